package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// pushFilters moves each condition as far down as it can go, and simplifies the joins that it passes.
func (o *optimizer) pushFilters(n plan.Node) plan.Node { return o.push(n, nil) }

// push returns n filtered by conjuncts.
func (o *optimizer) push(n plan.Node, conjuncts []*expr.Expr) plan.Node {
	if slices.ContainsFunc(conjuncts, isNeverTrue) && !holds(n, writes) {
		return &plan.Values{Output: n.Columns()}
	}
	var down, rest []*expr.Expr
	switch n := n.(type) {
	case *plan.Filter:
		rest, down = split(flatten(n.Conjuncts, conjuncts), (*expr.Expr).Volatile)
		return filtered(o.push(n.Input, down), rest)
	case *plan.Project:
		if onlyPasses(n) {
			return o.push(n.Input, conjuncts)
		}
		down, rest = throughProject(n, conjuncts)
	case *plan.Join:
		return o.pushIntoJoin(n, conjuncts)
	case *plan.Union:
		o.pushIntoUnion(n, conjuncts)
		return n
	case *plan.Sort:
		down = conjuncts
	case *plan.Aggregate:
		down, rest = onGroups(n, plan.IDs(n.Keys), conjuncts)
	case *plan.Window:
		down, rest = onGroups(n, n.Partition, conjuncts)
	case *plan.Skyline:
		down, rest = onGroups(n, n.Partition, conjuncts)
	default:
		rest = conjuncts
	}
	return filtered(rewriteInputs(n, func(input plan.Node) plan.Node { return o.push(input, down) }), rest)
}

// onGroups picks out the conjuncts that keep or drop whole groups of n's input.
func onGroups(n plan.Node, keys []expr.ColumnID, conjuncts []*expr.Expr) (down, rest []*expr.Expr) {
	if len(keys) == 0 || len(conjuncts) == 0 {
		return nil, conjuncts
	}
	return split(conjuncts, avoiding(produced(n).Minus(expr.SetOf(keys...))))
}

func throughProject(p *plan.Project, conjuncts []*expr.Expr) (down, rest []*expr.Expr) {
	// Substituting through many projections can double an expression at each.
	const maxNodes = 1000
	if len(conjuncts) == 0 {
		return nil, nil
	}
	defined := definitions(p)
	for _, e := range conjuncts {
		if below := e.Substitute(defined); isLarge(below, maxNodes+len(e.Args)) || below.Volatile() {
			rest = append(rest, e)
		} else {
			down = append(down, below)
		}
	}
	return flatten(down), rest
}

func (o *optimizer) pushIntoUnion(u *plan.Union, conjuncts []*expr.Expr) {
	for b, branch := range u.Branches {
		from := map[expr.ColumnID]*expr.Expr{}
		for i, c := range u.Output {
			from[c.ID] = expr.Column(u.From[b][i], c.Type)
		}
		u.Branches[b] = o.push(branch, substituteAll(conjuncts, from))
	}
}

func (o *optimizer) pushIntoJoin(j *plan.Join, conjuncts []*expr.Expr) plan.Node {
	if j.Kind == plan.Mark {
		if replaced := o.simplifyMark(j, conjuncts); replaced != nil {
			return replaced
		}
	}
	left, right := simplifyJoin(j, conjuncts)
	var toLeft, toRight, rest []*expr.Expr
	switch on := flatten(j.On); j.Kind {
	case plan.Inner:
		on = flatten(on, conjuncts)
		on = appendNew(on, throughEqualities(on, on)...)
		toLeft, on = split(on, avoiding(right))
		toRight, j.On = split(on, avoiding(left))
		toLeft = appendNew(toLeft, slices.Concat(impliedOn(j.On, left), unpadded(j.Left, j.On))...)
		toRight = appendNew(toRight, slices.Concat(impliedOn(j.On, right), unpadded(j.Right, j.On))...)
	case plan.FullOuter:
		rest = conjuncts
	default:
		toLeft, rest = split(conjuncts, avoiding(right.With(j.Marker.ID)))
		toRight, j.On = split(on, avoiding(left))
		toRight = appendNew(toRight, only(throughEqualities(toLeft, j.On), avoiding(left))...)
		toRight = appendNew(toRight, impliedOn(j.On, right)...)
		if j.Kind == plan.Semi {
			var more []*expr.Expr
			more, j.On = split(j.On, avoiding(right))
			toLeft = appendNew(toLeft, more...)
		}
	}
	j.Left, j.Right = o.push(j.Left, toLeft), o.push(j.Right, toRight)
	return filtered(j, rest)
}

// unpadded returns IS NOT NULL for those columns of n that an outer join may fill with NULLs, and
// that cannot be NULL under some conjuncts. That lets the join become an inner one.
func unpadded(n plan.Node, conjuncts []*expr.Expr) (tests []*expr.Expr) {
	j, ok := n.(*plan.Join)
	if !ok {
		return nil
	}
	var padded []plan.Column
	if j.Kind == plan.LeftOuter || j.Kind == plan.FullOuter {
		padded = j.Right.Columns()
	}
	if j.Kind == plan.RightOuter || j.Kind == plan.FullOuter {
		padded = slices.Concat(padded, j.Left.Columns())
	}
	if len(padded) > 0 {
		for _, c := range keepColumns(padded, rejectedNulls(conjuncts)) {
			tests = append(tests, expr.Not(expr.IsNull(c.Ref())))
		}
	}
	return append(tests, unpadded(j.Left, conjuncts)...)
}

// simplifyJoin gives a join the simplest kind that is right under the conjuncts above it,
// and returns the columns of its two sides.
func simplifyJoin(j *plan.Join, above []*expr.Expr) (left, right expr.ColumnSet) {
	left, right = produced(j.Left), produced(j.Right)
	rejects := func(columns expr.ColumnSet) bool {
		return slices.ContainsFunc(above, func(e *expr.Expr) bool { return e.RejectsNulls(columns) })
	}
	if j.Kind == plan.RightOuter || j.Kind == plan.FullOuter && rejects(right) {
		j.Left, j.Right, left, right = j.Right, j.Left, right, left
		j.Kind = plan.LeftOuter
	}
	if j.Kind == plan.FullOuter && rejects(left) || j.Kind == plan.Single && isUnique(j.Right, pinned(j.On, right)) {
		j.Kind = plan.LeftOuter
	}
	if j.Kind == plan.LeftOuter && rejects(right) {
		j.Kind = plan.Inner
	}
	if slices.ContainsFunc(j.On, func(e *expr.Expr) bool { return e.Op == expr.OpNotDistinct }) {
		known := notNull(j.Left).Union(notNull(j.Right))
		j.On = convertAll(j.On, func(e *expr.Expr) *expr.Expr {
			if e.Op == expr.OpNotDistinct && (!nullable(e.Args[0], known) || !nullable(e.Args[1], known)) {
				return comparison(expr.OpEq, e.Args[0], e.Args[1])
			}
			return e
		})
	}
	return left, right
}

// simplifyMark makes a Mark join a Semi or an Anti join if one of the conjuncts above it is its
// marker or the opposite. It then returns the filtered join, and otherwise nil.
func (o *optimizer) simplifyMark(j *plan.Join, conjuncts []*expr.Expr) plan.Node {
	if j.Test != nil && !nullable(j.Test, notNull(j.Left).Union(notNull(j.Right))) {
		j.On, j.Test = append(j.On, j.Test), nil
	}
	marker := j.Marker
	found := slices.ContainsFunc(conjuncts, marker.Ref().Equal)
	switch {
	case found && j.Test != nil:
		j.Kind, j.On = plan.Semi, append(j.On, j.Test)
	case found:
		j.Kind = plan.Semi
	case j.Test == nil && slices.ContainsFunc(conjuncts, expr.Not(marker.Ref()).Equal):
		j.Kind = plan.Anti
	default:
		return nil
	}
	j.Test, j.Marker = nil, plan.Column{}
	p := passing(j, j.Columns())
	define(p, marker, expr.Bool(found))
	return o.push(p, conjuncts)
}
