package optimizer

import (
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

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

// aggregateEarly groups one side of a join below an aggregate, if that side supplies all the
// arguments and grouping leaves far fewer of its rows to join.
func (o *optimizer) aggregateEarly(n *plan.Aggregate) {
	const shrinkage = 4
	j, ok := n.Input.(*plan.Join)
	if !ok || j.Kind != plan.Inner && j.Kind != plan.LeftOuter || len(n.Calls) == 0 || !every(n.Calls, isMergeable) ||
		holds(j.Left, is[*plan.Join]) || holds(j.Right, is[*plan.Join]) || !every(j.On, equatesColumns) {
		return
	}
	left, right := o.plan(j.Left), o.plan(j.Right)
	j.Left, j.Right = left, right
	side, large, other := &j.Right, right, left
	if j.Kind == plan.Inner && left.rows > right.rows {
		side, large, other = &j.Left, left, right
	}
	columns := produced(large)
	isOwn := func(call plan.AggCall) bool {
		// The row that an outer join makes up would not be counted, nor have the neutral value.
		return call.Func != plan.AnyValue && expr.SetOf(call.Args...).SubsetOf(columns) &&
			(j.Kind == plan.Inner || call.Func != plan.CountRows)
	}
	own, carried := split(n.Calls, isOwn)
	if !every(carried, func(call plan.AggCall) bool { return call.Func == plan.AnyValue }) {
		return
	}
	keys := reads(j).Union(reads(&plan.Aggregate{Keys: n.Keys, Calls: carried})).Intersect(columns)
	matching := 1.0
	for _, e := range j.On {
		matching *= o.selectivity(e, large.rows)
	}
	// A join that drops most rows does so for less, by a key filter.
	if keys.Empty() || o.groups(keys.IDs(), large.rows)*shrinkage > large.rows*min(matching*other.rows, 1) {
		return
	}
	early := &plan.Aggregate{Input: large, Keys: keepColumns(large.Columns(), keys)}
	n.Calls = carried
	for _, call := range own {
		partial, final := o.inTwoPhases(call)
		early.Calls, n.Calls = append(early.Calls, partial), append(n.Calls, final)
	}
	*side, j.Narrowed = early, false
}
