package storage

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/storage/stats"
)

// Arrive adds rows that have the table's columns and then their ids. They come from other vprocs,
// so their keys need no check, and nothing is locked. They always become segments.
func (w *Writer) Arrive(ctx context.Context, rows vector.Iterator) (count int64, err error) {
	defer rows.Close()
	if err := rows.Open(ctx); err != nil {
		return 0, err
	}
	runs := &runWriter{store: w.store, table: w.table.ID, layout: w.layout}
	defer runs.close()
	var summary stats.Summary
	width := len(w.layout.columns)
	buffer := vector.NewBatch(append(slices.Clip(w.layout.types), types.Of(types.BigInt)))
	for more := true; more; {
		b, err := rows.Next(ctx)
		if err != nil {
			return 0, err
		}
		more = b != nil
		for from, last := 0, false; !last; {
			if last = true; more {
				to := min(b.Rows, from+segmentRows-buffer.Rows)
				buffer.AppendRange(b, from, to)
				from, last = to, to == b.Rows
			}
			if buffer.Rows < segmentRows && plainSize(buffer) < segmentBytes && (more || buffer.Rows == 0) {
				continue
			}
			values := &vector.Batch{Rows: buffer.Rows, Columns: buffer.Columns[:width]}
			summary.Add(w.layout.columns, values)
			if err := runs.add(values, buffer.Columns[width].Ints); err != nil {
				return 0, err
			}
			count += int64(buffer.Rows)
			buffer.Reset()
		}
	}
	if err := runs.finish(); err != nil || count == 0 {
		return 0, err
	}
	return count, w.adopt(runs, summary.Append(nil))
}

func (w *Writer) adopt(runs *runWriter, summary []byte) error {
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	if err := w.isOpen(); err != nil {
		return err
	}
	for _, p := range runs.parts {
		p.born = 1
		w.writes.add(p)
	}
	w.writes.summaries, runs.parts = append(w.writes.summaries, byStatement[[]byte]{1, summary}), nil
	return nil
}

// Retract deletes rows that have arrived.
func (w *Writer) Retract(ids []int64) error {
	set := newIDSet(ids)
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	if err := w.isOpen(); err != nil {
		return err
	}
	missing := len(ids)
	for _, p := range w.writes.segments {
		rows, err := set.living(p)
		if err != nil {
			return err
		} else if missing -= len(rows); len(rows) > 0 {
			p.delete(1, rows, p.data.capacity())
		}
	}
	if missing != 0 {
		return sqlerr.New(sqlerr.Internal, "%d rows of table '%s' that were to be taken back never arrived", missing, w.table.Name)
	}
	return nil
}

// Seize locks tables, by id, for the last pass of a move.
func (s *Store) Seize(ctx context.Context, at Snapshot, tables []catalog.TableID) error {
	s.Enlist(at.Txn)
	at.Time = endOfTime
	for _, id := range tables {
		if err := s.Writer(&catalog.Table{ID: id}, at).lockTable(ctx, lock.Exclusive); err != nil {
			return err
		}
	}
	return nil
}

// LastRow returns the last row id given out.
func (s *Store) LastRow() RowID {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.counters.row
}
