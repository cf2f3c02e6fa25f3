package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// inlineShared puts a view or common table expression where it is used, if that is in one place
// or if it only reads a table. Any other is computed once, and spooled.
func (o *optimizer) inlineShared() error {
	uses := make([]int, len(o.shared))
	count := func(n plan.Node) {
		if s, ok := n.(*plan.Shared); ok {
			uses[s.Index]++
		}
	}
	plan.Walk(o.root, count)
	for i, definition := range slices.Backward(o.shared) {
		if uses[i] > 0 {
			plan.Walk(definition, count)
		}
	}
	inlined := make([]bool, len(o.shared))
	var inline func(n plan.Node) plan.Node
	inline = func(n plan.Node) plan.Node {
		if s, ok := n.(*plan.Shared); ok && inlined[s.Index] {
			return o.instantiate(s)
		}
		return rewriteInputs(n, inline)
	}
	for i := range o.shared {
		if uses[i] > 0 {
			o.shared[i] = inline(o.shared[i])
		}
		inlined[i] = uses[i] <= 1 || !holds(o.shared[i], isCostly)
	}
	o.root = inline(o.root)
	for i := range o.shared {
		if inlined[i] {
			o.shared[i] = nil
		}
	}
	return nil
}

// isCostly reports whether computing a node twice is worse than keeping its rows.
func isCostly(n plan.Node) bool {
	return varies(n) || !is[*plan.Scan](n) && !is[*plan.Filter](n) && !is[*plan.Project](n) && !is[*plan.Values](n)
}

// instantiate returns a copy of the definition that s reads, with s's columns.
func (o *optimizer) instantiate(s *plan.Shared) plan.Node {
	ids := map[expr.ColumnID]expr.ColumnID{}
	for i, from := range slices.Backward(s.From) {
		ids[from] = s.Output[i].ID
	}
	p := &plan.Project{Input: o.copyTree(o.shared[s.Index], ids)}
	for i, c := range s.Output {
		define(p, c, expr.Column(ids[s.From[i]], c.Type))
	}
	return p
}

// share makes n a definition, and returns a reader of it that has the same columns.
func (o *optimizer) share(n plan.Node, name string) *plan.Shared {
	o.shared = append(o.shared, n)
	return &plan.Shared{Index: len(o.shared) - 1, Name: name, Output: slices.Clone(n.Columns()), From: plan.IDs(n.Columns())}
}

// filterShared drops from each definition the rows that none of its readers would keep.
func (o *optimizer) filterShared() error {
	for _, i := range slices.Backward(o.sharedInOrder()) {
		var wanted []*expr.Expr
		readers := 0
		for _, tree := range o.trees() {
			plan.Walk(*tree, func(n plan.Node) {
				if s, ok := n.(*plan.Shared); ok && s.Index == i {
					readers++
				} else if f, ok := n.(*plan.Filter); ok {
					if s, ok := f.Input.(*plan.Shared); ok && s.Index == i {
						wanted = append(wanted, expr.And(substituteAll(f.Conjuncts, inDefinition(s))...))
					}
				}
			})
		}
		if len(wanted) < readers {
			continue
		}
		// A condition on one column can go further down than the whole.
		var conjuncts []*expr.Expr
		for _, id := range plan.IDs(o.shared[i].Columns()) {
			conjuncts = append(conjuncts, demandedOf(wanted, expr.SetOf(id))...)
		}
		o.shared[i] = o.push(o.shared[i], conjuncts)
	}
	return nil
}

// inDefinition maps a reader's columns to its definition's.
func inDefinition(s *plan.Shared) map[expr.ColumnID]*expr.Expr {
	columns := map[expr.ColumnID]*expr.Expr{}
	for i, c := range s.Output {
		columns[c.ID] = expr.Column(s.From[i], c.Type)
	}
	return columns
}
