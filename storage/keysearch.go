package storage

import (
	"context"
	"slices"
	"sort"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/lock"
)

// valueRange encloses values of the leading key column. A NULL end is open.
type valueRange struct{ least, greatest types.Value }

func rangeOf(data contents, id catalog.ColumnID) valueRange {
	least, greatest := data.bounds(id)
	return valueRange{least, greatest}
}

func (r valueRange) endsBefore(v types.Value) bool {
	return !r.greatest.Null && r.greatest.Compare(v) < 0
}

func (r valueRange) overlaps(s valueRange) bool {
	return !r.endsBefore(s.least) && !s.endsBefore(r.least)
}

func (r valueRange) union(s valueRange) valueRange {
	if s.least.Compare(r.least) < 0 {
		r.least = s.least
	}
	if s.greatest.Null || r.endsBefore(s.greatest) {
		r.greatest = s.greatest
	}
	return r
}

// keyHolder is a part whose keys a writer must respect.
type keyHolder struct {
	data contents
	keys valueRange
	// gone has the rows that no longer exist, and unseen those that are not in the snapshot.
	// Both include what the writer's transaction has deleted.
	gone, unseen bitmap
}

// keyHolders returns the parts that may have a key in the range. The caller holds locks that
// keep others from adding such keys, and must close the pin.
func (w *Writer) keyHolders(r valueRange) ([]keyHolder, pin) {
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	var holders []keyHolder
	present := Snapshot{Time: endOfTime, Txn: w.at.Txn, Statement: endOfTime}
	s.visit(w.table.ID, present, func(p *part, gone bitmap, private bool) {
		h := keyHolder{data: p.data, keys: rangeOf(p.data, w.layout.key[0]), gone: gone, unseen: gone}
		if !h.keys.overlaps(r) {
			return
		}
		switch at := uint64(w.at.Time); {
		case private:
		case p.born > at:
			h.unseen = fullBitmap(p.data.capacity())
		case p.latest > at:
			h.unseen = p.hidden(at).union(w.writes.claimed(p, endOfTime))
		}
		holders = append(holders, h)
	})
	return holders, s.pin()
}

// keyReader decodes and hashes the keys of one part after another, reusing its buffers.
type keyReader struct {
	key     []catalog.ColumnID
	scratch []vector.Vector
	columns []*vector.Vector
	hashes  []uint64
}

func newKeyReader(key []catalog.ColumnID) *keyReader {
	return &keyReader{key: key, scratch: make([]vector.Vector, len(key)), columns: make([]*vector.Vector, len(key))}
}

// read fills columns.
func (r *keyReader) read(data contents) (err error) {
	for i, id := range r.key {
		if r.columns[i], err = data.read(id, &r.scratch[i]); err != nil {
			return err
		}
	}
	return nil
}

// hash fills columns, and returns the hash of each row.
func (r *keyReader) hash(data contents) ([]uint64, error) {
	if err := r.read(data); err != nil {
		return nil, err
	}
	if c, ok := data.(*chunk); ok && slices.Equal(c.layout.key, r.key) {
		return c.keyHashes, nil
	}
	r.hashes = vector.HashRows(r.hashes, r.columns, data.Rows())
	return r.hashes, nil
}

// filterBits is the size of the bitmap that spares most rows of a part a look in a keySet's map.
const filterBits = 1 << 14

// keySet is a batch of keys to be looked for.
type keySet struct {
	columns []*vector.Vector
	rows    int
	bounds  valueRange
	byHash  map[uint64][]int
	filter  bitmap
}

func newKeySet(columns []*vector.Vector, hashes []uint64) *keySet {
	k := &keySet{columns: columns, rows: len(hashes), byHash: map[uint64][]int{}, filter: bitmap(nil).writable(filterBits)}
	least, greatest := 0, 0
	for i, hash := range hashes {
		k.byHash[hash] = append(k.byHash[hash], i)
		k.filter.add(int(hash % filterBits))
		if vector.Compare(columns[0], i, columns[0], least) < 0 {
			least = i
		}
		if vector.Compare(columns[0], i, columns[0], greatest) > 0 {
			greatest = i
		}
	}
	k.bounds = valueRange{columns[0].Value(least), columns[0].Value(greatest)}
	return k
}

// find calls match with each pair of a row of k and a position in data that have the same key.
func (k *keySet) find(data contents, r *keyReader, match func(row, position int) error) error {
	if g, ok := data.(*segment); ok && len(g.layout.order) >= len(r.key) && slices.Equal(g.layout.order[:len(r.key)], r.key) {
		return k.search(g, r, match)
	}
	hashes, err := r.hash(data)
	if err != nil {
		return err
	}
	for position, hash := range hashes {
		if !k.filter.has(int(hash % filterBits)) {
			continue
		}
		for _, row := range k.byHash[hash] {
			if compareRows(k.columns, row, r.columns, position) != 0 {
				continue
			}
			if err := match(row, position); err != nil {
				return err
			}
		}
	}
	return nil
}

// search is find for a segment that is sorted by the key.
func (k *keySet) search(g *segment, r *keyReader, match func(row, position int) error) error {
	if err := r.read(g); err != nil {
		return err
	}
	for row := range k.rows {
		compare := func(position int) int { return compareRows(k.columns, row, r.columns, position) }
		for position, _ := sort.Find(g.rows, compare); position < g.rows && compare(position) == 0; position++ {
			if err := match(row, position); err != nil {
				return err
			}
		}
	}
	return nil
}

// objection returns why a row of k cannot be inserted when the given row of h has its key, if it cannot.
func (w *Writer) objection(k *keySet, row int, h keyHolder, position int) error {
	if !h.gone.has(position) {
		values := make([]string, len(k.columns))
		for i, v := range k.columns {
			values[i] = types.Format(v.Type, v.Value(row))
		}
		return sqlerr.New(sqlerr.DuplicateEntry, "duplicate entry '%.200s' for key 'PRIMARY' of table '%s'",
			strings.Join(values, "-"), w.table.Name)
	}
	if !h.unseen.has(position) {
		// The snapshot still shows the old row, and would show the key twice.
		return w.conflict("a row of table")
	}
	return nil
}

// checkChunkKeys checks the keys of a few new rows against each other and against the table.
func (w *Writer) checkChunkKeys(c *chunk) error {
	k := newKeySet(c.columns(w.layout.key), c.keyHashes)
	holders, pin := w.keyHolders(k.bounds)
	defer pin.Close()
	r := newKeyReader(w.layout.key)
	for _, h := range append(holders, keyHolder{data: c}) {
		err := k.find(h.data, r, func(row, position int) error {
			if h.data == contents(c) && row == position {
				return nil
			}
			return w.objection(k, row, h, position)
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// NoRow is what FindKeys returns for a key that no row has.
const NoRow = -1

// FindKeys locks values of the primary key, Shared or Exclusive, and returns the id of the row that
// has each, or NoRow. It sees the statement's own finished inserts and deletes. A row that was
// added or deleted since the snapshot is a conflict. The table's key must satisfy KeyIsLocal.
func (w *Writer) FindKeys(ctx context.Context, keys *vector.Batch, mode lock.Mode) ([]int64, error) {
	if keys.Rows == 0 {
		return nil, nil
	}
	hashes := vector.HashRows(nil, keys.Columns, keys.Rows)
	if err := w.lockHashes(ctx, lock.Key, hashes, mode); err != nil {
		return nil, err
	}
	k, r := newKeySet(keys.Columns, hashes), newKeyReader(w.layout.key)
	holders, pin := w.keyHolders(k.bounds)
	defer pin.Close()
	found := slices.Repeat([]int64{NoRow}, keys.Rows)
	for _, h := range holders {
		err := k.find(h.data, r, func(row, position int) error {
			switch gone := h.gone.has(position); {
			case gone != h.unseen.has(position):
				return w.conflict("a row of table")
			case gone:
				return nil
			}
			ids, err := h.data.RowIDs()
			if err == nil {
				found[row] = int64(ids.At(position))
			}
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return found, nil
}
