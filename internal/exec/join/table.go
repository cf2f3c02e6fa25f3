package join

import (
	"math/bits"

	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// none ends a chain of rows.
const none = -1

// tableRowBytes is about the most that a table adds to each row of its build side.
const tableRowBytes = 40

// table finds the build rows that have a given key. It is immutable once made.
//
// Each distinct key has a slot, and each slot a chain of rows. A single integer
// key in a moderate range finds its slot as its rank in a bitmap of the keys,
// which takes 1.5 bits for each value of the range and so tends to stay in the
// cache. Any other key goes through a hash table.
type table struct {
	rows *vector.Batch

	bitmap *keyfilter.Filter
	ranks  []int32 // keys before each word of the bitmap
	hash   *hashtable.Table

	first []int32 // by slot; nil if slot i is row i
	next  []int32 // by row; nil if no key repeats
}

// newTable indexes rows by keys, which are some of its columns. A row with a
// NULL key is left out, unless nullsEqual says that the key matches NULL.
func newTable(rows *vector.Batch, keys []*vector.Vector, nullsEqual []bool) *table {
	for _, v := range rows.Columns {
		v.Text.Frozen = true
	}
	t := &table{rows: rows}
	slots := vector.Make[int32](rows.Rows)
	var count int
	if t.tryBitmap(keys, nullsEqual) {
		count = t.rank(keys[0], slots)
	} else {
		count = t.hashKeys(keys, slots)
	}
	for k, v := range keys {
		for row, null := range v.Nulls {
			if null && !nullsEqual[k] {
				slots[row] = none
			}
		}
	}
	t.chain(slots, count)
	return t
}

func (t *table) tryBitmap(keys []*vector.Vector, nullsEqual []bool) bool {
	if len(keys) == 1 && keys[0].Type.Class() == types.IntClass && (!nullsEqual[0] || !keys[0].HasNulls()) {
		t.bitmap = keyfilter.Exact(keys[0])
	}
	return t.bitmap != nil
}

// rank sets the slot of each row, and returns the number of slots.
func (t *table) rank(key *vector.Vector, slots []int32) int {
	words, base, _ := t.bitmap.Bitmap()
	t.ranks = vector.Make[int32](len(words))
	count := 0
	for i, word := range words {
		t.ranks[i] = int32(count)
		count += bits.OnesCount64(word)
	}
	for row, x := range key.Ints {
		if !key.IsNull(row) {
			slots[row] = rankOf(words, t.ranks, uint64(x-base))
		}
	}
	return count
}

func rankOf(words []uint64, ranks []int32, bit uint64) int32 {
	return ranks[bit/64] + int32(bits.OnesCount64(words[bit/64]&(1<<(bit%64)-1)))
}

// hashKeys sets the slot of each row, and returns the number of slots.
func (t *table) hashKeys(keys []*vector.Vector, slots []int32) int {
	all := &vector.Batch{Rows: len(slots), Columns: keys}
	t.hash = hashtable.New(all.Types(), all.Rows)
	t.hash.Prepare(keys, all.Rows)
	chunk := vector.NewBatch(all.Types())
	for from := 0; from < all.Rows; from += vector.BatchRows {
		chunk.Reset()
		chunk.AppendRange(all, from, min(from+vector.BatchRows, all.Rows))
		ids, _ := t.hash.Insert(chunk.Columns, chunk.Rows)
		copy(slots[from:], ids)
	}
	t.hash.Freeze()
	return t.hash.Len()
}

// chain links the rows of each slot in order. It takes slots for its own use.
func (t *table) chain(slots []int32, count int) {
	inOrder := count == len(slots)
	for row := 0; inOrder && row < len(slots); row++ {
		inOrder = slots[row] == int32(row)
	}
	if inOrder {
		return
	}
	t.first = vector.Make[int32](count)
	for i := range t.first {
		t.first[i] = none
	}
	unique := int32(none) // stays negative while every chain has one row
	for row := len(slots) - 1; row >= 0; row-- {
		if slot := slots[row]; slot != none {
			slots[row], t.first[slot] = t.first[slot], int32(row)
			unique &= slots[row]
		}
	}
	if unique >= 0 {
		t.next = slots
	}
}

func (t *table) method() string {
	if t.bitmap != nil {
		return "bitmap"
	}
	return t.hash.Method()
}

func (t *table) size() int64 {
	size := t.rows.Size() + 4*int64(len(t.first)+len(t.next)+3*len(t.ranks))
	if t.hash != nil {
		size += t.hash.Size()
	}
	return size
}

// lookup is one goroutine's way into a table.
type lookup struct {
	*table
	finder      *hashtable.Finder
	nullsEqual  []bool
	left, right []int32
}

func (t *table) lookup(nullsEqual []bool) *lookup {
	l := &lookup{table: t, nullsEqual: nullsEqual}
	if t.hash != nil {
		l.finder = t.hash.Finder()
	}
	return l
}

// find returns those of the n rows of keys that have a match, and for each the
// first row of its chain. Both are the caller's until the next call.
func (l *lookup) find(keys []*vector.Vector, n int) (left, right []int32) {
	if l.bitmap != nil {
		l.findRanks(keys[0])
	} else {
		l.findHashed(keys, n)
	}
	if first := l.first; first != nil {
		for i, slot := range l.right {
			l.right[i] = first[slot]
		}
	}
	return l.left, l.right
}

func (l *lookup) findRanks(key *vector.Vector) {
	l.left = l.bitmap.Select(key, l.left)
	l.right = vector.Resize(l.right, len(l.left))
	words, base, _ := l.bitmap.Bitmap()
	right, ranks, ints := l.right[:len(l.left)], l.ranks, key.Ints
	if uint64(l.bitmap.Keys()) == l.bitmap.Bounds().Span()+1 && l.next == nil {
		for i, row := range l.left { // the range has no gaps
			right[i] = int32(ints[row] - base)
		}
		return
	}
	for i, row := range l.left {
		right[i] = rankOf(words, ranks, uint64(ints[row]-base))
	}
}

func (l *lookup) findHashed(keys []*vector.Vector, n int) {
	slots := l.finder.Find(keys, n)
	for k, v := range keys {
		for row, null := range v.Nulls {
			if null && !l.nullsEqual[k] {
				slots[row] = hashtable.Absent
			}
		}
	}
	left, right, found := vector.Resize(l.left, n), vector.Resize(l.right, n), 0
	for row, slot := range slots {
		left[found], right[found] = int32(row), slot
		found += int(uint32(^slot) >> 31)
	}
	l.left, l.right = left[:found], right[:found]
}
