package aggregate

import (
	"context"
	"fmt"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// assignment says which group each row of a batch belongs to.
type assignment struct {
	ids    []int32
	fresh  []int32 // the rows that began new groups, in the order of their ids
	groups int     // so far, in all

	tallied bool
	tally   [fewGroups]int64
}

// Up to fewGroups groups, consecutive rows often belong to the same one, and
// each update would wait for the last. Such updates go to several lanes of
// partial results instead.
const (
	fewGroups = 64
	lanes     = 4
)

// sizes returns the rows of the batch in each of few groups.
func (a *assignment) sizes() []int64 {
	if !a.tallied {
		a.tallied = true
		var part [lanes][fewGroups]int32
		ids := a.ids
		if a.groups == 1 {
			part[0][0], ids = int32(len(ids)), nil
		}
		for ; len(ids) >= lanes; ids = ids[lanes:] {
			part[0][ids[0]&(fewGroups-1)]++
			part[1][ids[1]&(fewGroups-1)]++
			part[2][ids[2]&(fewGroups-1)]++
			part[3][ids[3]&(fewGroups-1)]++
		}
		for _, id := range ids {
			part[0][id]++
		}
		for g := range a.groups {
			a.tally[g] = int64(part[0][g] + part[1][g] + part[2][g] + part[3][g])
		}
	}
	return a.tally[:a.groups]
}

// accumulator computes one aggregate for all groups.
type accumulator interface {
	// add folds in a batch of arguments, which may be empty.
	add(ctx context.Context, a *assignment, args []*vector.Vector) error
	// emit fills out, which is empty, with the results of groups from to to-1. After the last
	// add it is called for each group once, in order.
	emit(ctx context.Context, from, to int, out *vector.Vector) error
	// size returns the bytes that it holds and does not reserve by itself.
	size() int64
	// release frees what it has reserved or spilled.
	release()
}

// inMemory is embedded by the accumulators that have nothing to release.
type inMemory struct{}

func (inMemory) release() {}

// newAccumulator returns the accumulator of a call, whose arguments are as given.
func newAccumulator(call plan.AggCall, args []plan.Column, env exec.Env) accumulator {
	inner := newPlainAccumulator(call, args, env)
	if call.Distinct && call.Func != plan.AnyValue {
		return newDistinct(inner, len(call.Args), plan.Types(args), env)
	}
	return inner
}

func newPlainAccumulator(call plan.AggCall, args []plan.Column, env exec.Env) accumulator {
	switch call.Func {
	case plan.CountRows, plan.Count:
		return &count{}
	case plan.Sum, plan.SumCounts:
		if args[0].Type.Class() == types.FloatClass {
			return &floatSum{}
		}
		return &exactSum{result: call.Output.Type, zeroIfEmpty: call.Func == plan.SumCounts}
	case plan.Min, plan.Max:
		return newExtreme(args[0].Type, call.Func == plan.Max)
	case plan.AnyValue:
		return &anyValue{values: vector.Vector{Type: args[0].Type}}
	case plan.BitAnd, plan.BitOr, plan.BitXor:
		return &bitwise{op: call.Func}
	case plan.VarPop, plan.VarSamp, plan.CovarPop, plan.CovarSamp, plan.Corr:
		return &moments{result: call.Func}
	case plan.ApproxDistinct:
		return &approxDistinct{}
	case plan.PercentileCont, plan.PercentileDisc, plan.GroupConcat:
		return newOrdered(call, args, env)
	}
	panic(fmt.Sprintf("no accumulator for %q", call.Func))
}

// extend lengthens s to n with zero values.
func extend[T any](s []T, n int) []T {
	old := len(s)
	s = vector.Resize(s, n)
	clear(s[old:])
	return s
}

// presence tracks which groups have met a value that is not NULL. It keeps
// nothing for as long as all have.
type presence struct {
	groups int
	empty  []bool
	absent bool // whether empty is in use
}

func (p *presence) note(a *assignment, v *vector.Vector) {
	if !p.absent && (v.HasNulls() || len(a.fresh) < a.groups-p.groups) {
		p.absent, p.empty = true, make([]bool, p.groups)
	}
	p.groups = a.groups
	if !p.absent {
		return
	}
	for len(p.empty) < a.groups {
		p.empty = append(p.empty, true)
	}
	for row, id := range a.ids {
		if !v.IsNull(row) {
			p.empty[id] = false
		}
	}
}

// mask makes the results of empty groups NULL.
func (p *presence) mask(from, to int, out *vector.Vector) {
	if p.absent {
		copy(out.EnsureNulls(), p.empty[from:to])
	}
}
