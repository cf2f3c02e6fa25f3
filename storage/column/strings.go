package column

import (
	"encoding/binary"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	anchorRows = 16
	// minCompressed is the fewest bytes of text that are worth a symbol table.
	minCompressed = 8 << 10
	// expandBytes is about how many codes are expanded at a time, which bounds the working space.
	expandBytes = 8 << 10
)

func (e *Encoder) appendStrings(dst []byte, s *vector.Strings) []byte {
	e.sizes = vector.Resize(e.sizes, s.Len())
	data := s.Data[s.Offsets[0]:s.Offsets[s.Len()]]
	if len(data) >= minCompressed && e.compress(s, len(data)) {
		dst, data = e.symbols.append(dst), e.codes
	} else {
		dst = append(dst, 0)
		for i := range e.sizes {
			e.sizes[i] = int32(s.Offsets[i+1] - s.Offsets[i])
		}
	}
	e.anchors = e.anchors[:0]
	var offset int32
	for i, size := range e.sizes {
		if i%anchorRows == 0 {
			e.anchors = append(e.anchors, offset)
		}
		offset += size
	}
	dst = appendSmall(appendSmall(dst, e.sizes, int(slices.Max(e.sizes))), e.anchors, len(data))
	return append(appendCount(dst, len(data)), data...)
}

// compress fills e.codes and e.sizes, and reports whether that saves enough to pay for expanding.
func (e *Encoder) compress(s *vector.Strings, size int) bool {
	const worthwhile = 0.8
	if e.symbols == nil {
		e.symbols = new(symbolTable)
	}
	if e.symbols.train(s, size) > worthwhile {
		return false
	}
	e.codes = e.codes[:0]
	for i := range e.sizes {
		before := len(e.codes)
		e.codes = e.symbols.encode(e.codes, s.Data[s.Offsets[i]:], s.Offsets[i+1]-s.Offsets[i])
		e.sizes[i] = int32(len(e.codes) - before)
	}
	return len(e.codes) < size
}

// stringList reads strings that lie end to end.
type stringList struct {
	symbols        *simd.Symbols // large, and so made on first use
	compressed     bool
	sizes, anchors numbers
	data           []byte

	found, ends []int32
	picked      []byte
}

func (l *stringList) open(c *cursor, count int) {
	symbols := c.count(1, simd.Escape)
	if l.compressed = symbols > 0; l.compressed && l.symbols == nil {
		l.symbols = new(simd.Symbols)
	}
	lengths, texts := c.take(symbols), c.take(8*symbols)
	for i := range len(texts) / 8 {
		l.symbols.Length[i], l.symbols.Text[i] = min(lengths[i], simd.SymbolBytes), binary.LittleEndian.Uint64(texts[8*i:])
		c.require(lengths[i] <= simd.SymbolBytes)
	}
	l.sizes, l.anchors = c.numbers(count), c.numbers((count+anchorRows-1)/anchorRows)
	l.data = c.take(c.count(4, math.MaxInt32))
}

// read makes out the selected strings.
func (l *stringList) read(out *vector.Strings, s *Selection) {
	out.Offsets = vector.Resize(out.Offsets[:0], s.count+1)
	stored := l.locate(out.Offsets, s)
	if l.compressed {
		l.expand(out, stored)
	} else {
		out.Data = append(out.Data[:0], stored...)
	}
}

// locate returns the stored bytes of the selected strings, end to end, and sets their offsets.
func (l *stringList) locate(offsets []int, s *Selection) []byte {
	offsets[0] = 0
	first := s.word * simd.WordRows
	if s.isFull() {
		l.found = l.sizes.readSmall(l.found, s)
		end := 0
		for i, size := range l.found {
			end += int(size)
			offsets[i+1] = end
		}
		return l.data[l.anchors.bits.At(first/anchorRows):][:end]
	}
	picked := l.picked[:0]
	next, at := -1, 0 // a row, and the offset at which it begins
	for i, position := range s.Positions() {
		row := int(position)
		if anchor := row / anchorRows; next < anchor*anchorRows {
			next, at = anchor*anchorRows, int(l.anchors.bits.At(anchor))
		}
		for ; next < row; next++ {
			at += int(l.sizes.bits.At(next))
		}
		size := int(l.sizes.bits.At(row))
		picked = append(picked, l.data[at:at+size]...)
		next, at, offsets[i+1] = row+1, at+size, len(picked)
	}
	l.picked = picked
	return picked
}

// expand makes out.Data the text of codes, and turns offsets into codes into offsets into it.
func (l *stringList) expand(out *vector.Strings, codes []byte) {
	out.Data = out.Data[:0]
	for ends, from := out.Offsets[1:], 0; len(ends) > 0; {
		n, _ := slices.BinarySearch(ends, from+expandBytes)
		n = max(n, 1)
		to, size := ends[n-1], len(out.Data)
		l.ends = vector.Resize(l.ends[:0], to-from+1)
		l.ends[0] = 0
		out.Data = vector.Resize(out.Data, size+simd.SymbolBytes*(to-from))
		l.symbols.Expand(out.Data[size:], l.ends[1:], codes[from:to])
		for i, end := range ends[:n] {
			ends[i] = size + int(l.ends[end-from])
		}
		out.Data, ends, from = out.Data[:ends[n-1]], ends[n:], to
	}
}
