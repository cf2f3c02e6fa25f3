package window

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/aggregate"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// aggregate computes an aggregate over each row's frame. Counts, exact sums and extremes take
// constant time a row whatever the frame. Any other takes time in proportion to the distinct frames.
func (c *computation) aggregate(ctx context.Context) error {
	switch {
	case c.Distinct:
	case c.Func == plan.CountRows, c.Func == plan.Count:
		c.count(c.out.ResetInts(c.rows.Rows))
		return nil
	case c.Func == plan.Sum && c.args[0].Type.Class() == types.FloatClass:
		return c.sumFloats()
	case c.Func == plan.Sum && !c.args[0].IsWide():
		c.sumExactly()
		return nil
	case c.Func == plan.Min, c.Func == plan.Max:
		c.extreme()
		return nil
	}
	return c.groupByFrame(ctx)
}

// present returns, for each row and for the end, how many earlier rows have a value.
func (c *computation) present() []int32 {
	before := make([]int32, c.rows.Rows+1)
	for row := range c.rows.Rows {
		if before[row+1] = before[row]; len(c.args) == 0 || !c.args[0].IsNull(row) {
			before[row+1]++
		}
	}
	return before
}

func (c *computation) count(out []int64) {
	before := c.present()
	for row := range out {
		f := c.frame(row)
		out[row] = int64(before[f.end] - before[f.start])
	}
}

// sumExactly subtracts running totals, which of 64-bit values cannot overflow.
func (c *computation) sumExactly() {
	totals, before := make([]types.Int128, c.rows.Rows+1), c.present()
	for row, x := range c.args[0].Ints {
		if totals[row+1] = totals[row]; !c.args[0].IsNull(row) {
			totals[row+1], _ = totals[row].Add(types.Int128From(x))
		}
	}
	for row := range c.rows.Rows {
		f := c.frame(row)
		if sum, _ := totals[f.end].Sub(totals[f.start]); before[f.end] > before[f.start] {
			c.out.AppendInt128(sum)
		} else {
			c.out.AppendNull()
		}
	}
}

// sumFloats uses a tree of partial sums, since subtracting running totals would lose small values.
func (c *computation) sumFloats() error {
	n, before := c.rows.Rows, c.present()
	tree := make([]float64, 2*n)
	for row, f := range c.args[0].Floats {
		if !c.args[0].IsNull(row) {
			tree[n+row] = f
		}
	}
	for i := n - 1; i > 0; i-- {
		tree[i] = tree[2*i] + tree[2*i+1]
	}
	for row := range n {
		f, sum := c.frame(row), 0.0
		for lo, hi := n+int(f.start), n+int(f.end); lo < hi; lo, hi = (lo+1)/2, hi/2 {
			if lo%2 == 1 {
				sum += tree[lo]
			}
			if hi%2 == 1 {
				sum += tree[hi-1]
			}
		}
		if sum*0 != 0 {
			return sqlerr.New(sqlerr.Overflow, "an aggregate is out of the range of DOUBLE")
		}
		c.out.AppendValue(types.Value{Float: sum, Null: before[f.end] == before[f.start]})
	}
	return nil
}

// extreme slides a queue of the rows that can still be best. Both ends of a frame only move forward.
func (c *computation) extreme() {
	v, better := c.args[0], -1
	if c.Func == plan.Max {
		better = 1
	}
	var queue []int
	next := 0
	for row := range c.rows.Rows {
		f := c.frame(row)
		if int(f.end) < next { // Adding months to dates can move an end back.
			queue, next = nil, int(f.start)
		}
		for ; next < int(f.end); next++ {
			if v.IsNull(next) {
				continue
			}
			for len(queue) > 0 && vector.Compare(v, queue[len(queue)-1], v, next) != better {
				queue = queue[:len(queue)-1]
			}
			queue = append(queue, next)
		}
		for len(queue) > 0 && queue[0] < int(f.start) {
			queue = queue[1:]
		}
		if len(queue) == 0 {
			c.out.AppendNull()
		} else {
			c.out.AppendRange(v, queue[0], queue[0]+1)
		}
	}
}

// groupByFrame has the aggregation operator take each distinct frame as a group.
func (c *computation) groupByFrame(ctx context.Context) error {
	source := &frameRows{rows: c.rows, batchRows: c.window.env.BatchRows, out: vector.NewBatch(c.rows.Types())}
	groups := make([]int32, c.rows.Rows)
	for row := range groups {
		if f := c.frame(row); row == 0 || f != source.frames[len(source.frames)-1] {
			source.frames = append(source.frames, f)
		}
		groups[row] = int32(len(source.frames) - 1)
	}
	// The output's id is not otherwise in use below, so it can name the frame's number.
	number := plan.Column{ID: c.Output.ID, Type: types.Of(types.Int)}
	node := &plan.Aggregate{Input: &plan.Values{Output: append(slices.Clip(c.window.layout), number)}, Keys: []plan.Column{number}, Calls: []plan.AggCall{c.AggCall}}
	results, places := vector.New(c.Output.Type), make([]int32, len(source.frames))
	results.AppendValue(c.Func.OfNoRows())
	err := exec.Drain(ctx, aggregate.New(node, source, c.window.env), func(b *vector.Batch) error {
		for i, frame := range b.Columns[0].Ints {
			places[frame] = int32(results.Len() + i)
		}
		results.Append(b.Columns[1])
		return nil
	})
	for row, group := range groups {
		groups[row] = places[group]
	}
	c.out.AppendRows(results, groups)
	return err
}

// frameRows yields the rows of each frame in turn, with the frame's number.
type frameRows struct {
	rows      *vector.Batch
	frames    []span
	batchRows int
	current   int
	out       *vector.Batch
}

func (f *frameRows) Open(context.Context) error { return nil }
func (f *frameRows) Close()                     {}

func (f *frameRows) Next(ctx context.Context) (*vector.Batch, error) {
	var chosen []int32
	numbers := vector.New(types.Of(types.Int))
	for len(chosen) < f.batchRows && f.current < len(f.frames) {
		if frame := &f.frames[f.current]; frame.start < frame.end {
			chosen, numbers.Ints = append(chosen, frame.start), append(numbers.Ints, int64(f.current))
			frame.start++
		} else {
			f.current++
		}
	}
	if len(chosen) == 0 || ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	f.out.Gather(f.rows, chosen)
	return &vector.Batch{Rows: len(chosen), Columns: append(slices.Clip(f.out.Columns), numbers)}, nil
}
