package aggregate

import (
	"bytes"
	"context"
	"math"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

func newExtreme(t types.Type, greatest bool) accumulator {
	if t.Class() == types.BytesClass {
		return &textExtreme{greatest: greatest}
	}
	return &numberExtreme{greatest: greatest, best: vector.Vector{Type: t}}
}

// numberExtreme is MIN or MAX of numbers. A group starts at the worst value there is.
type numberExtreme struct {
	inMemory
	greatest bool
	best     vector.Vector
	presence presence
}

func (e *numberExtreme) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	v := args[0]
	switch {
	case v.Type.Class() == types.FloatClass:
		e.best.Floats = improve(e.best.Floats, a, v.Floats, v.Nulls, e.greatest, -math.MaxFloat64, math.MaxFloat64)
	case !v.IsWide() && !e.best.IsWide():
		e.best.Ints = improve(e.best.Ints, a, v.Ints, v.Nulls, e.greatest, math.MinInt64, math.MaxInt64)
	default:
		e.addWide(a, v)
	}
	e.presence.note(a, v)
	return nil
}

func improve[T int64 | float64](best []T, a *assignment, values []T, nulls []bool, greatest bool, least, most T) []T {
	old, worst := len(best), most
	if greatest {
		worst = least
	}
	best, values = vector.Resize(best, a.groups), values[:len(a.ids)]
	for g := old; g < len(best); g++ {
		best[g] = worst
	}
	switch {
	case len(nulls) > 0:
		for row, id := range a.ids {
			if x := values[row]; !nulls[row] && (x > best[id]) == greatest {
				best[id] = x
			}
		}
	case greatest:
		for row, id := range a.ids {
			best[id] = max(best[id], values[row])
		}
	default:
		for row, id := range a.ids {
			best[id] = min(best[id], values[row])
		}
	}
	return best
}

func (e *numberExtreme) addWide(a *assignment, v *vector.Vector) {
	worst, better := types.Int128{Hi: math.MaxInt64}, -1
	if e.greatest {
		worst, better = worst.Neg(), 1
	}
	if !e.best.IsWide() {
		// The worst 64-bit value, where groups that are still empty stand, is no longer the worst.
		e.best.Widen()
		for g, empty := range e.presence.empty {
			if empty {
				e.best.SetInt128(g, worst)
			}
		}
	}
	for e.best.Len() < a.groups {
		e.best.AppendInt128(worst)
	}
	for row, id := range a.ids {
		if x := v.Int128(row); !v.IsNull(row) && x.Compare(e.best.Int128(int(id))) == better {
			e.best.SetInt128(int(id), x)
		}
	}
}

func (e *numberExtreme) emit(_ context.Context, from, to int, out *vector.Vector) error {
	out.AppendRange(&e.best, from, to)
	e.presence.mask(from, to, out)
	for row, null := range out.Nulls {
		if !null {
			continue
		}
		if out.Type.Class() == types.IntClass {
			out.SetInt128(row, types.Int128{})
		} else {
			out.Floats[row] = 0
		}
	}
	return nil
}

func (e *numberExtreme) size() int64 { return e.best.Size() + int64(cap(e.presence.empty)) }

// textExtreme is MIN or MAX of strings.
type textExtreme struct {
	inMemory
	greatest bool
	best     [][]byte // nil for a group with no value
	bytes    int64
}

func (e *textExtreme) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	e.best = extend(e.best, a.groups)
	v, better := args[0], -1
	if e.greatest {
		better = 1
	}
	for row, id := range a.ids {
		best := e.best[id]
		if s := v.Bytes(row); !v.IsNull(row) && (best == nil || bytes.Compare(s, best) == better) {
			if best == nil || cap(best) < len(s) {
				e.bytes += int64(len(s) - cap(best))
				best = make([]byte, len(s))
			}
			e.best[id] = append(best[:0], s...)
		}
	}
	return nil
}

func (e *textExtreme) emit(_ context.Context, from, to int, out *vector.Vector) error {
	for _, best := range e.best[from:to] {
		if best == nil {
			out.AppendNull()
		} else {
			out.AppendBytes(best)
		}
	}
	return nil
}

func (e *textExtreme) size() int64 {
	const sliceHeader = 24
	return e.bytes + sliceHeader*int64(cap(e.best))
}
