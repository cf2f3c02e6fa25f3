package vproc

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
)

// deletion deletes the rows that its input names, and passes on the input rows that did so.
type deletion struct {
	vector.Iterator
	node   *plan.Delete
	writer *storage.Writer
	rowID  int

	ids         []int64
	named, kept []int32
	out         *vector.Batch
}

func newDeletion(n *plan.Delete, w *storage.Writer, input vector.Iterator) vector.Iterator {
	layout := n.Input.Columns()
	return &deletion{Iterator: input, node: n, writer: w, rowID: exec.Position(layout, n.RowID), out: vector.NewBatch(plan.Types(layout))}
}

func (it *deletion) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		b, err := it.Iterator.Next(ctx)
		if b == nil || err != nil {
			return nil, err
		}
		switch err := it.delete(ctx, b.Columns[it.rowID]); {
		case err != nil || len(it.kept) == b.Rows:
			return b, err
		case it.node.Once:
			return nil, sqlerr.New(sqlerr.SubqueryRows, "more than one source row matches the same row of table '%s'", it.node.Table.Name)
		case len(it.kept) > 0:
			it.out.Gather(b, it.kept)
			return it.out, nil
		}
	}
}

// delete sets kept to the rows to pass on.
func (it *deletion) delete(ctx context.Context, ids *vector.Vector) error {
	it.ids, it.named, it.kept = it.ids[:0], it.named[:0], it.kept[:0]
	for row, id := range ids.Ints {
		if ids.IsNull(row) {
			it.kept = append(it.kept, int32(row))
		} else {
			it.ids, it.named = append(it.ids, id), append(it.named, int32(row))
		}
	}
	if len(it.ids) == 0 {
		return nil
	}
	deleted, err := it.writer.Delete(ctx, it.ids)
	for _, i := range deleted {
		it.kept = append(it.kept, it.named[i])
	}
	return err
}
