package hashtable

import (
	"math"
	"math/bits"

	"github.com/warehouse/warehouse/internal/vector"
)

// maxPackedBits leaves the top bit of a code for outside.
const maxPackedBits = 63

// outside is set in the code of a key that does not fit the packing.
const outside = 1 << 63

// field is the part of a code that holds one integer key: 0 for NULL, and
// otherwise 1 + the key's distance from low.
type field struct {
	low   int64
	width uint8 // 0 until a value is seen
	shift uint8
}

// span returns how many values the field can hold.
func (f field) span() uint64 { return 1<<f.width - 1 }

func (f field) holds(b vector.Bounds) bool {
	return b.Min >= f.low && uint64(b.Max)-uint64(f.low) < f.span()
}

// widened returns a field that holds b and all that f does. It is at least
// twice as large, so that keys that creep cause few changes.
func (f field) widened(b vector.Bounds) (field, bool) {
	// Keys near the ends of int64 are not packed, so that nothing here overflows.
	const reach = math.MaxInt64 / 8
	if b.Min < -reach || b.Max > reach || f.width > 59 {
		return f, false
	}
	downward := f.width > 0 && b.Min < f.low
	if f.width > 0 {
		b = b.Union(vector.Bounds{Min: f.low, Max: f.low + int64(f.span()) - 1, Known: true})
	}
	wider := field{low: b.Min, width: uint8(bits.Len64(b.Span() + 1))}
	if downward {
		wider.low -= int64(wider.span()-1-b.Span()) / 2
	}
	return wider, true
}

// packing turns a key of several integers into one exact code.
type packing struct {
	fields []field
	bits   int
}

// admit widens the fields to hold keys. It reports whether codes have changed
// their meaning, and whether the keys can be packed at all.
func (p *packing) admit(keys []*vector.Vector) (changed, ok bool) {
	p.bits = 0
	for k, v := range keys {
		f, bounds := p.fields[k], v.Range()
		if !bounds.Known {
			return true, false
		}
		if !f.holds(bounds) {
			// Bounds that came with the vector may be loose.
			if bounds = vector.BoundsOf(v.Ints); !f.holds(bounds) {
				if f, ok = f.widened(bounds); !ok {
					return true, false
				}
				changed = true
			}
		}
		f.shift = uint8(p.bits)
		p.fields[k] = f
		if p.bits += int(f.width); p.bits > maxPackedBits {
			return true, false
		}
	}
	return changed, true
}

// pack fills codes from keys, which have been admitted.
func (p *packing) pack(codes []uint64, keys []*vector.Vector) {
	if len(keys) == 0 || keys[0].HasNulls() {
		clear(codes)
	}
	for k, v := range keys {
		zero, shift, ints := uint64(p.fields[k].low-1), p.fields[k].shift&63, v.Ints[:len(codes)]
		switch {
		case v.HasNulls():
			for i, x := range ints {
				if !v.Nulls[i] {
					codes[i] |= (uint64(x) - zero) << shift
				}
			}
		case k == 0:
			for i, x := range ints {
				codes[i] = uint64(x) - zero
			}
		default:
			for i, x := range ints {
				codes[i] |= (uint64(x) - zero) << shift
			}
		}
	}
}

// packAny is pack for any keys: one that does not fit is marked outside.
func (p *packing) packAny(codes []uint64, keys []*vector.Vector) {
	clear(codes)
	for k, v := range keys {
		f := p.fields[k]
		low, span, shift := uint64(f.low), f.span(), f.shift&63
		plain := !v.HasNulls() && !v.IsWide()
		for i, x := range v.Ints[:len(codes)] {
			distance := uint64(x) - low
			part := (distance + 1) << shift
			if distance >= span {
				part = outside
			}
			if !plain {
				if v.IsNull(i) {
					part = 0
				} else if v.IsWide() && v.High[i] != x>>63 {
					part = outside
				}
			}
			codes[i] |= part
		}
	}
}
