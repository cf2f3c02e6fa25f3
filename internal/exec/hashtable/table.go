package hashtable

import (
	"slices"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A direct array is used while it has at most directSlack slots for each key
// held or expected, or is small in any case.
const (
	directSlack = 16
	// An estimate counts for no more than trustedFactor times the keys seen.
	trustedFactor  = 16
	smallDirect    = 1 << 14
	maxDirectSlots = 1 << 28
	// chunkRows is how many stored keys are entered at a time after a change of method.
	chunkRows = vector.BatchRows
)

// method is how a table finds a key. It follows what the keys turn out to be,
// and changes as more of them are seen.
type method uint8

const (
	// direct packs the key into a code that indexes an array.
	direct method = iota
	// packed packs the key into a code and looks that up, so no key is compared.
	packed
	// hashed looks up the key's hash, and then compares keys. Of two keys with
	// one hash, the later is entered under the next hash of a fixed sequence.
	hashed
	// ascending numbers runs of equal keys. See ascent.
	ascending
)

// Table gives each distinct key an id, counting from 0 in order of first
// appearance. NULL is a value like any other.
type Table struct {
	keys              *vector.Batch // by id
	expected, certain int           // keys that a plan expects, and that are known to be coming

	method    method
	packing   packing
	interners []*interner // by key column; nil for integers
	array     []int32     // direct: id + 1, by code

	index  index
	ascent ascent

	scratch
	integers []*vector.Vector
}

// scratch is the working space for one batch.
type scratch struct {
	hasher    Hasher
	codes     []uint64
	ids, rows []int32
}

func (s *scratch) resize(n int) {
	s.codes, s.ids, s.rows = vector.Resize(s.codes, n), vector.Resize(s.ids, n), vector.Resize(s.rows, n)
}

// New returns an empty table for keys of the given types. The expected number
// of keys is a hint.
func New(columns []types.Type, expected int) *Table {
	if slices.ContainsFunc(columns, func(t types.Type) bool { return t.Class() == types.FloatClass }) {
		return newHashed(columns)
	}
	t := &Table{
		keys:      vector.NewBatch(columns),
		expected:  expected,
		packing:   packing{fields: make([]field, len(columns))},
		interners: make([]*interner, len(columns)),
		array:     make([]int32, 1),
	}
	for k, column := range columns {
		if column.Class() == types.BytesClass {
			t.interners[k] = newInterner(column)
		}
	}
	if len(columns) == 1 && !t.interns() {
		t.method, t.ascent.late = ascending, map[int64]int32{}
	}
	return t
}

func newHashed(columns []types.Type) *Table {
	return &Table{keys: vector.NewBatch(columns), method: hashed}
}

// Len returns the number of keys.
func (t *Table) Len() int { return t.keys.Rows }

// Keys returns the keys, by id.
func (t *Table) Keys() *vector.Batch { return t.keys }

// Size returns the bytes that the table holds.
func (t *Table) Size() int64 {
	const mapEntryBytes = 32
	return t.keys.Size() + t.index.size() + int64(4*cap(t.array)+mapEntryBytes*len(t.ascent.late))
}

// Method names the way in which keys are now found.
func (t *Table) Method() string {
	return [...]string{"direct", "packed", "hashed", "ascending"}[t.method]
}

// Prepare tells an empty table all the n rows that it will be given, so that
// it chooses its method and size once.
func (t *Table) Prepare(keys []*vector.Vector, n int) {
	t.expected, t.certain = n, n
	if t.method == hashed || t.interns() {
		t.method = hashed
	} else if _, ok := t.packing.admit(keys); !ok {
		t.method = hashed
	}
	t.rebuild()
	if t.method != direct {
		t.index.reserve(n)
	}
}

// Insert returns the id of each of the n rows of keys, adding those that are
// new. It also returns the rows that brought new keys, in the order of their
// ids. Both are valid until the next call.
func (t *Table) Insert(keys []*vector.Vector, n int) (ids, fresh []int32) {
	if t.method == ascending {
		t.resize(n)
		if fresh, ok := t.ascend(keys); ok {
			return t.ids, fresh
		}
		t.stopAscending()
	}
	if t.method != hashed && !t.admit(keys) {
		t.rebuild()
		return t.Insert(keys, n)
	}
	t.resize(n)
	if t.method == hashed {
		return t.ids, t.insertHashed(keys, n)
	}
	t.packing.pack(t.codes, t.integers)
	fresh = t.insertCodes(t.Len())
	t.store(keys, fresh)
	return t.ids, fresh
}

// admit sets t.integers to the keys as integers, and reports whether the table
// can take them as it is. If not, it must be rebuilt.
func (t *Table) admit(keys []*vector.Vector) bool {
	t.integers = append(t.integers[:0], keys...)
	for k, in := range t.interners {
		if in != nil {
			if t.integers[k] = in.number(keys[k]); in.strings.Len() > maxInterned {
				t.method = hashed
				return false
			}
		}
	}
	changed, ok := t.packing.admit(t.integers)
	if !ok {
		t.method = hashed
	}
	// The keys that an index has gathered may have become dense enough for an array.
	return !changed && (t.method == direct || !t.suitsArray())
}

func (t *Table) suitsArray() bool {
	slots := uint64(1) << t.packing.bits
	return slots <= uint64(min(max(smallDirect, directSlack*max(t.Len(), t.certain, min(t.expected, trustedFactor*t.Len()))), maxDirectSlots))
}

func (t *Table) interns() bool {
	return slices.ContainsFunc(t.interners, func(in *interner) bool { return in != nil })
}

// insertCodes enters t.codes into a table that has numbered count keys.
func (t *Table) insertCodes(count int) (fresh []int32) {
	if t.method != direct {
		return t.index.insert(t.codes, t.ids, t.rows)
	}
	array, ids, next := t.array, t.ids[:len(t.codes)], int32(count)
	// This first loop has no branch, so its cache misses overlap.
	if lookUpAll(ids, array, t.codes) {
		return nil
	}
	fresh = t.rows[:0]
	for i, code := range t.codes {
		if ids[i] != Absent {
			continue
		}
		if array[code] == 0 {
			next++
			array[code], fresh = next, append(fresh, int32(i))
		}
		ids[i] = array[code] - 1
	}
	return fresh
}

// lookUpAll sets the id of each code, and reports whether all have one.
func lookUpAll(ids, array []int32, codes []uint64) bool {
	var all int32
	ids = ids[:len(codes)]
	for i, code := range codes {
		id := array[code] - 1
		ids[i], all = id, all|id
	}
	return all >= 0
}

func (t *Table) store(keys []*vector.Vector, rows []int32) {
	t.keys.AppendRows(&vector.Batch{Columns: keys}, rows)
}

// rebuild enters the stored keys again, after a change of packing or method.
func (t *Table) rebuild() {
	t.array, t.index = nil, index{}
	switch {
	case t.method == hashed:
		t.interners = nil
	case t.suitsArray():
		t.method, t.array = direct, vector.Make[int32](1<<t.packing.bits)
	default:
		t.method = packed
	}
	if t.method != direct {
		t.index.reserve(t.Len())
	}
	chunk := vector.NewBatch(t.keys.Types())
	for from := 0; from < t.Len(); from += chunkRows {
		chunk.Reset()
		chunk.AppendRange(t.keys, from, min(from+chunkRows, t.Len()))
		t.resize(chunk.Rows)
		if t.method == hashed {
			for _, hash := range t.hasher.Hash(chunk.Columns, chunk.Rows) {
				t.claim(hash)
			}
			continue
		}
		t.integers = append(t.integers[:0], chunk.Columns...)
		for k, in := range t.interners {
			if in != nil {
				t.integers[k] = in.number(chunk.Columns[k])
			}
		}
		t.packing.pack(t.codes, t.integers)
		t.insertCodes(from)
	}
}

func (t *Table) insertHashed(keys []*vector.Vector, n int) (fresh []int32) {
	hashes := t.hasher.Hash(keys, n)
	fresh = t.index.insert(hashes, t.ids, t.rows)
	t.store(keys, fresh)
	if allEqual(keys, t.keys.Columns, t.ids) {
		return fresh
	}
	for row, hash := range hashes {
		if t.ids[row] = t.follow(hash, keys, row); t.ids[row] == Absent {
			t.ids[row] = t.claim(hash)
			fresh = append(fresh, int32(row))
			t.store(keys, fresh[len(fresh)-1:])
		}
	}
	return fresh
}

// follow returns the id of a key by walking the sequence that starts at its hash.
func (t *Table) follow(hash uint64, keys []*vector.Vector, row int) int32 {
	for ; ; hash++ {
		if id := t.index.locate(hash).id - 1; id == Absent || rowEqual(keys, row, t.keys.Columns, id) {
			return id
		}
	}
}

// claim enters the next id under the first free hash of a sequence.
func (t *Table) claim(hash uint64) int32 {
	t.index.reserve(t.index.used + 1)
	for t.index.locate(hash).id != 0 {
		hash++
	}
	t.index.used++
	*t.index.locate(hash) = slot{code: hash, id: int32(t.index.used)}
	return int32(t.index.used - 1)
}
