package hashtable

import (
	"slices"
	"sort"

	"github.com/warehouse/warehouse/internal/vector"
)

// While a single integer key mostly ascends, as it does when a table is read in the order of its
// key, a table needs no lookup: a row has the last key or a new one. The stored keys are then
// sorted, in stretches of consecutive ids. A row that steps back is late. Its key is searched for
// in the stretches, and otherwise kept in a map. If too many are late the table changes its method.
const (
	lateShare    = 4 // a divisor of the rows
	maxStretches = 1 << 16
)

type ascent struct {
	stretches  []stretch
	late       map[int64]int32
	rows, back int
}

// A stretch is the keys with ids from start to end-1.
type stretch struct{ start, end int32 }

// ascend is Insert for the ascending method. It reports false, having done nothing, if the keys do not suit.
func (t *Table) ascend(keys []*vector.Vector) (fresh []int32, ok bool) {
	a, v := &t.ascent, keys[0]
	if v.HasNulls() || v.IsWide() || !isAscending(v.Ints) || len(a.stretches) > maxStretches {
		return nil, false
	}
	late := 0
	if n := len(a.stretches); n > 0 {
		greatest := t.keys.Columns[0].Ints[a.stretches[n-1].end-1]
		late = sort.Search(len(v.Ints), func(i int) bool { return v.Ints[i] > greatest })
	}
	if a.rows, a.back = a.rows+len(v.Ints), a.back+late; a.back*lateShare > a.rows+chunkRows {
		return nil, false
	}
	fresh = t.placeLate(v.Ints[:late])
	if first := int32(t.Len() + len(fresh)); late < len(v.Ints) {
		fresh = t.rows[:len(fresh)+numberRuns(t.ids, t.rows[len(fresh):], v.Ints, late, first)]
		if n := len(a.stretches); n == 0 || a.stretches[n-1].end != first {
			a.stretches = append(a.stretches, stretch{start: first})
		}
		a.stretches[len(a.stretches)-1].end = int32(t.Len() + len(fresh))
	}
	t.store(keys, fresh)
	return fresh, true
}

func isAscending(keys []int64) bool {
	for i := 1; i < len(keys); i++ {
		if keys[i] < keys[i-1] {
			return false
		}
	}
	return true
}

// numberRuns gives each run of equal keys from a row on the next id, lists the rows that begin
// them, and returns how many there are.
func numberRuns(ids, starts []int32, keys []int64, from int, first int32) int {
	n, previous := 0, ^keys[from]
	for i := from; i < len(keys); i++ {
		differs := uint64(keys[i] ^ previous)
		starts[n], previous = int32(i), keys[i]
		n += int((differs | -differs) >> 63)
		ids[i] = first + int32(n) - 1
	}
	return n
}

// placeLate sets the ids of the first rows of a batch, and returns those that have new keys.
func (t *Table) placeLate(keys []int64) (fresh []int32) {
	a, stored := &t.ascent, t.keys.Columns[0].Ints
	fresh = t.rows[:0]
	for i, key := range keys {
		if i > 0 && key == keys[i-1] {
			t.ids[i] = t.ids[i-1]
			continue
		}
		s := a.stretches[sort.Search(len(a.stretches), func(i int) bool { return stored[a.stretches[i].end-1] >= key })]
		at, found := slices.BinarySearch(stored[s.start:s.end], key)
		if t.ids[i] = s.start + int32(at); found {
			continue
		}
		if t.ids[i], found = a.late[key]; !found {
			t.ids[i], fresh = int32(t.Len()+len(fresh)), append(fresh, int32(i))
			a.late[key] = t.ids[i]
		}
	}
	return fresh
}

// stopAscending changes to a method that takes keys in any order.
func (t *Table) stopAscending() {
	t.method, t.ascent = direct, ascent{}
	if t.Len() > 0 {
		if _, ok := t.packing.admit(t.keys.Columns); !ok {
			t.method = hashed
		}
		t.rebuild()
	}
}
