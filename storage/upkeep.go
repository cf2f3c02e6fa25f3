package storage

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"
)

const (
	// upkeepPause spaces the rounds of upkeep, so that a stream of commits does not set off one each.
	upkeepPause = 50 * time.Millisecond

	// moveRows is the size at which a table's delta becomes a segment.
	moveRows = 4 * chunkRows
	// A segment is small below 1/smallShare of a full one, and smallCount of them are merged.
	smallShare = 2
	smallCount = 4
	// A segment is rewritten once 1/purgeShare of its rows are deleted for every snapshot.
	purgeShare = 5
	// thinnedShare takes its place after a move between vprocs, since no more deletes are coming.
	thinnedShare = 32
	// growth is how much larger than the rest of a move a small segment may be and still join it.
	// It makes each row be rewritten a logarithmic number of times.
	growth = 2
)

// wake asks for a round of upkeep.
func (s *Store) wake() {
	select {
	case s.wakeup <- struct{}{}:
	default:
	}
}

func (s *Store) keepUp(ctx context.Context) {
	for {
		select {
		case <-s.wakeup:
		case <-ctx.Done():
			return
		}
		select {
		case <-time.After(upkeepPause):
		case <-ctx.Done():
			return
		}
		// A failed write has stopped the store. A failed read has changed nothing, and
		// statements that need the same block report it.
		_ = s.Upkeep(ctx)
	}
}

// Upkeep does the store's background work until none is left: it turns the delta into segments,
// merges small segments, reclaims deleted rows and tables, and checkpoints a log that has grown.
func (s *Store) Upkeep(ctx context.Context) error {
	s.upkeep.Lock()
	defer s.upkeep.Unlock()
	var errs []error
	for _, t := range s.tidy() {
		errs = append(errs, s.moveAll(ctx, t), s.mergeSummaries(t))
	}
	s.tidy()
	return errors.Join(append(errs, s.reclaim(context.WithoutCancel(ctx)), s.boundLog())...)
}

func (s *Store) boundLog() error {
	if s.log.Size() < checkpointBytes {
		return nil
	}
	return s.checkpoint()
}

// tidy drops the history, the parts and the tables that no snapshot needs, and returns the
// tables that may have work for the mover.
func (s *Store) tidy() []*table {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.deltaBytes = 0
	for _, t := range s.tables {
		s.deltaBytes += t.deltaBytes()
	}
	horizon := uint64(s.horizon)
	var busy []*table
	for _, t := range s.tables {
		if !t.untidy && !s.deltaIsLarge() {
			continue
		}
		s.retire(t, func(p *part) bool {
			p.forget(horizon)
			return p.died != 0 && p.died <= horizon
		})
		if t.size() == 0 && t.changed <= s.horizon {
			delete(s.tables, t.id)
			s.obsolete = append(s.obsolete, tableKey(t.id))
			continue
		}
		busy = append(busy, t)
	}
	slices.SortFunc(busy, func(a, b *table) int { return cmp.Compare(a.id, b.id) })
	return busy
}

func (s *Store) deltaIsLarge() bool { return s.deltaBytes > s.deltaLimit()/2 }

func (s *Store) moveAll(ctx context.Context, t *table) error {
	for ctx.Err() == nil {
		m, err := s.planMove(t)
		if m == nil || err != nil {
			return err
		}
		if err := errors.Join(s.runMove(m), s.boundLog()); errors.Is(err, errNotNow) {
			return nil
		} else if err != nil {
			s.mu.Lock()
			t.untidy = false // Try again when the table changes, not in every round.
			s.mu.Unlock()
			return err
		}
	}
	return nil
}

// candidate is a part that the mover may take, and what would be left of it.
type candidate struct {
	moveSource
	rows  int
	bytes int64
}

func (c candidate) isSmall() bool {
	return c.rows < segmentRows/smallShare && c.bytes < segmentBytes/smallShare
}

// wastesSpace reports whether a segment holds on to deleted rows, or to a run that is mostly dead.
func (c candidate) wastesSpace() bool {
	g := c.data.(*segment)
	share := purgeShare
	if c.part.thinned {
		share = thinnedShare
	}
	return (g.rows-c.rows)*share >= g.rows || 2*g.run.live < g.run.segments
}

func (s *Store) candidates(list []*part) []candidate {
	var found []candidate
	horizon := uint64(s.horizon)
	for _, p := range list {
		// A chunk's history says when each row arrived. A segment's does not, so it waits
		// until every snapshot sees it.
		if p.died != 0 || !p.isChunk() && p.born > horizon {
			continue
		}
		c := candidate{moveSource: moveSource{part: p, data: p.data, purge: p.deletedAt(horizon, p.data.capacity())}}
		c.rows = p.data.Rows() - c.purge.count()
		c.bytes = p.data.plainBytes() * int64(c.rows) / int64(p.data.Rows())
		found = append(found, c)
	}
	return found
}

// movePlan collects candidates while they fit in one segment.
type movePlan struct {
	sources []moveSource
	rows    int
	bytes   int64
}

func (p *movePlan) take(c candidate) {
	if len(p.sources) > 0 {
		if p.rows+c.rows > segmentRows || p.bytes+c.bytes > segmentBytes || !c.data.schema().equal(p.sources[0].data.schema()) ||
			slices.ContainsFunc(p.sources, func(src moveSource) bool { return src.part == c.part }) {
			return
		}
	}
	p.sources, p.rows, p.bytes = append(p.sources, c.moveSource), p.rows+c.rows, p.bytes+c.bytes
}

// planMove chooses the next move in a table, or returns nil if none is worth making.
func (s *Store) planMove(t *table) (*move, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if err := s.Err(); err != nil || s.standby {
		t.untidy = s.hasHistory(t)
		return nil, err
	}
	chunks, segments := s.candidates(t.chunks), s.candidates(t.segments)
	small := slices.DeleteFunc(slices.Clone(segments), func(c candidate) bool { return !c.isSmall() })
	slices.SortStableFunc(small, func(a, b candidate) int { return cmp.Compare(a.rows, b.rows) })

	var plan movePlan
	if s.deltaIsDue(chunks) {
		if _, err := s.append(sealRecord(t.id)); err != nil {
			return nil, s.outcome(err)
		}
		t.seal()
		for _, c := range chunks {
			plan.take(c)
		}
	} else if i := slices.IndexFunc(segments, candidate.wastesSpace); i >= 0 {
		plan.take(segments[i])
	} else if len(small) >= smallCount {
		for _, c := range small[:smallCount] {
			plan.take(c)
		}
		if len(plan.sources) < 2 {
			plan = movePlan{}
		}
	}
	if len(plan.sources) == 0 {
		t.untidy = t.changed > s.horizon || s.hasHistory(t)
		return nil, nil
	}
	for _, c := range small {
		if c.rows <= growth*plan.rows {
			plan.take(c)
		}
	}
	return &move{table: t, sources: plan.sources}, nil
}

// hasHistory reports whether tidy has yet to drop something from t.
func (s *Store) hasHistory(t *table) bool {
	for p := range t.all() {
		if p.died != 0 || len(p.changes) > 0 {
			return true
		}
	}
	return t.size() == 0
}

func (s *Store) deltaIsDue(chunks []candidate) bool {
	rows := 0
	for _, c := range chunks {
		rows += c.data.Rows()
	}
	return rows >= moveRows || rows > 0 && s.deltaIsLarge()
}
