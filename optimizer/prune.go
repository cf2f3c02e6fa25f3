package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// prune removes the columns that nothing reads, and the sorting that nothing sees.
func (o *optimizer) prune() error {
	p := pruner{optimizer: o, wanted: make([]expr.ColumnSet, len(o.shared)), read: make([]bool, len(o.shared))}
	o.root = p.prune(o.root, setOf(o.output))
	// A definition is pruned after all its readers.
	for _, i := range slices.Backward(o.sharedInOrder()) {
		if p.read[i] {
			o.shared[i] = p.exactly(o.shared[i], p.wanted[i])
		}
	}
	for i, read := range p.read {
		if !read {
			o.shared[i] = nil
		}
	}
	return nil
}

// sharedInOrder lists the definitions that are in use, each after those that it reads.
func (o *optimizer) sharedInOrder() (order []int) {
	seen := make([]bool, len(o.shared))
	var visit func(n plan.Node)
	visit = func(n plan.Node) {
		if s, ok := n.(*plan.Shared); ok && !seen[s.Index] {
			seen[s.Index] = true
			plan.Walk(o.shared[s.Index], visit)
			order = append(order, s.Index)
		}
	}
	plan.Walk(o.root, visit)
	return order
}

type pruner struct {
	*optimizer
	wanted []expr.ColumnSet // of each shared definition
	read   []bool
}

func keepColumns(columns []plan.Column, needed expr.ColumnSet) []plan.Column {
	return only(columns, func(c plan.Column) bool { return needed.Has(c.ID) })
}

// keepAlongside returns the entries of list that stand beside needed columns.
func keepAlongside[T any](list []T, columns []plan.Column, needed expr.ColumnSet) (kept []T) {
	for i, c := range columns {
		if needed.Has(c.ID) {
			kept = append(kept, list[i])
		}
	}
	return kept
}

// exactly prunes the input of an operator that copies whole rows.
func (p pruner) exactly(n plan.Node, needed expr.ColumnSet) plan.Node {
	if n = p.prune(n, needed); p.physical && !produced(n).SubsetOf(needed) {
		return passing(n, keepColumns(n.Columns(), needed))
	}
	return n
}

// prune returns n with at least those of the needed columns that it had.
func (p pruner) prune(n plan.Node, needed expr.ColumnSet) plan.Node {
	if p.pruneLeaf(n, needed) {
		return n
	}
	pruneInput := p.exactly
	switch n := n.(type) {
	case *plan.Project:
		n.Exprs, n.Output = keepAlongside(n.Exprs, n.Output, needed), keepColumns(n.Output, needed)
		if n.Input = p.prune(n.Input, reads(n)); onlyPasses(n) {
			return n.Input
		}
		return n
	case *plan.Join:
		p.pruneJoin(n, needed)
		return n
	case *plan.Aggregate:
		n.Calls = only(n.Calls, func(call plan.AggCall) bool { return needed.Has(call.Output.ID) })
		n.Input = p.prune(unsorted(n.Input), reads(n))
		return n
	case *plan.Window:
		if n.Calls = only(n.Calls, func(call plan.WindowCall) bool { return needed.Has(call.Output.ID) }); len(n.Calls) == 0 {
			return p.prune(n.Input, needed)
		}
	case *plan.Union:
		for i := range n.From {
			n.From[i] = keepAlongside(n.From[i], n.Output, needed)
		}
		n.Output, pruneInput = keepColumns(n.Output, needed), p.prune
	case *plan.Filter, *plan.Limit, *plan.Insert:
		pruneInput = p.prune
	}
	needed = needed.Union(reads(n))
	return rewriteInputs(n, func(input plan.Node) plan.Node { return pruneInput(input, needed) })
}

func (p pruner) pruneLeaf(n plan.Node, needed expr.ColumnSet) bool {
	switch n := n.(type) {
	case *plan.Scan:
		tested := reads(n)
		n.Read, n.Tested = split(slices.Concat(n.Read, n.Tested), func(c plan.ScanColumn) bool { return needed.Has(c.ID) })
		n.Tested = only(n.Tested, func(c plan.ScanColumn) bool { return tested.Has(c.ID) })
	case *plan.Source:
		n.Fields, n.Read = keepAlongside(n.Fields, n.Read, needed), keepColumns(n.Read, needed)
	case *plan.Shared:
		n.From, n.Output = keepAlongside(n.From, n.Output, needed), keepColumns(n.Output, needed)
		p.wanted[n.Index], p.read[n.Index] = p.wanted[n.Index].With(n.From...), true
	default:
		return false
	}
	return true
}

func (p pruner) pruneJoin(j *plan.Join, needed expr.ColumnSet) {
	below := needed.Union(reads(j))
	j.Left, j.Right = p.prune(unsorted(j.Left), below), p.exactly(unsorted(j.Right), below)
	j.Narrowed = false
	j.Output, j.Narrowed = keepColumns(j.Columns(), needed), true
}

// unsorted removes a sort from the top of n.
func unsorted(n plan.Node) plan.Node {
	switch n := n.(type) {
	case *plan.Sort:
		return n.Input
	case *plan.Project:
		n.Input = unsorted(n.Input)
	}
	return n
}
