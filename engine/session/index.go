package session

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
)

// An index's entries are rows like any others, written by further plans of the statement that
// changes its table. So they have the same snapshots, undo and recovery.

// addEntries writes the entries for a table's rows: for all, or for those that were just added.
func (w *writer) addEntries(t *catalog.Table, indexes []catalog.Index, fresh bool) error {
	if len(indexes) == 0 {
		return nil
	}
	return w.run(planner.PlanEntries(t, indexes, fresh, w.env()), func(*vector.Batch) error { return nil })
}

// keepIndexes has the entries of the old rows removed, before any constraint is enforced.
func (e *enforcer) keepIndexes() {
	c := e.change
	for i := 0; i < len(c.Table.Indexes) && c.Old != nil; i++ {
		index := c.Table.Indexes[i]
		rowID, key := e.want(c.RowID, "row_id"), e.wantRow(c.Old, "old", index.Columns[:1])[0]
		e.rules = append(e.rules, &rule{enforce: func() error {
			removal, err := planner.PlanEntryRemoval(c.Table.IndexTable(index), e.catalog.changed, rowID, key, e.env())
			if err != nil {
				return err
			}
			return e.run(removal, func(*vector.Batch) error { return nil })
		}})
	}
}

// allotIndexes gives storage to the indexes of t that have none in its old version, which may be
// nil. It returns those, and the old indexes that are not needed any more.
func (st *statement) allotIndexes(old, t *catalog.Table) (added, dropped []catalog.Index) {
	if old != nil && old.ID == t.ID {
		dropped = slices.Clone(old.Indexes)
	}
	t.Indexes = slices.Clone(t.Indexes)
	for i, index := range t.Indexes {
		if at := slices.IndexFunc(dropped, func(had catalog.Index) bool { return had.Storage == index.Storage }); at >= 0 {
			dropped = slices.Delete(dropped, at, at+1)
		} else {
			t.Indexes[i].Storage = st.host.Dictionary.NewTableID(st.txn.ID())
			added = append(added, t.Indexes[i])
		}
	}
	return added, dropped
}

// discard removes all the rows of a table, and their entries.
func (t *transaction) discard(ctx context.Context, table *catalog.Table) error {
	t.forgetSequence(table)
	if err := t.Truncate(ctx, table); err != nil {
		return err
	}
	return t.discardEntries(ctx, table, table.Indexes)
}

func (t *transaction) discardEntries(ctx context.Context, table *catalog.Table, indexes []catalog.Index) (err error) {
	for i := 0; i < len(indexes) && err == nil; i++ {
		err = t.Truncate(ctx, table.IndexTable(indexes[i]))
	}
	return err
}
