package expr

import (
	"math"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A filter narrows a selection of its scope's rows to those where a condition
// is TRUE. Its loops write every row and advance only past those that pass, so
// they have no branch to mispredict.
type filter interface {
	// keep takes at least one row and leaves them unchanged. The result is rows
	// itself or a buffer of the filter's.
	keep(rows []int32) ([]int32, error)
}

func (s *scope) compileFilter(e *Expr) (filter, error) {
	if column := s.dictionaryColumn(e); column != nil {
		return s.compileDictionaryFilter(e, column)
	}
	switch {
	case e.IsTrue():
		return andFilter(nil), nil
	case e.Op == OpAnd:
		return s.compileAnd(e.Args)
	case e.Op == OpOr:
		f := &orFilter{scope: s, arms: make([]filter, len(e.Args))}
		for i, arg := range e.Args {
			var err error
			if f.arms[i], err = s.compileFilter(arg); err != nil {
				return nil, err
			}
		}
		return f, nil
	case e.Op == OpNot:
		value, err := s.compileBranch(e.Args[0])
		return &valueFilter{value: value, wanted: 0}, err
	}
	value, err := s.compileBranch(e)
	if err != nil {
		return nil, err
	}
	general := &valueFilter{value: value, wanted: 1}
	if !e.Op.IsComparison() || e.Args[0].Type.Class() != types.IntClass {
		return general, nil
	}
	sides, err := s.compileBranches(e.Args)
	if err != nil {
		return nil, err
	}
	if lo, hi, ok := interval(e); ok {
		return &rangeFilter{value: sides[0], lo: lo, hi: hi, general: andFilter{general}}, nil
	}
	return &pairFilter{op: e.Op, left: sides[0], right: sides[1], general: general}, nil
}

// compileAnd tests neighbouring bounds on one expression as a single range.
func (s *scope) compileAnd(conjuncts []*Expr) (filter, error) {
	var filters andFilter
	var last *rangeFilter
	for _, e := range conjuncts {
		f, err := s.compileFilter(e)
		if err != nil {
			return nil, err
		}
		next, _ := f.(*rangeFilter)
		if next != nil && last != nil && next.value.whole == last.value.whole {
			last.lo, last.hi = max(last.lo, next.lo), min(last.hi, next.hi)
			last.general = append(last.general, next.general...)
			continue
		}
		filters, last = append(filters, f), next
	}
	return filters, nil
}

type andFilter []filter

func (f andFilter) keep(rows []int32) (_ []int32, err error) {
	for i := 0; i < len(f) && len(rows) > 0 && err == nil; i++ {
		rows, err = f[i].keep(rows)
	}
	return rows, err
}

// An orFilter shows each arm only the rows that no earlier arm kept.
type orFilter struct {
	scope          *scope
	arms           []filter
	rejected, kept remainder
}

func (f *orFilter) keep(rows []int32) ([]int32, error) {
	pending := rows
	for _, arm := range f.arms {
		taken, err := arm.keep(pending)
		switch {
		case err != nil:
			return nil, err
		case len(taken) == len(pending):
			return rows, nil
		case len(taken) > 0:
			pending = f.rejected.without(pending, taken, f.scope.rows)
		}
	}
	return f.kept.without(rows, pending, f.scope.rows), nil
}

// A valueFilter computes any condition as a value, and keeps the rows that have
// the wanted one.
type valueFilter struct {
	value  *branch
	wanted int64
	out    []int32
}

func (f *valueFilter) keep(rows []int32) ([]int32, error) {
	v, at, err := f.value.eval(rows)
	if err != nil {
		return nil, err
	}
	f.out = vector.Resize(f.out, len(rows))
	return selectRange(f.out, rows, v, at, f.wanted, f.wanted), nil
}

// interval returns the int64 values that pass a comparison with a constant.
func interval(e *Expr) (lo, hi int64, ok bool) {
	c, small := e.Args[1].Value.Int.Int64()
	if !e.Args[1].isKnown() || !small || c == math.MinInt64 || c == math.MaxInt64 {
		return 0, 0, false
	}
	switch e.Op {
	case OpLt:
		return math.MinInt64, c - 1, true
	case OpLe:
		return math.MinInt64, c, true
	case OpGt:
		return c + 1, math.MaxInt64, true
	case OpGe:
		return c, math.MaxInt64, true
	}
	return c, c, e.Op == OpEq
}

// A rangeFilter keeps the rows where an integer lies from lo to hi.
type rangeFilter struct {
	value   *branch
	lo, hi  int64
	general andFilter // for wide values
	out     []int32
}

func (f *rangeFilter) keep(rows []int32) ([]int32, error) {
	v, at, err := f.value.eval(rows)
	switch {
	case err != nil:
		return nil, err
	case v.IsWide():
		return f.general.keep(rows)
	}
	f.out = vector.Resize(f.out, len(rows))
	return selectRange(f.out, rows, v, at, f.lo, f.hi), nil
}

// selectRange returns each rows[k] for which row at[k] of v lies from lo to hi.
func selectRange(out, rows []int32, v *vector.Vector, at []int32, lo, hi int64) []int32 {
	b := v.Bounds
	values, span, n := v.Ints, uint64(hi-lo), 0
	at = at[:len(rows)]
	switch {
	case lo > hi, b.Known && (b.Max < lo || b.Min > hi):
	case v.HasNulls():
		for k, r := range rows {
			out[n] = r
			n += bit(uint64(values[at[k]]-lo) <= span) &^ bit(v.Nulls[at[k]])
		}
	case b.Known && lo <= b.Min && b.Max <= hi:
		return rows
	default:
		for k, r := range rows {
			out[n] = r
			n += bit(uint64(values[at[k]]-lo) <= span)
		}
	}
	return out[:n]
}

// A pairFilter compares two integers.
type pairFilter struct {
	op          Op
	left, right *branch
	general     filter // for wide values and NULLs
	out         []int32
}

func (f *pairFilter) keep(rows []int32) ([]int32, error) {
	a, aAt, err := f.left.eval(rows)
	if err != nil {
		return nil, err
	}
	b, bAt, err := f.right.eval(rows)
	if err != nil {
		return nil, err
	}
	if a.IsWide() || b.IsWide() || a.HasNulls() || b.HasNulls() {
		return f.general.keep(rows)
	}
	t := testOf(f.op)
	if t.swapped {
		a, aAt, b, bAt = b, bAt, a, aAt
	}
	f.out = vector.Resize(f.out, len(rows))
	out, x, y, n := f.out, a.Ints, b.Ints, 0
	aAt, bAt = aAt[:len(rows)], bAt[:len(rows)]
	if t.equality {
		for k, r := range rows {
			out[n] = r
			n += bit(x[aAt[k]] == y[bAt[k]]) ^ t.inverted
		}
	} else {
		for k, r := range rows {
			out[n] = r
			n += bit(x[aAt[k]] < y[bAt[k]]) ^ t.inverted
		}
	}
	return out[:n], nil
}
