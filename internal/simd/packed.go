package simd

import (
	"encoding/binary"
	"math"
	"math/bits"
)

const (
	// maxUnaligned is the widest value that one 8-byte load always holds.
	maxUnaligned = 56
	// packedPadding follows packed values, so that a vector load at the last one stays in bounds.
	packedPadding = 16
	// MaxCodeWidth is the widest value that the kernels with 32-bit lanes take.
	MaxCodeWidth = 25
)

// Packed is unsigned integers of Width bits each, end to end from the lowest
// bit of Data. It holds whole words of rows, and is PackedSize long.
type Packed struct {
	Data  []byte
	Width int
}

// WidthFor returns the width at which values up to greatest are packed.
func WidthFor(greatest uint64) int {
	if width := bits.Len64(greatest); width <= maxUnaligned {
		return width
	}
	return 64
}

// PackedSize returns the bytes that n values of a width take.
func PackedSize(n, width int) int { return Words(n)*8*width + packedPadding }

// AppendPacked appends each value's distance from base, at the given width.
func AppendPacked[T int32 | int64](dst []byte, values []T, base T, width int) []byte {
	start := len(dst)
	dst = append(dst, make([]byte, PackedSize(len(values), width))...)
	if width == 0 {
		return dst
	}
	out, pending, used := dst[start:], uint64(0), 0
	for _, v := range values {
		x := uint64(v - base)
		pending |= x << (used & 63)
		if used += width; used >= 64 {
			binary.LittleEndian.PutUint64(out, pending)
			used -= 64
			out, pending = out[8:], x>>(width-used)
		}
	}
	binary.LittleEndian.PutUint64(out, pending)
	return dst
}

func (p Packed) mask() uint64 { return math.MaxUint64 >> (64 - p.Width) }

// At returns value i.
func (p Packed) At(i int) uint64 { return valueAt(p.Data, uint(i*p.Width), p.mask()) }

func valueAt(data []byte, bit uint, mask uint64) uint64 {
	at := bit / 8
	return binary.LittleEndian.Uint64(data[at:at+8:at+8]) >> (bit % 8) & mask
}

// Words returns the values of n words of rows, from the given one.
func (p Packed) Words(from, n int) Packed {
	return Packed{Data: p.Data[8*p.Width*from:][:PackedSize(n*WordRows, p.Width)], Width: p.Width}
}

// Scale turns a packed value x into Base + Step*x.
type Scale struct{ Base, Step int64 }

// Unpack fills dst, whose length is whole words of rows.
func (p Packed) Unpack(dst []int64, s Scale) {
	if !unpackFast(dst, p.Words(0, len(dst)/WordRows), s) {
		p.unpack(dst, s)
	}
}

func (p Packed) unpack(dst []int64, s Scale) {
	mask := p.mask()
	for i := range dst {
		dst[i] = s.Base + s.Step*int64(valueAt(p.Data, uint(i*p.Width), mask))
	}
}

// UnpackRows sets dst to the values of a set of rows. It needs Slack spare capacity.
func (p Packed) UnpackRows(dst []int64, rows []uint64, s Scale) {
	if !unpackRowsFast(dst[:Count(rows)+Slack], p.Words(0, len(rows)), rows, s) {
		unpackRows(dst, p, rows, s)
	}
}

// UnpackCodes is UnpackRows for values of at most MaxCodeWidth bits, unscaled.
func (p Packed) UnpackCodes(dst []int32, rows []uint64) {
	if !unpackCodesFast(dst[:Count(rows)+Slack], p.Words(0, len(rows)), rows) {
		unpackRows(dst, p, rows, Scale{Step: 1})
	}
}

func unpackRows[T int32 | int64](dst []T, p Packed, rows []uint64, s Scale) {
	mask, n := p.mask(), 0
	for w, word := range rows {
		for ; word != 0; word &= word - 1 {
			row := w*WordRows + bits.TrailingZeros64(word)
			dst[n] = T(s.Base + s.Step*int64(valueAt(p.Data, uint(row*p.Width), mask)))
			n++
		}
	}
}

// Gather sets dst to the values at the given positions.
func Gather[T int32 | int64](dst []T, p Packed, positions []int32, s Scale) {
	data, width, mask := p.Data, uint(p.Width), p.mask()
	dst = dst[:len(positions)]
	for i, row := range positions {
		dst[i] = T(s.Base + s.Step*int64(valueAt(data, uint(row)*width, mask)))
	}
}

// KeepRange removes from rows those whose value is not from lo to hi.
func (p Packed) KeepRange(rows []uint64, lo, hi uint64) {
	switch hi = min(hi, p.mask()); {
	case lo > hi:
		clear(rows)
	case !keepRangeFast(rows, p.Words(0, len(rows)), lo, hi):
		p.keepRange(rows, lo, hi)
	}
}

func (p Packed) keepRange(rows []uint64, lo, hi uint64) {
	mask := p.mask()
	for w, word := range rows {
		for rest := word; rest != 0; rest &= rest - 1 {
			i := bits.TrailingZeros64(rest)
			word &^= bit(valueAt(p.Data, uint((w*WordRows+i)*p.Width), mask)-lo > hi-lo) << i
		}
		rows[w] = word
	}
}

// Set is a set of integers as a bitmap, in which bit i stands for Base + i. If it is Folded, its
// length is a power of two and it repeats for ever, so it holds more than was put in.
type Set struct {
	Words  []uint64
	Base   int64
	Folded bool
}

func (s Set) wrap() uint64 {
	if s.Folded {
		return uint64(64*len(s.Words) - 1)
	}
	return math.MaxUint64
}

// Has reports whether x is in the set.
func (s Set) Has(x int64) bool {
	i := uint64(x-s.Base) & s.wrap()
	return i/64 < uint64(len(s.Words)) && s.Words[i/64]>>(i%64)&1 != 0
}

// KeepMembers removes from rows those whose value plus base is not in a set.
func (p Packed) KeepMembers(rows []uint64, base int64, s Set) {
	switch offset := uint64(base-s.Base) & s.wrap(); {
	case len(s.Words) == 0:
		clear(rows)
	case !keepMembersFast(rows, p.Words(0, len(rows)), s.Words, int64(offset), s.wrap()):
		p.keepMembers(rows, s.Words, offset, s.wrap())
	}
}

func (p Packed) keepMembers(rows, members []uint64, offset, wrap uint64) {
	data, width, mask := p.Data, uint(p.Width), p.mask()
	for w, word := range rows {
		var kept uint64
		for ; word != 0; word &= word - 1 {
			i := uint(bits.TrailingZeros64(word))
			if x := (valueAt(data, (uint(w)*WordRows+i)*width, mask) + offset) & wrap; x/64 < uint64(len(members)) {
				kept |= members[x/64] >> (x % 64) & 1 << (i & 63)
			}
		}
		rows[w] = kept
	}
}

func bit(b bool) uint64 {
	if b {
		return 1
	}
	return 0
}
