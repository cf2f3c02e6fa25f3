// Package hashtable numbers the distinct keys of batches, for grouping and joins.
//
// Its hash is unrelated to the row hash, whose top bits all rows of a vproc share.
package hashtable

import (
	"math"
	"math/bits"

	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	mixMultiplier = 0xd6e8feb86659fd93
	mixOffset     = 0xa0761d6478bd642f
	nullWord      = 0xbb67ae8584caa73b
)

// Mix scrambles a word, by folding a 128-bit product.
func Mix(x uint64) uint64 {
	hi, lo := bits.Mul64(x^mixOffset, mixMultiplier)
	return hi ^ lo
}

// Hasher hashes keys. The zero value is ready to use.
type Hasher struct {
	hashes, words, entries []uint64
}

// Hash returns a hash of each of the n rows of keys, valid until the next
// call. NULL hashes like any other value.
func (h *Hasher) Hash(keys []*vector.Vector, n int) []uint64 {
	h.hashes = vector.Resize(h.hashes, n)
	hashes := h.hashes
	clear(hashes)
	for _, v := range keys {
		if v.Type.Class() == types.IntClass && !v.HasNulls() && !v.IsWide() {
			for i, x := range v.Ints[:len(hashes)] {
				hashes[i] = Mix(hashes[i] ^ uint64(x))
			}
			continue
		}
		for i, word := range h.reduce(v, n)[:len(hashes)] {
			hashes[i] = Mix(hashes[i] ^ word)
		}
	}
	return hashes
}

// reduce returns a word for each row, the same for equal values.
func (h *Hasher) reduce(v *vector.Vector, n int) []uint64 {
	h.words = vector.Resize(h.words, n)
	words := h.words
	switch {
	case v.Type.Class() == types.IntClass:
		for i, x := range v.Ints {
			words[i] = uint64(x)
		}
		for i, high := range v.High {
			words[i] += uint64(high^v.Ints[i]>>63) * mixMultiplier
		}
	case v.Type.Class() == types.FloatClass:
		for i, f := range v.Floats {
			words[i] = math.Float64bits(f + 0) // -0 + 0 is 0
		}
	case v.Dict == nil:
		hashStrings(words, &v.Text)
	case v.Dict.Len() < n:
		h.entries = vector.Resize(h.entries, v.Dict.Len())
		hashStrings(h.entries, v.Dict)
		for i, code := range v.Codes {
			words[i] = h.entries[code]
		}
	default:
		for i, code := range v.Codes {
			words[i] = xxh3.Hash(v.Dict.At(int(code)))
		}
	}
	for i, null := range v.Nulls {
		if null {
			words[i] = nullWord
		}
	}
	return words
}

func hashStrings(out []uint64, s *vector.Strings) {
	for i := range out {
		out[i] = xxh3.Hash(s.At(i))
	}
}
