// Package aggregate is hash aggregation, and DISTINCT.
//
// A hash table numbers the groups of each batch, and each aggregate then
// updates an array of its own, indexed by that number.
//
// When memory is refused, the table takes no new groups. Rows of the groups
// that it has are still folded in, and the others are partitioned to disk and
// aggregated afterwards, a partition at a time. No partial result is ever
// written out, so every aggregate spills in the same way. A partial
// aggregation does not spill: it passes its groups on and starts again, and
// stops grouping altogether when that turns out to reduce nothing.
package aggregate

import (
	"context"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	// A partial aggregation gives up once it has trialGroups groups, if that is
	// more than futileShare of its rows.
	trialGroups = 1 << 17
	futileShare = 0.85
	// maxGroups keeps group numbers within an int32.
	maxGroups = math.MaxInt32 / 2
)

type aggregator struct {
	node    *plan.Aggregate
	env     exec.Env
	level   int // of spilling
	input   vector.Iterator
	layout  []plan.Column
	keys    *exec.Picker
	args    []*exec.Picker
	holding *exec.Holding

	table        *hashtable.Table // nil with no keys, or when not grouping
	accumulators []accumulator
	assignment   assignment
	ids          []int32
	groups       int
	rows         int64 // since the table was started

	inputDone bool
	full      bool // a partial aggregation should pass its groups on
	futile    bool // and make each row a group from then on
	emitted   int
	out       *vector.Batch
	passed    vector.Batch

	overflow *overflow
}

// New returns the iterator of a plan.Aggregate.
func New(n *plan.Aggregate, input vector.Iterator, env exec.Env) vector.Iterator {
	return newAggregator(n, input, 0, env)
}

func newAggregator(n *plan.Aggregate, input vector.Iterator, level int, env exec.Env) *aggregator {
	g := &aggregator{
		node: n, env: env, level: level, input: input, layout: n.Input.Columns(),
		holding: env.Hold(), out: vector.NewBatch(plan.Types(n.Columns())),
	}
	g.keys = exec.NewPicker(g.layout, plan.IDs(n.Keys))
	for _, call := range n.Calls {
		g.args = append(g.args, exec.NewPicker(g.layout, plan.IDs(g.arguments(call))))
	}
	g.start()
	return g
}

// arguments returns the columns that a call reads: its arguments, then its order.
func (g *aggregator) arguments(call plan.AggCall) []plan.Column {
	ids := slices.Clone(call.Args)
	if call.Func == plan.GroupConcat {
		for _, key := range call.Order {
			ids = append(ids, key.Column)
		}
	}
	return exec.Choose(g.layout, ids)
}

// start begins with no groups.
func (g *aggregator) start() {
	g.release()
	g.groups, g.rows, g.emitted, g.full = 0, 0, 0, false
	for _, call := range g.node.Calls {
		g.accumulators = append(g.accumulators, newAccumulator(call, g.arguments(call), g.env))
	}
	if len(g.node.Keys) > 0 && !g.futile {
		// An array for the groups expected must not by itself exhaust the budget.
		const bytesPerExpectedGroup = 1 << 10
		expected := min(g.node.Groups, float64(g.env.Memory.Limit()/bytesPerExpectedGroup))
		g.table = hashtable.New(plan.Types(g.node.Keys), int(expected)>>(4*g.level))
	}
}

func (g *aggregator) release() {
	for _, a := range g.accumulators {
		a.release()
	}
	g.table, g.accumulators = nil, g.accumulators[:0]
	g.holding.Release()
}

func (g *aggregator) Open(ctx context.Context) error { return g.input.Open(ctx) }

func (g *aggregator) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		switch {
		case (g.inputDone || g.full) && g.emitted < g.groups:
			return g.emit(ctx)
		case g.inputDone:
			g.release()
			return g.overflow.next(ctx)
		case g.full:
			g.start()
		}
		b, err := g.input.Next(ctx)
		switch {
		case err != nil:
		case b == nil:
			err = g.endInput(ctx)
		case g.futile:
			return g.pass(ctx, b)
		default:
			err = g.consume(ctx, b)
		}
		if err != nil {
			return nil, err
		}
	}
}

// consume folds a batch into the groups.
func (g *aggregator) consume(ctx context.Context, b *vector.Batch) (err error) {
	var ids, fresh []int32
	switch {
	case g.table == nil:
		g.ids = extend(g.ids[:min(len(g.ids), b.Rows)], b.Rows)
		ids, fresh = g.ids, g.ids[:min(1-g.groups, b.Rows)]
		g.groups = 1
	case g.overflow != nil:
		if b, ids, err = g.overflow.divert(b); err != nil || b.Rows == 0 {
			return err
		}
	default:
		ids, fresh = g.table.Insert(g.keys.Pick(b).Columns, b.Rows)
		g.groups = g.table.Len()
	}
	if err := g.accumulate(ctx, b, ids, fresh); err != nil {
		return err
	}
	g.rows += int64(b.Rows)
	g.account()
	return nil
}

func (g *aggregator) accumulate(ctx context.Context, b *vector.Batch, ids, fresh []int32) error {
	a := &g.assignment
	a.ids, a.fresh, a.groups, a.tallied = ids, fresh, g.groups, false
	for i, acc := range g.accumulators {
		if err := acc.add(ctx, a, g.args[i].Pick(b).Columns); err != nil {
			return err
		}
	}
	return nil
}

// account reserves what the groups take, and decides whether there may be more.
func (g *aggregator) account() {
	if g.table == nil {
		return
	}
	size := g.table.Size()
	for _, a := range g.accumulators {
		size += a.size()
	}
	room := g.holding.Fits(size) && g.groups < maxGroups
	switch {
	case g.node.Partial:
		g.futile = (!room || g.groups >= trialGroups) && float64(g.groups) > futileShare*float64(g.rows)
		g.full = g.futile || !room
	case !room && g.overflow == nil:
		g.overflow = newOverflow(g)
	}
}

func (g *aggregator) endInput(ctx context.Context) error {
	g.inputDone = true
	g.input.Close()
	if g.futile {
		g.env.Profile.Note = "stopped grouping"
	} else if g.table != nil && g.level == 0 {
		g.env.Profile.Note = g.table.Method() + " table"
	}
	if len(g.node.Keys) == 0 && g.groups == 0 && !g.node.Partial {
		return g.consume(ctx, vector.NewBatch(plan.Types(g.layout)))
	}
	return g.overflow.finish()
}

func (g *aggregator) emit(ctx context.Context) (*vector.Batch, error) {
	from, to := g.emitted, min(g.emitted+g.env.BatchRows, g.groups)
	g.out.Reset()
	for k := range g.node.Keys {
		g.out.Columns[k].AppendRange(g.table.Keys().Columns[k], from, to)
	}
	g.out.Rows, g.emitted = to-from, to
	return g.out, g.emitCalls(ctx, from, to)
}

func (g *aggregator) emitCalls(ctx context.Context, from, to int) error {
	for i, a := range g.accumulators {
		if err := a.emit(ctx, from, to, g.out.Columns[len(g.node.Keys)+i]); err != nil {
			return err
		}
	}
	return nil
}

// pass makes a group of each row of b.
func (g *aggregator) pass(ctx context.Context, b *vector.Batch) (*vector.Batch, error) {
	g.ids, g.groups = vector.Sequence(g.ids, b.Rows), b.Rows
	if err := g.accumulate(ctx, b, g.ids, g.ids); err != nil {
		return nil, err
	}
	g.out.Reset()
	g.emitted, g.full = g.groups, true
	keys := g.keys.Pick(b).Columns
	g.passed = vector.Batch{Rows: b.Rows, Columns: append(append(g.passed.Columns[:0], keys...), g.out.Columns[len(keys):]...)}
	return &g.passed, g.emitCalls(ctx, 0, b.Rows)
}

func (g *aggregator) Close() {
	g.input.Close()
	g.release()
	g.overflow.close()
}
