package aggregate

import (
	"context"
	"math"
	"math/bits"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// addByGroup adds each value to the sum of its group.
func addByGroup[T int64 | float64](sums []T, a *assignment, values []T, nulls []bool) {
	ids := a.ids
	values = values[:len(ids)]
	switch {
	case len(nulls) > 0:
		for row, id := range ids {
			if !nulls[row] {
				sums[id] += values[row]
			}
		}
		return
	case a.groups == 1:
		var s0, s1, s2, s3 T
		for ; len(values) >= lanes; values = values[lanes:] {
			s0, s1, s2, s3 = s0+values[0], s1+values[1], s2+values[2], s3+values[3]
		}
		sums[0] += s0 + s1 + s2 + s3
		ids = ids[:len(values)]
	case a.groups <= fewGroups:
		var part [lanes][fewGroups]T
		for ; len(ids) >= lanes && len(values) >= lanes; ids, values = ids[lanes:], values[lanes:] {
			part[0][ids[0]&(fewGroups-1)] += values[0]
			part[1][ids[1]&(fewGroups-1)] += values[1]
			part[2][ids[2]&(fewGroups-1)] += values[2]
			part[3][ids[3]&(fewGroups-1)] += values[3]
		}
		for g := range sums {
			sums[g] += part[0][g] + part[1][g] + part[2][g] + part[3][g]
		}
	}
	values = values[:len(ids)]
	for row, id := range ids {
		sums[id] += values[row]
	}
}

// exactSum adds integers. It uses unchecked 64-bit sums for as long as all the
// magnitudes together could not overflow one, and checked 128-bit sums after.
type exactSum struct {
	inMemory
	result      types.Type
	zeroIfEmpty bool

	sums     vector.Vector
	spent    uint64 // a bound on the sum of all magnitudes
	presence presence
}

func (s *exactSum) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	v := args[0]
	s.sums.Ints = extend(s.sums.Ints, a.groups)
	s.presence.note(a, v)
	if !s.sums.IsWide() && s.afford(v, len(a.ids)) {
		addByGroup(s.sums.Ints, a, v.Ints, v.Nulls)
		return nil
	}
	s.sums.High = extend(s.sums.Widen(), a.groups)
	low, high := s.sums.Ints, s.sums.High
	for row, id := range a.ids {
		if v.IsNull(row) {
			continue
		}
		sum, ok := types.Int128{Hi: high[id], Lo: uint64(low[id])}.Add(v.Int128(row))
		if !ok {
			return s.overflow()
		}
		high[id], low[id] = sum.Hi, int64(sum.Lo)
	}
	return nil
}

func (s *exactSum) afford(v *vector.Vector, rows int) bool {
	if rows == 0 {
		return true
	}
	b := v.Range()
	over, cost := bits.Mul64(uint64(max(b.Max, -(b.Min+1)))+1, uint64(rows))
	if !b.Known || over != 0 || cost > math.MaxInt64-s.spent {
		return false
	}
	s.spent += cost
	return true
}

func (s *exactSum) overflow() error {
	return sqlerr.New(sqlerr.Overflow, "a SUM is out of the range of %s", s.result)
}

func (s *exactSum) emit(_ context.Context, from, to int, out *vector.Vector) error {
	copy(out.ResetInts(to-from), s.sums.Ints[from:to])
	for g := from; g < to && s.sums.IsWide(); g++ {
		if !s.result.Holds(s.sums.Int128(g)) {
			return s.overflow()
		}
		out.SetInt128(g-from, s.sums.Int128(g))
	}
	if !s.zeroIfEmpty {
		s.presence.mask(from, to, out)
	}
	return nil
}

func (s *exactSum) size() int64 { return s.sums.Size() + int64(cap(s.presence.empty)) }

type floatSum struct {
	inMemory
	sums     []float64
	presence presence
}

func (s *floatSum) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	s.sums = extend(s.sums, a.groups)
	s.presence.note(a, args[0])
	addByGroup(s.sums, a, args[0].Floats, args[0].Nulls)
	return nil
}

func (s *floatSum) emit(_ context.Context, from, to int, out *vector.Vector) error {
	copy(out.ResetFloats(to-from), s.sums[from:to])
	s.presence.mask(from, to, out)
	return checkFinite(out.Floats)
}

func checkFinite(results []float64) error {
	for _, f := range results {
		if math.IsNaN(f) || math.IsInf(f, 0) {
			return sqlerr.New(sqlerr.Overflow, "an aggregate is out of the range of DOUBLE")
		}
	}
	return nil
}

func (s *floatSum) size() int64 { return 8*int64(cap(s.sums)) + int64(cap(s.presence.empty)) }
