package hashtable

import "github.com/warehouse/warehouse/internal/vector"

// Freeze ends the insertions. Any number of Finders may then read the table at once.
func (t *Table) Freeze() {
	if t.method == ascending {
		t.stopAscending()
	}
	if t.interns() {
		t.method = hashed // an interner writes as it reads
		t.rebuild()
	}
	if t.method != direct {
		t.index.reserve(t.Len())
	}
}

// Finder looks keys up in a frozen table.
type Finder struct {
	table *Table
	scratch
}

// Finder returns a finder for one goroutine.
func (t *Table) Finder() *Finder { return &Finder{table: t} }

// Find returns the id of each of the n rows of keys, or Absent. The result is
// the caller's to change, until the next call.
func (f *Finder) Find(keys []*vector.Vector, n int) []int32 {
	t := f.table
	f.resize(n)
	switch t.method {
	case direct:
		t.packing.packAny(f.codes, keys)
		array, ids := t.array, f.ids[:len(f.codes)]
		for i, code := range f.codes {
			ids[i] = Absent
			if code < uint64(len(array)) {
				ids[i] = array[code] - 1
			}
		}
	case packed:
		t.packing.packAny(f.codes, keys)
		t.index.find(f.codes, f.ids, f.rows)
	case hashed:
		hashes := f.hasher.Hash(keys, n)
		t.index.find(hashes, f.ids, f.rows)
		if !allEqual(keys, t.keys.Columns, f.ids) {
			for row, hash := range hashes {
				f.ids[row] = t.follow(hash, keys, row)
			}
		}
	}
	return f.ids
}
