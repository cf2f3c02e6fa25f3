package sorter

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Key is one term of an ordering, by position in a batch.
type Key struct {
	Position              int
	Descending, NullsLast bool
}

// Keys resolves a plan's sort keys against a layout.
func Keys(layout []plan.Column, keys []plan.SortKey) []Key {
	resolved := make([]Key, len(keys))
	for i, k := range keys {
		resolved[i] = Key{Position: exec.Position(layout, k.Column), Descending: k.Descending, NullsLast: k.NullsLast}
	}
	return resolved
}

// Compare orders row i of a and row j of b.
func Compare(keys []Key, a *vector.Batch, i int, b *vector.Batch, j int) int {
	for _, k := range keys {
		if c := k.CompareValues(a.Columns[k.Position], i, b.Columns[k.Position], j); c != 0 {
			return c
		}
	}
	return 0
}

// CompareValues orders row i of a and row j of b as the key would.
func (k Key) CompareValues(a *vector.Vector, i int, b *vector.Vector, j int) int {
	reversed := k.Descending
	if a.IsNull(i) || b.IsNull(j) {
		reversed = k.NullsLast
	}
	if reversed {
		return vector.Compare(b, j, a, i)
	}
	return vector.Compare(a, i, b, j)
}

const (
	signBit = 1 << 63
	// A string's word holds its next 7 bytes, and then how many there were, or 8 if more follow.
	stringWordBytes = 7
	// Past maxWords of a common prefix, or below fewRows, rows are compared instead.
	maxWords = 32
	fewRows  = 4
	// entryBytes is the working space that ordering takes for each row.
	entryBytes = 2*16 + 4
)

type entry struct {
	word uint64
	row  int32
}

// orderer sorts the rows of a batch. It reduces the first key of each row to a
// word that sorts as an unsigned number, and sorts those by radix. Each run of
// equal words is then sorted by the key's next word, or by the next key.
type orderer struct {
	keys           []Key
	batch          *vector.Batch
	entries, spare []entry
	rows           []int32
}

// order returns the rows of b in order, valid until the next call.
func (o *orderer) order(b *vector.Batch) []int32 {
	o.batch = b
	o.entries, o.spare = vector.Resize(o.entries[:0], b.Rows), vector.Resize(o.spare[:0], b.Rows)
	for i := range o.entries {
		o.entries[i].row = int32(i)
	}
	o.byKey(o.entries, 0)
	o.rows = vector.Resize(o.rows[:0], b.Rows)
	for i, e := range o.entries {
		o.rows[i] = e.row
	}
	return o.rows
}

// byKey sorts entries that are equal on the keys before k.
func (o *orderer) byKey(entries []entry, k int) {
	if k == len(o.keys) || len(entries) < 2 {
		return
	}
	if v := o.batch.Columns[o.keys[k].Position]; v.HasNulls() {
		var nulls []entry
		entries, nulls = splitNulls(entries, v.Nulls, o.keys[k].NullsLast)
		o.byKey(nulls, k+1)
	}
	o.byWord(entries, k, 0)
}

func splitNulls(entries []entry, isNull []bool, nullsLast bool) (values, nulls []entry) {
	front := 0
	for i, e := range entries {
		if isNull[e.row] != nullsLast {
			entries[front], entries[i] = e, entries[front]
			front++
		}
	}
	if nullsLast {
		return entries[:front], entries[front:]
	}
	return entries[front:], entries[:front]
}

// byWord sorts entries that are also equal on the first depth words of key k.
func (o *orderer) byWord(entries []entry, k, depth int) {
	if len(entries) < fewRows || depth == maxWords {
		slices.SortFunc(entries, func(a, b entry) int {
			return Compare(o.keys[k:], o.batch, int(a.row), o.batch, int(b.row))
		})
		return
	}
	v := o.batch.Columns[o.keys[k].Position]
	fillWords(entries, v, depth)
	var flip uint64
	if o.keys[k].Descending {
		flip = math.MaxUint64
		for i := range entries {
			entries[i].word ^= flip
		}
	}
	radixSort(entries, o.spare[:len(entries)])
	text, wide := v.Type.Class() == types.BytesClass, v.IsWide() && depth == 0
	if !text && !wide && k+1 == len(o.keys) {
		return
	}
	for from, to := 0, 0; from < len(entries); from = to {
		word := entries[from].word
		for to < len(entries) && entries[to].word == word {
			to++
		}
		switch {
		case to-from == 1:
		case wide || text && byte(word^flip) > stringWordBytes:
			o.byWord(entries[from:to], k, depth+1)
		default:
			o.byKey(entries[from:to], k+1)
		}
	}
}

func fillWords(entries []entry, v *vector.Vector, depth int) {
	switch {
	case v.Type.Class() == types.BytesClass:
		for i, e := range entries {
			entries[i].word = stringWord(v.Bytes(int(e.row))[depth*stringWordBytes:])
		}
	case v.Type.Class() == types.FloatClass:
		for i, e := range entries {
			word := math.Float64bits(v.Floats[e.row] + 0) // -0 + 0 is 0
			entries[i].word = word ^ (uint64(int64(word)>>63) | signBit)
		}
	default:
		ints, sign := v.Ints, uint64(signBit)
		if v.IsWide() && depth == 0 {
			ints = v.High
		} else if v.IsWide() {
			sign = 0
		}
		for i, e := range entries {
			entries[i].word = uint64(ints[e.row]) ^ sign
		}
	}
}

func stringWord(s []byte) uint64 {
	if len(s) > stringWordBytes {
		return binary.BigEndian.Uint64(s)&^0xff | (stringWordBytes + 1)
	}
	word := uint64(len(s))
	for i, b := range s {
		word |= uint64(b) << (56 - 8*i)
	}
	return word
}

const (
	maxRadixBits  = 10
	insertionRows = 24
)

// radixSort sorts entries by word, from the highest bits that differ downward.
func radixSort(entries, spare []entry) {
	if len(entries) <= insertionRows {
		insertionSort(entries)
		return
	}
	low, high, descents := entries[0].word, entries[0].word, 0
	for i, e := range entries[1:] {
		low, high = min(low, e.word), max(high, e.word)
		if e.word < entries[i].word {
			descents++
		}
	}
	if descents == 0 {
		return
	}
	shift := uint(max(bits.Len64(high-low)-min(bits.Len(uint(len(entries))), maxRadixBits), 0)) & 63
	var counts [1 << maxRadixBits]int32
	ends := counts[:(high-low)>>shift+1]
	for _, e := range entries {
		ends[(e.word-low)>>shift]++
	}
	var sum, largest int32
	for i, count := range ends {
		ends[i], sum, largest = sum, sum+count, max(largest, count)
	}
	for _, e := range entries {
		at := &ends[(e.word-low)>>shift]
		spare[*at] = e
		*at++
	}
	copy(entries, spare)
	switch {
	case shift == 0:
	case largest <= insertionRows:
		insertionSort(entries)
	default:
		var from int32
		for _, to := range ends {
			if to-from > 1 {
				radixSort(entries[from:to], spare[from:to])
			}
			from = to
		}
	}
}

func insertionSort(entries []entry) {
	for i := 1; i < len(entries); i++ {
		e, j := entries[i], i
		for ; j > 0 && entries[j-1].word > e.word; j-- {
			entries[j] = entries[j-1]
		}
		entries[j] = e
	}
}
