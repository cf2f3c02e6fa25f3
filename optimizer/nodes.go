package optimizer

import (
	"cmp"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// This file knows where each kind of node keeps its columns.

func setOf(columns []plan.Column) expr.ColumnSet { return expr.SetOf(plan.IDs(columns)...) }

func produced(n plan.Node) expr.ColumnSet { return setOf(n.Columns()) }

func columnsIn(exprs ...*expr.Expr) expr.ColumnSet {
	var ids []expr.ColumnID
	for _, e := range exprs {
		if e != nil {
			e.Walk(func(n *expr.Expr) bool {
				if n.Op == expr.OpColumn {
					ids = append(ids, n.Column)
				}
				return true
			})
		}
	}
	return expr.SetOf(ids...)
}

func sortColumns(keys []plan.SortKey) []expr.ColumnID {
	return convertAll(keys, func(k plan.SortKey) expr.ColumnID { return k.Column })
}

func convertAll[A, B any](list []A, convert func(A) B) []B {
	converted := make([]B, len(list))
	for i, a := range list {
		converted[i] = convert(a)
	}
	return converted
}

// only returns a new list of the entries that pass.
func only[T any](list []T, passes func(T) bool) []T {
	kept, _ := split(list, passes)
	return kept
}

func split[T any](list []T, passes func(T) bool) (passed, failed []T) {
	for _, x := range list {
		if passes(x) {
			passed = append(passed, x)
		} else {
			failed = append(failed, x)
		}
	}
	return passed, failed
}

func every[T any](list []T, passes func(T) bool) bool {
	return !slices.ContainsFunc(list, func(x T) bool { return !passes(x) })
}

// expressions returns a node's own expressions. Some may be nil.
func expressions(n plan.Node) []*expr.Expr {
	switch n := n.(type) {
	case *plan.Scan:
		return n.Filters
	case *plan.Filter:
		return n.Conjuncts
	case *plan.Project:
		return n.Exprs
	case *plan.Join:
		return append(slices.Clip(n.On), n.Test)
	case *plan.Values:
		return slices.Concat(n.Rows...)
	}
	return nil
}

func callReads(call plan.AggCall) []expr.ColumnID {
	return append(sortColumns(call.Order), call.Args...)
}

// reads returns the columns that a node itself reads.
func reads(n plan.Node) expr.ColumnSet {
	var ids []expr.ColumnID
	switch n := n.(type) {
	case *plan.Scan:
		ids = convertAll(n.KeyFilters, func(f plan.KeyFilter) expr.ColumnID { return f.Column })
	case *plan.Join:
		for _, key := range n.Keys {
			ids = append(ids, key.Left, key.Right)
		}
	case *plan.Aggregate:
		ids = plan.IDs(n.Keys)
		for _, call := range n.Calls {
			ids = append(ids, callReads(call)...)
		}
	case *plan.Window:
		ids = append(sortColumns(n.Order), n.Partition...)
		for _, call := range n.Calls {
			ids = append(append(ids, callReads(call.AggCall)...), call.Frame.Start.Value, call.Frame.End.Value)
		}
		ids = only(ids, func(id expr.ColumnID) bool { return id != 0 })
	case *plan.Sort:
		ids = sortColumns(n.Keys)
	case *plan.Skyline:
		ids = append(sortColumns(n.Keys), n.Partition...)
	case *plan.Union:
		ids = slices.Concat(n.From...)
	case *plan.Recursive:
		ids = slices.Concat(n.FromSeed, n.FromRound)
	case *plan.Insert:
		ids = append(slices.Clip(n.Values), cmp.Or(n.When, n.Values[0]), cmp.Or(n.Cluster, n.Values[0]))
	case *plan.Number:
		ids = []expr.ColumnID{n.Given}
	case *plan.Delete:
		ids = append(slices.Clip(n.Key), n.RowID)
	case *exchange:
		ids = append(sortColumns(n.order), n.keys...)
	}
	return columnsIn(expressions(n)...).With(ids...)
}

// holds reports whether any node of a tree passes a test.
func holds(n plan.Node, test func(plan.Node) bool) bool {
	return test(n) || slices.ContainsFunc(n.Inputs(), func(input *plan.Node) bool { return holds(*input, test) })
}

func is[T plan.Node](n plan.Node) bool {
	_, ok := n.(T)
	return ok
}

func writes(n plan.Node) bool { return is[*plan.Insert](n) || is[*plan.Delete](n) }

// varies reports whether two copies of a node could produce different rows from the same input.
func varies(n plan.Node) bool {
	if a, ok := n.(*plan.Aggregate); ok {
		return slices.ContainsFunc(a.Calls, func(call plan.AggCall) bool {
			return call.Func == plan.AnyValue || call.Func == plan.GroupConcat || call.Output.Type.Class() == types.FloatClass
		})
	}
	return is[*plan.Limit](n) || is[*plan.Window](n) || is[*plan.Source](n) || writes(n) || isVolatile(n)
}

func isVolatile(n plan.Node) bool {
	return slices.ContainsFunc(expressions(n), func(e *expr.Expr) bool { return e != nil && e.Volatile() })
}

// rewriteInputs replaces each input of n, and returns n.
func rewriteInputs(n plan.Node, rewrite func(plan.Node) plan.Node) plan.Node {
	for _, input := range n.Inputs() {
		*input = rewrite(*input)
	}
	return n
}

func filtered(n plan.Node, conjuncts []*expr.Expr) plan.Node {
	if len(conjuncts) == 0 {
		return n
	}
	return &plan.Filter{Input: n, Conjuncts: conjuncts}
}

// passing returns a projection of some of n's columns.
func passing(n plan.Node, columns []plan.Column) *plan.Project {
	return &plan.Project{Input: n, Output: slices.Clone(columns), Exprs: convertAll(columns, plan.Column.Ref)}
}

func define(p *plan.Project, c plan.Column, e *expr.Expr) {
	p.Output, p.Exprs = append(p.Output, c), append(p.Exprs, e)
}

// onlyPasses reports whether a projection computes and renames nothing.
func onlyPasses(p *plan.Project) bool {
	return slices.EqualFunc(p.Output, p.Exprs, func(c plan.Column, e *expr.Expr) bool { return e.Op == expr.OpColumn && e.Column == c.ID })
}

// definitions returns the expression of each column that a projection computes.
func definitions(p *plan.Project) map[expr.ColumnID]*expr.Expr {
	defined := make(map[expr.ColumnID]*expr.Expr, len(p.Output))
	for i, c := range p.Output {
		defined[c.ID] = p.Exprs[i]
	}
	return defined
}

func substituteAll(exprs []*expr.Expr, columns map[expr.ColumnID]*expr.Expr) []*expr.Expr {
	return convertAll(exprs, func(e *expr.Expr) *expr.Expr { return e.Substitute(columns) })
}

func comparison(op expr.Op, a, b *expr.Expr) *expr.Expr {
	return &expr.Expr{Op: op, Type: types.Of(types.Bool), Args: []*expr.Expr{a, b}}
}

func coalesce(a, b *expr.Expr) *expr.Expr {
	return &expr.Expr{Op: expr.OpCall, Func: "coalesce", Type: a.Type, Args: []*expr.Expr{a, b}}
}

// equatesColumns reports whether e is one column = another.
func equatesColumns(e *expr.Expr) bool {
	return e.Op == expr.OpEq && e.Args[0].Op == expr.OpColumn && e.Args[1].Op == expr.OpColumn && e.Args[0].Column != e.Args[1].Column
}

// keepsLeft reports whether a kind of join produces the left rows that have no match.
func keepsLeft(kind plan.JoinKind) bool {
	return kind == plan.LeftOuter || kind == plan.FullOuter || kind == plan.Anti || kind == plan.Single || kind == plan.Mark
}

// followsLeft reports whether a kind of join decides each left row's results by itself,
// and produces no others.
func followsLeft(kind plan.JoinKind) bool {
	return kind != plan.RightOuter && kind != plan.FullOuter && kind != plan.RightSemi && kind != plan.RightAnti
}
