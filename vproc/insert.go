package vproc

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
)

// insert writes its input to a table, and passes it on.
type insert struct {
	vector.Iterator
	inserter *storage.Inserter
	values   *exec.Picker
	when     int // the position of the condition, or -1
	finished bool

	rows   []int32
	chosen *vector.Batch
}

func newInsert(n *plan.Insert, w *storage.Writer, input vector.Iterator, env exec.Env) vector.Iterator {
	layout := n.Input.Columns()
	return &insert{
		Iterator: input, inserter: w.NewInserter(env.Memory), values: exec.NewPicker(layout, n.Values),
		when: slices.Index(plan.IDs(layout), n.When), chosen: vector.NewBatch(n.Table.Types()),
	}
}

func (it *insert) Next(ctx context.Context) (*vector.Batch, error) {
	b, err := it.Iterator.Next(ctx)
	switch {
	case err != nil || it.finished:
		return nil, err
	case b == nil:
		it.finished = true
		return nil, it.inserter.Finish(ctx)
	case it.when < 0:
		return b, it.inserter.Add(it.values.Pick(b))
	}
	it.rows = it.rows[:0]
	for row, truth := range b.Columns[it.when].Ints {
		if truth != 0 && !b.Columns[it.when].IsNull(row) {
			it.rows = append(it.rows, int32(row))
		}
	}
	it.chosen.Gather(it.values.Pick(b), it.rows)
	return b, it.inserter.Add(it.chosen)
}

func (it *insert) Close() {
	it.Iterator.Close()
	it.inserter.Close()
}
