package optimizer

import (
	"cmp"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// A way is one plan for a set of relations.
type way struct {
	set   *joinSet
	place placement
	cost  float64
	// work is the part of the cost that is in proportion to the rows of the driver: the relation
	// that streams past all the others.
	work   float64
	driver relationSet

	// The rest is for a join.
	join         *orientation
	probe, build *way
	routing
}

// An orientation is a pairing, with one of its sides chosen to be built into the table.
type orientation struct {
	*pairing
	probeSet, buildSet *joinSet
	kind               plan.JoinKind
	keys               []plan.JoinKey // Left is the probe side's
	shares             []float64      // for each key, of the probe rows that its filter would pass
	hashed             bool
}

// routing says where the two sides of a join meet.
type routing struct {
	movement         plan.Movement
	probeTo, buildTo placement // buildTo is unused in a broadcast
}

func (p *pairing) orientations() []*orientation {
	mirrors := map[plan.JoinKind]plan.JoinKind{
		plan.Inner: plan.Inner, plan.FullOuter: plan.FullOuter,
		plan.LeftOuter: plan.RightOuter, plan.Semi: plan.RightSemi, plan.Anti: plan.RightAnti,
	}
	straight := &orientation{pairing: p, probeSet: p.left, buildSet: p.right, kind: p.kind}
	swapped := &orientation{pairing: p, probeSet: p.right, buildSet: p.left, kind: mirrors[p.kind]}
	for _, key := range p.keys {
		straight.addKey(key.JoinKey, key.left, key.right, key.isInteger)
		swapped.addKey(plan.JoinKey{Left: key.Right, Right: key.Left, NullsEqual: key.NullsEqual}, key.right, key.left, key.isInteger)
	}
	if _, ok := mirrors[p.kind]; !ok {
		return []*orientation{straight}
	}
	return []*orientation{straight, swapped}
}

func (r *orientation) addKey(key plan.JoinKey, probe, build columnStats, isInteger bool) {
	share := matchingShare(probe, build)
	if build.distinct < build.stored/2 {
		// Counts of values cannot show that the few which are left are the ones that the probe side has.
		share = min(share, usefulShare*usefulShare)
	}
	if keepsLeft(r.kind) || key.NullsEqual {
		share = 1
	}
	r.keys, r.shares, r.hashed = append(r.keys, key), append(r.shares, share), len(r.keys) > 0 || !isInteger
}

// addWays adds to a set, which it makes if need be, the ways of joining a pairing.
func (g *joinGraph) addWays(s *joinSet, p *pairing) *joinSet {
	if s == nil {
		s = g.resultSet(p)
	}
	for _, r := range p.orientations() {
		for _, probe := range r.probeSet.ways {
			for _, build := range r.buildSet.ways {
				g.routings(r, probe.place, build.place, func(route routing) {
					s.consider(g.price(way{set: s, join: r, probe: probe, build: build, routing: route}))
				})
			}
		}
	}
	return s
}

// consider keeps a way if it is the cheapest for its placement, and could repay what it costs
// over the others by saving one exchange.
func (s *joinSet) consider(w way) {
	exchange := s.rows*(costExchange+s.width*costColumn) + costStep
	if slices.ContainsFunc(s.ways, func(v *way) bool { return v.cost+exchange <= w.cost || v.cost <= w.cost && v.place.equal(w.place) }) {
		return
	}
	kept := w
	s.ways = append(slices.DeleteFunc(s.ways, func(v *way) bool { return w.cost+exchange <= v.cost || v.place.equal(w.place) }), &kept)
}

// counterpart returns where the other side of a join must be to meet rows placed as p, if anywhere.
func counterpart(p placement, keys []plan.JoinKey, ofProbe bool) (placement, bool) {
	if p.isSingle() || p.hash == nil {
		return p.unkeyed(), p.isSingle()
	}
	other := placement{sites: p.sites, hash: p.hash, keys: make([]expr.ColumnSet, len(p.keys))}
	for i, columns := range p.keys {
		for _, key := range keys {
			own, theirs := key.Left, key.Right
			if !ofProbe {
				own, theirs = theirs, own
			}
			if columns.Has(own) {
				other.keys[i].Add(theirs)
			}
		}
		if other.keys[i].Empty() {
			return other, false
		}
	}
	return other, true
}

// routings offers each way of bringing together two sides that are placed as given.
func (g *joinGraph) routings(r *orientation, probe, build placement, offer func(routing)) {
	buildTo, probeStays := counterpart(probe, r.keys, true)
	if probeStays && build.satisfies(buildTo) {
		offer(routing{plan.Collocated, probe, build})
		if !probe.isSingle() {
			return
		}
	} else if probeStays {
		offer(routing{plan.Directed, probe, buildTo})
	}
	if probeTo, ok := counterpart(build, r.keys, false); ok && !probe.satisfies(probeTo) {
		offer(routing{plan.Directed, probeTo, build})
	}
	if followsLeft(r.kind) && !probe.isSingle() && g.enabled(broadcasting) {
		offer(routing{movement: plan.Broadcasted, probeTo: probe})
	}
	m := g.env.Map(catalog.DefaultMap)
	if len(r.keys) == 0 {
		offer(routing{plan.Directed, at(plan.Coordinator), at(plan.Coordinator)})
	} else if len(m.Vprocs) > 1 {
		offer(routing{
			plan.Repartitioned,
			hashedBy(m, convertAll(r.keys, func(key plan.JoinKey) expr.ColumnID { return key.Left })),
			hashedBy(m, convertAll(r.keys, func(key plan.JoinKey) expr.ColumnID { return key.Right })),
		})
	}
}

// price fills in the cost and placement of a join.
func (g *joinGraph) price(w way) way {
	r, probe, build := w.join, w.probe, w.build
	sites := len(w.probeTo.sites)
	cores, hashing := g.parallelism(sites), 0.0
	if r.hashed {
		hashing = costHashed
	}

	building := r.buildSet.rows * (costBuild + hashing + costColumn*r.buildSet.width)
	if w.movement == plan.Broadcasted {
		// Each node builds the whole table, on one core.
		building += float64(max(g.env.Nodes, 1)) * g.movingCost(r.buildSet.rows, r.buildSet.width, len(build.place.sites), sites)
	} else if building /= cores; !build.place.satisfies(w.buildTo) {
		building += g.movingCost(r.buildSet.rows, r.buildSet.width, len(build.place.sites), sites)
	}

	// A key filter on the driver spares all the work between its scan and here.
	passed, spared := 1.0, 0.0
	for i, key := range r.keys {
		if g.enabled("key_filters") && g.reaches(key.Left, probe.driver) {
			passed = min(passed, r.shares[i])
		}
	}
	rows, filtering := r.probeSet.rows*passed, 0.0
	if passed < 1 {
		spared = probe.work * (1 - passed)
		filtering = g.sole(probe.driver).rows * costKeyFilter / g.parallelism(len(probe.place.sites))
	}
	if r.buildSet.rows > cachedRows {
		hashing += costCacheMiss
	}
	work := (rows*(costProbe+hashing) + r.pairs*costPair + w.set.rows*w.set.width*costColumn) / cores
	if !probe.place.satisfies(w.probeTo) {
		work += g.movingCost(rows, r.probeSet.width, len(probe.place.sites), sites)
	}

	w.cost = probe.cost - spared + filtering + work + build.cost + building
	w.work, w.driver, w.place = probe.work-spared+work, probe.driver, g.resultPlacement(&w)
	return w
}

// reaches reports whether a key filter on a column can be tested at a relation.
func (g *joinGraph) reaches(id expr.ColumnID, relation relationSet) bool {
	if k, ok := g.classOf[id]; ok {
		return g.classes[k].relations.intersects(relation)
	}
	return relationAt(g.owners[id]) == relation
}

func (g *joinGraph) resultPlacement(w *way) placement {
	place, before := w.probeTo, w.probe.place
	switch kind := w.join.kind; {
	case kind == plan.FullOuter:
		return place.unkeyed()
	case !followsLeft(kind):
		place, before = w.buildTo, w.build.place
	}
	if before.satisfies(place) {
		return before
	}
	place.keys = convertAll(place.keys, func(key expr.ColumnSet) expr.ColumnSet {
		for id := range key.All() {
			if k, ok := g.classOf[id]; ok {
				key = key.Union(g.classes[k].columns)
			}
		}
		return key
	})
	return place
}

// build returns the fragment of a way.
func (g *joinGraph) build(w *way) *fragment {
	r := w.join
	if r == nil {
		return w.set.single.fragment
	}
	probe, build := g.move(g.build(w.probe), w.probeTo), g.build(w.build)
	if w.movement == plan.Broadcasted {
		build = g.send(build, &exchange{route: plan.Broadcast}, w.probeTo)
	} else {
		build = g.move(build, w.buildTo)
	}
	j := &plan.Join{Kind: r.kind, Left: probe.node, Right: build.node, Keys: r.keys, Movement: w.movement, SharedBuild: w.movement == plan.Broadcasted}
	above := g.conditions(r.completes)
	if r.attachment != nil {
		j.On, j.Test, j.Marker = r.attachment.On, r.attachment.Test, r.attachment.Marker
	} else {
		j.On, above = above, nil
	}
	g.keyShares[j] = r.shares
	g.findKeys(j)
	f := g.above(&fragment{place: w.place, work: w.work, tableRows: w.set.tableRows}, j, w.set.rows)
	return g.above(f, filtered(j, above), f.rows)
}

// findKeys makes keys of the equalities that remain in a join's condition, and has its inputs compute them.
func (o *optimizer) findKeys(j *plan.Join) {
	if len(j.On) == 0 && j.Test == nil {
		return
	}
	left, right := produced(j.Left), produced(j.Right)
	asKey := func(e *expr.Expr) *expr.Expr {
		for side := 0; side < 2 && (e.Op == expr.OpEq || e.Op == expr.OpNotDistinct) && !e.Volatile(); side++ {
			if a, b := e.Args[side], e.Args[1-side]; a.Columns().SubsetOf(left) && b.Columns().SubsetOf(right) {
				return comparison(e.Op, o.computeBelow(&j.Left, a), o.computeBelow(&j.Right, b))
			}
		}
		return nil
	}
	j.On = only(j.On, func(e *expr.Expr) bool {
		key := asKey(e)
		if key != nil {
			j.Keys = append(slices.Clip(j.Keys), plan.JoinKey{Left: key.Args[0].Column, Right: key.Args[1].Column, NullsEqual: key.Op != expr.OpEq})
		}
		return key == nil
	})
	if j.Test != nil && j.Test.Op == expr.OpEq && len(j.Keys)+len(j.On) == 0 {
		j.Test = cmp.Or(asKey(j.Test), j.Test)
	}
}

// computeBelow makes an input of a join compute e. The input of a broadcast does so before it is sent.
func (o *optimizer) computeBelow(input *plan.Node, e *expr.Expr) *expr.Expr {
	if e.Op == expr.OpColumn {
		return e
	}
	if x, ok := (*input).(*exchange); ok {
		input = &x.input
	}
	p, c := passing(*input, (*input).Columns()), o.newColumn("", e.Type)
	define(p, c, e)
	*input = p
	return c.Ref()
}
