package optimizer

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// maxExhaustive is the most relations for which every order is considered.
const maxExhaustive = 10

// A joinSet is some relations joined: what is known of the result, and the ways to get it.
type joinSet struct {
	relations   relationSet
	single      *relation // if there is just one
	rows, width float64
	tableRows   float64
	classes     []columnStats // zero for a class with no member here
	ways        []*way        // the cheapest for each placement
}

// planJoins plans a run of joins, and the conditions on them.
func (o *optimizer) planJoins(root plan.Node) *fragment {
	g := o.newJoinGraph(root)
	sets := make([]*joinSet, len(g.relations))
	for i := range sets {
		sets[i] = g.singleSet(i)
	}
	var all *joinSet
	if len(sets) <= maxExhaustive && o.enabled(joinOrder) {
		all = g.searchExhaustively(sets)
	}
	if all == nil {
		all = g.searchGreedily(sets)
	}
	best := slices.MinFunc(all.ways, func(a, b *way) int { return cmp.Compare(a.cost, b.cost) })
	f := g.build(best)
	o.fixedCost += best.cost - best.work
	for k, c := range g.classes {
		for _, m := range c.members {
			o.stats[m.ID] = all.classes[k]
		}
	}
	return o.filter(f, g.conditions(func(needs relationSet) bool { return needs == relationSet{} }))
}

func (g *joinGraph) singleSet(i int) *joinSet {
	r := g.relations[i]
	s := &joinSet{relations: relationAt(i), single: r, rows: r.rows, tableRows: r.tableRows, classes: make([]columnStats, len(g.classes))}
	s.width = g.width(s.relations)
	for k, c := range g.classes {
		if c.relations.intersects(s.relations) {
			s.classes[k] = g.statsOf(c.in(s.relations).ID, r.rows)
		}
	}
	s.ways = []*way{{set: s, place: r.place, cost: r.work, work: r.work, driver: s.relations}}
	return s
}

// searchExhaustively is dynamic programming over the sets that conditions connect. It returns
// nil if all the relations are not one.
func (g *joinGraph) searchExhaustively(singles []*joinSet) *joinSet {
	sets := make([]*joinSet, 1<<len(singles))
	for i, s := range singles {
		sets[1<<i] = s
	}
	for whole := range sets {
		// Each split is seen once, as the part that lacks the highest relation.
		lower := whole &^ (1 << max(bits.Len(uint(whole))-1, 0))
		for part := lower; part > 0; part = (part - 1) & lower {
			if a, b := sets[part], sets[whole&^part]; a != nil && b != nil {
				if p := g.pair(a, b); p != nil && p.connected {
					sets[whole] = g.addWays(sets[whole], p)
				}
			}
		}
	}
	return sets[len(sets)-1]
}

// searchGreedily joins, again and again, the two sets with the smallest result.
func (g *joinGraph) searchGreedily(sets []*joinSet) *joinSet {
	pairs := map[[2]*joinSet]*pairing{}
	for len(sets) > 1 {
		var best *pairing
		for i, a := range sets {
			for _, b := range sets[i+1:] {
				p, known := pairs[[2]*joinSet{a, b}]
				if !known {
					p = g.pair(a, b)
					pairs[[2]*joinSet{a, b}] = p
				}
				if p != nil && (best == nil || p.connected && !best.connected || p.connected == best.connected && p.rows < best.rows) {
					best = p
				}
			}
		}
		sets = append(only(sets, func(s *joinSet) bool { return s != best.left && s != best.right }), g.addWays(nil, best))
	}
	return sets[0]
}

// A pairing is the join of two sets, before it is decided how.
type pairing struct {
	left, right *joinSet
	kind        plan.JoinKind
	attachment  *plan.Join
	keys        []pairedKey
	connected   bool    // it is no cross product
	pairs, rows float64 // that the keys match, and that result
}

type pairedKey struct {
	plan.JoinKey
	left, right columnStats
	isInteger   bool
}

// pair returns the join of two sets, or nil if they cannot be joined yet.
func (g *joinGraph) pair(a, b *joinSet) *pairing {
	isAttached := func(s *joinSet) bool { return s.single != nil && s.single.attachment != nil }
	if isAttached(a) {
		a, b = b, a
	}
	p := &pairing{left: a, right: b}
	switch {
	case isAttached(a), isAttached(b) && !b.single.needs.subsetOf(a.relations):
		return nil
	case isAttached(b):
		p.attachment, p.kind, p.connected = b.single.attachment, b.single.attachment.Kind, true
		for _, key := range b.single.keys {
			p.keys = append(p.keys, pairedKey{key, g.statsIn(a, key.Left), g.statsIn(b, key.Right), g.isInteger(key.Right)})
		}
	default:
		for k, c := range g.classes {
			if a.classes[k].distinct > 0 && b.classes[k].distinct > 0 {
				left, right := c.in(a.relations), c.in(b.relations)
				p.keys = append(p.keys, pairedKey{plan.JoinKey{Left: left.ID, Right: right.ID}, a.classes[k], b.classes[k], left.Type.Class() == types.IntClass})
			}
		}
	}
	share := 1.0
	for _, e := range g.predicates {
		if p.completes(e.needs) {
			share, p.connected = share*e.share, true
		}
	}
	p.connected = p.connected || len(p.keys) > 0 || min(a.rows, b.rows) <= 1
	p.pairs = a.rows * b.rows / g.keySpread(p)
	p.rows = max(g.resultRows(p)*share, 1)
	return p
}

// completes reports whether a condition that needs the given relations can first be tested at this join.
func (p *pairing) completes(needs relationSet) bool {
	return needs.subsetOf(p.left.relations.union(p.right.relations)) && needs.intersects(p.right.relations) &&
		(p.attachment != nil || needs.intersects(p.left.relations))
}

func (g *joinGraph) conditions(wanted func(needs relationSet) bool) (conjuncts []*expr.Expr) {
	for _, e := range g.predicates {
		if wanted(e.needs) {
			conjuncts = append(conjuncts, e.Expr)
		}
	}
	return conjuncts
}

func (g *joinGraph) statsIn(s *joinSet, id expr.ColumnID) columnStats {
	if k, ok := g.classOf[id]; ok {
		return s.classes[k]
	}
	return g.statsOf(id, min(s.rows, g.relations[g.owners[id]].rows))
}

func (g *joinGraph) isInteger(id expr.ColumnID) bool {
	return slices.ContainsFunc(g.relations[g.owners[id]].Columns(), func(c plan.Column) bool { return c.ID == id && c.Type.Class() == types.IntClass })
}

// keySpread returns the number of key values over which the two sides' rows are spread.
// Keys that join the same two relations are taken for one composite key, which has no more
// values than the smaller table has rows.
func (g *joinGraph) keySpread(p *pairing) float64 {
	sides := func(key pairedKey) (left, right relationSet) {
		if k, ok := g.classOf[key.Right]; ok {
			return g.classes[k].relations, g.classes[k].relations
		}
		return relationAt(g.owners[key.Left]), relationAt(g.owners[key.Right])
	}
	product, widest := 1.0, 1.0
	for _, key := range p.keys {
		product, widest = product*spread(key.left, key.right), max(widest, spread(key.left, key.right))
	}
	if len(p.keys) < 2 {
		return product
	}
	var largest [2]float64
	for i, r := range g.relations {
		for side, set := range [...]*joinSet{p.left, p.right} {
			if relationAt(i).intersects(set.relations) && every(p.keys, func(key pairedKey) bool {
				left, right := sides(key)
				return relationAt(i).intersects(left.union(right))
			}) {
				largest[side] = max(largest[side], r.tableRows)
			}
		}
	}
	if smaller := min(largest[0], largest[1]); smaller > 0 {
		return max(widest, min(product, smaller))
	}
	return product
}

// matchingShare returns the share of one side's rows whose key the other side has.
func matchingShare(own, other columnStats) float64 { return min(other.distinct/spread(own, other), 1) }

func (g *joinGraph) resultRows(p *pairing) float64 {
	if p.attachment == nil {
		return p.pairs
	}
	matched := min(p.pairs/p.left.rows, 1)
	for _, key := range p.keys {
		matched = min(matched, matchingShare(key.left, key.right))
	}
	if len(p.attachment.On) > 0 {
		matched *= (1 + guessOther) / 2
	}
	switch p.kind {
	case plan.Semi:
		return p.left.rows * matched
	case plan.Anti:
		return p.left.rows * max(1-matched, guessOther)
	case plan.Single, plan.Mark:
		return p.left.rows
	case plan.FullOuter:
		return max(p.pairs, p.left.rows, p.right.rows)
	}
	return max(p.pairs, p.left.rows)
}

// resultSet returns what is known of a pairing's result.
func (g *joinGraph) resultSet(p *pairing) *joinSet {
	a, b := p.left, p.right
	s := &joinSet{relations: a.relations.union(b.relations), rows: p.rows, tableRows: max(a.tableRows, b.tableRows), classes: slices.Clone(a.classes)}
	s.width = g.width(s.relations)
	for k, stats := range b.classes {
		switch {
		case stats.distinct == 0:
		case s.classes[k].distinct == 0:
			s.classes[k] = stats
		default:
			s.classes[k] = joined(s.classes[k], stats)
		}
		s.classes[k].distinct = min(s.classes[k].distinct, s.rows)
	}
	return s
}
