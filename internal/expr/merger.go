package expr

import (
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A merger assembles one vector from the results of several branches. Strings
// become codes: of a frozen dictionary if every branch is a constant, and
// otherwise of the strings that this batch's branches gave.
type merger struct {
	out       vector.Vector
	rows      int
	fresh     bool            // nothing has been put since start
	constants *vector.Strings // entry i is branch i
	pool      vector.Strings
}

func newMerger(t types.Type, branches []*Expr) *merger {
	m := &merger{out: vector.Vector{Type: t}}
	if t.Class() == types.BytesClass && all(branches, func(e *Expr) bool { return e.Op == OpConst }) {
		m.constants = &vector.Strings{Frozen: true}
		for _, e := range branches {
			m.constants.Append([]byte(e.Value.Str))
		}
	}
	return m
}

func (m *merger) start(rows int) {
	m.rows, m.fresh = rows, true
	switch {
	case m.out.Type.Class() == types.IntClass:
		m.out.ResetInts(rows)
	case m.out.Type.Class() == types.FloatClass:
		m.out.ResetFloats(rows)
	case m.constants != nil:
		m.out.ResetCodes(m.constants, rows)
	default:
		m.pool.Reset()
		m.out.ResetCodes(&m.pool, rows)
	}
}

// put sets row rows[k] of the result to row at[k] of v, which the given branch
// computed. A row may be put again.
func (m *merger) put(branch int, rows []int32, v *vector.Vector, at []int32) {
	out := &m.out
	if v.HasNulls() {
		scatter(out.EnsureNulls(), rows, v.Nulls, at)
	} else if out.HasNulls() {
		fillRows(out.Nulls, rows, false)
	}
	switch {
	case out.Type.Class() == types.IntClass:
		m.putInts(rows, v, at)
	case out.Type.Class() == types.FloatClass:
		scatter(out.Floats, rows, v.Floats, at)
	case m.constants != nil:
		fillRows(out.Codes, rows, int32(branch))
	case v.Dict != nil && v.Dict.Len() == 1:
		fillRows(out.Codes, rows, int32(m.pool.Len()))
		m.pool.Append(v.Dict.At(0))
	default:
		for k, r := range rows {
			out.Codes[r] = int32(m.pool.Len())
			m.pool.Append(v.Bytes(int(at[k])))
		}
	}
	m.fresh = false
}

func (m *merger) putInts(rows []int32, v *vector.Vector, at []int32) {
	out := &m.out
	if v.IsWide() || out.IsWide() {
		out.Widen()
		for k, r := range rows {
			out.SetInt128(int(r), v.Int128(int(at[k])))
		}
		return
	}
	if isUniform(v.Bounds) {
		fillRows(out.Ints, rows, v.Bounds.Min)
	} else {
		scatter(out.Ints, rows, v.Ints, at)
	}
	if m.fresh {
		out.Bounds = v.Bounds
	}
	out.Bounds = out.Bounds.Union(v.Bounds)
}

// isUniform reports whether bounds admit one value only, as a constant's do.
func isUniform(b vector.Bounds) bool { return b.Known && b.Min == b.Max }

func scatter[T any](dst []T, rows []int32, src []T, at []int32) {
	at = at[:len(rows)]
	for k, r := range rows {
		dst[r] = src[at[k]]
	}
}

func fillRows[T any](dst []T, rows []int32, x T) {
	for _, r := range rows {
		dst[r] = x
	}
}
