package storage

import (
	"cmp"
	"encoding/binary"
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A row is sorted as one word: as much of its key as fits, above its position.
const (
	positionBits = 16
	prefixBits   = 64 - positionBits
	radixBits    = 11

	// minMeanRun is the length of ordered stretches from which copying them beats gathering rows.
	minMeanRun = 16
)

// permutation is an order for the rows of a batch. The zero value leaves them as they are.
type permutation struct {
	rows []int32
	// breaks, if set, cuts rows into stretches of consecutive positions.
	breaks []int
}

// apply returns v in the new order, using scratch if that differs from the old.
func (p permutation) apply(v, scratch *vector.Vector) *vector.Vector {
	if p.rows == nil {
		return v
	}
	scratch.Reset()
	scratch.Type = v.Type
	if p.breaks == nil {
		scratch.AppendRows(v, p.rows)
		return scratch
	}
	start := 0
	for _, end := range p.breaks {
		scratch.AppendRange(v, int(p.rows[start]), int(p.rows[end-1])+1)
		start = end
	}
	return scratch
}

// sorter orders the rows of segments, reusing its buffers.
type sorter struct {
	words, spare []uint64
	rows         []int32
	breaks       []int
}

// sort returns the stable ascending order of n rows, valid until the next call.
func (s *sorter) sort(keys []*vector.Vector, n int) permutation {
	if len(keys) == 0 {
		return permutation{}
	}
	width, exact := s.pack(keys, n)
	if !slices.IsSorted(s.words) {
		s.radixSort(width)
	}
	if !exact {
		s.settleTies(keys)
	}
	s.rows, s.breaks = vector.Resize(s.rows, n), s.breaks[:0]
	for i, word := range s.words {
		if s.rows[i] = int32(uint16(word)); i > 0 && s.rows[i] != s.rows[i-1]+1 {
			s.breaks = append(s.breaks, i)
		}
	}
	switch s.breaks = append(s.breaks, n); {
	case len(s.breaks) == 1:
		return permutation{}
	case len(s.breaks)*minMeanRun > n:
		return permutation{rows: s.rows}
	}
	return permutation{s.rows, s.breaks}
}

// pack fills words. It returns the bits of key in each, and whether they are the whole key.
func (s *sorter) pack(keys []*vector.Vector, n int) (width int, exact bool) {
	s.words, exact = vector.Resize(s.words, n), true
	clear(s.words)
	for _, v := range keys {
		var used int
		used, exact = s.packColumn(v, prefixBits-width)
		if width += used; !exact {
			break
		}
	}
	for i := range s.words {
		s.words[i] = s.words[i]<<positionBits | uint64(i)
	}
	return width, exact
}

func (s *sorter) packColumn(v *vector.Vector, room int) (used int, exact bool) {
	if v.HasNulls() {
		if room == 0 {
			return 0, false
		}
		for i, null := range v.Nulls {
			if s.words[i] <<= 1; !null {
				s.words[i] |= 1
			}
		}
		used, room = 1, room-1
	}
	var width int
	switch {
	case v.Type.Class() == types.IntClass && !v.IsWide():
		bounds := vector.BoundsOf(v.Ints)
		needed := bits.Len64(bounds.Span())
		width, exact = min(needed, room), needed <= room
		for i, x := range v.Ints {
			s.words[i] = s.words[i]<<width | (uint64(x)-uint64(bounds.Min))>>(needed-width)
		}
	case v.Type.Class() == types.BytesClass:
		width = room
		for i := range s.words {
			var head [8]byte
			copy(head[:], v.Bytes(i))
			s.words[i] = s.words[i]<<width | binary.BigEndian.Uint64(head[:])>>(64-width)
		}
	}
	// What lies under a NULL is arbitrary, and must not order the rows.
	for i, null := range v.Nulls {
		if null {
			s.words[i] = s.words[i] >> width << width
		}
	}
	return used + width, exact
}

func (s *sorter) radixSort(width int) {
	const mask = 1<<radixBits - 1
	s.spare = vector.Resize(s.spare, len(s.words))
	for shift := positionBits; shift < positionBits+width; shift += radixBits {
		var starts [1 << radixBits]int32
		for _, word := range s.words {
			starts[word>>shift&mask]++
		}
		var total int32
		for digit, count := range starts {
			starts[digit], total = total, total+count
		}
		for _, word := range s.words {
			digit := word >> shift & mask
			s.spare[starts[digit]] = word
			starts[digit]++
		}
		s.words, s.spare = s.spare, s.words
	}
}

// settleTies sorts each group of rows with one prefix by the whole key.
func (s *sorter) settleTies(keys []*vector.Vector) {
	byKey := func(a, b uint64) int {
		if order := compareRows(keys, int(uint16(a)), keys, int(uint16(b))); order != 0 {
			return order
		}
		return cmp.Compare(a, b)
	}
	for rest := s.words; len(rest) > 0; {
		n := 1
		for n < len(rest) && rest[n]>>positionBits == rest[0]>>positionBits {
			n++
		}
		if n > 1 {
			slices.SortFunc(rest[:n], byKey)
		}
		rest = rest[n:]
	}
}

// compareRows orders row i of a and row j of b.
func compareRows(a []*vector.Vector, i int, b []*vector.Vector, j int) int {
	for c := range a {
		if order := vector.Compare(a[c], i, b[c], j); order != 0 {
			return order
		}
	}
	return 0
}
