package vproc

import (
	"context"
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
)

// insert writes its input to a table, and produces one row: how many it wrote.
type insert struct {
	node     *plan.Insert
	input    vector.Iterator
	inserter *storage.Inserter
	from     []int // the input position of each column of the table
	finished bool
}

func newInsert(n *plan.Insert, w *storage.Writer, input vector.Iterator, env exec.Env) (vector.Iterator, error) {
	layout := plan.IDs(n.Input.Columns())
	from := make([]int, len(n.Values))
	for i, id := range n.Values {
		if from[i] = slices.Index(layout, id); from[i] < 0 {
			return nil, fmt.Errorf("the input of an insert lacks a value for column %s", n.Table.Columns[i].Name)
		}
	}
	return &insert{node: n, input: input, inserter: w.NewInserter(env.Memory), from: from}, nil
}

func (it *insert) Open(ctx context.Context) error { return it.input.Open(ctx) }

func (it *insert) Next(ctx context.Context) (*vector.Batch, error) {
	if it.finished {
		return nil, nil
	}
	it.finished = true
	written, err := it.drain(ctx)
	if err != nil {
		return nil, err
	}
	if err := it.inserter.Finish(ctx); err != nil {
		return nil, err
	}
	count := vector.New(it.node.Count.Type)
	count.AppendInt(written)
	return &vector.Batch{Rows: 1, Columns: []*vector.Vector{count}}, nil
}

func (it *insert) drain(ctx context.Context) (written int64, err error) {
	rows := vector.Batch{Columns: make([]*vector.Vector, len(it.from))}
	for {
		if err := context.Cause(ctx); err != nil {
			return 0, err
		}
		b, err := it.input.Next(ctx)
		if b == nil || err != nil {
			return written, err
		}
		rows.Rows = b.Rows
		for i, position := range it.from {
			rows.Columns[i] = b.Columns[position]
		}
		if err := it.inserter.Add(&rows); err != nil {
			return 0, err
		}
		written += int64(b.Rows)
	}
}

func (it *insert) Close() {
	it.input.Close()
	it.inserter.Close()
}
