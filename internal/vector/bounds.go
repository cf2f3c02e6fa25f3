package vector

import "github.com/warehouse/warehouse/internal/simd"

// Bounds encloses a set of integers. Blocks know theirs, and kernels pass them
// on, so that arithmetic can rule out overflow once for a batch and tables can
// index small ranges directly. They need not be tight.
type Bounds struct {
	Min, Max int64
	Known    bool
}

// BoundsOf returns the tight bounds of values, or unknown bounds if there are none.
func BoundsOf(values []int64) Bounds {
	if len(values) == 0 {
		return Bounds{}
	}
	lo, hi := simd.MinMax(values)
	return Bounds{Min: lo, Max: hi, Known: true}
}

// Union returns bounds that enclose both, which are known only if both are.
func (b Bounds) Union(c Bounds) Bounds {
	if !b.Known || !c.Known {
		return Bounds{}
	}
	return Bounds{Min: min(b.Min, c.Min), Max: max(b.Max, c.Max), Known: true}
}

// Span returns Max - Min, which cannot overflow as an unsigned number.
func (b Bounds) Span() uint64 { return uint64(b.Max) - uint64(b.Min) }

// Range returns v's bounds, measuring them if need be. They are unknown only
// if v is empty or wide.
func (v *Vector) Range() Bounds {
	if v.Bounds.Known || v.IsWide() {
		return v.Bounds
	}
	return BoundsOf(v.Ints)
}
