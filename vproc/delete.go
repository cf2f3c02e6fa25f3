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
	access access
	view   *storage.View // if it must tell its own rows from those of other vprocs
	rowID  int

	ids         []int64
	named, kept []int32
	out         *vector.Batch
}

func newDeletion(n *plan.Delete, a access, input vector.Iterator) vector.Iterator {
	layout := n.Input.Columns()
	return &deletion{Iterator: input, node: n, writer: a.store.Writer(n.Table, a.at), access: a, rowID: exec.Position(layout, n.RowID), out: vector.NewBatch(plan.Types(layout))}
}

func (it *deletion) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		b, err := it.Iterator.Next(ctx)
		if b == nil || err != nil {
			return nil, err
		}
		if it.node.Everywhere {
			if b, err = it.own(ctx, b); err != nil {
				return nil, err
			} else if b.Rows == 0 {
				continue
			}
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

// own returns the rows that are this vproc's business.
func (it *deletion) own(ctx context.Context, b *vector.Batch) (_ *vector.Batch, err error) {
	if it.view == nil {
		if it.view, err = it.access.store.View(ctx, it.node.Table.ID, it.access.at); err != nil {
			return nil, err
		}
	}
	ids := b.Columns[it.rowID]
	held, err := it.view.Holds(ids.Ints)
	var rows []int32
	for row := range held {
		if ids.IsNull(row) && it.access.store.Vproc() == it.node.First || !ids.IsNull(row) && held[row] {
			rows = append(rows, int32(row))
		}
	}
	own := vector.NewBatch(b.Types())
	own.Gather(b, rows)
	return own, err
}

func (it *deletion) Close() {
	if it.Iterator.Close(); it.view != nil {
		it.view.Close()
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
