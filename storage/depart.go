package storage

import (
	"cmp"
	"context"
	"encoding/binary"
	"fmt"
	"maps"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Rows move between vprocs in a transaction that deletes them from one store and adds them, with
// their ids, to another. It takes no locks while it copies. It goes over a table in passes, each of
// which carries what changed between two snapshots, and locks the table only for the last.
// This file is the side that the rows leave, and arrive.go the other.

// Route picks the rows of a table that go from one vproc to another.
type Route struct {
	// Map places the rows of a table that is not round robin, of which those that To owns go.
	Map *catalog.PartitionMap
	To  int
	// A round-robin row goes if the hash of its id, less Shift bits, is from Low up to High, out of Whole.
	Shift     uint8
	Salt      uint64
	Low, High uint64
}

// Whole is the range of the hashes by which a Route picks round-robin rows.
const Whole = 1 << 32

// pick returns those of some rows of a part that go.
func (r *Route) pick(t *catalog.Table, data contents, rows []int32) ([]int32, error) {
	if len(rows) == 0 || t.Placement.Method == catalog.Replicated {
		return rows, nil
	}
	if t.Placement.Method == catalog.Hash {
		hashes, err := newKeyReader(t.Placement.Key).hash(data)
		return slices.DeleteFunc(rows, func(row int32) bool { return err != nil || r.Map.Owner(hashes[row]) != r.To }), err
	}
	// An index's entries go with their rows.
	ids, err := idsOf(data)
	if t.Position(catalog.EntryRow) >= 0 {
		ids, err = data.read(catalog.EntryRow, new(vector.Vector))
	}
	var word [8]byte
	return slices.DeleteFunc(rows, func(row int32) bool {
		if err != nil {
			return true
		}
		binary.LittleEndian.PutUint64(word[:], uint64(ids.Ints[row])>>r.Shift)
		hash := xxh3.HashSeed(word[:], r.Salt) % Whole
		return hash < r.Low || hash >= r.High
	}), err
}

func idsOf(data contents) (*vector.Vector, error) {
	ids, err := data.RowIDs()
	return &vector.Vector{Type: types.Of(types.BigInt), Ints: ids.AppendTo(nil)}, err
}

// departure is one pass over a table for one route.
type departure struct {
	pin
	changes []partChange
}

// partChange has the rows of a part that are not in each of two snapshots.
type partChange struct {
	part          *part
	data          contents
	before, after bitmap
}

// only returns the rows that are hidden in one snapshot and not in the other.
func (c partChange) only(hidden, shown bitmap) []int32 {
	return slices.DeleteFunc(shown.absent(c.data.Rows()), func(row int32) bool { return !hidden.has(int(row)) })
}

// Emigrants is what one part has for a route in a pass.
type Emigrants struct {
	// Rows are new. They are in the table's order, and have its columns and then their ids; or are nil.
	Rows *vector.Batch
	// Gone has the ids of rows that earlier passes carried, and that have been deleted since.
	Gone []int64
}

// Depart returns the next rows that take a route, of those that changed after since and up to the
// writer's snapshot, or nil once the pass has ended. They are deleted here when the transaction commits.
func (w *Writer) Depart(ctx context.Context, r *Route, since Time) (*Emigrants, error) {
	c, err := w.nextChange(ctx, r.To, since)
	if c == nil || err != nil {
		return nil, err
	}
	added, addedErr := r.pick(w.table, c.data, c.only(c.before, c.after))
	gone, goneErr := r.pick(w.table, c.data, c.only(c.after, c.before))
	ids, err := idsOf(c.data)
	if err := cmp.Or(addedErr, goneErr, err); err != nil {
		return nil, err
	}
	e := new(Emigrants)
	for _, row := range gone {
		e.Gone = append(e.Gone, ids.Ints[row])
	}
	if len(added) == 0 {
		return e, nil
	}
	e.Rows = vector.NewBatch(append(slices.Clip(w.layout.types), ids.Type))
	var scratch vector.Vector
	for i, id := range w.layout.columns {
		v, err := c.data.read(id, &scratch)
		if err != nil {
			return nil, err
		}
		e.Rows.Columns[i].AppendRows(v, added)
	}
	leaving := e.Rows.Columns[len(w.layout.columns)]
	leaving.AppendRows(ids, added)
	e.Rows.Rows = len(added)
	if order := new(sorter).sort(pick(e.Rows, w.layout, w.layout.order), len(added)); order.rows != nil {
		sorted := vector.NewBatch(e.Rows.Types())
		sorted.AppendRows(e.Rows, order.rows)
		e.Rows = sorted
	}
	return e, w.claimLeaving(c.part, added, leaving.Ints)
}

// nextChange begins a pass if none is under way.
func (w *Writer) nextChange(ctx context.Context, to int, since Time) (*partChange, error) {
	s := w.store
	if err := s.applyDecided(ctx, w.at.Time, func(x *txn) bool { return x.tables[w.table.ID] != nil }); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := w.isOpen(); err != nil {
		return nil, err
	}
	d := w.writes.departures[to]
	if d == nil {
		d = &departure{s.pin(), s.changesBetween(w.table.ID, uint64(since), uint64(w.at.Time))}
		if w.writes.departures == nil {
			w.writes.departures = map[int]*departure{}
		}
		w.writes.departures[to], w.txn.moving = d, true
	}
	if len(d.changes) == 0 {
		d.release()
		delete(w.writes.departures, to)
		return nil, nil
	}
	next := &d.changes[0]
	d.changes = d.changes[1:]
	return next, nil
}

// changesBetween takes the time 0 for before any row.
func (s *Store) changesBetween(id catalog.TableID, since, until uint64) (changes []partChange) {
	t := s.tables[id]
	if t == nil {
		return nil
	}
	hidden := func(p *part, at uint64) bitmap {
		if at == 0 || !p.existsAt(at) {
			return fullBitmap(p.data.capacity())
		}
		return p.hidden(at)
	}
	for p := range t.all() {
		if since == 0 || max(p.born, p.died, p.latest) > since {
			changes = append(changes, partChange{p, p.data, hidden(p, since), hidden(p, until)})
		}
	}
	return changes
}

// claimLeaving claims rows without locking them. Any that others delete first are given up at Prepare.
func (w *Writer) claimLeaving(from *part, rows []int32, ids []int64) error {
	s := w.store
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := w.isOpen(); err != nil {
		return err
	}
	if !from.retired {
		w.writes.claimOn(from).delete(1, positions(rows), from.data.capacity())
		return nil
	}
	set := newIDSet(ids)
	for p := range s.tableFor(w.table.ID).all() {
		found, err := set.living(p)
		if err != nil {
			return err
		} else if len(found) > 0 {
			w.writes.claimOn(p).delete(1, found, p.data.capacity())
		}
	}
	return nil
}

func positions(rows []int32) []uint16 {
	narrow := make([]uint16, len(rows))
	for i, row := range rows {
		narrow[i] = uint16(row)
	}
	return narrow
}

// The record of a move names the rows that leave by their places in parts, since a list of ids
// would take too long to write and to redo while the tables are locked. So the parts must stay as
// they are until the transaction ends, which holdsStill sees to.

// encodeLeaving also settles the claims as they are recorded. The caller holds Store.mu.
func (x *txn) encodeLeaving(e *encoder) {
	encodeList(e, slices.Sorted(maps.Keys(x.tables)), func(id catalog.TableID) {
		w := x.tables[id]
		for p, claim := range w.claims {
			rows := claim.deleted.minus(p.deleted)
			if delete(w.claims, p); p.died == 0 && !p.retired && rows.count() > 0 {
				w.claimAll(p, rows)
			}
		}
		e.uint(uint64(id))
		encodeList(e, slices.Collect(maps.Keys(w.claims)), func(p *part) {
			p.id.encode(e)
			encodeList(e, w.claims[p].deleted, e.word)
		})
	})
}

func (w *writes) claimAll(p *part, rows bitmap) {
	w.claims[p] = &history{deleted: rows, changes: []change{{at: 1, rows: rows.members()}}, latest: 1}
}

func (s *Store) replayLeaving(d *decoder, x *txn) {
	x.moving = true
	for range d.count() {
		id := catalog.TableID(d.uint())
		w, parts := x.writesTo(id), map[partID]*part{}
		for p := range s.tableFor(id).all() {
			parts[p.id] = p
		}
		for range d.count() {
			if p, rows := parts[decodePartID(d)], bitmap(decodeList(d, d.word)); p != nil {
				w.claimAll(p, rows.writable(p.data.capacity()))
			} else {
				d.fail(fmt.Errorf("%w: it takes rows from a part that does not exist", errMalformed))
			}
		}
	}
}

// holdsStill reports whether a move between vprocs is prepared. The caller holds Store.mu.
func (s *Store) holdsStill() bool {
	for _, x := range s.prepared {
		if x.moving {
			return true
		}
	}
	return false
}

// CountBuckets adds to the count of each bucket the view's rows, of a table placed by the hash of a key.
func (v *View) CountBuckets(ctx context.Context, key []catalog.ColumnID, m *catalog.PartitionMap, counts []int64) error {
	reader := newKeyReader(key)
	return v.each(func(data contents, hidden bitmap) error {
		hashes, err := reader.hash(data)
		for row, hash := range hashes {
			if !hidden.has(row) {
				counts[m.Bucket(hash)]++
			}
		}
		return cmp.Or(err, context.Cause(ctx))
	})
}
