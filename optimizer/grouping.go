package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// dropDependentKeys stops grouping by the keys that other keys determine. Their values are
// taken from any row of the group.
func (o *optimizer) dropDependentKeys(n plan.Node) plan.Node {
	a, ok := n.(*plan.Aggregate)
	if !ok || len(a.Keys) < 2 || len(a.Keys) > maxCompared {
		return rewriteInputs(n, o.dropDependentKeys)
	}
	known := dependencies(nil, a.Input, false)
	// Strings are tried first, so that where there is a choice an integer stays.
	text, others := split(a.Keys, func(c plan.Column) bool { return c.Type.Class() == types.BytesClass })
	for _, key := range append(text, others...) {
		rest := only(a.Keys, func(c plan.Column) bool { return c.ID != key.ID })
		if len(rest) > 0 && closure(setOf(rest), known).Has(key.ID) {
			a.Keys, a.Calls = rest, append(a.Calls, plan.AggCall{Func: plan.AnyValue, Args: []expr.ColumnID{key.ID}, Output: key})
		}
	}
	return rewriteInputs(n, o.dropDependentKeys)
}

func isMergeable(call plan.AggCall) bool {
	_, ok := call.Func.Merge()
	return ok && !call.Distinct
}

// inTwoPhases returns a call as one over parts of a group, and one that merges their results.
func (o *optimizer) inTwoPhases(call plan.AggCall) (partial, final plan.AggCall) {
	partial, final = call, call
	partial.Output = o.newColumn(call.Output.Name, call.Output.Type)
	final.Func, _ = call.Func.Merge()
	final.Args = []expr.ColumnID{partial.Output.ID}
	return partial, final
}

// splitDistinct computes DISTINCT aggregates of one value by grouping twice: first with the value
// as a further key. Both groupings then run in parallel, however few the groups are.
func (o *optimizer) splitDistinct(n plan.Node) plan.Node {
	a, ok := rewriteInputs(n, o.splitDistinct).(*plan.Aggregate)
	if !ok {
		return n
	}
	distinct, plain := split(a.Calls, func(call plan.AggCall) bool { return call.Distinct })
	if len(distinct) == 0 || !every(plain, isMergeable) ||
		!every(distinct, func(call plan.AggCall) bool { return slices.Equal(call.Args, distinct[0].Args) && len(call.Order) == 0 }) {
		return n
	}
	keys := setOf(a.Keys).With(distinct[0].Args...)
	inner := &plan.Aggregate{Input: a.Input, Keys: only(a.Input.Columns(), func(c plan.Column) bool { return keys.Has(c.ID) })}
	for i, call := range a.Calls {
		if a.Calls[i].Distinct = false; !call.Distinct {
			call, a.Calls[i] = o.inTwoPhases(call)
			inner.Calls = append(inner.Calls, call)
		}
	}
	a.Input = inner
	return a
}
