package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// A mergeClause is one WHEN of a MERGE, which the token layer hands over as an item of a query.
type mergeClause struct {
	rows, verb  string
	condition   sqlparser.Expr
	assignments sqlparser.UpdateExprs
}

// mergeClauses returns nothing for a query that is no MERGE.
func mergeClauses(s *sqlparser.Select) (clauses []mergeClause) {
	text := func(e sqlparser.Expr) string { return e.(*sqlparser.Literal).Val }
	for _, item := range s.SelectExprs.Exprs {
		aliased, ok := item.(*sqlparser.AliasedExpr)
		if !ok {
			return nil
		}
		args, ok := sqltext.Marked(aliased.Expr, sqltext.MarkMerge)
		if !ok {
			return nil
		}
		when := mergeClause{rows: text(args[0]), condition: args[1], verb: text(args[2])}
		for pair := range slices.Chunk(args[3:], 2) {
			value := pair[1]
			if _, isDefault := sqltext.Marked(value, sqltext.MarkDefault); isDefault {
				value = &sqlparser.Default{}
			}
			when.assignments = append(when.assignments, &sqlparser.UpdateExpr{Name: sqlparser.NewColName(text(pair[0])), Expr: value})
		}
		clauses = append(clauses, when)
	}
	return clauses
}

// bindMerge plans one change of the joined rows, in which each takes the first clause that applies.
func (b *binder) bindMerge(s *sqlparser.Select) (*Change, error) {
	rows, around, err := b.bindTargetRows(s.With, s.From, nil, nil, nil)
	if err != nil {
		return nil, err
	}
	join, isJoin := rows.node.(*plan.Join)
	scan := rows.fields[len(rows.fields)-1].origin
	if !isJoin || scan == nil {
		return nil, notStored("MERGE")
	}
	table, old, hasSource := scan.Table, scan.Columns(), expr.Bool(true)
	if join.Kind == plan.FullOuter {
		p := b.project(join.Left)
		hasSource = expr.Not(expr.IsNull(p.column(hasSource, "present").Ref()))
		join.Left = p.extended()
	}
	isNew, firstOwn := expr.IsNull(old[len(table.Columns)].Ref()), len(rows.fields)-len(table.Columns)
	applies := map[string]*expr.Expr{
		sqltext.Matched: expr.And(hasSource, expr.Not(isNew)), sqltext.OnlySource: isNew, sqltext.OnlyTarget: expr.Not(hasSource),
	}
	visible := map[string][]field{sqltext.Matched: rows.fields, sqltext.OnlySource: rows.fields[:firstOwn], sqltext.OnlyTarget: rows.fields[firstOwn:]}

	change, acts := rowChange{table: table, old: old, once: true, adds: expr.Bool(false), values: refsOf(old[:len(table.Columns)])}, expr.Bool(false)
	for _, when := range slices.Backward(mergeClauses(s)) {
		c := b.newClause("WHEN "+when.rows, visible[when.rows], around)
		condition, err := c.bindCondition(when.condition)
		if err != nil {
			return nil, err
		}
		row, err := c.bindMergedRow(scan, when)
		if err != nil {
			return nil, err
		}
		rows.node, condition = b.attach(rows.node, *c.attachments), either(applies[when.rows], condition, expr.Bool(false))
		acts, change.adds = either(condition, expr.Bool(when.verb != "DO"), acts), either(condition, expr.Bool(when.verb != "DELETE"), change.adds)
		for i, value := range row {
			change.values[i] = either(condition, value, change.values[i])
		}
	}
	var numbered bool
	if change.input, numbered, err = b.number(table, filter(rows.node, acts), change.values); err != nil {
		return nil, err
	}
	planned, err := b.planChange(change)
	if err == nil {
		planned.Numbered = numbered
	}
	return planned, err
}

// bindMergedRow returns the row that a clause leaves. One that leaves none gives the old row.
func (c *clause) bindMergedRow(scan *plan.Scan, when mergeClause) ([]*expr.Expr, error) {
	table := scan.Table
	if err := c.requireOn(catalog.PrivilegeNamed(when.verb), table); err != nil {
		return nil, err
	}
	if when.verb != "INSERT" {
		row, _, err := c.bindAssignments(table, scan.Columns(), when.assignments)
		return row, err
	}
	insert := &sqlparser.Insert{}
	for _, a := range when.assignments {
		if !a.Name.Name.IsEmpty() {
			insert.Columns = append(insert.Columns, a.Name.Name)
		}
	}
	positions, err := insertPositions(table, insert)
	if err != nil {
		return nil, err
	}
	if len(positions) != len(when.assignments) {
		return nil, sqlerr.New(sqlerr.ValueCount, "INSERT has %d values for %d columns", len(when.assignments), len(positions))
	}
	values := make([]*expr.Expr, len(positions))
	for i, position := range positions {
		if values[i], err = c.bindValue(when.assignments[i].Expr, AsSupplied(table.Columns[position])); err != nil {
			return nil, err
		}
	}
	return c.completeRow(table, positions, values)
}
