package storage

import (
	"cmp"
	"context"
	"slices"
)

// This file learns of commits that have been decided, and whose messages have not arrived.

// ApplyDecided commits every prepared transaction whose decision has been made.
func (s *Store) ApplyDecided(ctx context.Context) error {
	return s.applyDecided(ctx, endOfTime, func(*txn) bool { return true })
}

// applyDecided commits some prepared transactions whose decision, for a time up to the given one,
// has been made but has not arrived yet. One that is undecided now will get a time later than any
// existing snapshot.
func (s *Store) applyDecided(ctx context.Context, until Time, matters func(*txn) bool) error {
	var writers []TxnID
	s.mu.Lock()
	for id, x := range s.prepared {
		if matters(x) {
			writers = append(writers, id)
		}
	}
	s.mu.Unlock()
	if len(writers) == 0 {
		return s.Err()
	}
	slices.Sort(writers)
	times, err := s.config.decisions(ctx, writers)
	for i := 0; i < len(times) && err == nil; i++ {
		if times[i] != 0 && times[i] <= until {
			err = s.Commit(writers[i], times[i])
		}
	}
	return cmp.Or(err, s.Err())
}

func (c *Config) decisions(ctx context.Context, txns []TxnID) (times []Time, err error) {
	if c.Decisions != nil {
		return c.Decisions(ctx, txns)
	}
	times = make([]Time, len(txns))
	for i := 0; i < len(txns) && err == nil; i++ {
		times[i], err = c.Decision(ctx, txns[i])
	}
	return times, err
}
