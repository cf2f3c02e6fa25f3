// Package keyfilter summarizes the keys of a join's build side, so that scans
// below the other side can drop rows that will find no match.
//
// A filter is an exact bitmap if its keys are integers in a moderate range,
// a bitmap of their low bits if they are few and those differ, and a Bloom filter otherwise.
// It never rejects a key, and always rejects NULL.
// It is immutable, and safe for concurrent use.
package keyfilter

import (
	"context"
	"math"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Source returns the filter with the given id, waiting until it is made. It
// returns nil if none will be.
type Source func(ctx context.Context, id int) (*Filter, error)

// A bitmap is used if it has at most bitmapSlack bits for each key, or is
// quick to clear in any case.
const (
	bitmapSlack   = 1024
	smallBitmap   = 1 << 21
	maxBitmap     = 1 << 30
	bloomKeyBits  = 16 // about 1 false positive in 100
	minBloomWords = 8
	foldedKeyBits = 128
	maxFoldedKeys = 1 << 16
	maxListedKeys = 128
)

// Filter tests whether values may be among a set of keys.
type Filter struct {
	keys          int
	bounds        vector.Bounds
	exact, folded bool
	words         []uint64      // bit i is the key bounds.Min + i; or the Bloom filter
	listed        []types.Value // the keys in order, if they are few
}

// New returns the filter of the values in the given vectors, of one representation.
func New(parts ...*vector.Vector) *Filter { return measure(parts).fill(parts) }

// Exact returns the filter of v's values if that is a bitmap, and otherwise nil.
func Exact(v *vector.Vector) *Filter {
	parts := []*vector.Vector{v}
	if f := measure(parts); f.exact {
		return f.fill(parts)
	}
	return nil
}

// measure returns a filter that knows its form, and holds no key yet.
func measure(parts []*vector.Vector) *Filter {
	f := &Filter{}
	narrow := true
	for _, v := range parts {
		narrow = narrow && v.Type.Class() == types.IntClass && !v.IsWide()
		f.count(v)
	}
	if !narrow {
		f.bounds = vector.Bounds{}
	}
	f.exact = f.bounds.Known && f.bounds.Span() < uint64(min(max(smallBitmap, bitmapSlack*f.keys), maxBitmap))
	return f
}

// fold tries a bitmap of the keys' low bits, which scans can test without decoding. It reports
// whether those tell most keys apart.
func (f *Filter) fold(parts []*vector.Vector) bool {
	f.words = make([]uint64, 1<<bits.Len(uint(max(f.keys*foldedKeyBits/64, minBloomWords)-1)))
	for _, v := range parts {
		for _, x := range v.Ints {
			bit := uint64(x) & uint64(64*len(f.words)-1)
			f.words[bit/64] |= 1 << (bit % 64)
		}
	}
	f.folded = 8*simd.Count(f.words) >= f.keys
	return f.folded
}

// MayOverlap reports whether any key could lie between two values. NULL is no limit.
func (f *Filter) MayOverlap(low, high types.Value) bool {
	at, _ := slices.BinarySearchFunc(f.listed, low, types.Value.Compare)
	return f.listed == nil || at < len(f.listed) && (high.Null || f.listed[at].Compare(high) <= 0)
}

func (f *Filter) fill(parts []*vector.Vector) *Filter {
	for _, v := range parts {
		for row := 0; f.keys <= maxListedKeys && row < v.Len(); row++ {
			if !v.IsNull(row) {
				f.listed = append(f.listed, v.Value(row))
			}
		}
	}
	slices.SortFunc(f.listed, types.Value.Compare)
	if !f.exact && f.bounds.Known && f.keys <= maxFoldedKeys && f.fold(parts) {
		return f
	}
	if f.exact {
		f.words = vector.Make[uint64](int(f.bounds.Span()/64 + 1))
	} else {
		f.words = vector.Make[uint64](1 << bits.Len(uint(max(f.keys*bloomKeyBits/64, minBloomWords)-1)))
	}
	for _, v := range parts {
		f.add(v)
	}
	return f
}

func (f *Filter) count(v *vector.Vector) {
	include := func(b vector.Bounds) {
		if f.bounds.Known {
			b = b.Union(f.bounds)
		}
		f.bounds = b
	}
	if !v.HasNulls() {
		if f.keys += v.Len(); len(v.Ints) > 0 {
			include(vector.BoundsOf(v.Ints))
		}
		return
	}
	for i, null := range v.Nulls {
		if !null {
			if f.keys++; len(v.Ints) > 0 {
				include(vector.Bounds{Min: v.Ints[i], Max: v.Ints[i], Known: true})
			}
		}
	}
}

func (f *Filter) add(v *vector.Vector) {
	words, base := f.words, f.bounds.Min
	if f.exact && !v.HasNulls() {
		for _, x := range v.Ints {
			bit := uint64(x - base)
			words[bit/64] |= 1 << (bit % 64)
		}
		return
	}
	for i := range v.Len() {
		switch {
		case v.IsNull(i):
		case f.exact:
			bit := uint64(v.Ints[i] - base)
			words[bit/64] |= 1 << (bit % 64)
		default:
			at, mask := f.bloom(word(v, i))
			words[at] |= mask
		}
	}
}

// bloom returns the four bits of a value. They lie in one word, so a test is one load.
func (f *Filter) bloom(word uint64) (at, mask uint64) {
	h := hashtable.Mix(word)
	return h >> 24 & uint64(len(f.words)-1), 1<<(h&63) | 1<<(h>>6&63) | 1<<(h>>12&63) | 1<<(h>>18&63)
}

func word(v *vector.Vector, i int) uint64 {
	switch v.Type.Class() {
	case types.IntClass:
		return uint64(v.Ints[i])
	case types.FloatClass:
		return math.Float64bits(v.Floats[i] + 0) // -0 + 0 is 0
	}
	return xxh3.Hash(v.Bytes(i))
}

// Keys returns the number of keys, counting repeats.
func (f *Filter) Keys() int { return f.keys }

// Empty reports whether no value passes.
func (f *Filter) Empty() bool { return f.keys == 0 }

// Bounds returns the least and greatest key, if the keys are 64-bit integers.
func (f *Filter) Bounds() vector.Bounds { return f.bounds }

// Bitmap returns the keys as a set in which bit i stands for base + i, if the
// filter is exact.
func (f *Filter) Bitmap() (words []uint64, base int64, ok bool) {
	if !f.exact {
		return nil, 0, false
	}
	return f.words, f.bounds.Min, true
}

// Set returns the filter as a set of integers, unless it is a Bloom filter.
func (f *Filter) Set() (simd.Set, bool) {
	if f.folded {
		return simd.Set{Words: f.words, Folded: true}, true
	}
	return simd.Set{Words: f.words, Base: f.bounds.Min}, f.exact
}

// Select returns the rows of v that may be keys, reusing out.
func (f *Filter) Select(v *vector.Vector, out []int32) []int32 {
	out = vector.Resize(out, v.Len())
	words, n := f.words, 0
	switch {
	case f.exact:
		base, span := f.bounds.Min, f.bounds.Span()
		for i, x := range v.Ints {
			out[n] = int32(i)
			if bit := uint64(x - base); bit <= span {
				n += int(words[bit/64] >> (bit % 64) & 1)
			}
		}
	case f.folded:
		wrap := uint64(64*len(words) - 1)
		for i, x := range v.Ints {
			out[n] = int32(i)
			n += int(words[uint64(x)&wrap/64] >> (uint64(x) % 64) & 1)
		}
	case v.Type.Class() == types.IntClass:
		for i, x := range v.Ints {
			out[n] = int32(i)
			if at, mask := f.bloom(uint64(x)); words[at]&mask == mask {
				n++
			}
		}
	default:
		for i := range out {
			out[n] = int32(i)
			if at, mask := f.bloom(word(v, i)); words[at]&mask == mask {
				n++
			}
		}
	}
	if !v.HasNulls() && !v.IsWide() {
		return out[:n]
	}
	kept := out[:0]
	for _, i := range out[:n] {
		beyond := f.bounds.Known && v.IsWide() && v.High[i] != v.Ints[i]>>63
		if !v.IsNull(int(i)) && !beyond {
			kept = append(kept, i)
		}
	}
	return kept
}
