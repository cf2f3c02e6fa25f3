package storage

import (
	"maps"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/wal"
)

// txn is what a transaction has done in one store. Store.mu guards it.
type txn struct {
	id     TxnID
	tables map[catalog.TableID]*writes
	// record is its prepare record, and lsn that record's position.
	record []byte
	lsn    wal.LSN
	runs   []RunName // that the record names
	ended  bool
	moving bool // it takes rows to other vprocs

	// publishing makes inserters check their keys and add their rows one at a time.
	publishing sync.Mutex
}

// writes is a transaction's work on one table.
type writes struct {
	parts // the rows that it inserted
	// claims has the shared rows that it deleted, by part, and deleted has the same rows by id.
	claims    map[*part]*history
	deleted   []byStatement[RowIDs]
	summaries []byStatement[[]byte]
	truncated Statement // the first to truncate the table, or 0

	departures map[int]*departure // the passes under way, by the vproc that they are for

	tableLocks lock.Mode // those held
	rowLocks   int
}

type byStatement[T any] struct {
	statement Statement
	value     T
}

func dropFrom[T any](list []byStatement[T], from Statement) []byStatement[T] {
	return slices.DeleteFunc(list, func(x byStatement[T]) bool { return x.statement >= from })
}

func (s *Store) txnFor(id TxnID) *txn {
	x := s.txns[id]
	if x == nil {
		x = &txn{id: id, tables: map[catalog.TableID]*writes{}}
		s.txns[id] = x
	}
	return x
}

func (x *txn) writesTo(table catalog.TableID) *writes {
	w := x.tables[table]
	if w == nil {
		w = &writes{claims: map[*part]*history{}}
		x.tables[table] = w
	}
	return w
}

// changedTables returns the tables in which the transaction has something to commit, in order.
func (x *txn) changedTables() []catalog.TableID {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(x.tables)), func(id catalog.TableID) bool {
		w := x.tables[id]
		return w.size() == 0 && len(w.deleted) == 0 && len(w.claims) == 0 && w.truncated == 0
	})
}

func (x *txn) deltaBytes() int64 {
	var n int64
	for _, w := range x.tables {
		n += w.deltaBytes()
	}
	return n
}

// truncatedBy reports whether statements up to the given one truncated the table. w may be nil.
func (w *writes) truncatedBy(statement uint64) bool {
	return w != nil && w.truncated != 0 && uint64(w.truncated) <= statement
}

// claimed returns the rows of a shared part that statements up to the given one deleted. w may be nil.
func (w *writes) claimed(p *part, statement uint64) bitmap {
	if w == nil || w.claims[p] == nil {
		return nil
	}
	return w.claims[p].deletedAt(statement, p.data.capacity())
}

func (w *writes) claimOn(p *part) *history {
	if w.claims[p] == nil {
		w.claims[p] = &history{}
	}
	return w.claims[p]
}

// Undo reverses what a transaction did in the given statement and all later ones, none of which
// may be running. Its locks stay.
func (s *Store) Undo(id TxnID, from Statement) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if x := s.txnFor(id); x.record == nil {
		for _, w := range x.tables {
			s.undo(w, max(from, 1))
		}
	}
}

func (s *Store) undo(w *writes, from Statement) {
	at := uint64(from)
	w.removeFunc(func(p *part) bool {
		if p.born >= at {
			s.release(p)
			return true
		}
		if p.died >= at {
			p.died = 0
		}
		p.undo(at, p.data.capacity())
		return false
	})
	for p, claim := range w.claims {
		if claim.undo(at, p.data.capacity()); len(claim.changes) == 0 {
			delete(w.claims, p)
		}
	}
	w.deleted, w.summaries = dropFrom(w.deleted, from), dropFrom(w.summaries, from)
	if w.truncated >= from {
		w.truncated = 0
	}
}
