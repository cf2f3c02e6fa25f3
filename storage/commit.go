package storage

import (
	"maps"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/wal"
)

// Prepare makes a transaction's writes durable, so that it can commit whatever happens next.
// It returns the position of its record, or 0 if it has nothing to commit in this store.
func (s *Store) Prepare(id TxnID) (wal.LSN, error) {
	lsn, err := s.LogWrites(id)
	if lsn == 0 || err != nil {
		return 0, err
	}
	return lsn, s.SyncTo(lsn)
}

// LogWrites is Prepare without its SyncTo, so that a primary can ship the record while it syncs.
func (s *Store) LogWrites(id TxnID) (wal.LSN, error) {
	x, image, lastRow, err := s.finishWrites(id)
	if err != nil || x == nil {
		return 0, err
	}
	record := image.prepareRecord(lastRow)
	if slices.ContainsFunc(image.changedTables(), func(id catalog.TableID) bool { return image.tables[id].size() > 0 }) {
		if err := s.checkSpace(int64(len(record))); err != nil {
			return 0, err
		}
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if x.ended {
		return 0, s.errForgotten()
	}
	if x.moving {
		e := &encoder{buf: record}
		x.encodeLeaving(e)
		record = e.buf
	}
	segments := x.segments()
	lsn, err := s.append(record, segments...)
	if err == nil {
		x.record, x.lsn, x.runs, s.prepared[id] = record, lsn, runsOf(segments), x
	}
	return lsn, s.outcome(err)
}

func (s *Store) errForgotten() error {
	return sqlerr.New(sqlerr.Deadlock, "vproc %d no longer has this transaction's writes", s.config.Vproc).WithHint(retryHint)
}

// finishWrites reduces a transaction's writes to their net effect. It returns nil if there is none,
// and otherwise also an image of them that can be encoded without Store.mu.
func (s *Store) finishWrites(id TxnID) (x, image *txn, lastRow RowID, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if x = s.txns[id]; x == nil || x.record != nil {
		return nil, nil, 0, s.errForgotten()
	}
	image = &txn{id: id, moving: x.moving, tables: map[catalog.TableID]*writes{}}
	for table, w := range x.tables {
		w.removeFunc(func(p *part) bool {
			p.history = history{deleted: p.deleted}
			gone := p.died != 0 || p.deleted.count() == p.data.Rows()
			if gone {
				s.release(p)
			}
			return gone
		})
		image.tables[table] = &writes{
			parts:   parts{slices.Clone(w.segments), slices.Clone(w.chunks)},
			deleted: slices.Clone(w.deleted), summaries: slices.Clone(w.summaries), truncated: w.truncated,
		}
	}
	if len(x.changedTables()) == 0 {
		x = nil
	}
	return x, image, s.counters.row, s.Err()
}

// Commit makes a prepared transaction's writes visible from the given time, and frees its locks.
// It does not wait for the disk: until SyncLog, recovery needs the decision again.
// Committing a transaction that has ended does nothing.
func (s *Store) Commit(id TxnID, at Time) error { return s.end(id, at) }

// Abort discards a transaction's writes, and frees its locks.
func (s *Store) Abort(id TxnID) error { return s.end(id, 0) }

func (s *Store) end(id TxnID, at Time) error {
	// Locks go last, so that whoever waits for them finds the outcome in place.
	defer s.locks.Release(lock.Owner(id))
	s.mu.Lock()
	defer s.mu.Unlock()
	x := s.txns[id]
	if x == nil {
		return s.Err()
	}
	if x.record == nil {
		s.applyOutcome(x, 0)
		return s.Err()
	}
	if s.standby {
		return s.errDeposed()
	}
	_, err := s.append(outcomeRecord(id, at))
	s.applyOutcome(x, at)
	return s.outcome(err)
}

// applyOutcome ends a transaction: by commit at the given time, or by abort if that is 0.
func (s *Store) applyOutcome(x *txn, at Time) {
	x.ended = true
	delete(s.txns, x.id)
	delete(s.prepared, x.id)
	for _, w := range x.tables {
		for _, d := range w.departures {
			d.release()
		}
		for p := range w.claims {
			p.thinned = p.thinned || x.moving && at != 0
		}
	}
	for _, id := range x.changedTables() {
		if at == 0 {
			s.undo(x.tables[id], 1)
		} else {
			s.applyWrites(id, x.tables[id], at)
		}
	}
	if at != 0 {
		s.counters.commit = max(s.counters.commit, at)
	}
	if at != 0 || x.moving {
		s.wake()
	}
}

func (s *Store) applyWrites(id catalog.TableID, w *writes, commit Time) {
	t, at := s.tableFor(id), uint64(commit)
	t.changed, t.untidy = max(t.changed, commit), true
	if w.truncated != 0 {
		t.end(at)
		t.truncated, t.summaries, t.dirty = commit, nil, true
	}
	for p, claim := range w.claims {
		var rows []uint16
		for _, c := range claim.changes {
			rows = append(rows, c.rows...)
		}
		p.delete(at, rows, p.data.capacity())
		p.dirty = true
	}
	for _, p := range w.segments {
		p.born, p.dirty = at, true
		t.add(p)
	}
	for _, p := range w.chunks {
		t.chunks = addRows(t.chunks, p.data.(*chunk), p.deleted.absent(p.data.Rows()), at, s.newChunkID)
		s.deltaBytes += p.data.plainBytes()
	}
	for _, summary := range w.summaries {
		t.summaries, t.dirty = append(t.summaries, summary.value), true
	}
}

func (s *Store) newChunkID() partID {
	s.counters.chunk++
	return partID{number: s.counters.chunk}
}

// SyncTo makes the log durable up to a record.
func (s *Store) SyncTo(lsn wal.LSN) error { return s.outcome(s.log.Sync(lsn)) }

// SyncLog makes every outcome applied so far durable.
func (s *Store) SyncLog() error { return s.SyncTo(s.log.Last()) }

// Transactions returns those that have writes or locks here, prepared or not.
func (s *Store) Transactions() []TxnID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Collect(maps.Keys(s.txns))
}

// RequireLogged fails unless the log has reached lsn, the position of a record known to have
// been synced. A log that stops short of it was damaged, not torn.
func (s *Store) RequireLogged(lsn wal.LSN) error {
	if err := s.log.Require(lsn); err != nil {
		return s.describe(err)
	}
	return nil
}

// InDoubt returns the transactions that are prepared, and the latest commit time applied.
func (s *Store) InDoubt() ([]TxnID, Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Sorted(maps.Keys(s.prepared)), s.counters.commit
}

// AdvanceHorizon promises that no snapshot older than the given time will be used again.
func (s *Store) AdvanceHorizon(oldest Time) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if oldest > s.horizon {
		s.horizon = oldest
		s.wake()
	}
}
