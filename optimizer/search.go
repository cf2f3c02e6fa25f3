package optimizer

import (
	"cmp"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// search replaces each tree by one that says where everything runs.
func (o *optimizer) search() error {
	o.physical, o.fragments = true, make([]*fragment, len(o.shared))
	o.stats, o.rows, o.keyShares = map[expr.ColumnID]columnStats{}, map[plan.Node]float64{}, map[*plan.Join][]float64{}
	o.scans = map[*plan.Scan]placedScan{}
	o.planned = o.move(o.plan(o.root), at(plan.Coordinator))
	o.root = o.planned.node
	for i, f := range o.fragments {
		if o.shared[i] = nil; f != nil {
			o.shared[i] = f.node
		}
	}
	return nil
}

func (o *optimizer) plan(n plan.Node) *fragment {
	switch n := n.(type) {
	case *fragment:
		return n
	case *plan.Scan:
		return o.planScan(n)
	case *plan.Source:
		readers := o.env.Map(catalog.DefaultMap).Vprocs
		if o.env.Nodes > 1 {
			readers = o.env.Near
		}
		if n.Parallel && len(readers) > 0 {
			return o.leaf(n, n.Rows, placement{sites: readers})
		}
		return o.leaf(n, n.Rows, at(plan.Coordinator))
	case *plan.Values:
		return o.leaf(n, float64(len(n.Rows)), at(plan.Coordinator))
	case *plan.Number:
		f := o.plan(n.Input)
		if o.env.Nodes > 1 { // Only the coordinator's node has the statement's sequence.
			f = o.move(f, at(plan.Coordinator))
		}
		return o.onTop(f, n)
	case *plan.Shared:
		return o.planShared(n)
	case *plan.Filter:
		return o.planFilter(n)
	case *plan.Project:
		return o.project(o.plan(n.Input), n)
	case *plan.Join:
		return o.planJoins(n)
	case *plan.Aggregate:
		return o.planAggregate(n)
	case *plan.Sort:
		return o.planSort(n)
	case *plan.Limit:
		return o.planLimit(n)
	case *plan.Window:
		return o.onTop(o.together(o.plan(n.Input), n.Partition), n)
	case *plan.Skyline:
		return o.planSkyline(n)
	case *plan.Union:
		return o.planUnion(n)
	case *plan.Recursive:
		return o.planRecursive(n)
	case *plan.Insert:
		return o.planInsert(n)
	case *plan.Delete:
		return o.planDelete(n)
	}
	return o.onTop(o.plan(*n.Inputs()[0]), n)
}

// onTop makes f the one input of n, which keeps its rows.
func (o *optimizer) onTop(f *fragment, n plan.Node) *fragment {
	*n.Inputs()[0] = f.node
	return o.above(f, n, f.rows)
}

func (o *optimizer) planShared(n *plan.Shared) *fragment {
	if o.fragments[n.Index] == nil {
		planned := o.plan(o.shared[n.Index])
		o.fragments[n.Index] = planned
	}
	f := o.fragments[n.Index]
	for i, c := range n.Output {
		o.stats[c.ID] = o.statsOf(n.From[i], f.rows)
	}
	place := f.place.renamed(n.From, plan.IDs(n.Output))
	if slices.ContainsFunc(place.keys, expr.ColumnSet.Empty) {
		place = place.unkeyed()
	}
	return o.leaf(n, f.rows, place)
}

func (o *optimizer) planFilter(n *plan.Filter) *fragment {
	volatile := isVolatile(n)
	if s, ok := n.Input.(*plan.Scan); ok && !volatile {
		s.Filters = n.Conjuncts
		return o.planScan(s)
	}
	if is[*plan.Join](n.Input) && !volatile {
		return o.planJoins(n)
	}
	return o.filter(o.plan(n.Input), n.Conjuncts)
}

// boundsOn returns what a condition says of the range of one of a source's columns.
func boundsOn(s *plan.Source, e *expr.Expr) []plan.FieldBound {
	if !e.Op.IsComparison() && e.Op != expr.OpIn || e.Args[0].Op != expr.OpColumn {
		return nil
	}
	var values []types.Value
	for _, arg := range e.Args[1:] {
		if arg.Op != expr.OpConst || arg.Value.Null || !types.SameRepresentation(arg.Type, e.Args[0].Type) {
			return nil
		}
		values = append(values, arg.Value)
	}
	field := s.Fields[slices.Index(plan.IDs(s.Read), e.Args[0].Column)]
	if e.Op == expr.OpIn {
		return []plan.FieldBound{
			{Field: field, Op: expr.OpGe, Value: slices.MinFunc(values, types.Value.Compare)},
			{Field: field, Op: expr.OpLe, Value: slices.MaxFunc(values, types.Value.Compare)},
		}
	}
	return []plan.FieldBound{{Field: field, Op: e.Op, Value: values[0]}}
}

func (o *optimizer) filter(f *fragment, conjuncts []*expr.Expr) *fragment {
	if len(conjuncts) == 0 {
		return f
	}
	if s, ok := f.node.(*plan.Source); ok {
		for _, e := range conjuncts {
			s.Bounds = append(s.Bounds, boundsOn(s, e)...)
		}
	}
	share := o.selectivity(expr.And(conjuncts...), f.rows)
	o.noteFilter(f.Columns(), conjuncts, f.rows, share)
	return o.above(f, filtered(f.node, conjuncts), f.rows*share)
}

func (o *optimizer) project(f *fragment, n *plan.Project) *fragment {
	var from, to []expr.ColumnID
	for i, e := range n.Exprs {
		if o.noteComputed(n.Output[i], e, f.rows); e.Op == expr.OpColumn {
			from, to = append(from, e.Column), append(to, n.Output[i].ID)
		}
	}
	g := o.onTop(f, n)
	renamed := f.place.renamed(from, to)
	for i, key := range f.place.keys {
		renamed.keys[i] = renamed.keys[i].Union(key)
	}
	g.place = renamed
	return g
}

// planSort sorts at each site, and merges.
func (o *optimizer) planSort(n *plan.Sort) *fragment {
	f := o.onTop(o.plan(n.Input), n)
	if n.Keep > 0 {
		f = o.above(f, n, min(f.rows, float64(n.Keep)*float64(len(f.place.sites))))
	}
	if f.place.isSingle() {
		return f
	}
	return o.send(f, &exchange{route: plan.Merge, order: n.Keys}, at(plan.Coordinator))
}

func (o *optimizer) planLimit(n *plan.Limit) *fragment {
	if n.Count == plan.NoLimit {
		return o.onTop(o.gather(o.plan(n.Input)), n)
	}
	keep := n.Offset + n.Count
	if sort, ok := n.Input.(*plan.Sort); ok {
		sort.Keep = keep
	}
	f := o.plan(n.Input)
	if !f.place.isSingle() {
		f = o.gather(o.above(f, &plan.Limit{Input: f.node, Count: keep}, min(f.rows, float64(keep)*float64(len(f.place.sites)))))
	}
	n.Input = f.node
	return o.above(f, n, min(f.rows, float64(n.Count)))
}

// planSkyline first drops the rows that are dominated at their own site.
func (o *optimizer) planSkyline(n *plan.Skyline) *fragment {
	f := o.plan(n.Input)
	survivors := math.Sqrt(f.rows * o.groups(n.Partition, f.rows))
	if !f.place.keepsTogether(expr.SetOf(n.Partition...)) {
		f = o.together(o.above(f, &plan.Skyline{Input: f.node, Partition: n.Partition, Keys: n.Keys}, survivors), n.Partition)
	}
	n.Input = f.node
	return o.above(f, n, survivors)
}

// planUnion runs all branches at the sites of the largest.
func (o *optimizer) planUnion(n *plan.Union) *fragment {
	branches := convertAll(n.Branches, o.plan)
	largest := slices.MaxFunc(branches, func(a, b *fragment) int { return cmp.Compare(a.rows, b.rows) })
	u := &fragment{place: largest.place.unkeyed(), tableRows: largest.tableRows}
	for i, f := range branches {
		f = o.move(f, u.place)
		n.Branches[i], u.rows, u.work = f.node, u.rows+f.rows, u.work+f.work
	}
	for i, c := range n.Output {
		var s columnStats
		for b, f := range branches {
			part := o.statsOf(n.From[b][i], f.rows)
			s.distinct, s.domain = max(s.distinct, part.distinct), max(s.domain, part.domain)
		}
		o.stats[c.ID] = s
	}
	return o.above(u, n, u.rows)
}

// planRecursive runs the rounds at the coordinator. What they read besides the work table is
// computed once, in parallel, and spooled there.
func (o *optimizer) planRecursive(n *plan.Recursive) *fragment {
	const guessRounds = 10
	seed := o.move(o.planRound(n.Seed), at(plan.Coordinator))
	n.Seed, n.Round = seed.node, o.planRound(n.Round).node
	return o.above(seed, n, seed.rows*guessRounds)
}

func (o *optimizer) planRound(n plan.Node) *fragment {
	if !readsWorkTable(n, nil) {
		f := o.move(o.plan(n), at(plan.Coordinator))
		o.fragments = append(o.fragments, f)
		return o.leaf(o.share(f.node, "input"), f.rows, f.place)
	}
	rewriteInputs(n, func(input plan.Node) plan.Node { return o.planRound(input).node })
	if j, ok := n.(*plan.Join); ok {
		o.findKeys(j)
	}
	return o.leaf(n, 1, at(plan.Coordinator))
}

// readsWorkTable reports whether n reads the work table of a Recursive above it, other than those inside.
func readsWorkTable(n plan.Node, inside []int) bool {
	switch n := n.(type) {
	case *plan.WorkTable:
		return !slices.Contains(inside, n.ID)
	case *plan.Recursive:
		inside = append(slices.Clip(inside), n.ID)
	}
	return slices.ContainsFunc(n.Inputs(), func(input *plan.Node) bool { return readsWorkTable(*input, inside) })
}
