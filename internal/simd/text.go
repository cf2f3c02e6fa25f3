package simd

import (
	"bytes"
	"encoding/binary"
)

// IndexSlack is how many entries past its last result IndexBytes may overwrite.
const IndexSlack = 8

// vectorBytes is how much text a kernel takes at a time.
const vectorBytes = 32

// IndexBytes writes to dst the offset, plus first, of each byte of text that is
// in set. It returns how many there are.
func IndexBytes(dst []int32, text []byte, set [4]byte, first int32) int {
	n, done := indexBytesFast(dst[:len(text)+IndexSlack], text, set, first)
	return n + indexBytes(dst[n:], text[done:], set, first+int32(done))
}

func indexBytes(dst []int32, text []byte, set [4]byte, first int32) int {
	var wanted [256]uint8
	for _, c := range set {
		wanted[c] = 1
	}
	n := 0
	for i, c := range text {
		dst[n] = first + int32(i)
		n += int(wanted[c])
	}
	return n
}

// Index is bytes.Index, for long texts in which the needle's first byte is common.
func Index(text, needle []byte) int {
	at := 0
	for len(needle) > 1 {
		skipped, candidate := skipToPairFast(text[at:], needle)
		if at += skipped; !candidate {
			break
		}
		if bytes.HasPrefix(text[at:], needle) {
			return at
		}
		at++
	}
	if i := bytes.Index(text[at:], needle); i >= 0 {
		return at + i
	}
	return -1
}

const (
	// SymbolBytes is the length of the longest symbol.
	SymbolBytes = 8
	// Escape is the code that says the next one stands for itself.
	Escape = 255
)

// Symbols gives each one-byte code a short string, from the low end of a word.
type Symbols struct {
	Text   [256]uint64
	Length [256]uint8
}

// Expand writes the text of codes to dst, which has SymbolBytes for each, and
// sets ends[i] to the length of the text up to and including code i.
// No Length may exceed SymbolBytes.
func (s *Symbols) Expand(dst []byte, ends []int32, codes []byte) {
	dst, ends = dst[:SymbolBytes*len(codes)], ends[:len(codes)]
	if !expandFast(dst, ends, codes, s) {
		s.expand(dst, ends, codes)
	}
}

func (s *Symbols) expand(dst []byte, ends []int32, codes []byte) {
	n := 0
	for i := 0; i < len(codes); i++ {
		if code := codes[i]; code != Escape {
			binary.LittleEndian.PutUint64(dst[n:], s.Text[code])
			n += int(s.Length[code])
		} else if ends[i] = int32(n); i+1 < len(codes) {
			i++
			dst[n] = codes[i]
			n++
		}
		ends[i] = int32(n)
	}
}
