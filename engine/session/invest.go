package session

import (
	"math"
	"slices"
	"time"

	"github.com/warehouse/warehouse/internal/plan/form"
	"github.com/warehouse/warehouse/optimizer"
)

// This file decides when a query computes more than it needs, for the sake of those to come. Like
// one who rents until the rent would have bought, it waits until the result would have paid for itself.

// investAfter is how many times its price a result must have saved. Large results take longer than
// they are estimated to.
const investAfter = 1.5

// An offer is a result that could be kept, and the number of queries that it takes to earn it.
type offer struct {
	*optimizer.Computation
	due int
}

// invest computes and keeps a part that other queries have wanted too, if one is worth it.
func (r *reading) invest() {
	parts, keys := r.openKeys()
	if len(parts) == 0 {
		return
	}
	var awaited *optimizer.Part
	var due int
	for i, demand := range r.host.cache.Miss(r.ctx, keys) {
		p, varies := parts[i], len(demand.Varying) > 0
		if demand.Count == 0 || p.Whole && !varies {
			continue
		}
		// Its rows would cost as much as the groups that they make, and serve the same queries.
		if varies && !p.Form.Grouped && p.IsIn(awaited) {
			r.host.cache.Await(r.ctx, keys[i], due+1)
			continue
		}
		switch o := r.offerFor(p, demand); {
		case o.Computation == nil:
		case o.due > demand.Count:
			r.host.cache.Await(r.ctx, keys[i], o.due)
			awaited, due = p, o.due
		default:
			began := time.Now()
			if rows := r.compute(o.Computation, p.MostRows); rows != nil {
				r.known[p] = known{o.Form, rows, "cached result", true}
				r.host.cache.Put(r.ctx, r.entry(p, o.Form, false, time.Since(began)), rows, p.Form.Template())
			}
			return
		}
	}
}

// offerFor plans a part for any values of what has varied, or failing that for those seen so far.
// It returns the zero offer if neither would save anything.
func (r *reading) offerFor(p *optimizer.Part, demand form.Demand) offer {
	unbounded := demand.Unbounded()
	o := r.priced(p, unbounded, 1)
	if o.Computation == nil && len(unbounded.Conditions) < len(demand.Conditions) {
		// This is the chance that one more value lies between those that have been seen.
		o = r.priced(p, demand, float64(demand.Count-1)/float64(demand.Count+1))
	}
	return o
}

// priced plans a part for a demand, and takes it to serve a share of the queries to come.
func (r *reading) priced(p *optimizer.Part, demand form.Demand, share float64) offer {
	c := r.fitting(p, demand)
	if c == nil || !c.Form.CanTest(demand.Varying) {
		return offer{}
	}
	scanned := r.scanned
	own := r.draft.Work(p)
	r.scanned = scanned
	if own <= c.Reading {
		return offer{}
	}
	// Queries that aggregate other expressions than this one does will not be served.
	lacking := slices.DeleteFunc(slices.Clone(demand.Columns), func(name form.Digest) bool { return slices.Contains(c.Form.Columns, name) })
	saving, price := (own-c.Reading)*share/float64(1+len(lacking)), c.Work+c.Keeping-own
	return offer{c, int(min(math.Ceil(investAfter*price/saving), math.MaxInt32))}
}
