package column

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
)

// Text is compressed by a table of up to 255 frequent substrings, each replaced by one byte, after
// Boncz, Neumann and Leis's FSST. Any one string can be expanded alone, at a few cycles a code.
//
// The table is learnt from a sample. Each round encodes the sample with the table so far, and
// keeps those of its symbols, and of the pairs of neighbouring ones, that cover the most bytes.
const (
	trainingRounds = 5
	sampleBytes    = 24 << 10
	samplePiece    = 256 // the most that is taken from one string
	prefixBits     = 12

	// While training, an escaped byte b counts as symbol number 256 + b.
	trainingCodes = 512
)

// symbol is up to eight bytes, from the low end of a word.
type symbol struct {
	text   uint64
	length int
}

func (s symbol) mask() uint64 { return math.MaxUint64 >> (64 - 8*s.length) }

// match is a symbol's code, with its length in the upper byte.
type match uint16

const escaped = match(1<<8 | simd.Escape)

// longSymbol is a symbol of three bytes or more. Only one can have each hash of its first three.
type longSymbol struct {
	text, mask uint64
	match      match
}

type symbolTable struct {
	symbols []symbol
	byByte  [1 << 8]match
	byPair  [1 << 16]match // the best of the symbols of one or two bytes
	long    [1 << prefixBits]longSymbol

	pairs [trainingCodes * trainingCodes]uint16
	seen  []int32 // the entries of pairs in use
	codes []byte
}

func prefixHash(word uint64) uint32 { return uint32(word) << 8 * 0x9e3779b1 >> (32 - prefixBits) }

// encode appends the codes of the first n bytes of text. It may read further ones.
func (t *symbolTable) encode(dst, text []byte, n int) []byte {
	if len(text) < n+simd.SymbolBytes {
		text = append(text[:n:n], make([]byte, simd.SymbolBytes)...)
	}
	size := len(dst)
	dst = vector.Resize(dst, size+2*n)
	for at := 0; at < n; {
		word := binary.LittleEndian.Uint64(text[at : at+8 : at+8])
		m, long := t.byPair[uint16(word)], &t.long[prefixHash(word)]
		if n-at == 1 {
			m = t.byByte[uint8(word)]
		}
		// Nonzero if the long symbol differs or is too long, without a branch to mispredict.
		misfit := word&long.mask ^ long.text | uint64(n-at-int(long.match>>8))>>63
		if candidate := long.match; misfit == 0 {
			m = candidate
		}
		dst[size] = byte(m)
		if size++; m == escaped {
			dst[size] = byte(word)
			size++
		}
		at += int(m >> 8)
	}
	return dst[:size]
}

// use makes the table hold as many of the candidates as it can, best first.
func (t *symbolTable) use(candidates []symbol) {
	t.symbols = t.symbols[:0]
	for i := range t.byByte {
		t.byByte[i] = escaped
	}
	for i := range t.long {
		t.long[i] = longSymbol{text: 1} // No word gives 1 under an empty mask.
	}
	for _, s := range candidates {
		m, long := match(s.length<<8|len(t.symbols)), &t.long[prefixHash(s.text)]
		switch {
		case len(t.symbols) == simd.Escape, s.length > 2 && long.mask != 0:
			continue
		case s.length > 2:
			*long = longSymbol{s.text, s.mask(), m}
		case s.length == 1:
			t.byByte[s.text] = m
		}
		t.symbols = append(t.symbols, s)
	}
	for second := range 256 {
		copy(t.byPair[second<<8:], t.byByte[:])
	}
	for code, s := range t.symbols {
		if s.length == 2 {
			t.byPair[s.text] = match(2<<8 | code)
		}
	}
}

// train learns a table for strings of the given total size, and returns the share of their
// bytes that it expects to remain.
func (t *symbolTable) train(s *vector.Strings, size int) float64 {
	var sample [][]byte
	total := 0
	for i, stride := 0, max(size/sampleBytes, 1); i < s.Len() && total < 2*sampleBytes; i += stride {
		sample = append(sample, s.At(i)[:min(len(s.At(i)), samplePiece)])
		total += len(sample[len(sample)-1])
	}
	t.use(nil)
	encoded := 0
	for round := range trainingRounds + 1 {
		var gains map[symbol]int
		gains, encoded = t.measure(sample, round < trainingRounds)
		t.use(slices.SortedFunc(maps.Keys(gains), func(a, b symbol) int {
			return cmp.Or(gains[b]-gains[a], cmp.Compare(a.text, b.text), a.length-b.length)
		}))
	}
	return float64(encoded+1) / float64(total+1)
}

// measure encodes a sample. It returns the bytes that each symbol covers, and if asked each pair
// of neighbours, and the size of the result.
func (t *symbolTable) measure(sample [][]byte, withPairs bool) (gains map[symbol]int, encoded int) {
	var singles [trainingCodes]int
	for _, text := range sample {
		t.codes = t.encode(t.codes[:0], text[:min(cap(text), len(text)+simd.SymbolBytes)], len(text))
		encoded += len(t.codes)
		for i, last := 0, -1; i < len(t.codes); i++ {
			code := int(t.codes[i])
			if code == simd.Escape {
				i++
				code = 256 + int(t.codes[i])
			}
			if singles[code]++; last >= 0 && withPairs {
				pair := last*trainingCodes + code
				if t.pairs[pair]++; t.pairs[pair] == 1 {
					t.seen = append(t.seen, int32(pair))
				}
			}
			last = code
		}
	}
	return t.gains(singles[:]), encoded
}

func (t *symbolTable) gains(singles []int) map[symbol]int {
	const (
		rare = 4
		// A single byte saves an escape, and without it longer symbols could not be followed up.
		byteWeight = 4
	)
	gains := map[symbol]int{}
	for code, n := range singles {
		if n == 0 {
			continue
		}
		if s := t.symbolOf(code); s.length == 1 {
			gains[s] += n * byteWeight
		} else {
			gains[s] += n * s.length
		}
	}
	for _, pair := range t.seen {
		n, a, b := int(t.pairs[pair]), t.symbolOf(int(pair/trainingCodes)), t.symbolOf(int(pair%trainingCodes))
		if t.pairs[pair] = 0; n >= rare && a.length < simd.SymbolBytes {
			joined := symbol{a.text | b.text<<(8*a.length), min(a.length+b.length, simd.SymbolBytes)}
			gains[joined] += n * joined.length
		}
	}
	t.seen = t.seen[:0]
	return gains
}

func (t *symbolTable) symbolOf(code int) symbol {
	if code >= 256 {
		return symbol{uint64(code - 256), 1}
	}
	return t.symbols[code]
}

func (t *symbolTable) append(dst []byte) []byte {
	dst = append(dst, byte(len(t.symbols)))
	for _, s := range t.symbols {
		dst = append(dst, byte(s.length))
	}
	for _, s := range t.symbols {
		dst = appendWord(dst, int64(s.text))
	}
	return dst
}
