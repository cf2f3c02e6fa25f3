// Package window computes window functions.
//
// The input is sorted by partition and order, spilling if need be. Whole partitions are then
// taken into memory, as many at a time as fill a batch, and each function is computed for all of
// them at once. A partition that memory is refused for goes to disk, and is computed in a stream.
package window

import (
	"context"
	"math"
	"slices"
	"sort"

	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/sorter"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

type window struct {
	vector.Iterator
	node             *plan.Window
	env              exec.Env
	layout           []plan.Column
	partition, order []sorter.Key
	holding          *exec.Holding

	rest    *vector.Batch // of the input, not yet taken
	restAt  int
	done    bool
	stretch stretch
	results []*vector.Vector
	emitted int
	large   *streamed // the partition after the stretch, if it did not fit
	out     *vector.Batch
}

// A stretch is some whole partitions, in order.
type stretch struct {
	rows *vector.Batch
	// For each row, the partition and the peers (rows that tie in the order) that it is among.
	partitions, peers []span
}

// span is rows start to end-1.
type span struct{ start, end int32 }

// New returns the iterator of a plan.Window.
func New(n *plan.Window, input vector.Iterator, env exec.Env) vector.Iterator {
	layout, order := n.Input.Columns(), append(plan.Ascending(n.Partition), n.Order...)
	if len(order) > 0 {
		input = sorter.NewSort(&plan.Sort{Input: n.Input, Keys: order}, input, env)
	}
	keys := sorter.Keys(layout, order)
	return &window{
		Iterator: input, node: n, env: env, layout: layout, partition: keys[:len(n.Partition)], order: keys[len(n.Partition):], holding: env.Hold(),
		stretch: stretch{rows: vector.NewBatch(plan.Types(layout))}, out: vector.NewBatch(plan.Types(n.Columns())),
	}
}

func (w *window) Next(ctx context.Context) (*vector.Batch, error) {
	rows := w.stretch.rows
	for w.emitted == rows.Rows {
		if w.large != nil {
			if b, err := w.large.next(ctx); b != nil || err != nil {
				return b, err
			}
			w.large.close()
			w.large = nil
		}
		if err := w.take(ctx); err != nil || rows.Rows == 0 && w.large == nil {
			return nil, err
		}
		if err := w.compute(ctx); err != nil {
			return nil, err
		}
	}
	end := min(w.emitted+w.env.BatchRows, rows.Rows)
	w.out.Reset()
	w.out.AppendRange(&vector.Batch{Columns: slices.Concat(rows.Columns, w.results)}, w.emitted, end)
	w.emitted = end
	return w.out, nil
}

// take fills the stretch with the next partitions.
func (w *window) take(ctx context.Context) error {
	// Besides its values, a row takes its spans, its frame and its results.
	const bytesPerRow, bytesPerCall = 24, 8
	rows := w.stretch.rows
	rows.Reset()
	for w.emitted = 0; ; {
		if more, err := w.refill(ctx); !more {
			return err
		}
		end := w.rest.Rows
		if rows.Rows >= w.env.BatchRows { // Only the last partition is still to be completed.
			end = w.endOfPartition(rows, rows.Rows-1)
		}
		rows.AppendRange(w.rest, w.restAt, end)
		size := rows.DataSize() + int64(rows.Rows*(bytesPerRow+bytesPerCall*len(w.node.Calls)))
		switch w.restAt = end; {
		case end < w.rest.Rows:
			return nil
		case w.holding.Fits(size) && rows.Rows < maxRows || rows.Rows < w.env.BatchRows:
		case !slices.ContainsFunc(w.node.Calls, needsWholeFrames):
			return w.spillLast(ctx)
		case size > w.mostBytes() || rows.Rows >= maxRows:
			return w.tooLarge()
		}
	}
}

// refill reports whether there is more input, which is then in rest.
func (w *window) refill(ctx context.Context) (more bool, err error) {
	if !w.done && (w.rest == nil || w.restAt == w.rest.Rows) {
		w.rest, err = w.Iterator.Next(ctx)
		w.restAt, w.done = 0, w.rest == nil || err != nil
	}
	return !w.done, err
}

// endOfPartition returns where in rest the partition of a row ends.
func (w *window) endOfPartition(b *vector.Batch, row int) int {
	return w.restAt + sort.Search(w.rest.Rows-w.restAt, func(i int) bool { return sorter.Compare(w.partition, b, row, w.rest, w.restAt+i) != 0 })
}

// spillLast moves the last partition of the stretch, and the rest of it, to a buffer.
func (w *window) spillLast(ctx context.Context) (err error) {
	rows, part := w.stretch.rows, vector.NewBatch(plan.Types(w.layout))
	first := sort.Search(rows.Rows, func(i int) bool { return sorter.Compare(w.partition, rows, i, rows, rows.Rows-1) == 0 })
	w.large = &streamed{window: w, rows: exec.NewBuffer(part.Types(), w.env)}
	keep := func(b *vector.Batch, from, to int) {
		for ; from < to && err == nil; from += w.env.BatchRows {
			part.Reset()
			part.AppendRange(b, from, min(from+w.env.BatchRows, to))
			err = w.large.rows.Append(part)
		}
	}
	keep(rows, first, rows.Rows)
	earlier, sample := vector.NewBatch(part.Types()), vector.NewBatch(part.Types())
	earlier.AppendRange(rows, 0, first)
	sample.AppendRange(rows, first, first+1)
	*rows = *earlier
	w.holding.Set(rows.Size())
	for more := true; more && err == nil; {
		if more, err = w.refill(ctx); more {
			end := w.endOfPartition(sample, 0)
			keep(w.rest, w.restAt, end)
			w.restAt, more = end, end == w.rest.Rows
		}
	}
	if err != nil {
		return err
	}
	return w.large.start(ctx)
}

// maxRows keeps a stretch's positions within an int32.
const maxRows = math.MaxInt32 / 2

// mostBytes is how much may be held when there is no way to spill it.
func (w *window) mostBytes() int64 { return max(w.env.Memory.Limit(), minPartitionBytes) }

func (w *window) tooLarge() error {
	return sqlerr.New(sqlerr.OutOfMemory, "a window function needs more of one partition at once than fits in the statement's memory, %s", bytesize.Format(w.env.Memory.Limit())).
		WithHint("Raise query_memory or --memory, or partition more finely.")
}

// minPartitionBytes is how large a partition may be whatever the budget.
const minPartitionBytes = 16 << 20

func (w *window) compute(ctx context.Context) error {
	s := &w.stretch
	s.partitions = spans(s.partitions, s.rows, w.partition, nil)
	s.peers = spans(s.peers, s.rows, w.order, s.partitions)
	w.results = w.results[:0]
	for _, call := range w.node.Calls {
		c := &computation{stretch: s, WindowCall: call, window: w, out: vector.New(call.Output.Type)}
		c.args = exec.NewPicker(w.layout, call.Args).Pick(s.rows).Columns
		if err := c.run(ctx); err != nil {
			return err
		}
		w.results = append(w.results, c.out)
	}
	return nil
}

// spans returns for each row the run of rows that equal it on the keys, within any outer spans.
func spans(buf []span, rows *vector.Batch, keys []sorter.Key, outer []span) []span {
	buf = vector.Resize(buf, rows.Rows)
	for start, end := 0, 0; start < rows.Rows; start = end {
		limit := rows.Rows
		if outer != nil {
			limit = int(outer[start].end)
		}
		for end++; end < limit && sorter.Compare(keys, rows, start, rows, end) == 0; {
			end++
		}
		for row := start; row < end; row++ {
			buf[row] = span{int32(start), int32(end)}
		}
	}
	return buf
}

func (w *window) Close() {
	w.Iterator.Close()
	if w.holding.Release(); w.large != nil {
		w.large.close()
		w.large = nil
	}
}
