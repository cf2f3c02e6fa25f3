package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// This file derives what is certain of a logical plan's rows.

// notNull returns columns of n that are never NULL.
func notNull(n plan.Node) (known expr.ColumnSet) {
	switch n := n.(type) {
	case *plan.Scan:
		for _, c := range n.Read {
			if c.Source == plan.RowIDSource || n.Table.Columns[n.Table.Position(c.Source)].NotNull {
				known.Add(c.ID)
			}
		}
	case *plan.Filter:
		return notNull(n.Input).Union(rejectedNulls(n.Conjuncts))
	case *plan.Project:
		below := notNull(n.Input)
		for i, e := range n.Exprs {
			if !nullable(e, below) {
				known.Add(n.Output[i].ID)
			}
		}
	case *plan.Join:
		if n.Kind == plan.Inner {
			return notNull(n.Left).Union(notNull(n.Right)).Union(rejectedNulls(n.On))
		}
		if followsLeft(n.Kind) {
			return notNull(n.Left)
		}
	case *plan.Aggregate, *plan.Sort, *plan.Limit, *plan.Window:
		return notNull(*n.Inputs()[0])
	}
	return known
}

func nullable(e *expr.Expr, notNull expr.ColumnSet) bool {
	return e.Nullable(func(id expr.ColumnID) bool { return !notNull.Has(id) })
}

func rejectedNulls(conjuncts []*expr.Expr) (rejected expr.ColumnSet) {
	for _, e := range conjuncts {
		for id := range e.Columns().All() {
			if e.RejectsNulls(expr.SetOf(id)) {
				rejected.Add(id)
			}
		}
	}
	return rejected
}

// primaryKey returns the scanned columns that make up the table's key, if it has one and they are all read.
func primaryKey(s *plan.Scan) (key expr.ColumnSet, ok bool) {
	for _, c := range s.Read {
		if slices.Contains(s.Table.PrimaryKey, c.Source) {
			key.Add(c.ID)
		}
	}
	return key, !key.Empty() && key.Len() == len(s.Table.PrimaryKey)
}

// isUnique reports whether at most one row of n has any given values in the fixed columns.
func isUnique(n plan.Node, fixed expr.ColumnSet) bool {
	switch n := n.(type) {
	case *plan.Scan:
		key, ok := primaryKey(n)
		return ok && key.SubsetOf(fixed)
	case *plan.Values:
		return len(n.Rows) <= 1
	case *plan.Aggregate:
		return setOf(n.Keys).SubsetOf(fixed)
	case *plan.Limit:
		return n.Count == 0 || n.Count == 1 || isUnique(n.Input, fixed)
	case *plan.Filter:
		return isUnique(n.Input, fixed.Union(pinned(n.Conjuncts, produced(n.Input))))
	case *plan.Project, *plan.Sort:
		return isUnique(*n.Inputs()[0], fixed)
	}
	return false
}

// pinned returns the columns of a set that conjuncts make equal to something outside it.
func pinned(conjuncts []*expr.Expr, columns expr.ColumnSet) (fixed expr.ColumnSet) {
	for _, e := range conjuncts {
		for side := 0; side < 2 && (e.Op == expr.OpEq || e.Op == expr.OpNotDistinct); side++ {
			if a, b := e.Args[side], e.Args[1-side]; a.Op == expr.OpColumn && !b.Columns().Intersects(columns) && !b.Volatile() {
				fixed.Add(a.Column)
			}
		}
	}
	return fixed
}

// A dependency says that rows which agree on some columns agree on others.
type dependency struct{ from, to expr.ColumnSet }

// dependencies appends those of n. If padded, the rows may be joined by rows of NULLs from an outer join.
func dependencies(list []dependency, n plan.Node, padded bool) []dependency {
	equalities := func(conjuncts []*expr.Expr) {
		for _, e := range only(conjuncts, equatesColumns) {
			a, b := expr.SetOf(e.Args[0].Column), expr.SetOf(e.Args[1].Column)
			list = append(list, dependency{a, b}, dependency{b, a})
		}
	}
	switch n := n.(type) {
	case *plan.Scan:
		if key, ok := primaryKey(n); ok {
			list = append(list, dependency{key, produced(n)})
		}
	case *plan.Filter:
		equalities(n.Conjuncts)
		return dependencies(list, n.Input, padded)
	case *plan.Project:
		for i, e := range n.Exprs {
			if !padded && !e.Volatile() {
				list = append(list, dependency{e.Columns(), expr.SetOf(n.Output[i].ID)})
			}
		}
		return dependencies(list, n.Input, padded)
	case *plan.Join:
		if n.Kind == plan.Inner {
			equalities(n.On)
		}
		list = dependencies(list, n.Left, padded || !followsLeft(n.Kind))
		return dependencies(list, n.Right, padded || n.Kind != plan.Inner)
	case *plan.Aggregate:
		if !padded {
			list = append(list, dependency{setOf(n.Keys), produced(n)})
		}
	}
	return list
}

// closure returns the columns that the given ones determine.
func closure(columns expr.ColumnSet, list []dependency) expr.ColumnSet {
	for grew := true; grew; {
		grew = false
		for _, d := range list {
			if d.from.SubsetOf(columns) && !d.to.SubsetOf(columns) {
				columns, grew = columns.Union(d.to), true
			}
		}
	}
	return columns
}
