// Package vector holds the batches that iterators pass, and the row hash that
// places rows on vprocs.
//
// A batch is a few thousand rows, one Vector for each column. Filters narrow a
// selection vector ([]int32 of ascending row numbers) from one predicate to the
// next, and the surviving rows are gathered once. Batches between iterators are
// therefore dense, and every kernel is a plain loop over whole slices.
//
// # Ownership
//
// A batch and its vectors belong to the iterator that returned them. The
// caller may read them until its next call on that iterator, must not change
// them, and copies what it wants to keep. The exception is a frozen Strings,
// which never changes again and may be kept or shared by anyone.
package vector

import "github.com/warehouse/warehouse/internal/types"

// Vector is one column of a batch. The class of Type selects the fields in use.
//
// A NULL row holds an arbitrary but harmless value (within Bounds, a valid
// code), so kernels may compute on it blindly as long as they raise no error
// for it. Optional slices are absent when empty, which keeps their capacity.
type Vector struct {
	Type types.Type

	// Nulls is empty if no row is NULL, and otherwise has an entry for each row.
	Nulls []bool

	// Ints holds the low 64 bits of IntClass values. High holds the upper 64
	// bits, or is empty if every value fits in an int64. Width is thus a
	// property of the data: a DECIMAL(38,4) of modest values runs at 64 bits.
	Ints, High []int64
	// Bounds, if known, encloses every entry of Ints. It implies an empty High.
	Bounds Bounds

	Floats []float64

	// BytesClass values are the entries of Text if Dict is nil. Otherwise row i
	// is entry Codes[i] of Dict, whose entries need not be distinct, ordered or
	// all in use.
	Text  Strings
	Dict  *Strings
	Codes []int32
}

// New returns an empty vector.
func New(t types.Type) *Vector { return &Vector{Type: t} }

// Len returns the number of rows.
func (v *Vector) Len() int {
	switch {
	case v.Type.Class() == types.IntClass:
		return len(v.Ints)
	case v.Type.Class() == types.FloatClass:
		return len(v.Floats)
	case v.Dict != nil:
		return len(v.Codes)
	}
	return v.Text.Len()
}

// Reset empties v and keeps its buffers.
func (v *Vector) Reset() {
	v.Nulls, v.Ints, v.High, v.Floats, v.Codes = v.Nulls[:0], v.Ints[:0], v.High[:0], v.Floats[:0], v.Codes[:0]
	v.Bounds, v.Dict = Bounds{}, nil
	v.Text.Reset()
}

// ResetInts makes v n rows long, none NULL, and returns Ints for the caller to fill.
func (v *Vector) ResetInts(n int) []int64 {
	v.Reset()
	v.Ints = Resize(v.Ints, n)
	return v.Ints
}

// ResetFloats makes v n rows long, none NULL, and returns Floats for the caller to fill.
func (v *Vector) ResetFloats(n int) []float64 {
	v.Reset()
	v.Floats = Resize(v.Floats, n)
	return v.Floats
}

// ResetCodes makes v n rows of dict, none NULL, and returns Codes for the caller to fill.
func (v *Vector) ResetCodes(dict *Strings, n int) []int32 {
	v.Reset()
	v.Dict, v.Codes = dict, Resize(v.Codes, n)
	return v.Codes
}

// HasNulls reports whether any row may be NULL.
func (v *Vector) HasNulls() bool { return len(v.Nulls) > 0 }

// IsNull reports whether row i is NULL.
func (v *Vector) IsNull(i int) bool { return len(v.Nulls) > 0 && v.Nulls[i] }

// EnsureNulls returns Nulls with an entry for each row.
func (v *Vector) EnsureNulls() []bool {
	if len(v.Nulls) == 0 {
		v.Nulls = Resize(v.Nulls, v.Len())
		clear(v.Nulls)
	}
	return v.Nulls
}

// IsWide reports whether any value may need more than 64 bits.
func (v *Vector) IsWide() bool { return len(v.High) > 0 }

// Widen returns High with an entry for each row.
func (v *Vector) Widen() []int64 {
	v.Bounds = Bounds{}
	if len(v.High) == 0 {
		v.High = Resize(v.High, len(v.Ints))
		for i, n := range v.Ints {
			v.High[i] = n >> 63
		}
	}
	return v.High
}

// Int128 returns row i of an IntClass vector.
func (v *Vector) Int128(i int) types.Int128 {
	if v.IsWide() {
		return types.Int128{Hi: v.High[i], Lo: uint64(v.Ints[i])}
	}
	return types.Int128From(v.Ints[i])
}

// SetInt128 overwrites row i, and widens the vector if x needs it.
func (v *Vector) SetInt128(i int, x types.Int128) {
	if _, fits := x.Int64(); !fits || v.IsWide() {
		v.Widen()[i] = x.Hi
	}
	v.Ints[i], v.Bounds = int64(x.Lo), Bounds{}
}

// Bytes returns row i of a BytesClass vector, without copying it.
func (v *Vector) Bytes(i int) []byte {
	if v.Dict != nil {
		return v.Dict.At(int(v.Codes[i]))
	}
	return v.Text.At(i)
}

// Value returns a copy of row i. It is for single rows, not for loops.
func (v *Vector) Value(i int) types.Value {
	switch {
	case v.IsNull(i):
		return types.NullValue()
	case v.Type.Class() == types.IntClass:
		return types.Value{Int: v.Int128(i)}
	case v.Type.Class() == types.FloatClass:
		return types.FloatValue(v.Floats[i])
	}
	return types.StringValue(string(v.Bytes(i)))
}

// Size returns the bytes of memory that v holds, not counting Dict.
func (v *Vector) Size() int64 {
	return int64(cap(v.Nulls)+8*(cap(v.Ints)+cap(v.High)+cap(v.Floats))+4*cap(v.Codes)) + v.Text.Size()
}
