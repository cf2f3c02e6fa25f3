// Package window computes window functions.
//
// The input is sorted by partition and order, spilling if need be. Whole partitions are then
// taken into memory, as many at a time as fill a batch, and each function is computed for all of
// them at once. One partition must therefore fit in the statement's memory.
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
	if w.emitted == rows.Rows {
		if err := w.take(ctx); err != nil || rows.Rows == 0 {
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
func (w *window) take(ctx context.Context) (err error) {
	// Besides its values, a row takes its spans, its frame and its results.
	const bytesPerRow, bytesPerCall = 24, 8
	rows := w.stretch.rows
	rows.Reset()
	for w.emitted = 0; !w.done; {
		if w.rest == nil || w.restAt == w.rest.Rows {
			w.restAt = 0
			if w.rest, err = w.Iterator.Next(ctx); w.rest == nil || err != nil {
				w.done = true
				return err
			}
		}
		end := w.rest.Rows
		if rows.Rows >= w.env.BatchRows { // Only the last partition is still to be completed.
			end = w.restAt + sort.Search(end-w.restAt, func(i int) bool { return sorter.Compare(w.partition, rows, rows.Rows-1, w.rest, w.restAt+i) != 0 })
		}
		rows.AppendRange(w.rest, w.restAt, end)
		size := rows.DataSize() + int64(rows.Rows*(bytesPerRow+bytesPerCall*len(w.node.Calls)))
		if w.holding.Set(size); size > max(w.env.Memory.Limit(), minPartitionBytes) || rows.Rows > math.MaxInt32/2 {
			return sqlerr.New(sqlerr.OutOfMemory, "one partition of a window does not fit in the statement's memory, %s", bytesize.Format(w.env.Memory.Limit())).
				WithHint("Raise query_memory or --memory, or partition more finely.")
		}
		if w.restAt = end; end < w.rest.Rows {
			break
		}
	}
	return nil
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
	w.holding.Release()
}
