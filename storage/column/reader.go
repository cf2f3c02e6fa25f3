package column

import (
	"encoding/binary"
	"fmt"
	"math"
	"sort"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
)

// Reader reads blocks in place, one after another. The zero value is ready to use.
//
// Its Keep methods take a bitmap of all the block's rows, and remove those that fail a test.
// NULL fails every test.
type Reader struct {
	encoding encoding
	rows     int
	present  []byte // the bitmap of rows that are not NULL, or nil if all are

	bounds        vector.Bounds
	numbers, high numbers
	unit          float64
	runs          runList
	strings       stringList

	dictionary       *vector.Strings
	storedDictionary []byte

	ints []int64
}

// Open starts on a block, which must stay unchanged for as long as it is read.
func (r *Reader) Open(block []byte) error {
	c := &cursor{rest: block}
	r.encoding, r.present = encoding(c.integer(1)), nil
	hasNulls := c.count(1, 1) == 1
	if r.rows = c.count(4, MaxRows); hasNulls {
		r.present = c.take(8 * simd.Words(r.rows))
	}
	switch r.encoding {
	case packed, floatBits:
		r.numbers = c.numbers(r.rows)
		r.bounds = r.numbers.bounds
	case runs:
		r.bounds = r.runs.open(c, r.rows)
	case wide:
		r.numbers, r.high = c.numbers(r.rows), c.numbers(r.rows)
	case decimals:
		r.unit, r.numbers = math.Pow10(c.count(1, maxFloatScale)), c.numbers(r.rows)
	case coded:
		r.openDictionary(c)
		r.numbers = c.numbers(r.rows)
	case flat:
		r.strings.open(c, r.rows)
	default:
		return fmt.Errorf("the block has encoding %d, which this program does not know", r.encoding)
	}
	c.require(len(c.rest) == 0)
	return c.err()
}

// Decode makes out, whose type is set, all the rows of a block.
func Decode(block []byte, out *vector.Vector) error {
	var r Reader
	err := r.Open(block)
	if err == nil {
		r.Read(selectAll(r.rows), out)
	}
	return err
}

// Read makes out, whose type is set, the selected rows. It does not refer to the block.
func (r *Reader) Read(s *Selection, out *vector.Vector) {
	switch out.Reset(); r.encoding {
	case packed:
		out.Ints, out.Bounds = r.numbers.read(out.Ints, s), r.bounds
	case runs:
		out.Ints, out.Bounds = r.runs.read(out.Ints, s), r.bounds
	case wide:
		out.Ints, out.High = r.numbers.read(out.Ints, s), r.high.read(out.High, s)
	case floatBits, decimals:
		r.readFloats(out.ResetFloats(s.count), s)
	case coded:
		out.Dict, out.Codes = r.dictionary, r.numbers.readSmall(out.Codes, s)
	case flat:
		r.strings.read(&out.Text, s)
	}
	if r.selectsNull(s) {
		out.Nulls = vector.Resize(out.Nulls, s.count)
		for i, row := range s.Positions() {
			out.Nulls[i] = r.present[row/8]>>(row%8)&1 == 0
		}
	}
}

func (r *Reader) presentIn(word int) uint64 { return binary.LittleEndian.Uint64(r.present[8*word:]) }

func (r *Reader) selectsNull(s *Selection) bool {
	for i := 0; r.present != nil && i < len(s.rows); i++ {
		if s.rows[i]&^r.presentIn(s.word+i) != 0 {
			return true
		}
	}
	return false
}

// KeepNotNull removes the NULLs.
func (r *Reader) KeepNotNull(rows []uint64) {
	for i := 0; r.present != nil && i < len(rows); i++ {
		rows[i] &= r.presentIn(i)
	}
}

// HasNarrowInts reports whether the block holds 64-bit integers, as KeepRange and KeepMembers need.
func (r *Reader) HasNarrowInts() bool { return r.encoding == packed || r.encoding == runs }

// KeepRange keeps the integers from lo to hi.
func (r *Reader) KeepRange(rows []uint64, lo, hi int64) {
	if r.KeepNotNull(rows); r.encoding == runs {
		r.runs.keep(rows, func(x int64) bool { return lo <= x && x <= hi })
	} else {
		r.numbers.keepRange(rows, lo, hi)
	}
}

// KeepSortedRange is KeepRange for a block whose values ascend, which it can search.
func (r *Reader) KeepSortedRange(rows []uint64, lo, hi int64) {
	if r.encoding != packed || r.present != nil {
		r.KeepRange(rows, lo, hi)
		return
	}
	n := &r.numbers
	at := func(row int) int64 { return n.scale.Base + int64(n.bits.At(row))*n.scale.Step }
	from, to := sort.Search(r.rows, func(row int) bool { return at(row) >= lo }), sort.Search(r.rows, func(row int) bool { return at(row) > hi })
	if from >= to {
		clear(rows)
		return
	}
	first, last := from/simd.WordRows, (to-1)/simd.WordRows
	clear(rows[:first])
	clear(rows[last+1:])
	rows[first] &= math.MaxUint64 << (from % simd.WordRows)
	rows[last] &= math.MaxUint64 >> (simd.WordRows - 1 - (to-1)%simd.WordRows)
}

// KeepMembers keeps the integers that are in a set. It reports
// false, having done nothing, if the block's encoding offers no quick way.
func (r *Reader) KeepMembers(rows []uint64, set simd.Set) bool {
	switch {
	case r.encoding == runs:
		r.runs.keep(rows, set.Has)
	case r.encoding == packed && r.numbers.scale.Step == 1:
		r.numbers.bits.KeepMembers(rows, r.numbers.scale.Base, set)
	default:
		return false
	}
	r.KeepNotNull(rows)
	return true
}

// KeepCompared keeps the rows in which r and other pass a comparison. It reports false,
// having done nothing, if their encodings offer no quick way.
func (r *Reader) KeepCompared(rows []uint64, other *Reader, c simd.Comparison) bool {
	const stride = 16 // words, whose values stay in the first-level cache
	if r.encoding != packed || other.encoding != packed {
		return false
	}
	r.KeepNotNull(rows)
	other.KeepNotNull(rows)
	for word := 0; word < len(rows); word += stride {
		some := rows[word:min(word+stride, len(rows))]
		for _, side := range [...]*Reader{r, other} {
			side.ints = padded(side.ints, len(some)*simd.WordRows)
			side.numbers.bits.Words(word, len(some)).Unpack(side.ints, side.numbers.scale)
		}
		simd.KeepCompared(some, r.ints, other.ints, c)
	}
	return true
}

// Dictionary returns the distinct strings of the block, frozen, or nil if it has no dictionary.
func (r *Reader) Dictionary() *vector.Strings {
	if r.encoding != coded {
		return nil
	}
	return r.dictionary
}

// KeepEntries keeps the strings whose entry in the dictionary is a bit set in entries.
func (r *Reader) KeepEntries(rows, entries []uint64) {
	r.KeepNotNull(rows)
	r.numbers.bits.KeepMembers(rows, 0, simd.Set{Words: entries})
}
