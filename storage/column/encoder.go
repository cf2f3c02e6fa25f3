package column

import (
	"encoding/binary"
	"slices"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Encoder makes blocks, reusing its buffers. The zero value is ready to use.
type Encoder struct {
	filled      vector.Vector
	rows        []int32
	ints, steps []int64

	runValues []int64
	runEnds   []int32

	dictionary     dictionaryBuilder
	symbols        *symbolTable
	sizes, anchors []int32
	codes          []byte
}

// Encode appends the block of v, which has from 1 to MaxRows rows.
func (e *Encoder) Encode(dst []byte, v *vector.Vector) ([]byte, Meta) {
	start, meta := len(dst), Meta{}
	dst = appendCount(append(dst, 0, 0), v.Len())
	if slices.Contains(v.Nulls, true) {
		dst[start+1] = 1
		dst, meta.Nulls = appendPresence(dst, v.Nulls)
		v = e.fillNulls(v)
	}
	var form encoding
	switch {
	case v.Type.Class() == types.BytesClass:
		dst, form = e.appendText(dst, v, &meta)
	case v.Type.Class() == types.FloatClass:
		meta.Min, meta.Max = types.FloatValue(slices.Min(v.Floats)), types.FloatValue(slices.Max(v.Floats))
		dst, form = e.appendFloats(dst, v.Floats)
	case needsHighHalves(v):
		dst, form = e.appendWide(dst, v, &meta), wide
	default:
		dst, form = e.appendInts(dst, v.Ints, &meta)
	}
	dst[start] = byte(form)
	return dst, meta
}

func appendPresence(dst []byte, nulls []bool) (_ []byte, count int) {
	for some := range slices.Chunk(nulls, simd.WordRows) {
		var word int64
		for i, null := range some {
			if null {
				count++
			} else {
				word |= 1 << i
			}
		}
		dst = appendWord(dst, word)
	}
	return dst, count
}

// fillNulls returns v with values under its NULLs that cost little to store and widen no bounds:
// a copy of the last value, or an empty string.
func (e *Encoder) fillNulls(v *vector.Vector) *vector.Vector {
	e.filled.Reset()
	e.filled.Type = v.Type
	if v.Type.Class() == types.BytesClass {
		for i, null := range v.Nulls {
			if null {
				e.filled.Text.EndEntry()
			} else {
				e.filled.Text.Append(v.Bytes(i))
			}
		}
		return &e.filled
	}
	e.rows = vector.Resize(e.rows, len(v.Nulls))
	last := max(slices.Index(v.Nulls, false), 0)
	for i, null := range v.Nulls {
		if !null {
			last = i
		}
		e.rows[i] = int32(last)
	}
	e.filled.AppendRows(v, e.rows)
	return &e.filled
}

func (e *Encoder) appendInts(dst []byte, values []int64, meta *Meta) ([]byte, encoding) {
	b := vector.BoundsOf(values)
	meta.Min, meta.Max = types.IntValue(b.Min), types.IntValue(b.Max)
	if b.Span() == 0 || !e.findRuns(values) {
		return e.appendNumbers(dst, values, b), packed
	}
	dst = e.appendNumbers(appendCount(dst, len(e.runEnds)), e.runValues, b)
	return appendSmall(dst, e.runEnds, len(values)), runs
}

func needsHighHalves(v *vector.Vector) bool {
	for i, high := range v.High {
		if high != v.Ints[i]>>63 {
			return true
		}
	}
	return false
}

func (e *Encoder) appendWide(dst []byte, v *vector.Vector, meta *Meta) []byte {
	meta.Min.Int, meta.Max.Int = v.Int128(0), v.Int128(0)
	for i := range v.Ints {
		if x := v.Int128(i); x.Less(meta.Min.Int) {
			meta.Min.Int = x
		} else if meta.Max.Int.Less(x) {
			meta.Max.Int = x
		}
	}
	dst = e.appendNumbers(dst, v.Ints, vector.BoundsOf(v.Ints))
	return e.appendNumbers(dst, v.High, vector.BoundsOf(v.High))
}

func (e *Encoder) appendText(dst []byte, v *vector.Vector, meta *Meta) ([]byte, encoding) {
	if d := &e.dictionary; d.build(v) {
		meta.Min, meta.Max = stringBounds(&d.sorted)
		dst = appendCount(dst, d.sorted.Len())
		sizeAt := len(dst)
		dst = e.appendStrings(appendCount(dst, 0), &d.sorted)
		binary.LittleEndian.PutUint32(dst[sizeAt:], uint32(len(dst)-sizeAt-4))
		return appendSmall(dst, d.codes, d.sorted.Len()-1), coded
	}
	if v.Dict != nil {
		e.filled.Reset()
		e.filled.Type = v.Type
		e.filled.Append(v)
		e.filled.Flatten()
		v = &e.filled
	}
	meta.Min, meta.Max = stringBounds(&v.Text)
	return e.appendStrings(dst, &v.Text), flat
}
