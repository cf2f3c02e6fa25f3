package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// A placedScan is where a scan runs, and the rows of its table.
type placedScan struct {
	sites []int
	rows  float64
}

// chooseIndexes gives each scan the index that names the fewest of its rows, if finding those is
// cheaper than testing all. A scan that a join's key filter reaches makes that an index join.
func (o *optimizer) chooseIndexes() error {
	for _, tree := range o.trees() {
		plan.Walk(*tree, func(n plan.Node) {
			if s, ok := n.(*plan.Scan); ok && len(s.Table.Indexes) > 0 && !s.Fresh {
				o.chooseIndex(s)
			}
		})
	}
	return nil
}

func (o *optimizer) chooseIndex(s *plan.Scan) {
	t, base := s.Table, o.scans[s]
	whole := o.tablePlacement(t, nil)
	best := costTest * base.rows
	for _, index := range t.Indexes {
		// Blocks that are in this order already are passed over as well as the index's would be.
		if order := slices.Concat(t.OrderBy, t.PrimaryKey); len(order) > 0 && order[0] == index.Columns[0] || index.Global && len(base.sites) < len(whole.sites) {
			continue
		}
		entries, isUseful := o.entriesFor(s, t.IndexTable(index))
		if !isUseful {
			continue
		}
		rows := base.rows * o.indexShare(entries, base.rows)
		if cost := costFind*rows + costOpen*min(rows, max(base.rows/segmentRows, 1)); cost < best {
			best, s.Via = cost, o.bringEntries(entries, rows, t, base.sites)
		}
	}
}

// entriesFor returns a scan of an index with those conditions of s that it can test. It is useful
// if one of them limits the first column, which also rules out the NULLs that have no entry.
func (o *optimizer) entriesFor(s *plan.Scan, index *catalog.Table) (entries *plan.Scan, isUseful bool) {
	entries = &plan.Scan{Table: index}
	c, first := copier{o, map[expr.ColumnID]expr.ColumnID{}}, expr.ColumnID(0)
	for _, stored := range index.Columns {
		entries.Read = append(entries.Read, plan.ScanColumn{Column: o.newColumn(stored.Name, stored.Type), Source: stored.ID})
	}
	var known expr.ColumnSet
	for _, own := range slices.Concat(s.Read, s.Tested) {
		if at := index.Position(own.Source); at >= 0 {
			c.ids[own.ID], known = entries.Read[at].ID, known.With(own.ID)
		}
		if own.Source == index.OrderBy[0] {
			first = own.ID
		}
	}
	for _, e := range s.Filters {
		if e.Columns().SubsetOf(known) && !e.CanFail() {
			entries.Filters = append(entries.Filters, c.expr(e))
			isUseful = isUseful || limitsColumn(e) && e.Args[0].Column == first && e.RejectsNulls(expr.SetOf(first))
		}
	}
	for _, f := range s.KeyFilters {
		if f.Column == first {
			entries.KeyFilters, isUseful = append(entries.KeyFilters, plan.KeyFilter{ID: f.ID, Column: c.id(first)}), true
		}
	}
	return entries, isUseful
}

// indexShare estimates the share of entries that pass a scan's conditions.
func (o *optimizer) indexShare(entries *plan.Scan, rows float64) float64 {
	_, share := o.noteScan(&plan.Scan{Table: entries.Table, Read: entries.Read, Filters: entries.Filters})
	for _, f := range entries.KeyFilters {
		share *= o.filterShares[f.ID]
	}
	return max(share, 1/rows)
}

// bringEntries returns a node that has some entries at the sites of their rows.
func (o *optimizer) bringEntries(entries *plan.Scan, rows float64, t *catalog.Table, sites []int) plan.Node {
	index := entries.Table
	if index.Placement.Method == t.Placement.Method && slices.Equal(index.Placement.Key, t.Placement.Key) {
		return o.leaf(entries, rows, placement{sites: sites}).node
	}
	key := []plan.Column{entries.Read[index.Position(index.OrderBy[0])].Column}
	f := o.leaf(entries, rows, restrict(o.tablePlacement(index, plan.IDs(key)), key, keysAllowed(key, entries.Filters)))
	f.place = f.place.unkeyed()
	primary := convertAll(t.Placement.Key, func(id catalog.ColumnID) expr.ColumnID { return entries.Read[index.Position(id)].ID })
	return o.toHolders(f, t, primary, entries.Read[0].ID).node
}
