package storage

import (
	"cmp"
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage/lock"
)

// maxRowLocks is how many rows and keys of a table a transaction locks before it locks the table.
const maxRowLocks = 32 << 10

const retryHint = "Roll back and run the transaction again."

// Writer changes one table on behalf of one statement. It is safe for concurrent use.
//
// Its methods fail with error 1213 if the transaction cannot go on: it was picked to end a
// deadlock, or what it would change has changed since its snapshot. After any other error,
// undoing the statement is enough.
type Writer struct {
	store  *Store
	txn    *txn
	writes *writes
	table  *catalog.Table
	layout *layout
	at     Snapshot
}

// Writer returns a statement's means of changing a table, and enlists its transaction.
func (s *Store) Writer(table *catalog.Table, at Snapshot) *Writer {
	s.mu.Lock()
	defer s.mu.Unlock()
	x := s.txnFor(at.Txn)
	return &Writer{store: s, txn: x, writes: x.writesTo(table.ID), table: table, layout: layoutOf(table), at: at}
}

// Enlist makes a transaction known to the store, so that it may prepare with nothing written.
func (s *Store) Enlist(id TxnID) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.txnFor(id)
}

func (w *Writer) conflict(what string) error {
	return sqlerr.New(sqlerr.Deadlock, "%s `%s` was changed by another transaction after this one began", what, w.table.Name).
		WithHint(retryHint)
}

// usable reports why the statement may not write, if it may not. The caller holds Store.mu.
func (w *Writer) usable() error {
	if t := w.store.tables[w.table.ID]; t != nil && t.truncated > w.at.Time {
		return cmp.Or(w.isOpen(), w.conflict("table"))
	}
	return w.isOpen()
}

func (w *Writer) isOpen() error {
	switch {
	case w.store.standby:
		return w.store.errDeposed()
	case w.txn.ended || w.txn.record != nil:
		return sqlerr.New(sqlerr.Interrupted, "the transaction has ended")
	}
	return w.store.Err()
}

// acquire takes locks on resources of the table.
func (w *Writer) acquire(ctx context.Context, level lock.Level, hashes []uint64, mode lock.Mode) error {
	s, owner := w.store, lock.Owner(w.txn.id)
	var err error
	for _, hash := range hashes {
		if err = s.locks.Acquire(ctx, owner, lock.Resource{Table: uint64(w.table.ID), Level: level, Hash: hash}, mode); err != nil {
			break
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if w.txn.ended || s.standby {
		s.locks.Release(owner)
	}
	if err != nil {
		return err
	}
	if level == lock.Table {
		w.writes.tableLocks |= mode
	}
	return w.usable()
}

func (w *Writer) lockTable(ctx context.Context, mode lock.Mode) error {
	return w.acquire(ctx, lock.Table, []uint64{0}, mode)
}

// lockHashes locks rows or keys, Shared or Exclusive, or the table if they are too many.
func (w *Writer) lockHashes(ctx context.Context, level lock.Level, hashes []uint64, mode lock.Mode) error {
	w.store.mu.Lock()
	w.writes.rowLocks += len(hashes)
	wholeTable := w.writes.rowLocks > maxRowLocks || w.writes.tableLocks&(mode|lock.Exclusive) != 0
	w.store.mu.Unlock()
	if wholeTable {
		return w.lockTable(ctx, mode)
	}
	intent := lock.IntentExclusive
	if mode == lock.Shared {
		intent = lock.IntentShared
	}
	if err := w.lockTable(ctx, intent); err != nil {
		return err
	}
	// In order, so that two statements do not deadlock within one call each.
	return w.acquire(ctx, level, slices.Sorted(slices.Values(hashes)), mode)
}

// LockTable locks the table, Shared or Exclusive, and checks that nobody has changed it since the
// snapshot. What the transaction has read of it then stays true until the transaction ends.
func (w *Writer) LockTable(ctx context.Context, mode lock.Mode) error {
	if err := w.lockTable(ctx, mode); err != nil {
		return err
	}
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	if t := w.store.tables[w.table.ID]; t != nil && t.changed > w.at.Time {
		return w.conflict("table")
	}
	return nil
}

// Truncate removes every row of the table. Dropping a table is this and a change of the dictionary.
func (w *Writer) Truncate(ctx context.Context) error {
	if err := w.lockTable(ctx, lock.Exclusive); err != nil {
		return err
	}
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	if w.writes.truncated == 0 {
		w.writes.truncated = w.at.Statement
	}
	w.writes.end(uint64(w.at.Statement))
	return nil
}

// LockKeys locks values of some key of the table by their hashes, whichever vproc has their rows.
func (w *Writer) LockKeys(ctx context.Context, hashes []uint64, mode lock.Mode) error {
	return w.lockHashes(ctx, lock.Key, hashes, mode)
}
