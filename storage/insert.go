package storage

import (
	"context"

	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/storage/stats"
)

// minSegmentRows is the least that an inserter short of memory still collects for a segment.
const minSegmentRows = 4 * chunkRows

// Inserter adds rows to a table. A few rows go to the delta; more are written as segments while
// they stream in. Nobody sees them before Finish. One goroutine uses an Inserter.
type Inserter struct {
	*Writer
	memory  *memory.Reservation
	buffer  *vector.Batch
	runs    *runWriter // nil until the first segment
	summary stats.Summary
}

// NewInserter returns an inserter that draws on budget. The caller must close it.
func (w *Writer) NewInserter(budget *memory.Budget) *Inserter {
	return &Inserter{Writer: w, memory: budget.Reserve(), buffer: vector.NewBatch(w.layout.types)}
}

// Add takes a copy of rows that have the table's columns, in order, and belong on this vproc.
func (in *Inserter) Add(b *vector.Batch) error {
	for from := 0; from < b.Rows; {
		to := min(b.Rows, from+chunkRows, from+segmentRows-in.buffer.Rows)
		in.buffer.AppendRange(b, from, to)
		from = to
		if err := in.relieve(); err != nil {
			return err
		}
	}
	return nil
}

// relieve writes out what is full, and what the budget has no room for.
func (in *Inserter) relieve() error {
	size := plainSize(in.buffer)
	fits := in.reserve()
	if in.buffer.Rows < segmentRows && size < segmentBytes && (fits || in.buffer.Rows < minSegmentRows) {
		return nil
	}
	if err := in.writeSegment(); err != nil || fits {
		return err
	}
	return in.runs.finish()
}

func (in *Inserter) reserve() bool {
	need := 2 * plainSize(in.buffer) // vectors grow by doubling
	if in.runs != nil {
		need += in.runs.memory()
	}
	if in.memory.Resize(need) {
		return true
	}
	in.memory.Force(need)
	return false
}

func (in *Inserter) writeSegment() error {
	if in.runs == nil {
		in.runs = &runWriter{store: in.store, table: in.table.ID, layout: in.layout}
	}
	in.summary.Add(in.layout.columns, in.buffer)
	err := in.runs.add(in.buffer, nil)
	in.buffer.Reset()
	return err
}

// Finish takes the locks, checks the primary key and makes the rows part of the transaction.
// A statement that also deletes must have done so by now, for the keys to be free.
func (in *Inserter) Finish(ctx context.Context) error {
	if in.runs == nil && in.buffer.Rows == 0 {
		return nil
	}
	if in.runs == nil && in.fitsInDelta() {
		return in.finishChunk(ctx)
	}
	if in.buffer.Rows > 0 {
		if err := in.writeSegment(); err != nil {
			return err
		}
	}
	if err := in.runs.finish(); err != nil {
		return err
	}
	return in.finishSegments(ctx)
}

// fitsInDelta keeps the delta bounded: when the mover is behind, or a transaction has made many
// small inserts, even a few rows become a segment.
func (in *Inserter) fitsInDelta() bool {
	s := in.store
	s.mu.Lock()
	defer s.mu.Unlock()
	return in.buffer.Rows <= chunkRows && plainSize(in.buffer) <= chunkBytes &&
		s.deltaBytes < s.deltaLimit() && in.txn.deltaBytes() < s.deltaLimit()
}

func (in *Inserter) finishChunk(ctx context.Context) error {
	c := newChunk(in.layout, in.buffer, in.store.newRowIDs(in.buffer.Rows))
	in.buffer = vector.NewBatch(in.layout.types)
	var err error
	if c.keyHashes == nil {
		err = in.lockTable(ctx, lock.IntentExclusive)
	} else {
		err = in.lockHashes(ctx, lock.Key, c.keyHashes, lock.Exclusive)
	}
	if err != nil {
		return err
	}
	return in.publish(func() error { return in.checkChunkKeys(c) }, func() {
		rows, noID := vector.Sequence(nil, c.Rows()), func() partID { return partID{} }
		in.writes.chunks = addRows(in.writes.chunks, c, rows, uint64(in.at.Statement), noID)
	})
}

// finishSegments locks the table only now, so that a long load holds up other writers briefly.
func (in *Inserter) finishSegments(ctx context.Context) error {
	mode := lock.IntentExclusive
	if len(in.layout.key) > 0 {
		mode = lock.Exclusive
	}
	if err := in.lockTable(ctx, mode); err != nil {
		return err
	}
	in.buffer, in.runs.filling, in.runs.writing = vector.NewBatch(in.layout.types), runBuffer{}, runBuffer{}
	in.memory.Release()
	summary := in.summary.Append(nil)
	return in.publish(func() error { return in.checkSegmentKeys(ctx, in.runs.parts) }, func() {
		for _, p := range in.runs.parts {
			p.born = uint64(in.at.Statement)
			in.writes.add(p)
		}
		in.writes.summaries = append(in.writes.summaries, byStatement[[]byte]{in.at.Statement, summary})
		in.runs.parts = nil
	})
}

// publish checks the keys, if there are any, and then calls add under Store.mu.
func (in *Inserter) publish(checkKeys func() error, add func()) error {
	in.txn.publishing.Lock()
	defer in.txn.publishing.Unlock()
	if len(in.layout.key) > 0 {
		if err := checkKeys(); err != nil {
			return err
		}
	}
	in.store.mu.Lock()
	defer in.store.mu.Unlock()
	if err := in.usable(); err != nil {
		return err
	}
	add()
	return nil
}

// Close releases the inserter, and discards its rows unless Finish succeeded.
func (in *Inserter) Close() {
	if in.runs != nil {
		in.runs.close()
	}
	in.memory.Release()
}
