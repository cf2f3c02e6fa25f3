package storage

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/storage/lock"
)

// target is some rows of one part that a statement named.
type target struct {
	part    *part
	private bool
	rows    []uint16
	indexes []int32 // of each row in the caller's list
}

// Delete deletes rows that the statement's snapshot showed it. It returns, ascending, the
// indexes in ids of the rows that it deleted: all but those that the statement named before.
func (w *Writer) Delete(ctx context.Context, ids []int64) ([]int32, error) {
	set, err := w.lockRows(ctx, ids, lock.Exclusive)
	if err != nil {
		return nil, err
	}
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	targets, err := w.findRows(set)
	if err != nil {
		return nil, err
	}
	statement := w.at.Statement
	var deleted []int32
	var shared RowIDs
	for _, t := range targets {
		deleted = append(deleted, t.indexes...)
		if t.private {
			t.part.delete(uint64(statement), t.rows, t.part.data.capacity())
			continue
		}
		w.writes.claimOn(t.part).delete(uint64(statement), t.rows, t.part.data.capacity())
		for _, i := range t.indexes {
			shared.append(RowID(ids[i]))
		}
	}
	if shared.n > 0 {
		w.writes.deleted = append(w.writes.deleted, byStatement[RowIDs]{statement, shared})
	}
	slices.Sort(deleted)
	return deleted, nil
}

// LockRows locks rows that the snapshot showed, Shared or Exclusive, and checks that they still exist.
func (w *Writer) LockRows(ctx context.Context, ids []int64, mode lock.Mode) error {
	set, err := w.lockRows(ctx, ids, mode)
	if err != nil {
		return err
	}
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	_, err = w.findRows(set)
	return err
}

// lockRows locks rows, and returns them without repeats.
func (w *Writer) lockRows(ctx context.Context, ids []int64, mode lock.Mode) (idSet, error) {
	set := slices.CompactFunc(newIDSet(ids), func(a, b wanted) bool { return a.id == b.id })
	hashes := make([]uint64, len(set))
	for i, row := range set {
		hashes[i] = uint64(row.id)
	}
	return set, w.lockHashes(ctx, lock.Row, hashes, mode)
}

// findRows finds locked rows, leaving out those that the transaction has deleted. The caller
// holds Store.mu, so that the mover cannot shift them.
func (w *Writer) findRows(set idSet) ([]target, error) {
	if err := w.usable(); err != nil {
		return nil, err
	}
	var targets []target
	unchanged := 0
	search := func(ps *parts, private bool) error {
		for p := range ps.all() {
			t, own := target{part: p, private: private}, p.deleted
			if !private {
				own = w.writes.claimed(p, endOfTime)
			}
			err := set.locate(p.data, func(index int32, position int) {
				if !private && (p.died != 0 || p.deleted.has(position)) {
					return
				}
				if unchanged++; !own.has(position) {
					t.rows, t.indexes = append(t.rows, uint16(position)), append(t.indexes, index)
				}
			})
			if err != nil {
				return err
			}
			if len(t.rows) > 0 {
				targets = append(targets, t)
			}
		}
		return nil
	}
	err := search(&w.writes.parts, true)
	if t := w.store.tables[w.table.ID]; t != nil && err == nil {
		err = search(&t.parts, false)
	}
	if err == nil && unchanged != len(set) {
		err = w.conflict("a row of table")
	}
	return targets, err
}
