package optimizer

import (
	"cmp"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// A placement says where a fragment's rows are.
type placement struct {
	sites []int
	// If hash is set, each row is at the owner of its keys' hash, and sites are all of the map's.
	// An entry of keys holds columns that have equal values, any of which is that key.
	hash *catalog.PartitionMap
	keys []expr.ColumnSet
}

func at(site int) placement { return placement{sites: []int{site}} }

func hashedBy(m *catalog.PartitionMap, keys []expr.ColumnID) placement {
	return placement{sites: m.Vprocs, hash: m, keys: convertAll(keys, func(id expr.ColumnID) expr.ColumnSet { return expr.SetOf(id) })}
}

func (p placement) isSingle() bool { return len(p.sites) == 1 }

// unkeyed returns the same sites, with nothing known of which has a row.
func (p placement) unkeyed() placement { return placement{sites: p.sites} }

func (p placement) equal(q placement) bool {
	return p.hash == q.hash && slices.Equal(p.sites, q.sites) && slices.EqualFunc(p.keys, q.keys, expr.ColumnSet.Equal)
}

// keepsTogether reports whether rows that agree on the given columns are at one site.
func (p placement) keepsTogether(columns expr.ColumnSet) bool {
	return p.isSingle() || p.hash != nil && every(p.keys, columns.Intersects)
}

// satisfies reports whether rows placed as p are already as wanted.
func (p placement) satisfies(wanted placement) bool {
	return slices.Equal(p.sites, wanted.sites) &&
		(p.isSingle() || wanted.hash == nil || p.hash == wanted.hash && slices.EqualFunc(p.keys, wanted.keys, expr.ColumnSet.Intersects))
}

// renamed returns the placement after columns have been copied to others.
func (p placement) renamed(from, to []expr.ColumnID) placement {
	p.keys = convertAll(p.keys, func(key expr.ColumnSet) (renamed expr.ColumnSet) {
		for i, id := range from {
			if key.Has(id) {
				renamed.Add(to[i])
			}
		}
		return renamed
	})
	return p
}

// An exchange stands in the tree where a step will end.
type exchange struct {
	input plan.Node
	from  []int // the sites of that step
	route plan.Route
	keys  []expr.ColumnID
	hash  *catalog.PartitionMap
	order []plan.SortKey
}

func (x *exchange) Inputs() []*plan.Node   { return []*plan.Node{&x.input} }
func (x *exchange) Columns() []plan.Column { return x.input.Columns() }

// A fragment is a part of the plan that the search has settled. It can stand in a logical plan.
type fragment struct {
	node  plan.Node
	rows  float64
	place placement
	// work is the cost that falls in proportion when a key filter removes rows below.
	work float64
	// tableRows is the size of the largest table that it reads.
	tableRows float64
}

func (f *fragment) Inputs() []*plan.Node   { return nil }
func (f *fragment) Columns() []plan.Column { return f.node.Columns() }

// above returns the fragment of a node that has been put on top of f, at the same sites.
func (o *optimizer) above(f *fragment, n plan.Node, rows float64) *fragment {
	g := *f
	g.node, g.rows = n, max(rows, 1)
	o.rows[n] = g.rows
	return &g
}

func (o *optimizer) leaf(n plan.Node, rows float64, place placement) *fragment {
	return o.above(&fragment{place: place, tableRows: rows}, n, rows)
}

func (o *optimizer) send(f *fragment, x *exchange, to placement) *fragment {
	x.input, x.from = f.node, f.place.sites
	g := o.above(f, x, f.rows)
	g.place = to
	g.work += o.movingCost(f.rows, widthOf(f.Columns()), len(x.from), len(to.sites))
	return g
}

// move returns f with its rows placed as wanted.
func (o *optimizer) move(f *fragment, to placement) *fragment {
	switch {
	case f.place.satisfies(to):
		return f
	case to.isSingle() && f.place.isSingle() && !holds(f.node, isTied):
		g := *f
		g.place = to
		return &g
	case to.isSingle():
		return o.send(f, &exchange{route: plan.Gather}, to)
	case to.hash == nil:
		return o.send(f, &exchange{route: plan.Deal}, to)
	}
	has := produced(f.node)
	keys := convertAll(to.keys, func(key expr.ColumnSet) expr.ColumnID { return key.Intersect(has).IDs()[0] })
	return o.send(f, &exchange{route: plan.Redistribute, keys: keys, hash: to.hash}, to)
}

// isTied reports whether a node must run at the site that it was planned for.
func isTied(n plan.Node) bool { return !is[*plan.Values](n) && !is[*plan.Project](n) }

// gather brings f's rows to one site: where they are, if that is one already.
func (o *optimizer) gather(f *fragment) *fragment {
	if f.place.isSingle() {
		return f
	}
	return o.move(f, at(plan.Coordinator))
}

// together returns f with the rows that agree on keys at one site.
func (o *optimizer) together(f *fragment, keys []expr.ColumnID) *fragment {
	switch {
	case f.place.keepsTogether(expr.SetOf(keys...)):
		return f
	case len(keys) == 0:
		return o.gather(f)
	}
	// One key hashes faster than several, and spreads the rows as well if it has many values.
	const valuesPerSite = 500
	m := o.env.Map(catalog.DefaultMap)
	best := slices.MaxFunc(keys, func(a, b expr.ColumnID) int {
		return cmp.Compare(o.statsOf(a, f.rows).distinct, o.statsOf(b, f.rows).distinct)
	})
	if o.statsOf(best, f.rows).distinct >= float64(valuesPerSite*len(m.Vprocs)) {
		keys = []expr.ColumnID{best}
	}
	return o.move(f, hashedBy(m, keys))
}
