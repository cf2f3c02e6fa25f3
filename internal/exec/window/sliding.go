package window

import (
	"cmp"
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// slides reports whether an aggregate can follow a frame through a stream.
func slides(f plan.AggFunc) bool {
	return slices.Contains([]plan.AggFunc{plan.CountRows, plan.Count, plan.Sum, plan.Min, plan.Max}, f)
}

// A slider is an aggregate of a queue of values, none of them NULL.
type slider struct {
	*streamed
	call  plan.WindowCall
	count int64
	// newer combines the values that came after those of older. Each entry of older combines its
	// own value with those before it in the slice, which are later in the frame.
	newer          types.Value
	waiting, older []types.Value
}

// sliding returns what computes an aggregate over the current row's frame.
func (s *streamed) sliding(ctx context.Context, call plan.WindowCall) func() types.Value {
	frame, entering, leaving := s.frames(ctx, call.Frame), s.newCursor(ctx), s.newCursor(ctx)
	q, entered, left := &slider{streamed: s, call: call, newer: types.NullValue()}, int64(0), int64(0)
	each := func(c *cursor, at *int64, end int64, use func(types.Value)) {
		for ; *at < end && s.err == nil; *at++ {
			if len(call.Args) == 0 {
				use(types.Value{})
			} else if v := c.valueAt(*at, call.Args[0]); !v.Null {
				use(v)
			}
		}
	}
	return func() types.Value {
		start, end := frame()
		each(entering, &entered, end, q.push)
		each(leaving, &left, start, q.pop)
		switch {
		case call.Func == plan.CountRows, call.Func == plan.Count:
			return types.IntValue(q.count)
		case q.count == 0:
			return types.NullValue()
		case len(q.older) > 0:
			return q.combine(q.older[len(q.older)-1], q.newer)
		}
		return q.newer
	}
}

// isExact reports whether a value that leaves can be subtracted, so that none has to be kept.
func (q *slider) isExact() bool {
	return q.call.Func != plan.Min && q.call.Func != plan.Max && q.call.Output.Type.Class() != types.FloatClass
}

func (q *slider) push(v types.Value) {
	const valueBytes = 64
	if q.count++; q.call.Func != plan.Count {
		q.newer = q.combine(v, q.newer)
	}
	if !q.isExact() && q.call.Frame.Start.Kind != plan.UnboundedPreceding {
		if q.waiting = append(q.waiting, v); q.count*int64(valueBytes+len(v.Str)) > q.window.mostBytes() {
			q.err = cmp.Or(q.err, q.window.tooLarge())
		}
	}
}

func (q *slider) pop(v types.Value) {
	if q.count--; q.isExact() {
		q.newer.Int, _ = q.newer.Int.Sub(v.Int)
		return
	}
	if len(q.older) == 0 {
		later := types.NullValue()
		for _, v := range slices.Backward(q.waiting) {
			later = q.combine(v, later)
			q.older = append(q.older, later)
		}
		q.waiting, q.newer = q.waiting[:0], types.NullValue()
	}
	q.older = q.older[:len(q.older)-1]
}

// combine takes a NULL for b as no value.
func (q *slider) combine(a, b types.Value) types.Value {
	switch f := q.call.Func; {
	case b.Null, f == plan.Min && a.Compare(b) < 0, f == plan.Max && a.Compare(b) > 0:
		return a
	case f == plan.Min, f == plan.Max:
		return b
	}
	sum, ok := a.Int.Add(b.Int)
	if a.Int, a.Float = sum, a.Float+b.Float; !ok || sum.Digits() > types.MaxPrecision || a.Float*0 != 0 {
		q.err = cmp.Or(q.err, error(sqlerr.New(sqlerr.Overflow, "a sum is out of the range of %s", q.call.Output.Type)))
	}
	return a
}
