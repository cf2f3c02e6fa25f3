package optimizer

import "github.com/warehouse/warehouse/internal/plan"

const (
	// Up to fewGroups groups are merged at the coordinator, which saves a step.
	fewGroups = 2000
	// Grouping twice pays if the first time leaves at most this share of the rows.
	worthwhileShare = 0.6
)

// planAggregate groups in place if each group is at one site. Otherwise it moves the rows, or
// their groups at each site if those are fewer.
func (o *optimizer) planAggregate(n *plan.Aggregate) *fragment {
	if o.enabled(earlyAggregation) {
		o.aggregateEarly(n)
	}
	f, keys := o.plan(n.Input), plan.IDs(n.Keys)
	groups := o.groups(keys, f.rows)
	sites := float64(len(f.place.sites))
	perSite := max(drawn(groups, f.rows/sites), groups/sites)
	if !f.place.keepsTogether(setOf(n.Keys)) && every(n.Calls, isMergeable) && o.enabled(localAggregation) &&
		(groups <= fewGroups || perSite*sites <= worthwhileShare*f.rows) {
		local := &plan.Aggregate{Input: f.node, Keys: n.Keys, Calls: make([]plan.AggCall, len(n.Calls)), Partial: true, Groups: perSite}
		for i, call := range n.Calls {
			local.Calls[i], n.Calls[i] = o.inTwoPhases(call)
		}
		if f = o.group(f, local, perSite*sites); groups <= fewGroups {
			f = o.gather(f)
		}
	}
	f = o.together(f, keys)
	n.Input, n.Groups = f.node, groups/float64(len(f.place.sites))
	return o.group(f, n, groups)
}

func (o *optimizer) group(f *fragment, n *plan.Aggregate, rows float64) *fragment {
	g := o.above(f, n, rows)
	g.work += f.rows * (costBuild + costColumn*float64(len(n.Calls))) / o.parallelism(len(f.place.sites))
	return g
}
