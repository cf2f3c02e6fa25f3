package storage

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/vector"
)

// Fetch appends to out the given columns of the rows with the given ids, in no particular order,
// skipping those that are not in the view. It returns the index in ids of each row appended.
func (v *View) Fetch(ids []int64, columns []catalog.ColumnID, out *vector.Batch) ([]int32, error) {
	f := fetch{set: newIDSet(ids), columns: columns, out: out}
	for _, g := range v.Segments {
		if err := f.from(g.segment, g.Hidden); err != nil {
			return nil, err
		}
	}
	for _, c := range v.Delta {
		if err := f.from(c.chunk, c.Hidden); err != nil {
			return nil, err
		}
	}
	return f.indexes, nil
}

type fetch struct {
	set     idSet
	columns []catalog.ColumnID
	out     *vector.Batch
	indexes []int32
	scratch vector.Vector
}

func (f *fetch) from(data contents, hidden bitmap) error {
	var rows []int32
	err := f.set.locate(data, func(index int32, position int) {
		if !hidden.has(position) {
			rows, f.indexes = append(rows, int32(position)), append(f.indexes, index)
		}
	})
	if err != nil || len(rows) == 0 {
		return err
	}
	for i, id := range f.columns {
		v, err := data.read(id, &f.scratch)
		if err != nil {
			return err
		}
		f.out.Columns[i].AppendRows(v, rows)
	}
	f.out.Rows += len(rows)
	return nil
}
