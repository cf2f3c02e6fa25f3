package planner

import (
	"fmt"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// A rowList gathers the rows of VALUES.
type rowList struct {
	clause *clause
	rows   [][]*expr.Expr
	inputs map[int]plan.Node // for the rows that hold subqueries or outer columns
}

func (b *binder) newRowList(around surroundings) *rowList {
	return &rowList{clause: b.newClause("VALUES", nil, around), inputs: map[int]plan.Node{}}
}

// add appends a row that has just been bound in the list's clause.
func (l *rowList) add(row []*expr.Expr) {
	var read []expr.ColumnID
	for _, e := range row {
		read = appendColumns(read, e)
	}
	if len(read) > 0 {
		l.inputs[len(l.rows)] = l.clause.attach(oneRow(), *l.clause.attachments)
	}
	*l.clause.attachments = nil
	l.rows = append(l.rows, row)
}

// node plans the rows, which have the given columns' types. A row that needs an
// input is a branch of its own.
func (l *rowList) node(output []plan.Column) plan.Node {
	if len(l.inputs) == 0 {
		return &plan.Values{Output: output, Rows: l.rows}
	}
	union := &plan.Union{Output: output}
	var run *plan.Values
	for i, row := range l.rows {
		input := l.inputs[i]
		if input == nil && run != nil {
			run.Rows = append(run.Rows, row)
			continue
		}
		columns := l.clause.copyColumns(output)
		union.From = append(union.From, plan.IDs(columns))
		if input == nil {
			run = &plan.Values{Output: columns, Rows: [][]*expr.Expr{row}}
			union.Branches = append(union.Branches, run)
		} else {
			run = nil
			union.Branches = append(union.Branches, &plan.Project{Input: input, Output: columns, Exprs: row})
		}
	}
	return union
}

// copyColumns returns new columns with the same names and types.
func (s *planState) copyColumns(columns []plan.Column) []plan.Column {
	copies := make([]plan.Column, len(columns))
	for i, c := range columns {
		copies[i] = s.newColumn(c.Name, c.Type)
	}
	return copies
}

// bindValues binds VALUES as a table.
func (b *binder) bindValues(values *sqlparser.ValuesStatement, around surroundings) (relation, error) {
	if len(values.Rows) == 0 || len(values.Rows[0]) == 0 {
		return relation{}, sqlerr.New(sqlerr.Syntax, "a row of VALUES needs at least one value")
	}
	width := len(values.Rows[0])
	if width > MaxColumns {
		return relation{}, tooManyColumns("VALUES")
	}
	list := b.newRowList(around)
	for i, tuple := range values.Rows {
		if len(tuple) != width {
			return relation{}, sqlerr.New(sqlerr.ValueCount, "row %d of VALUES has %d values, but the first has %d", i+1, len(tuple), width)
		}
		row, err := list.clause.bindAll(tuple)
		if err != nil {
			return relation{}, err
		}
		list.add(row)
	}
	result := relation{fields: make([]field, width)}
	for i := range result.fields {
		var err error
		if result.fields[i], err = b.unify(list.rows, i, fmt.Sprintf("column_%d", i)); err != nil {
			return relation{}, err
		}
	}
	result.node = list.node(result.columns())
	return result, nil
}

// unify casts the i'th value of every row to their common type, and returns a new field for them.
func (b *binder) unify(rows [][]*expr.Expr, i int, name string) (field, error) {
	all := make([]types.Type, len(rows))
	for r, row := range rows {
		all[r] = row[i].Type
	}
	common, err := expr.CommonType(all...)
	if err != nil {
		e := sqlerr.From(err)
		return field{}, sqlerr.New(e.Code, "column %d ('%s'): %s", i+1, name, e.Message)
	}
	untyped := common.Kind == types.Null
	if untyped {
		common = typed(null()).Type
	}
	for _, row := range rows {
		if row[i], err = expr.Cast(row[i], common); err != nil {
			return field{}, err
		}
	}
	f := newField(b.newColumn(name, common), name)
	f.untyped = untyped
	return f, nil
}

func tooManyColumns(what string) error {
	return sqlerr.New(sqlerr.TooManyColumns, "%s has more than %d columns", what, MaxColumns)
}
