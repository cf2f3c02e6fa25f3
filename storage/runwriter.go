package storage

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"slices"

	"github.com/cockroachdb/pebble/v2/objstorage/objstorageprovider"
	"github.com/cockroachdb/pebble/v2/sstable"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/column"
)

// runBytes is the size at which a run is ingested. Each ingest costs three syncs, and each
// writer holds up to two runs in memory.
const runBytes = 16 << 20

// blockList is one column's blocks for the segments of a run, laid end to end.
type blockList = vector.Strings

// runBuffer collects a run, because its file has to be written column by column.
type runBuffer struct {
	run    *run
	blocks map[catalog.ColumnID]*blockList
	bytes  int64
}

func (b *runBuffer) column(id catalog.ColumnID) *blockList {
	if b.blocks == nil {
		b.blocks = map[catalog.ColumnID]*blockList{}
	}
	if b.blocks[id] == nil {
		b.blocks[id] = &blockList{}
	}
	return b.blocks[id]
}

func (b *runBuffer) reset() {
	b.run, b.bytes = nil, 0
	for _, list := range b.blocks {
		list.Reset()
	}
}

// runWriter turns batches into segments and ingests them. One run is written out in the
// background while the next is encoded.
type runWriter struct {
	store  *Store
	table  catalog.TableID
	layout *layout

	encoder column.Encoder
	sorter  sorter
	scratch vector.Vector

	filling, writing runBuffer
	written          chan error // of the ingest in progress, if there is one

	parts []*part
}

// add makes a segment of b, sorted. The ids of its rows are given, or else new.
func (w *runWriter) add(b *vector.Batch, ids []int64) error {
	if w.filling.run == nil {
		w.filling.run = w.store.newRun(w.table)
	}
	r := w.filling.run
	g := &segment{store: w.store, run: r, number: r.segments, layout: w.layout, rows: b.Rows, plain: plainSize(b)}
	// No other goroutine knows the run yet.
	r.segments++
	r.live++
	w.parts = append(w.parts, &part{id: partID{r.id, uint64(g.number)}, data: g})

	order := w.sorter.sort(pick(b, w.layout, w.layout.order), b.Rows)
	g.metas = make([]column.Meta, len(b.Columns))
	for i, v := range b.Columns {
		list := w.filling.column(w.layout.columns[i])
		before := len(list.Data)
		list.Data, g.metas[i] = w.encoder.Encode(list.Data, order.apply(v, &w.scratch))
		list.EndEntry()
		g.stored += int64(len(list.Data) - before)
	}
	w.addRowIDs(g, ids, order)
	if w.filling.bytes += g.stored; w.filling.bytes >= runBytes {
		return w.flush()
	}
	return nil
}

func (w *runWriter) addRowIDs(g *segment, given []int64, order permutation) {
	var ids RowIDs
	if given == nil {
		ids = w.store.newRowIDs(g.rows)
	} else {
		for _, id := range order.apply(&vector.Vector{Type: types.Of(types.BigInt), Ints: given}, &w.scratch).Ints {
			ids.append(RowID(id))
		}
	}
	g.span, g.scattered = ids.bounds(), len(ids.runs) > 1
	var block []byte
	if g.scattered {
		e := newEncoder()
		ids.encode(e)
		block = e.buf
		g.ids.Store(&ids)
	}
	w.filling.column(rowIDColumn).Append(block)
	g.stored += int64(len(block))
}

// memory returns the bytes that the writer holds.
func (w *runWriter) memory() int64 { return w.filling.bytes + w.writing.bytes }

// flush starts the ingest of the segments added so far.
func (w *runWriter) flush() error {
	if err := w.wait(); err != nil || w.filling.run == nil {
		return err
	}
	w.filling, w.writing = w.writing, w.filling
	w.written = make(chan error, 1)
	go func(b runBuffer, done chan<- error) {
		done <- w.store.ingest(context.Background(), b.run.id, b.bytes, b.inOrder)
	}(w.writing, w.written)
	return nil
}

func (w *runWriter) wait() error {
	if w.written == nil {
		return nil
	}
	err := <-w.written
	w.written = nil
	w.writing.reset()
	return err
}

// finish returns once every segment is durable.
func (w *runWriter) finish() error {
	if err := w.flush(); err != nil {
		return err
	}
	return w.wait()
}

// close gives up the parts that the caller has not taken.
func (w *runWriter) close() {
	_ = w.wait() // What it wrote is unwanted, and a failed disk has failed the store.
	w.store.mu.Lock()
	defer w.store.mu.Unlock()
	for _, p := range w.parts {
		w.store.release(p)
	}
	w.parts = nil
}

// inOrder yields the blocks by key.
func (b runBuffer) inOrder(yield func(Pair) bool) {
	for _, id := range slices.Sorted(maps.Keys(b.blocks)) {
		for number := range b.blocks[id].Len() {
			if block := b.blocks[id].At(number); len(block) > 0 && !yield(Pair{blockKey(b.run, id, number), block}) {
				return
			}
		}
	}
}

func (s *Store) ingest(ctx context.Context, id runID, bytes int64, blocks iter.Seq[Pair]) error {
	if err := s.checkSpace(bytes); err != nil {
		return err
	}
	path := s.fs.PathJoin(s.stagingDir(), fmt.Sprintf("%d.sst", id))
	err := s.writeRun(path, blocks)
	if err = s.outcome(err); err == nil {
		err = s.outcome(s.db.Ingest(context.WithoutCancel(ctx), []string{path}))
	}
	return err
}

func (s *Store) writeRun(path string, blocks iter.Seq[Pair]) error {
	f, err := s.fs.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	w := sstable.NewWriter(objstorageprovider.NewFileWritable(f), sstable.WriterOptions{
		TableFormat: sstable.TableFormatPebblev4,
		Compression: sstable.NoCompression,
		// Blocks of different columns are read at different times, so none shares a Pebble block.
		BlockSize:          1,
		IndexBlockSize:     runBytes,
		DisableValueBlocks: true,
	})
	for block := range blocks {
		if err = w.Set(block.Key, block.Value); err != nil {
			break
		}
	}
	return errors.Join(err, w.Close())
}
