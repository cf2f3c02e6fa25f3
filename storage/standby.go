package storage

import (
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/wal"
)

// This file holds what a standby does, and the change from one role to the other. A standby
// changes only by Redo, with the code of recovery. It never moves rows by itself.

// runSequenceBits is how many low bits of a run's id count the runs of one epoch. The rest are the
// epoch, so two primaries never give out the same id, and runs with one id are the same everywhere.
const runSequenceBits = 32

func (s *Store) errDeposed() error {
	return sqlerr.New(sqlerr.Unavailable, "vproc %d has moved to another node", s.config.Vproc)
}

// Promote makes a standby the primary. The transactions that InDoubt lists hold no locks, and must
// be committed or aborted before any other writes.
func (s *Store) Promote(epoch uint64) {
	s.upkeep.Lock()
	defer s.upkeep.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	s.abandonUnprepared()
	s.discardUnnamed()
	s.standby, s.lastRun = false, max(s.counters.run, runID(epoch<<runSequenceBits))
	s.wake()
}

// PauseUpkeep waits for the mover to finish what it is doing, and keeps it from logging more.
func (s *Store) PauseUpkeep() (resume func()) {
	s.upkeep.Lock()
	return s.upkeep.Unlock
}

// Demote makes the store a standby. Readers go on, and writers fail.
func (s *Store) Demote() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.standby = true
	for id := range s.txns {
		s.locks.Interrupt(lock.Owner(id), s.errDeposed())
		s.locks.Release(lock.Owner(id))
	}
	s.abandonUnprepared()
}

func (s *Store) abandonUnprepared() {
	for _, x := range s.txns {
		if x.record == nil {
			s.applyOutcome(x, 0)
			s.locks.Release(lock.Owner(x.id))
		}
	}
}

// Redo logs and applies the primary's records that follow a given one, and syncs. If it lacks
// some of their runs, it does nothing but return those.
func (s *Store) Redo(after wal.LSN, records []Record) (lacking []RunName, err error) {
	for _, r := range records {
		lacking = append(lacking, s.Lacking(r.Runs)...)
	}
	if len(lacking) > 0 {
		return lacking, nil
	}
	for i, r := range records {
		if err := s.redo(after+wal.LSN(i), r.Data); err != nil {
			return nil, err
		}
	}
	s.wake()
	return nil, s.SyncLog()
}

func (s *Store) redo(after wal.LSN, record []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.standby || after != s.tail.end.LSN {
		return sqlerr.New(sqlerr.Unavailable, "vproc %d: the standby is at record %d, not %d", s.config.Vproc, s.tail.end.LSN, after)
	}
	lsn, err := s.log.Append(record)
	if err == nil {
		err = s.replay(lsn, record)
	}
	return s.outcome(err)
}
