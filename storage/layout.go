package storage

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
)

// layout is what a part remembers of the schema that it was written under. Columns are known
// by id, so parts of one table may differ, and a store needs no dictionary to recover or merge them.
type layout struct {
	columns []catalog.ColumnID
	types   []types.Type
	key     []catalog.ColumnID // the primary key, if this store can enforce it alone
	order   []catalog.ColumnID // by which segments are sorted
}

func layoutOf(t *catalog.Table) *layout {
	l := &layout{types: t.Types(), order: t.RowOrder()}
	for _, c := range t.Columns {
		l.columns = append(l.columns, c.ID)
	}

	if KeyIsLocal(t) {
		l.key = t.PrimaryKey
	}
	return l
}

// KeyIsLocal reports whether t has a primary key whose duplicates would all be placed on one
// vproc. Stores enforce such keys, and no others.
func KeyIsLocal(t *catalog.Table) bool {
	if len(t.PrimaryKey) == 0 || t.Placement.Method == catalog.RoundRobin {
		return false
	}
	return !slices.ContainsFunc(t.Placement.Key, func(id catalog.ColumnID) bool { return !slices.Contains(t.PrimaryKey, id) })
}

// position returns where a column is in the layout, or -1.
func (l *layout) position(id catalog.ColumnID) int { return slices.Index(l.columns, id) }

func (l *layout) equal(m *layout) bool {
	return l == m || slices.Equal(l.columns, m.columns) && slices.Equal(l.types, m.types) &&
		slices.Equal(l.key, m.key) && slices.Equal(l.order, m.order)
}

func (l *layout) encode(e *encoder) {
	for _, ids := range [][]catalog.ColumnID{l.columns, l.key, l.order} {
		encodeList(e, ids, func(id catalog.ColumnID) { e.uint(uint64(id)) })
	}
	for _, t := range l.types {
		e.uint(uint64(t.Kind))
		e.bool(t.Unsigned)
		e.uint(uint64(t.Precision))
		e.uint(uint64(t.Scale))
		e.uint(uint64(t.Length))
	}
}

func decodeLayout(d *decoder) *layout {
	id := func() catalog.ColumnID { return catalog.ColumnID(d.uint()) }
	l := &layout{columns: decodeList(d, id), key: decodeList(d, id), order: decodeList(d, id)}
	l.types = make([]types.Type, len(l.columns))
	for i := range l.types {
		l.types[i] = types.Type{
			Kind:      types.Kind(d.uint()),
			Unsigned:  d.bool(),
			Precision: uint8(d.uint()),
			Scale:     uint8(d.uint()),
			Length:    uint32(d.uint()),
		}
	}
	return l
}
