package sorter

import (
	"context"
	"sort"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// merge combines sorted inputs a batch at a time, with no heap of rows.
//
// Of the batches in hand, take the one that ends first. No row still unread
// sorts before its last row, so everything up to that row can go out: those
// rows are cut from each batch by binary search, and sorted together.
type merge struct {
	inputs  []mergeInput
	orderer orderer
	taken   *vector.Batch
	result  permutation
}

type mergeInput struct {
	vector.Iterator
	batch *vector.Batch // nil when it has all been taken
	from  int
	done  bool
}

// Merge returns the rows of sorted inputs in one order.
func Merge(inputs []vector.Iterator, columns []types.Type, keys []Key, batchRows int) vector.Iterator {
	if len(inputs) == 1 {
		return inputs[0]
	}
	m := &merge{orderer: orderer{keys: keys}, taken: vector.NewBatch(columns)}
	m.result = permutation{rows: m.taken, batchRows: batchRows, out: vector.NewBatch(columns)}
	for _, input := range inputs {
		m.inputs = append(m.inputs, mergeInput{Iterator: input})
	}
	return m
}

func (m *merge) Open(ctx context.Context) error {
	for _, input := range m.inputs {
		if err := input.Open(ctx); err != nil {
			return err
		}
	}
	return nil
}

func (m *merge) Next(ctx context.Context) (*vector.Batch, error) {
	if len(m.result.order) == 0 {
		if err := m.refill(ctx); err != nil {
			return nil, err
		}
	}
	return m.result.Next(ctx)
}

func (m *merge) refill(ctx context.Context) (err error) {
	keys := m.orderer.keys
	var first *vector.Batch // the batch that ends first
	for i := range m.inputs {
		in := &m.inputs[i]
		if in.batch == nil && !in.done {
			if in.batch, err = in.Next(ctx); err != nil {
				return err
			}
			in.from, in.done = 0, in.batch == nil
		}
		if !in.done && (first == nil || Compare(keys, in.batch, in.batch.Rows-1, first, first.Rows-1) < 0) {
			first = in.batch
		}
	}
	m.taken.Reset()
	for i := range m.inputs {
		in := &m.inputs[i]
		if in.done {
			continue
		}
		n := sort.Search(in.batch.Rows-in.from, func(i int) bool {
			return Compare(keys, in.batch, in.from+i, first, first.Rows-1) > 0
		})
		m.taken.AppendRange(in.batch, in.from, in.from+n)
		if in.from += n; in.from == in.batch.Rows {
			in.batch = nil
		}
	}
	m.result.order = m.orderer.order(m.taken)
	return nil
}

func (m *merge) Close() {
	for _, input := range m.inputs {
		input.Close()
	}
}
