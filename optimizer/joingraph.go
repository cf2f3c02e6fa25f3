package optimizer

import (
	"cmp"
	"math"
	"math/bits"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// maxRelations is the most relations that are ordered together. Further joins nest.
const maxRelations = 256

// relationSet is a set of the relations of a join graph.
type relationSet [maxRelations / 64]uint64

func relationAt(i int) (s relationSet) {
	s[i/64] = 1 << (i % 64)
	return s
}

func (s relationSet) union(t relationSet) relationSet {
	return relationSet{s[0] | t[0], s[1] | t[1], s[2] | t[2], s[3] | t[3]}
}

func (s relationSet) intersects(t relationSet) bool {
	return s[0]&t[0]|s[1]&t[1]|s[2]&t[2]|s[3]&t[3] != 0
}
func (s relationSet) subsetOf(t relationSet) bool { return s.union(t) == t }

// A relation is an input of a run of joins.
//
// Inner joins can be made in any order. The right side of any other join is a relation with an
// attachment: it can only be joined by itself, to a set that has the relations its condition needs.
type relation struct {
	*fragment
	attachment *plan.Join
	needs      relationSet
	keys       []plan.JoinKey // of the attachment
}

// A class is columns that the inner joins make equal.
type class struct {
	members   []member // those of larger tables first
	columns   expr.ColumnSet
	relations relationSet
}

type member struct {
	plan.Column
	relation relationSet
}

// in returns a member from the given relations.
func (c *class) in(relations relationSet) plan.Column {
	return c.members[slices.IndexFunc(c.members, func(m member) bool { return m.relation.intersects(relations) })].Column
}

// A predicate is a condition of the inner joins that is no equality of columns.
type predicate struct {
	*expr.Expr
	needs relationSet
	share float64
}

// A carried column is one that sets of relations pass up until they hold all that it is wanted by.
type carried struct {
	of, wantedBy relationSet
	weight       float64
	isOutput     bool
}

// A joinGraph is a run of joins, taken apart.
type joinGraph struct {
	*optimizer
	relations  []*relation
	owners     map[expr.ColumnID]int // the relation of each column
	classes    []*class
	classOf    map[expr.ColumnID]int
	predicates []predicate
	columns    []carried
}

func (o *optimizer) newJoinGraph(root plan.Node) *joinGraph {
	g := &joinGraph{optimizer: o, owners: map[expr.ColumnID]int{}, classOf: map[expr.ColumnID]int{}}
	output := produced(root)
	_, conjuncts := g.collect(root, maxRelations)
	var equalities []*expr.Expr
	for _, e := range conjuncts {
		needs := g.relationsOf(e.Columns())
		if r := g.sole(needs); r != nil && r.attachment == nil {
			r.fragment = g.filter(r.fragment, []*expr.Expr{e})
		} else if key := g.asKey(e); key != nil && g.areInner(needs) {
			equalities = append(equalities, key)
		} else {
			g.predicates = append(g.predicates, predicate{Expr: e, needs: needs, share: o.selectivity(e, math.MaxInt32)})
		}
	}
	g.findClasses(equalities)
	g.findAttachedKeys()
	g.findCarried(output)
	return g
}

// collect adds the relations of n, up to room of them, and returns their set and the conditions on them.
func (g *joinGraph) collect(n plan.Node, room int) (relationSet, []*expr.Expr) {
	if f, ok := n.(*plan.Filter); ok && room > 1 && is[*plan.Join](f.Input) && !isVolatile(f) {
		if f.Input.(*plan.Join).Kind == plan.FullOuter {
			room = 1 // A condition above it belongs to neither side.
		}
		set, conjuncts := g.collect(f.Input, room)
		return set, append(conjuncts, f.Conjuncts...)
	}
	j, ok := n.(*plan.Join)
	if !ok || room < 2 || room < maxRelations && !g.enabled(joinOrder) {
		return g.add(&relation{fragment: g.plan(n)}), nil
	}
	if j.Kind == plan.RightOuter {
		j.Kind, j.Left, j.Right = plan.LeftOuter, j.Right, j.Left
	}
	if j.Kind == plan.Inner && !isVolatile(j) {
		before := len(g.relations)
		left, conjuncts := g.collect(j.Left, room-1)
		right, more := g.collect(j.Right, room-(len(g.relations)-before))
		return left.union(right), slices.Concat(conjuncts, more, j.On)
	}
	if j.Kind == plan.FullOuter && room < maxRelations {
		return g.add(&relation{fragment: g.plan(n)}), nil
	}
	if j.Kind == plan.FullOuter {
		room = 2
	}
	left, conjuncts := g.collect(j.Left, room-1)
	r := &relation{fragment: g.plan(j.Right), attachment: j, needs: left}
	if j.Kind != plan.Single && j.Kind != plan.FullOuter && !isVolatile(j) && g.enabled(joinOrder) {
		// A Single join must not see more rows than it was given, for one of them could fail it.
		r.needs = g.relationsOf(reads(j))
	}
	if j.Kind == plan.Mark {
		g.owners[j.Marker.ID] = len(g.relations)
	}
	return left.union(g.add(r)), conjuncts
}

func (g *joinGraph) add(r *relation) relationSet {
	for _, c := range r.Columns() {
		g.owners[c.ID] = len(g.relations)
	}
	g.relations = append(g.relations, r)
	return relationAt(len(g.relations) - 1)
}

func (g *joinGraph) relationsOf(columns expr.ColumnSet) (set relationSet) {
	for id := range columns.All() {
		if i, ok := g.owners[id]; ok {
			set = set.union(relationAt(i))
		}
	}
	return set
}

// sole returns the relation of a set that has just one.
func (g *joinGraph) sole(set relationSet) *relation {
	for w, word := range set {
		if i := 64*w + bits.TrailingZeros64(word); word != 0 && set == relationAt(i) {
			return g.relations[i]
		}
	}
	return nil
}

func (g *joinGraph) areInner(set relationSet) bool {
	for i, r := range g.relations {
		if r.attachment != nil && relationAt(i).intersects(set) {
			return false
		}
	}
	return true
}

// asKey returns an equality between values of two relations as one between columns, which it has
// the relations compute. It returns nil for any other condition.
func (g *joinGraph) asKey(e *expr.Expr) *expr.Expr {
	if e.Op != expr.OpEq {
		return nil
	}
	sets := convertAll(e.Args, func(arg *expr.Expr) relationSet { return g.relationsOf(arg.Columns()) })
	if g.sole(sets[0]) == nil || g.sole(sets[1]) == nil || sets[0] == sets[1] || !g.areInner(sets[0].union(sets[1])) {
		return nil
	}
	return comparison(expr.OpEq, g.compute(g.sole(sets[0]), e.Args[0]), g.compute(g.sole(sets[1]), e.Args[1]))
}

// compute returns a column of a relation that holds e.
func (g *joinGraph) compute(r *relation, e *expr.Expr) *expr.Expr {
	if e.Op == expr.OpColumn {
		return e
	}
	p, c := passing(r.node, r.Columns()), g.newColumn("", e.Type)
	define(p, c, e)
	r.fragment, g.owners[c.ID] = g.project(r.fragment, p), slices.Index(g.relations, r)
	return c.Ref()
}

func (g *joinGraph) findClasses(equalities []*expr.Expr) {
	for len(equalities) > 0 {
		c, ids := &class{}, expr.SetOf(equalities[0].Args[0].Column)
		for known := -1; known < len(c.members); {
			known = len(c.members)
			var inside []*expr.Expr
			inside, equalities = split(equalities, func(e *expr.Expr) bool { return e.Columns().Intersects(ids) })
			for _, e := range inside {
				g.addMember(c, e.Args[0])
				g.addMember(c, e.Args[1])
			}
			ids = ids.Union(columnsIn(inside...))
		}
		slices.SortStableFunc(c.members, func(a, b member) int { return cmp.Compare(g.sole(b.relation).rows, g.sole(a.relation).rows) })
		g.classes, c.columns = append(g.classes, c), ids
		for _, r := range g.relations {
			r.fragment = withEquals(r.fragment, ids)
		}
	}
}

func (g *joinGraph) addMember(c *class, column *expr.Expr) {
	if _, known := g.classOf[column.Column]; known {
		return
	}
	set, r := relationAt(g.owners[column.Column]), g.relations[g.owners[column.Column]]
	if c.relations.intersects(set) {
		// Joins compare one member from each side, so those of one relation must agree already.
		r.fragment = g.filter(r.fragment, []*expr.Expr{comparison(expr.OpEq, c.in(set).Ref(), column)})
	}
	g.classOf[column.Column], c.relations = len(g.classes), c.relations.union(set)
	c.members = append(c.members, member{plan.Column{ID: column.Column, Type: column.Type}, set})
}

// withEquals returns f with its placement's keys standing for all of a class.
func withEquals(f *fragment, equal expr.ColumnSet) *fragment {
	g := *f
	g.place = f.place.widened(equal)
	return &g
}

// widened returns p with each key that is among some equal columns standing for them all.
func (p placement) widened(equal expr.ColumnSet) placement {
	p.keys = convertAll(p.keys, func(key expr.ColumnSet) expr.ColumnSet {
		if key.Intersects(equal) {
			return key.Union(equal)
		}
		return key
	})
	return p
}

// findAttachedKeys takes the equalities that can be hashed out of each attachment's condition.
func (g *joinGraph) findAttachedKeys() {
	for i, r := range g.relations {
		if j := r.attachment; j != nil {
			j.On = only(j.On, func(e *expr.Expr) bool { return !g.takeKey(r, relationAt(i), e) })
		}
	}
}

func (g *joinGraph) takeKey(r *relation, own relationSet, e *expr.Expr) bool {
	if e.Op != expr.OpEq && e.Op != expr.OpNotDistinct || e.Volatile() {
		return false
	}
	left, right := e.Args[0], e.Args[1]
	if g.relationsOf(left.Columns()) == own {
		left, right = right, left
	}
	leftSet := g.relationsOf(left.Columns())
	other := g.sole(leftSet)
	if g.relationsOf(right.Columns()) != own || other == nil || other == r || left.Op != expr.OpColumn && other.attachment != nil {
		return false
	}
	r.keys = append(r.keys, plan.JoinKey{Left: g.compute(other, left).Column, Right: g.compute(r, right).Column, NullsEqual: e.Op != expr.OpEq})
	return true
}

func (g *joinGraph) findCarried(output expr.ColumnSet) {
	wantedBy := map[expr.ColumnID]relationSet{}
	want := func(columns expr.ColumnSet, by relationSet) {
		for id := range columns.All() {
			wantedBy[id] = wantedBy[id].union(by)
		}
	}
	for _, p := range g.predicates {
		want(p.Columns(), p.needs)
	}
	for i, r := range g.relations {
		if r.attachment != nil {
			want(reads(&plan.Join{Keys: r.keys, On: r.attachment.On, Test: r.attachment.Test}), r.needs.union(relationAt(i)))
		}
	}
	for i, r := range g.relations {
		for _, c := range r.Columns() {
			if k, ok := g.classOf[c.ID]; ok {
				want(expr.SetOf(c.ID), g.classes[k].relations)
			}
			g.columns = append(g.columns, carried{of: relationAt(i), wantedBy: wantedBy[c.ID], weight: weightOf(c), isOutput: output.Has(c.ID)})
		}
	}
}

// width returns the weight of the columns that a set of relations passes up.
func (g *joinGraph) width(set relationSet) (width float64) {
	for _, c := range g.columns {
		if c.of.intersects(set) && (c.isOutput || !c.wantedBy.subsetOf(set)) {
			width += c.weight
		}
	}
	return width
}
