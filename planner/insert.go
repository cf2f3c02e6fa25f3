package planner

import (
	"fmt"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// PlanLoad plans a bulk load. The source's fields go, in order, to the table's
// columns at the given positions, and have those columns' types and constraints
// already. Other columns get their defaults.
func PlanLoad(table *catalog.Table, columns []int, source *Source, env Env) (*Insert, error) {
	b := newBinder(&Parsed{}, env)
	supplied := make([]catalog.Column, len(columns))
	for i, position := range columns {
		supplied[i] = table.Columns[position]
	}
	rows := b.read(source, supplied)
	return b.planInsert(table, rows.node, columns, rows.refs())
}

func (b *binder) bindInsert(s *sqlparser.Insert) (*Insert, error) {
	switch {
	case s.Action == sqlparser.ReplaceAct:
		return nil, unsupported("REPLACE")
	case bool(s.Ignore):
		return nil, unsupported("INSERT IGNORE")
	case len(s.OnDup) > 0:
		return nil, unsupported("ON DUPLICATE KEY UPDATE")
	case len(s.Partitions) > 0:
		return nil, unsupported("choosing partitions with PARTITION (…)")
	}
	name, err := s.Table.TableName()
	if err != nil {
		return nil, err
	}
	table, err := b.storedTable(name)
	if err != nil {
		return nil, b.at(s.Table, err)
	}
	positions, err := insertPositions(table, s)
	if err != nil {
		return nil, err
	}
	switch rows := s.Rows.(type) {
	case sqlparser.Values:
		return b.bindInsertValues(table, positions, rows)
	case sqlparser.TableStatement:
		source, err := b.bindQuery(rows, surroundings{})
		if err != nil {
			return nil, err
		}
		return b.insertRelation(table, positions, source)
	}
	return nil, unsupported("this form of INSERT")
}

// insertPositions returns the positions of the columns that INSERT supplies.
func insertPositions(table *catalog.Table, s *sqlparser.Insert) ([]int, error) {
	var positions []int
	if rows, ok := s.Rows.(sqlparser.Values); len(s.Columns) == 0 && (!ok || len(rows[0]) > 0) {
		for i := range table.Columns {
			positions = append(positions, i)
		}
	}
	for _, name := range s.Columns {
		position, err := findColumn(table, name.String(), sqlerr.UnknownColumn)
		if err != nil {
			return nil, err
		}
		if slices.Contains(positions, position) {
			return nil, sqlerr.New(sqlerr.ColumnNamedTwice, "column '%s' is named twice", name.String())
		}
		positions = append(positions, position)
	}
	return positions, nil
}

// findColumn returns a column's position, or an error with the given code.
func findColumn(table *catalog.Table, name string, code sqlerr.Code) (int, error) {
	if position := table.Find(name); position >= 0 {
		return position, nil
	}
	names := make([]string, len(table.Columns))
	for i, c := range table.Columns {
		names[i] = c.Name
	}
	return 0, suggest(sqlerr.New(code, "table '%s' has no column '%s'", table.Name, name), name, names)
}

func (b *binder) bindInsertValues(table *catalog.Table, positions []int, rows sqlparser.Values) (*Insert, error) {
	list, defaults := b.newRowList(surroundings{}), make([]*expr.Expr, len(positions))
	for r, tuple := range rows {
		if len(tuple) != len(positions) {
			return nil, sqlerr.New(sqlerr.ValueCount, "row %d has %d values for %d columns", r+1, len(tuple), len(positions))
		}
		row := make([]*expr.Expr, len(tuple))
		for i, e := range tuple {
			var err error
			column := &table.Columns[positions[i]]
			if d, ok := e.(*sqlparser.Default); ok && d.ColName == "" {
				if defaults[i] == nil {
					defaults[i], err = b.bindDefault(column)
				}
				row[i] = defaults[i]
			} else if row[i], err = list.clause.bind(e); err == nil {
				row[i], err = assignNow(row[i], column)
			}
			if err != nil {
				return nil, inRow(err, r, len(rows))
			}
		}
		list.add(row)
	}
	output := make([]plan.Column, len(positions))
	for i, position := range positions {
		output[i] = b.newColumn(table.Columns[position].Name, table.Columns[position].Type)
	}
	return b.planInsert(table, list.node(output), positions, refsOf(output))
}

// assignNow converts a value for a column. A constant that the column refuses fails at once.
func assignNow(value *expr.Expr, column *catalog.Column) (*expr.Expr, error) {
	assigned, err := expr.Assign(value, *column)
	if err != nil || value.Op != expr.OpConst {
		return assigned, err
	}
	return evaluate(assigned)
}

// inRow says in which of several rows an error arose.
func inRow(err error, row, rows int) error {
	if rows == 1 {
		return err
	}
	e := *sqlerr.From(err)
	e.Message = fmt.Sprintf("row %d: %s", row+1, e.Message)
	return &e
}

func (b *binder) insertRelation(table *catalog.Table, positions []int, source relation) (*Insert, error) {
	if len(source.fields) != len(positions) {
		return nil, sqlerr.New(sqlerr.ValueCount, "the query has %d columns, and INSERT has %d", len(source.fields), len(positions))
	}
	values := source.refs()
	for i, position := range positions {
		var err error
		if values[i], err = expr.Assign(values[i], table.Columns[position]); err != nil {
			return nil, err
		}
	}
	return b.planInsert(table, source.node, positions, values)
}

// planInsert inserts values, already converted, at the given positions, and defaults elsewhere.
func (b *binder) planInsert(table *catalog.Table, input plan.Node, positions []int, values []*expr.Expr) (*Insert, error) {
	row, fields := make([]*expr.Expr, len(table.Columns)), make([]field, len(table.Columns))
	for i, position := range positions {
		row[position] = values[i]
	}
	for i := range table.Columns {
		fields[i].Name = table.Columns[i].Name
		if row[i] != nil {
			continue
		}
		var err error
		if row[i], err = b.bindDefault(&table.Columns[i]); err != nil {
			return nil, err
		}
	}
	rows := b.reshape(input, row, fields)
	root := &plan.Insert{
		Input: rows.node, Table: table, Values: plan.IDs(rows.columns()), Count: b.newColumn("rows", types.Of(types.BigInt)),
	}
	return &Insert{Query: b.finish(root, root.Columns()), Table: table}, nil
}

// bindDefault returns a column's default, converted for it.
func (b *binder) bindDefault(column *catalog.Column) (*expr.Expr, error) {
	if column.Default == "" {
		if column.NotNull {
			return nil, sqlerr.New(sqlerr.NoDefault, "column '%s' is NOT NULL and has no default, so it needs a value", column.Name)
		}
		return expr.Const(types.NullValue(), column.Type), nil
	}
	inner, err := b.other("SELECT ("+column.Default+")", b.database)
	if err != nil {
		return nil, err
	}
	if s, ok := inner.text.AST.(*sqlparser.Select); ok {
		if item, ok := s.SelectExprs.Exprs[0].(*sqlparser.AliasedExpr); ok {
			value, err := inner.bindRowless(item.Expr, "a default")
			if err != nil {
				return nil, sqlerr.From(err).At(sqlerr.Position{})
			}
			return assignNow(value, column)
		}
	}
	return nil, sqlerr.New(sqlerr.Corrupt, "the default of column '%s' is not an expression", column.Name)
}
