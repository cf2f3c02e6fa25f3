package optimizer

import (
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// This file places the nodes that read and write tables.

// tablePlacement returns where a table's rows are, given the columns that hold its primary index.
func (o *optimizer) tablePlacement(t *catalog.Table, key []expr.ColumnID) placement {
	m := o.env.Map(t.Placement.Map)
	switch {
	case t.Placement.Method == catalog.Replicated:
		return at(m.ReplicaOwner())
	case t.Placement.Method == catalog.Hash && len(key) == len(t.Placement.Key):
		return hashedBy(m, key)
	}
	return placement{sites: m.Vprocs}
}

func (o *optimizer) planScan(s *plan.Scan) *fragment {
	var key []plan.Column
	for _, id := range s.Table.Placement.Key {
		if i := slices.IndexFunc(s.Read, func(c plan.ScanColumn) bool { return c.Source == id }); i >= 0 {
			key = append(key, s.Read[i].Column)
		}
	}
	place := o.tablePlacement(s.Table, plan.IDs(key))
	if place.hash != nil {
		place = restrict(place, key, keysAllowed(key, s.Filters))
	}
	rows, share := o.noteScan(s)
	if s.Fresh {
		rows = math.MaxInt32 // They may be any number.
	}
	o.scans[s] = placedScan{place.sites, rows}
	f := o.leaf(s, rows*share, place)
	f.tableRows, f.work = rows, rows*(costScan+share*costColumn*widthOf(s.Columns()))/o.parallelism(len(place.sites))
	return f
}

// keysAllowed lists the values of a key that can pass the conjuncts, or returns nil if they are many.
func keysAllowed(key []plan.Column, conjuncts []*expr.Expr) [][]types.Value {
	const most = 64
	keys := [][]types.Value{nil}
	for _, c := range key {
		i := slices.IndexFunc(conjuncts, func(e *expr.Expr) bool {
			return (e.Op == expr.OpEq || e.Op == expr.OpIn) && limitsColumn(e) && e.Args[0].Column == c.ID && len(keys)*(len(e.Args)-1) <= most
		})
		if i < 0 {
			return nil
		}
		var longer [][]types.Value
		for _, prefix := range keys {
			for _, constant := range conjuncts[i].Args[1:] {
				longer = append(longer, append(slices.Clip(prefix), constant.Value))
			}
		}
		keys = longer
	}
	return keys
}

// restrict returns a hash placement with only the sites that own the given keys, if there are any keys.
func restrict(p placement, key []plan.Column, keys [][]types.Value) placement {
	owners := convertAll(keys, func(values []types.Value) int { return p.hash.Owner(vector.HashValues(plan.Types(key), values)) })
	slices.Sort(owners)
	if owners = slices.Compact(owners); len(owners) == 0 || len(owners) == len(p.sites) {
		return p
	}
	return placement{sites: owners}
}

func (o *optimizer) planInsert(n *plan.Insert) *fragment {
	f, t := o.plan(n.Input), n.Table
	key := convertAll(t.Placement.Key, func(id catalog.ColumnID) plan.Column {
		return plan.Column{ID: n.Values[t.Position(id)], Type: t.Columns[t.Position(id)].Type}
	})
	place := o.tablePlacement(t, plan.IDs(key))
	if place.hash != nil {
		if owners := restrict(place, key, constantKeys(f.node, key)); owners.isSingle() {
			place = owners
		}
	}
	order := convertAll(t.OrderBy, func(id catalog.ColumnID) expr.ColumnID { return n.Values[t.Position(id)] })
	if n.Cluster != 0 {
		order = slices.Insert(order, 0, n.Cluster)
	}
	if f = o.move(f, place); len(order) > 0 && f.rows > 1 {
		// Sorting them all, and not just each segment, keeps the segments' ranges apart.
		f = o.onTop(f, &plan.Sort{Keys: plan.Ascending(order)})
	}
	return o.onTop(f, n)
}

// constantKeys returns the key of the one row that n produces, if that is known.
func constantKeys(n plan.Node, key []plan.Column) [][]types.Value {
	if p, ok := n.(*plan.Project); ok {
		n = p.Input
	}
	v, ok := n.(*plan.Values)
	if !ok || len(v.Rows) != 1 {
		return nil
	}
	var values []types.Value
	for _, c := range key {
		i := slices.Index(plan.IDs(v.Output), c.ID)
		if i < 0 || v.Rows[0][i].Op != expr.OpConst {
			return nil
		}
		values = append(values, v.Rows[0][i].Value)
	}
	return [][]types.Value{values}
}

// planDelete brings each row to the vproc that holds the row it names.
func (o *optimizer) planDelete(n *plan.Delete) *fragment {
	f := o.plan(n.Input)
	if !staysWithScan(f.node, n.RowID) {
		f = o.toHolders(f, n.Table, n.Key, n.RowID)
		n.Everywhere, n.First = n.Table.Placement.Method == catalog.RoundRobin && n.Table.Placement.Scattered && !f.place.isSingle(), f.place.sites[0]
	}
	return o.onTop(f, n)
}

// toHolders moves rows that have the primary index and the id of a stored row to where that is.
func (o *optimizer) toHolders(f *fragment, t *catalog.Table, key []expr.ColumnID, rowID expr.ColumnID) *fragment {
	place := o.tablePlacement(t, key)
	if place.hash != nil || place.isSingle() {
		return o.move(f, place)
	}
	if t.Placement.Scattered {
		return o.send(f, &exchange{route: plan.Broadcast}, place)
	}
	return o.send(f, &exchange{route: plan.ToHolder, keys: []expr.ColumnID{rowID}, hash: o.env.Map(t.Placement.Map)}, place)
}

// staysWithScan reports whether the scan of a column is in n's own step.
func staysWithScan(n plan.Node, id expr.ColumnID) bool {
	if is[*plan.Scan](n) {
		return produced(n).Has(id)
	}
	return !is[*exchange](n) && slices.ContainsFunc(n.Inputs(), func(input *plan.Node) bool { return staysWithScan(*input, id) })
}
