package vector

import (
	"math"

	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/internal/types"
)

// The row hash decides where a row is stored, so it is part of the storage
// format and must never change. Equal numbers hash equally whatever their type:
// trailing zeros of a fraction are dropped, and a whole float hashes as an integer.

const (
	nullWord = 0x6a09e667f3bcc909
	golden   = 0x9e3779b97f4a7c15
)

// HashRows returns the row hash of each of the n rows of keys, reusing buf.
func HashRows(buf []uint64, keys []*Vector, n int) []uint64 {
	hashes := Resize(buf, n)
	clear(hashes)
	for _, v := range keys {
		switch {
		case v.Type.Class() == types.IntClass && v.Type.Scale == 0 && !v.IsWide() && !v.HasNulls():
			for i, x := range v.Ints[:len(hashes)] {
				hashes[i] = combine(hashes[i], uint64(x))
			}
		default:
			for i := range hashes {
				hashes[i] = combine(hashes[i], v.word(i))
			}
		}
	}
	return hashes
}

// HashValues returns the row hash of one key.
func HashValues(ts []types.Type, key []types.Value) uint64 {
	b := NewBatch(ts)
	for i, v := range b.Columns {
		v.AppendValue(key[i])
	}
	return HashRows(nil, b.Columns, 1)[0]
}

// HashCompatible reports whether equal values of the two types always have
// the same row hash, so that tables keyed by them are collocated.
func HashCompatible(a, b types.Type) bool {
	switch {
	case a.IsExact() || b.IsExact():
		return a.IsExact() && b.IsExact()
	case a.Class() != types.IntClass:
		return a.Class() == b.Class()
	}
	return a.Kind == b.Kind
}

// word reduces row i to 64 bits.
func (v *Vector) word(i int) uint64 {
	switch {
	case v.IsNull(i):
		return nullWord
	case v.Type.Class() == types.BytesClass:
		return xxh3.Hash(v.Bytes(i))
	case v.Type.Class() == types.FloatClass:
		f := v.Floats[i]
		if f == math.Trunc(f) && math.Abs(f) < 1<<63 {
			return uint64(int64(f))
		}
		return math.Float64bits(f)
	}
	return exactWord(v.Int128(i), v.Type.Scale)
}

func exactWord(x types.Int128, scale uint8) uint64 {
	for ; scale > 0; scale-- {
		quo, rem := x.QuoRem64(10)
		if rem != 0 {
			break
		}
		x = quo
	}
	word := x.Lo + uint64(scale)*golden
	if _, fits := x.Int64(); !fits {
		word = combine(word, uint64(x.Hi))
	}
	return word
}

// combine folds a word into a hash, with the SplitMix64 finalizer.
func combine(hash, word uint64) uint64 {
	x := hash*31 + word + golden
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
