package planner

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// PlanEntries plans the writing of some indexes' entries for a table's rows: for all, or for those
// that the transaction's last plan added. The rows pass through one Insert after another.
func PlanEntries(table *catalog.Table, indexes []catalog.Index, fresh bool, env Env) *Change {
	b := newBinder(&Parsed{}, env)
	b.changesRows = true
	scan := b.scan(table, "").node.(*plan.Scan)
	scan.Fresh = fresh
	row, node := scan.Columns(), plan.Node(scan)
	// Local indexes come first, while the rows are still at their own vprocs.
	local := slices.DeleteFunc(slices.Clone(indexes), func(index catalog.Index) bool { return index.Global })
	global := slices.DeleteFunc(slices.Clone(indexes), func(index catalog.Index) bool { return !index.Global })
	for _, index := range append(local, global...) {
		p := b.project(node)
		insert := &plan.Insert{Table: table.IndexTable(index), Values: []expr.ColumnID{row[len(table.Columns)].ID}}
		insert.When = p.column(expr.Not(expr.IsNull(row[table.Position(index.Columns[0])].Ref())), "has_key").ID
		for _, c := range insert.Table.Columns[1:] {
			insert.Values = append(insert.Values, row[table.Position(c.ID)].ID)
		}
		insert.Input, node = p.extended(), insert
	}
	return &Change{Query: b.finish(node, nil)}
}

// PlanEntryRemoval plans the removal of an index's entries for some rows. The source has their ids
// and the first columns of their keys at the given positions.
func PlanEntryRemoval(entries *catalog.Table, source *Source, rowID, key int, env Env) (*Change, error) {
	b := newBinder(&Parsed{}, env)
	b.changesRows = true
	rows := b.read(source, source.Columns)

	named, on := make([]plan.Column, len(entries.Columns)), []catalog.ColumnID{entries.OrderBy[0], catalog.EntryRow}
	named[entries.Position(on[0])], named[entries.Position(on[1])] = rows.columns()[key], rows.columns()[rowID]
	join, old := b.joinOnKey(plan.Inner, rows.node, named, entries, catalog.Index{Columns: on})
	return b.planChange(rowChange{table: entries, input: join, old: old})
}
