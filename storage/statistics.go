package storage

import (
	"context"
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/stats"
)

// Size is how much of a table a store holds.
type Size struct {
	Rows  int64 // exactly those of the snapshot
	Bytes int64 // of its blocks and its delta
	Live  int64 // the part of those that the rows take, as near as can be told
}

// Size measures the view.
func (v *View) Size() Size {
	var size Size
	add := func(rows int, hidden bitmap, bytes int64) {
		live := int64(rows - hidden.count())
		size = Size{size.Rows + live, size.Bytes + bytes, size.Live + bytes*live/int64(rows)}
	}
	for _, g := range v.Segments {
		add(g.rows, g.Hidden, g.stored)
	}
	for _, c := range v.Delta {
		add(c.Rows(), c.Hidden, c.plainBytes())
	}
	return size
}

// Statistics returns a summary of a table's values, which the caller owns. It is an estimate:
// rows that were deleted from segments still count.
func (s *Store) Statistics(ctx context.Context, id catalog.TableID, at Snapshot) (*stats.Summary, error) {
	if err := s.applyDecided(ctx, at.Time, func(x *txn) bool { return x.tables[id] != nil }); err != nil {
		return nil, err
	}
	var stored [][]byte
	s.mu.Lock()
	v := s.view(id, at)
	if t := s.tables[id]; t != nil {
		stored = slices.Clone(t.summaries)
	}
	if x := s.txns[at.Txn]; x != nil && x.tables[id] != nil {
		for _, own := range x.tables[id].summaries {
			stored = append(stored, own.value)
		}
	}
	s.mu.Unlock()
	defer v.Close()

	summary, err := s.readSummaries(stored)
	if err != nil {
		return nil, err
	}
	for _, c := range v.Delta {
		visible := vector.NewBatch(c.layout.types)
		if visible.AppendRows(c.batch, c.Visible()); visible.Rows > 0 {
			summary.Add(c.layout.columns, visible)
		}
	}
	return summary, nil
}

func (s *Store) readSummaries(stored [][]byte) (*stats.Summary, error) {
	merged := &stats.Summary{}
	for i, encoded := range stored {
		summary, err := stats.Read(encoded)
		if err != nil {
			return nil, s.describe(fmt.Errorf("reading statistics in %s: %w", s.pebbleDir(), err))
		}
		if i == 0 {
			merged = summary
		} else {
			merged.Merge(summary)
		}
	}
	return merged, nil
}

// mergeSummaries replaces a table's summaries by one.
func (s *Store) mergeSummaries(t *table) error {
	s.mu.Lock()
	stored, truncated := slices.Clone(t.summaries), t.truncated
	s.mu.Unlock()
	if len(stored) < 2 {
		return nil
	}
	merged, err := s.readSummaries(stored)
	if err != nil {
		return err
	}
	encoded := merged.Append(nil)
	s.mu.Lock()
	defer s.mu.Unlock()
	if t.truncated == truncated {
		t.summaries, t.dirty = slices.Replace(t.summaries, 0, len(stored), encoded), true
	}
	return nil
}
