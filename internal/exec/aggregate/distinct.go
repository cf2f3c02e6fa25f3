package aggregate

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// distinct gives another accumulator each group's distinct arguments. They are
// found by a second aggregation, on the group id and the arguments, which
// spills like any other.
type distinct struct {
	inner  accumulator
	pairs  *aggregator
	groups int

	ids    vector.Vector
	tagged vector.Batch
	empty  *vector.Batch
	fed    bool
}

// newDistinct takes the first keys of args as the values; the rest order them.
func newDistinct(inner accumulator, keys int, args []types.Type, env exec.Env) *distinct {
	d := &distinct{inner: inner, ids: vector.Vector{Type: types.Of(types.Int)}, empty: vector.NewBatch(args)}
	layout := []plan.Column{{ID: 1, Type: d.ids.Type}}
	for i, t := range args {
		layout = append(layout, plan.Column{ID: expr.ColumnID(i + 2), Type: t})
	}
	n := &plan.Aggregate{Input: &plan.Values{Output: layout}, Keys: layout[:keys+1]}
	for _, c := range layout[keys+1:] {
		n.Calls = append(n.Calls, plan.AggCall{Func: plan.AnyValue, Args: []expr.ColumnID{c.ID}, Output: c})
	}
	d.pairs = newAggregator(n, exec.Batches(), 0, env)
	return d
}

func (d *distinct) add(ctx context.Context, a *assignment, args []*vector.Vector) error {
	if d.groups = a.groups; len(a.ids) == 0 {
		return nil
	}
	tag(&d.tagged, &d.ids, a.ids, args)
	return d.pairs.consume(ctx, &d.tagged)
}

func (d *distinct) emit(ctx context.Context, from, to int, out *vector.Vector) error {
	if !d.fed {
		d.fed = true
		if err := d.feed(ctx); err != nil {
			return err
		}
	}
	return d.inner.emit(ctx, from, to, out)
}

func (d *distinct) feed(ctx context.Context) error {
	if err := d.inner.add(ctx, &assignment{groups: d.groups}, d.empty.Columns); err != nil {
		return err
	}
	var ids []int32
	return exec.Drain(ctx, d.pairs, func(b *vector.Batch) error {
		ids = vector.Resize(ids, b.Rows)
		for row, id := range b.Columns[0].Ints {
			ids[row] = int32(id)
		}
		return d.inner.add(ctx, &assignment{ids: ids, groups: d.groups}, b.Columns[1:])
	})
}

// size counts a word for each group, for the inner accumulator that is filled last.
func (d *distinct) size() int64 { return 8 * int64(d.groups) }

func (d *distinct) release() {
	d.pairs.Close()
	d.inner.release()
}
