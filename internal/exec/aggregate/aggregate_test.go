package aggregate

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/types"
)

type row = exectest.Row

// The input has two keys and one argument.
const argument = 2

// function is an aggregate, and its model over the sorted values of a group that are not NULL.
type function struct {
	call  plan.AggCall
	model func(values []types.Value, rows int) types.Value
}

func orNull(model func([]types.Value) types.Value) func([]types.Value, int) types.Value {
	return func(values []types.Value, _ int) types.Value {
		if len(values) == 0 {
			return types.NullValue()
		}
		return model(values)
	}
}

func functions(arg plan.Column) []function {
	call := func(f plan.AggFunc, result types.Type, param types.Value) plan.AggCall {
		return plan.AggCall{Func: f, Args: []expr.ColumnID{arg.ID}, Param: param, Output: plan.Column{Type: result}}
	}
	integer, none := types.Of(types.BigInt), types.Value{}
	list := []function{
		{plan.AggCall{Func: plan.CountRows, Output: plan.Column{Type: integer}}, func(_ []types.Value, rows int) types.Value { return types.IntValue(int64(rows)) }},
		{call(plan.Count, integer, none), func(v []types.Value, _ int) types.Value { return types.IntValue(int64(len(v))) }},
		{call(plan.Min, arg.Type, none), orNull(func(v []types.Value) types.Value { return v[0] })},
		{call(plan.Max, arg.Type, none), orNull(func(v []types.Value) types.Value { return v[len(v)-1] })},
		{call(plan.PercentileDisc, arg.Type, types.FloatValue(0.5)), orNull(func(v []types.Value) types.Value { return v[(len(v)-1)/2] })},
	}
	sum := orNull(func(values []types.Value) (total types.Value) {
		for _, v := range values {
			total.Int, _ = total.Int.Add(v.Int)
			total.Float += v.Float // quarters add exactly
		}
		return total
	})
	switch arg.Type.Class() {
	case types.IntClass:
		return append(list, function{call(plan.Sum, types.DecimalOf(38, int(arg.Type.Scale)), none), sum})
	case types.FloatClass:
		return append(list, function{call(plan.Sum, arg.Type, none), sum}, function{
			call(plan.PercentileCont, arg.Type, types.FloatValue(0.5)),
			orNull(func(v []types.Value) types.Value {
				return types.FloatValue((v[(len(v)-1)/2].Float + v[len(v)/2].Float) / 2)
			}),
		})
	}
	concat := call(plan.GroupConcat, arg.Type, types.StringValue(";"))
	concat.Order = []plan.SortKey{{Column: arg.ID}}
	return append(list, function{concat, orNull(func(values []types.Value) types.Value {
		var parts []string
		for _, v := range values {
			parts = append(parts, v.Str)
		}
		return types.StringValue(strings.Join(parts, ";"))
	})})
}

// model aggregates by sorting.
func model(rows []row, keys int, fs []function) (out []row) {
	rows = slices.SortedFunc(slices.Values(rows), func(a, b row) int { return a[:keys].Compare(b[:keys]) })
	for first := keys == 0; first || len(rows) > 0; first = false {
		n, result := 0, row{}
		var values []types.Value
		for ; n < len(rows) && rows[n][:keys].Compare(rows[0][:keys]) == 0; n++ {
			if result = slices.Clone(rows[0][:keys]); !rows[n][argument].Null {
				values = append(values, rows[n][argument])
			}
		}
		slices.SortFunc(values, types.Value.Compare)
		for _, f := range fs {
			if f.call.Distinct {
				result = append(result, f.model(slices.Compact(slices.Clone(values)), n))
			} else {
				result = append(result, f.model(values, n))
			}
		}
		out, rows = append(out, result), rows[n:]
	}
	return out
}

func randomAggregate(r *rand.Rand) (*plan.Aggregate, []function, []row) {
	all := exectest.Domains()
	a, b, arg := all[r.IntN(len(all))], all[r.IntN(len(all))], all[r.IntN(len(all))]
	input := exectest.Relation(1, a.Type, b.Type, arg.Type)
	n := &plan.Aggregate{Input: input, Keys: input.Output[:r.IntN(3)], Groups: float64(r.IntN(2) * 1000)}
	fs := functions(input.Output[argument])
	for i := range fs {
		fs[i].call.Output.ID, fs[i].call.Distinct = expr.ColumnID(10+i), i > 0 && r.IntN(4) == 0
		n.Calls = append(n.Calls, fs[i].call)
	}
	rows := make([]row, []int{0, 1, 50, 600}[r.IntN(4)])
	distinct, nulls := []int{2, 70, 100_000}[r.IntN(3)], []float64{0, 0, 0.1, 0.9}[r.IntN(4)]
	for i := range rows {
		rows[i] = row{a.Draw(r, distinct, nulls), b.Draw(r, 3, nulls), arg.Draw(r, 20, nulls)}
	}
	// Keys that arrive in order, throughout or up to some row, take paths of their own.
	slices.SortFunc(rows[:[]int{0, len(rows) / 2, len(rows)}[r.IntN(3)]], row.Compare)
	return n, fs, rows
}

func run(t *testing.T, r *rand.Rand, n *plan.Aggregate, rows []row, budget int64) ([]row, int64) {
	env := exectest.Env(t, budget, []int{5, 64, 2048}[r.IntN(3)])
	got, err := exectest.Collect(t, New(n, exectest.Source(r, plan.Types(n.Input.Columns()), rows, env.BatchRows), env))
	if err != nil {
		t.Fatal(err)
	}
	return got, env.Profile.Spilled
}

func TestAgreesWithSorting(t *testing.T) {
	r := seeded.Random(t)
	var spilled int64
	for i := range 200 {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			n, fs, rows := randomAggregate(r)
			for _, budget := range []int64{exectest.Ample, 16 * exectest.Scant} {
				got, bytes := run(t, r, n, rows, budget)
				exectest.SameRows(t, got, model(rows, len(n.Keys), fs))
				spilled += bytes
			}
		})
	}
	if spilled == 0 {
		t.Error("nothing spilled")
	}
}

func TestPartialResultsMerge(t *testing.T) {
	r := seeded.Random(t)
	repeated := false
	for range 100 {
		n, fs, rows := randomAggregate(r)
		fs = slices.DeleteFunc(fs, func(f function) bool { _, ok := f.call.Func.Merge(); return !ok || f.call.Distinct })
		n.Partial, n.Calls = true, nil
		final := &plan.Aggregate{Input: n, Keys: n.Keys}
		for _, f := range fs {
			merge, _ := f.call.Func.Merge()
			n.Calls = append(n.Calls, f.call)
			final.Calls = append(final.Calls, plan.AggCall{Func: merge, Args: []expr.ColumnID{f.call.Output.ID}, Output: f.call.Output})
		}
		partial, spilled := run(t, r, n, rows, 4*exectest.Scant)
		if spilled > 0 {
			t.Fatal("a partial aggregation spilled")
		}
		got, _ := run(t, r, final, partial, exectest.Ample)
		exectest.SameRows(t, got, model(rows, len(n.Keys), fs))
		repeated = repeated || len(partial) > len(got)
	}
	if !repeated {
		t.Error("no partial aggregation passed a group on twice")
	}
}

func TestSingleGroup(t *testing.T) {
	integer, double := types.Of(types.BigInt), types.Of(types.Double)
	var rows []row
	for i := range int64(1000) {
		// The large offset would ruin a variance taken from sums of squares.
		rows = append(rows, row{types.IntValue(i | 1024), types.FloatValue(1e9 + float64(i)), types.FloatValue(-2 * float64(i))})
	}
	for _, c := range []struct {
		f               plan.AggFunc
		args            []expr.ColumnID
		result          types.Type
		want, tolerance float64
	}{
		{plan.BitAnd, []expr.ColumnID{1}, integer, 1024, 0},
		{plan.BitOr, []expr.ColumnID{1}, integer, 2047, 0},
		{plan.BitXor, []expr.ColumnID{1}, integer, 0, 0},
		{plan.ApproxDistinct, []expr.ColumnID{2}, integer, 1000, 30},
		{plan.VarPop, []expr.ColumnID{2}, double, 83333.25, 1e-3},
		{plan.VarSamp, []expr.ColumnID{2}, double, 83416.6667, 1e-3},
		{plan.CovarPop, []expr.ColumnID{2, 3}, double, -166666.5, 1e-3},
		{plan.CovarSamp, []expr.ColumnID{2, 3}, double, -166833.3333, 1e-3},
		{plan.Corr, []expr.ColumnID{2, 3}, double, -1, 1e-9},
	} {
		n := &plan.Aggregate{
			Input: exectest.Relation(1, integer, double, double),
			Calls: []plan.AggCall{{Func: c.f, Args: c.args, Output: plan.Column{ID: 9, Type: c.result}}},
		}
		got, _ := run(t, seeded.Random(t), n, rows, exectest.Ample)
		if v := got[0][0]; v.Null || math.Abs(v.Float+float64(v.Int.Lo)-c.want) > c.tolerance {
			t.Errorf("%s is %v, want %v", c.f, v, c.want)
		}
	}
}

func TestSumOverflowIsAnError(t *testing.T) {
	widest := types.DecimalOf(38, 0)
	n := &plan.Aggregate{
		Input: exectest.Relation(1, widest),
		Calls: []plan.AggCall{{Func: plan.Sum, Args: []expr.ColumnID{1}, Output: plan.Column{ID: 2, Type: widest}}},
	}
	// Two of these exceed 38 digits, and three exceed 128 bits.
	large := row{{Int: types.Int128{Hi: 4e18}}}
	for _, count := range []int{2, 3} {
		source := exectest.Source(seeded.Random(t), []types.Type{widest}, slices.Repeat([]row{large}, count), 2)
		_, err := exectest.Collect(t, New(n, source, exectest.Env(t, exectest.Ample, 2)))
		if err == nil || !strings.Contains(err.Error(), "out of the range") {
			t.Errorf("the sum of %d large values gave the error %v", count, err)
		}
	}
}
