package column

import (
	"bytes"
	"math"
	"math/bits"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/internal/vector"
)

// A dictionary is used if each entry serves minRepeats rows on average. The attempt ends early
// if nearly all of the first trialRows differ.
const (
	minRepeats = 4
	trialRows  = 2048
	futileRows = trialRows * 97 / 100
)

// dictionaryBuilder finds the distinct strings of a vector.
type dictionaryBuilder struct {
	slots   []int32 // an entry's number plus one, by hash
	entries [][]byte
	order   []int32
	ranks   []int32

	sorted vector.Strings
	codes  []int32 // of each row, in sorted
}

// build fills sorted and codes, or reports that v has too many distinct strings.
func (d *dictionaryBuilder) build(v *vector.Vector) bool {
	rows := v.Len()
	most := max(rows/minRepeats, 1)
	d.slots = vector.Resize(d.slots, 4<<bits.Len(uint(most-1)))
	clear(d.slots)
	d.entries, d.codes = d.entries[:0], vector.Resize(d.codes, rows)
	defer func() { clear(d.entries) }() // They point into v.
	slots, mask := d.slots, uint64(len(d.slots)-1)
	for row := range d.codes {
		text := v.Bytes(row)
		i := xxh3.Hash(text) & mask
		for slots[i] != 0 && !bytes.Equal(d.entries[slots[i]-1], text) {
			i = (i + 1) & mask
		}
		if slots[i] == 0 {
			if len(d.entries) == most || len(d.entries) == futileRows && row < trialRows {
				return false
			}
			d.entries = append(d.entries, text)
			slots[i] = int32(len(d.entries))
		}
		d.codes[row] = slots[i] - 1
	}
	d.sort()
	return true
}

// sort orders the entries, so that segments with the same strings have the same dictionary.
func (d *dictionaryBuilder) sort() {
	d.order, d.ranks = vector.Sequence(d.order, len(d.entries)), vector.Resize(d.ranks, len(d.entries))
	slices.SortFunc(d.order, func(a, b int32) int { return bytes.Compare(d.entries[a], d.entries[b]) })
	d.sorted.Reset()
	for rank, entry := range d.order {
		d.sorted.Append(d.entries[entry])
		d.ranks[entry] = int32(rank)
	}
	for row, code := range d.codes {
		d.codes[row] = d.ranks[code]
	}
}

// openDictionary decodes a block's dictionary, unless the last block had the same. Whatever has
// been computed for its entries then stays valid.
func (r *Reader) openDictionary(c *cursor) {
	count := c.count(4, r.rows)
	stored := c.take(c.count(4, math.MaxInt32))
	if c.failed || r.dictionary != nil && r.dictionary.Len() == count && bytes.Equal(stored, r.storedDictionary) {
		return
	}
	inner := cursor{rest: stored}
	r.strings.open(&inner, count)
	if c.require(!inner.failed && count > 0); !c.failed {
		r.storedDictionary, r.dictionary = append(r.storedDictionary[:0], stored...), &vector.Strings{Frozen: true}
		r.strings.read(r.dictionary, selectAll(count))
		r.dictionary.Data = bytes.Clone(r.dictionary.Data) // Expanding leaves much spare capacity.
	}
}
