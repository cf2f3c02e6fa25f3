package planner

import (
	"fmt"
	"math/big"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// PlanLoad plans a bulk load. The source's fields go, in order, to the table's columns at the given
// positions, and have those columns' types and constraints already. Other columns get their defaults.
func PlanLoad(table *catalog.Table, positions []int, source *Source, env Env) (*Change, error) {
	b := newBinder(&Parsed{}, env)
	rows := b.read(source, source.Columns)
	return b.planInsert(nil, table, rows.node, positions, rows.refs())
}

func (b *binder) bindInsert(s *sqlparser.Insert) (*Change, error) {
	if len(s.Partitions) > 0 {
		return nil, unsupported("choosing partitions with PARTITION (…)")
	}
	name, err := s.Table.TableName()
	if err != nil {
		return nil, err
	}
	table, err := b.storedTable(name, insertNeeds(s))
	if err != nil {
		return nil, b.at(s.Table, err)
	}
	positions, err := insertPositions(table, s)
	if err != nil {
		return nil, err
	}
	switch rows := s.Rows.(type) {
	case sqlparser.Values:
		values, err := b.bindInsertValues(table, positions, rows)
		if err != nil {
			return nil, err
		}
		return b.planInsert(s, table, values, positions, refsOf(values.Columns()))
	case sqlparser.TableStatement:
		source, err := b.bindQuery(rows, surroundings{})
		if err != nil {
			return nil, err
		}
		return b.insertRelation(s, table, positions, source)
	}
	return nil, unsupported("this form of INSERT")
}

func insertNeeds(s *sqlparser.Insert) catalog.Privileges {
	switch {
	case s.Action == sqlparser.ReplaceAct:
		return catalog.MayInsert | catalog.MayDelete
	case len(s.OnDup) > 0: // Its assignments can read the old row.
		return catalog.MayInsert | catalog.MayUpdate | catalog.MaySelect
	}
	return catalog.MayInsert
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

// assignNow converts a value for a column. A constant that the column refuses fails at once.
func assignNow(value *expr.Expr, column *catalog.Column) (*expr.Expr, error) {
	if bytes := value.Value.Str; column.Bits > 0 && value.Op == expr.OpConst && len(bytes) > 0 && len(bytes) <= 8 {
		value = unsignedInteger(new(big.Int).SetBytes([]byte(bytes)).Uint64())
	}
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

// AsSupplied returns a column as INSERT or a load supplies it: one that is numbered takes NULL.
func AsSupplied(column catalog.Column) *catalog.Column {
	column.NotNull = column.NotNull && !column.AutoIncrement
	return &column
}

func (b *binder) bindInsertValues(table *catalog.Table, positions []int, rows sqlparser.Values) (plan.Node, error) {
	list, defaults := b.newRowList(surroundings{}), make([]*expr.Expr, len(positions))
	columns, output := make([]*catalog.Column, len(positions)), make([]plan.Column, len(positions))
	for i, position := range positions {
		columns[i] = AsSupplied(table.Columns[position])
		output[i] = b.newColumn(columns[i].Name, columns[i].Type)
	}
	for r, tuple := range rows {
		if len(tuple) != len(positions) {
			return nil, sqlerr.New(sqlerr.ValueCount, "row %d has %d values for %d columns", r+1, len(tuple), len(positions))
		}
		row := make([]*expr.Expr, len(tuple))
		for i, e := range tuple {
			var err error
			if d, ok := e.(*sqlparser.Default); ok && d.ColName == "" {
				if defaults[i] == nil {
					defaults[i], err = b.bindDefault(columns[i])
				}
				row[i] = defaults[i]
			} else if row[i], err = list.clause.bind(e); err == nil {
				row[i], err = assignNow(row[i], columns[i])
			}
			if err != nil {
				return nil, inRow(err, r, len(rows))
			}
		}
		list.add(row)
	}
	return list.node(output), nil
}

func (b *binder) insertRelation(s *sqlparser.Insert, table *catalog.Table, positions []int, source relation) (*Change, error) {
	if len(source.fields) != len(positions) {
		return nil, sqlerr.New(sqlerr.ValueCount, "the query has %d columns, and INSERT has %d", len(source.fields), len(positions))
	}
	values := source.refs()
	for i, position := range positions {
		var err error
		if values[i], err = expr.Assign(values[i], *AsSupplied(table.Columns[position])); err != nil {
			return nil, err
		}
	}
	return b.planInsert(s, table, source.node, positions, values)
}

// planInsert inserts values, already converted, at the given positions, and defaults elsewhere.
// The statement, if there is one, says what to do about duplicate keys.
func (b *binder) planInsert(s *sqlparser.Insert, table *catalog.Table, input plan.Node, positions []int, values []*expr.Expr) (*Change, error) {
	row, err := b.completeRow(table, positions, values)
	if err != nil {
		return nil, err
	}
	input, numbered, err := b.number(table, input, row)
	if err != nil {
		return nil, err
	}
	var change *Change
	if s != nil && (s.Action == sqlparser.ReplaceAct || bool(s.Ignore) || len(s.OnDup) > 0) && len(table.UniqueKeys()) > 0 {
		change, err = b.stageInsert(s, table, b.reshape(input, row, make([]field, len(row))))
	} else {
		change, err = b.planChange(rowChange{table: table, input: input, values: row})
	}
	if err == nil {
		change.Numbered = numbered
	}
	return change, err
}

func (b *binder) completeRow(table *catalog.Table, positions []int, values []*expr.Expr) (row []*expr.Expr, err error) {
	row = make([]*expr.Expr, len(table.Columns))
	for i, position := range positions {
		row[position] = values[i]
	}
	for i := 0; i < len(row) && err == nil; i++ {
		if row[i] == nil {
			row[i], err = b.bindDefault(AsSupplied(table.Columns[i]))
		}
	}
	return row, err
}

// number fills in the AUTO_INCREMENT column of a row, and reports whether the table has one.
func (b *binder) number(table *catalog.Table, input plan.Node, row []*expr.Expr) (plan.Node, bool, error) {
	at := slices.IndexFunc(table.Columns, func(c catalog.Column) bool { return c.AutoIncrement })
	if at < 0 {
		return input, false, nil
	}
	p, name := b.project(input), table.Columns[at].Name
	given, err := expr.Cast(row[at], types.Of(types.BigInt))
	if err != nil {
		return nil, false, err
	}
	node := &plan.Number{Given: p.column(given, name).ID, Output: b.newColumn(name, given.Type)}
	node.Input = p.extended()
	row[at], err = expr.Assign(node.Output.Ref(), *AsSupplied(table.Columns[at]))
	return node, true, err
}

// bindDefault returns a column's default, converted for it.
func (b *binder) bindDefault(column *catalog.Column) (*expr.Expr, error) {
	if column.Default == "" {
		if column.NotNull {
			return nil, sqlerr.New(sqlerr.NoDefault, "column '%s' is NOT NULL and has no default, so it needs a value", column.Name)
		}
		return expr.Const(types.NullValue(), column.Type), nil
	}
	inner, e, err := b.storedExpression(column.Default)
	if err != nil {
		return nil, err
	}
	value, err := inner.bindRowless(e, "a default")
	if err != nil {
		return nil, sqlerr.From(err).At(sqlerr.Position{})
	}
	return assignNow(value, column)
}
