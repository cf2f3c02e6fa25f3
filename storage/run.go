package storage

import (
	"context"
	"fmt"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/warehouse/warehouse/internal/catalog"
)

// runID names one of a vproc's runs. It is never 0.
type runID uint64

// run is one ingested file: the blocks of a few segments. It is reclaimed whole, so Pebble
// never has to compact blocks.
type run struct {
	id       runID
	table    catalog.TableID
	segments int // written
	// Store.mu guards the rest.
	live int // segments still in use
	// unnamed says that it is in Pebble, and no record has named it yet.
	unnamed, discarded bool
}

// garbage is a run that only old views and the last checkpoint may still name.
type garbage struct {
	run   *run
	epoch uint64 // views opened in later epochs do not
}

func (s *Store) newRun(table catalog.TableID) *run {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.lastRun++
	return s.recoverRun(table, s.lastRun)
}

// recoverRun returns the run with the given id, registering it if it is new.
func (s *Store) recoverRun(table catalog.TableID, id runID) *run {
	r := s.runs[id]
	if r == nil {
		r = &run{id: id, table: table}
		s.runs[id], s.counters.run = r, max(s.counters.run, id)
	}
	return r
}

// release notes that nothing new will read p.
func (s *Store) release(p *part) {
	if g, ok := p.data.(*segment); ok {
		if g.run.live--; g.run.live == 0 {
			s.discardRun(g.run)
		}
	}
}

func (s *Store) discardRun(r *run) {
	s.garbage, r.discarded = append(s.garbage, garbage{r, s.epoch}), true
	s.epoch++
	s.wake()
}

// sweep checks Pebble's files against the runs that recovery found. Files that nothing names
// are left from loads that never prepared, and become garbage.
func (s *Store) sweep() error {
	levels, err := s.db.SSTables()
	if err != nil {
		return err
	}
	present := map[runID]bool{}
	for _, file := range slices.Concat(levels...) {
		table, id, ok := parseRunKey(file.Smallest.UserKey)
		if !ok {
			continue
		}
		if present[id] = true; s.runs[id] == nil {
			s.recoverRun(table, id).unnamed = true
		}
	}
	for id, r := range s.runs {
		if r.live > 0 && !present[id] {
			return fmt.Errorf("the MANIFEST file in %s is damaged: it does not list run %d", s.pebbleDir(), id)
		}
	}
	if awaitsImage := s.standby && s.tail.end.LSN == 0; !awaitsImage {
		s.discardUnnamed()
	}
	return nil
}

func (s *Store) discardUnnamed() {
	for _, id := range slices.Sorted(maps.Keys(s.runs)) {
		if r := s.runs[id]; r.unnamed {
			r.unnamed = false
			s.discardRun(r)
		}
	}
}

// reclaim removes the runs that no view can reach. The caller holds upkeep.
func (s *Store) reclaim(ctx context.Context) error {
	s.mu.Lock()
	oldest := s.epoch
	for epoch := range s.views {
		oldest = min(oldest, epoch)
	}
	n := 0
	for n < len(s.garbage) && s.garbage[n].epoch < oldest {
		n++
	}
	unreachable := slices.Clone(s.garbage[:n])
	s.mu.Unlock()
	if n == 0 {
		return nil
	}

	if err := s.checkpoint(); err != nil {
		return err
	}
	for _, g := range unreachable {
		span := pebble.KeyRange{Start: runKey(g.run.table, g.run.id), End: runKey(g.run.table, g.run.id+1)}
		if err := s.outcome(s.db.Excise(ctx, span)); err != nil {
			return err
		}
		s.mu.Lock()
		s.garbage = s.garbage[1:]
		delete(s.runs, g.run.id)
		s.mu.Unlock()
	}
	return nil
}
