package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// aggregateEarly groups one side of a join below an aggregate, if that side supplies all the
// arguments and grouping leaves far fewer of its rows to join.
func (o *optimizer) aggregateEarly(n *plan.Aggregate) {
	const shrinkage = 4
	p, isComputed := n.Input.(*plan.Project)
	if !isComputed {
		p = passing(n.Input, n.Input.Columns())
	}
	j, ok := p.Input.(*plan.Join)
	if !ok || len(n.Calls) == 0 || !every(n.Calls, isMergeable) || isVolatile(p) || isComputed && j.Kind != plan.Inner {
		return
	}
	isWide := holds(j.Left, is[*plan.Join]) || holds(j.Right, is[*plan.Join])
	if isWide {
		j = lookUpLast(j, columnsIn(keepAlongside(p.Exprs, p.Output, setOf(n.Keys))...))
	}
	if j == nil || j.Kind != plan.Inner && j.Kind != plan.LeftOuter || !every(j.On, equatesColumns) {
		return
	}
	left, right := o.plan(j.Left), o.plan(j.Right)
	j.Left, j.Right, p.Input, n.Input = left, right, j, p
	side, large, other := &j.Right, right, left
	if j.Kind == plan.Inner && (isWide || left.rows > right.rows) {
		side, large, other = &j.Left, left, right
	}

	// What can be computed from that side is, unless it could fail on a row that the join drops.
	below, above := passing(large, large.Columns()), &plan.Project{Input: j}
	for i, e := range p.Exprs {
		if e.Columns().SubsetOf(produced(large)) && !e.CanFail() {
			if !produced(large).Has(p.Output[i].ID) {
				define(below, p.Output[i], e)
				o.noteComputed(p.Output[i], e, large.rows)
			}
		} else {
			define(above, p.Output[i], e)
		}
	}
	columns := produced(below)
	own, carried := split(n.Calls, func(call plan.AggCall) bool {
		// The row that an outer join makes up would not be counted, nor have the neutral value.
		return call.Func != plan.AnyValue && expr.SetOf(call.Args...).SubsetOf(columns) && (j.Kind == plan.Inner || call.Func != plan.CountRows)
	})
	keys := reads(j).Union(reads(above)).Union(reads(&plan.Aggregate{Keys: n.Keys, Calls: carried})).Intersect(columns)
	matching := 1.0
	for _, e := range j.On {
		matching *= o.selectivity(e, large.rows)
	}
	// A join that drops most rows does so for less, by a key filter. Text keys are dear enough to be worth any saving.
	gain := max(widthOf(n.Keys)/textWeight, 1) * large.rows * min(matching*other.rows, 1)
	groups := o.groups(keys.IDs(), large.rows)
	// A table that outgrows the cache costs more than the join does, unless the last one would be as dear.
	isDearer := groups > cachedRows && widthOf(n.Keys) <= textWeight && o.groups(plan.IDs(n.Keys), large.rows) <= cachedRows/shrinkage
	if !every(carried, func(call plan.AggCall) bool { return call.Func == plan.AnyValue }) || keys.Empty() || isDearer ||
		groups*shrinkage > min(gain, shrinkage*worthwhileShare*large.rows) {
		return
	}

	early := &plan.Aggregate{Input: below, Keys: keepColumns(below.Output, keys)}
	n.Calls = carried
	for _, call := range own {
		partial, final := o.inTwoPhases(call)
		early.Calls, n.Calls = append(early.Calls, partial), append(n.Calls, final)
	}
	*side, j.Narrowed, n.Input = early, false, above
	for _, c := range early.Columns() {
		define(above, c, c.Ref())
	}
}

// lookUpLast returns a run of inner joins in another shape, or nil: on the right, a whole table that
// supplies text to the given columns and is joined to just one other; on the left, the rest.
func lookUpLast(j *plan.Join, wanted expr.ColumnSet) *plan.Join {
	var relations []plan.Node
	var conjuncts []*expr.Expr
	var collect func(n plan.Node)
	collect = func(n plan.Node) {
		if j, ok := n.(*plan.Join); ok && j.Kind == plan.Inner && !isVolatile(j) {
			conjuncts = append(conjuncts, j.On...)
			collect(j.Left)
			collect(j.Right)
		} else {
			relations = append(relations, n)
		}
	}
	collect(j)
	at := slices.IndexFunc(relations, func(n plan.Node) bool {
		own := produced(n)
		linked := columnsIn(only(conjuncts, func(e *expr.Expr) bool { return e.Columns().Intersects(own) })...).Minus(own)
		return is[*plan.Scan](n) && widthOf(keepColumns(n.Columns(), wanted)) >= 2*textWeight && !linked.Empty() &&
			slices.ContainsFunc(relations, func(other plan.Node) bool { return linked.SubsetOf(produced(other)) })
	})
	if at < 0 || len(relations) < 3 {
		return nil
	}
	last := &plan.Join{Kind: plan.Inner, Right: relations[at]}
	relations = slices.Delete(relations, at, at+1)
	rest := relations[0]
	for _, r := range relations[1:] {
		rest = &plan.Join{Kind: plan.Inner, Left: rest, Right: r}
	}
	rest.(*plan.Join).On, last.On = split(conjuncts, avoiding(produced(last.Right)))
	last.Left = rest
	return last
}
