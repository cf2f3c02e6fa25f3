package planner

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// A projector gives expressions columns, for the nodes that take only columns.
type projector struct {
	state  *planState
	input  plan.Node
	passed []plan.Column // the input's columns
	byID   map[expr.ColumnID]plan.Column
	added  []plan.Column
	exprs  []*expr.Expr // of added
}

func (s *planState) project(input plan.Node) *projector {
	p := &projector{state: s, input: input, passed: input.Columns(), byID: map[expr.ColumnID]plan.Column{}}
	for _, c := range p.passed {
		p.byID[c.ID] = c
	}
	return p
}

// column returns a column that holds e: the input's own, or one that is computed once.
func (p *projector) column(e *expr.Expr, name string) plan.Column {
	e = typed(e)
	if c, ok := p.byID[e.Column]; ok && e.Op == expr.OpColumn && c.Type == e.Type {
		return c
	}
	if i := slices.IndexFunc(p.exprs, e.Equal); i >= 0 && !e.Volatile() {
		return p.added[i]
	}
	return p.define(p.state.newColumn(name, e.Type), e)
}

func (p *projector) ids(values []*expr.Expr) []expr.ColumnID {
	var ids []expr.ColumnID
	for _, e := range values {
		ids = append(ids, p.column(e, "").ID)
	}
	return ids
}

// define computes e as the given new column.
func (p *projector) define(c plan.Column, e *expr.Expr) plan.Column {
	p.added, p.exprs = append(p.added, c), append(p.exprs, e)
	return c
}

// extended returns the input with the new columns added.
func (p *projector) extended() plan.Node {
	if len(p.added) == 0 {
		return p.input
	}
	return &plan.Project{
		Input: p.input, Output: slices.Concat(p.passed, p.added), Exprs: slices.Concat(refsOf(p.passed), p.exprs),
	}
}

// only returns a node that produces just the given columns, each once.
func (p *projector) only(columns []plan.Column) plan.Node {
	columns = uniqueColumns(columns)
	if len(p.added) == 0 && slices.Equal(plan.IDs(columns), plan.IDs(p.passed)) {
		return p.input
	}
	computed := make(map[expr.ColumnID]*expr.Expr, len(p.added))
	for i, c := range p.added {
		computed[c.ID] = p.exprs[i]
	}
	exprs := refsOf(columns)
	for i, c := range columns {
		if e, ok := computed[c.ID]; ok {
			exprs[i] = e
		}
	}
	return &plan.Project{Input: p.input, Output: columns, Exprs: exprs}
}

func refsOf(columns []plan.Column) []*expr.Expr {
	refs := make([]*expr.Expr, len(columns))
	for i, c := range columns {
		refs[i] = c.Ref()
	}
	return refs
}

func uniqueColumns(columns []plan.Column) []plan.Column {
	seen := make(map[expr.ColumnID]bool, len(columns))
	return slices.DeleteFunc(slices.Clone(columns), func(c plan.Column) bool {
		repeated := seen[c.ID]
		seen[c.ID] = true
		return repeated
	})
}

func filter(input plan.Node, condition *expr.Expr) plan.Node {
	return &plan.Filter{Input: input, Conjuncts: conjuncts(condition)}
}

func conjuncts(condition *expr.Expr) []*expr.Expr {
	if condition.Op == expr.OpAnd {
		return slices.Clone(condition.Args)
	}
	return []*expr.Expr{condition}
}

func distinct(input plan.Node, columns []plan.Column) plan.Node {
	return &plan.Aggregate{Input: input, Keys: uniqueColumns(columns)}
}

// oneRow returns the input of a SELECT without FROM.
func oneRow() plan.Node { return &plan.Values{Rows: [][]*expr.Expr{{}}} }
