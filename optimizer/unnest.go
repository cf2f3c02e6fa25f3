package optimizer

import (
	"cmp"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// Subqueries are unnested by one method, after Neumann and Kemper. The domain of a dependent join
// is the distinct values of the left columns that its right side refers to. The right side is
// rewritten to compute its result for the whole domain at once, with those values as extra
// columns, and then joins the left side on them like any table.
//
// The domain is pushed down the right side until nothing below refers to it. If the conditions
// there equate each outer column with an inner one, that column stands in and no domain is needed.
// The result may then cover values that the left side lacks, which the join ignores.

func (o *optimizer) unnestAll() (err error) {
	var unnest func(n plan.Node) plan.Node
	unnest = func(n plan.Node) plan.Node {
		j, ok := rewriteInputs(n, unnest).(*plan.Join)
		if !ok || !j.Dependent {
			return n
		}
		u := &unnesting{optimizer: o, join: j}
		n = u.run()
		err = cmp.Or(err, u.err)
		return n
	}
	for i := range o.shared { // Definitions that are added on the way are unnested already.
		if o.shared[i] != nil {
			unnested := unnest(o.shared[i])
			o.shared[i] = unnested
		}
	}
	o.root = unnest(o.root)
	return err
}

type unnesting struct {
	*optimizer
	join     *plan.Join
	outer    []plan.Column
	outerSet expr.ColumnSet
	err      error
}

// A binding lists the columns that hold the values of the outer ones.
type binding []plan.Column

func (u *unnesting) run() plan.Node {
	j := u.join
	j.Dependent = false
	var used expr.ColumnSet
	plan.Walk(j.Right, func(n plan.Node) { used = used.Union(reads(n)) })
	u.outer = only(j.Left.Columns(), func(c plan.Column) bool { return used.Has(c.ID) })
	u.outerSet = setOf(u.outer)
	right, conjuncts := u.hoist(j.Right)
	if j.Right, j.On = right, append(j.On, conjuncts...); !u.refers(right) {
		return j
	}
	if whole := u.singleRow(); whole != nil {
		return whole
	}
	right, b := u.bind(right)
	j.Right, j.On = right, append(j.On, match(u.outer, b)...)
	return j
}

func (u *unnesting) refers(n plan.Node) bool {
	return holds(n, func(n plan.Node) bool { return reads(n).Intersects(u.outerSet) })
}

func match(a, b binding) []*expr.Expr {
	conjuncts := make([]*expr.Expr, len(a))
	for i := range a {
		conjuncts[i] = comparison(expr.OpNotDistinct, a[i].Ref(), b[i].Ref())
	}
	return conjuncts
}

func (u *unnesting) substitution(b binding) map[expr.ColumnID]*expr.Expr {
	columns := map[expr.ColumnID]*expr.Expr{}
	for i, c := range u.outer {
		columns[c.ID] = b[i].Ref()
	}
	return columns
}

// hoist takes out of n the conditions on outer columns that could as well be tested above it.
func (u *unnesting) hoist(n plan.Node) (_ plan.Node, conjuncts []*expr.Expr) {
	isOuter := func(e *expr.Expr) bool { return e.Columns().Intersects(u.outerSet) && !e.Volatile() }
	var more []*expr.Expr
	switch n := n.(type) {
	case *plan.Filter:
		input, below := u.hoist(n.Input)
		conjuncts, more = split(flatten(n.Conjuncts), isOuter)
		return filtered(input, more), append(below, conjuncts...)
	case *plan.Sort:
		return u.hoist(n.Input)
	case *plan.Project:
		n.Input, conjuncts = u.hoist(n.Input)
		passThrough(n, columnsIn(conjuncts...))
	case *plan.Join:
		if followsLeft(n.Kind) {
			n.Left, conjuncts = u.hoist(n.Left)
		}
		if n.Kind == plan.Inner {
			n.Right, more = u.hoist(n.Right)
			conjuncts = append(conjuncts, more...)
			more, n.On = split(n.On, isOuter)
		}
	}
	return n, append(conjuncts, more...)
}

// passThrough makes a projection produce those of the given columns that its input has.
func passThrough(p *plan.Project, columns expr.ColumnSet) {
	missing := columns.Minus(setOf(p.Output))
	for _, c := range p.Input.Columns() {
		if missing.Has(c.ID) {
			define(p, c, c.Ref())
		}
	}
}

// singleRow unnests a subquery that aggregates without grouping. That has a row for every left
// row, so an outer join can supply the missing ones with no need of the domain.
func (u *unnesting) singleRow() plan.Node {
	j, below := u.join, u.join.Right
	var projects []*plan.Project
	for p, ok := below.(*plan.Project); ok; p, ok = below.(*plan.Project) {
		projects, below = append(projects, p), p.Input
	}
	a, ok := below.(*plan.Aggregate)
	if !ok || len(a.Keys) > 0 || j.Kind != plan.Inner && (len(j.On) > 0 || j.Kind != plan.Single && j.Kind != plan.LeftOuter) {
		return nil
	}
	left := j.Left.Columns()
	grouped, b := u.bindGroups(a)
	result := u.fillGroups(j.Left, u.outer, grouped, b)
	for _, p := range slices.Backward(projects) {
		p.Input, result = result, p
		passThrough(p, setOf(left))
	}
	return filtered(result, j.On)
}

func (u *unnesting) bindGroups(a *plan.Aggregate) (*plan.Aggregate, binding) {
	input, b := u.bind(a.Input)
	a.Input = input
	for _, c := range b {
		if !setOf(a.Keys).Has(c.ID) {
			a.Keys = append(a.Keys, c)
		}
	}
	return a, b
}

// fillGroups joins rows to their groups, giving those that have none the aggregates of no rows.
func (u *unnesting) fillGroups(rows plan.Node, keys binding, groups *plan.Aggregate, b binding) plan.Node {
	p := passing(&plan.Join{Kind: plan.LeftOuter, Left: rows, Right: groups, On: match(keys, b)}, rows.Columns())
	for i, call := range groups.Calls {
		value := call.Output.Ref()
		if empty := call.Func.OfNoRows(); !empty.Null {
			groups.Calls[i].Output = u.newColumn(call.Output.Name, call.Output.Type)
			value = coalesce(groups.Calls[i].Output.Ref(), expr.Const(empty, call.Output.Type))
		}
		define(p, call.Output, value)
	}
	return p
}

// bind returns n computed for every value of the domain.
func (u *unnesting) bind(n plan.Node) (plan.Node, binding) {
	n, conjuncts := u.hoist(n)
	var b binding
	if u.refers(n) {
		n, b = u.bindOperator(n)
	} else if b, conjuncts = u.standIns(n, conjuncts); b == nil {
		j := &plan.Join{Left: n}
		j.Right, b = u.domain()
		n = j
	}
	return filtered(n, substituteAll(conjuncts, u.substitution(b))), b
}

// standIns finds an inner column that equals each outer one, and returns what is left of the conjuncts.
func (u *unnesting) standIns(n plan.Node, conjuncts []*expr.Expr) (binding, []*expr.Expr) {
	var b binding
	rest, inner, known := slices.Clone(conjuncts), n.Columns(), notNull(n)
	for _, outer := range u.outer {
		at := slices.IndexFunc(inner, func(c plan.Column) bool {
			return c.Type == outer.Type && slices.ContainsFunc(rest, equates(c, outer))
		})
		if at < 0 {
			return nil, conjuncts
		}
		b, rest = append(b, inner[at]), slices.DeleteFunc(rest, equates(inner[at], outer))
		if !known.Has(inner[at].ID) {
			rest = append(rest, expr.Not(expr.IsNull(inner[at].Ref())))
		}
	}
	return b, rest
}

func equates(a, b plan.Column) func(*expr.Expr) bool {
	return func(e *expr.Expr) bool { return equatesColumns(e) && e.Columns().Equal(expr.SetOf(a.ID, b.ID)) }
}

// domain returns a new copy of the domain, or of more than it.
func (u *unnesting) domain() (plan.Node, binding) {
	source := u.domainSource(&u.join.Left)
	if holds(*source, varies) {
		if verifyColumns(*source, expr.ColumnSet{}) == nil && !holds(*source, is[*plan.WorkTable]) {
			*source = u.share(*source, "outer rows") // so that both readers see the same
		} else if holds(*source, isVolatile) {
			u.err = sqlerr.New(sqlerr.NotSupported, "a subquery cannot refer to random values of a correlated subquery")
		}
	}
	ids := map[expr.ColumnID]expr.ColumnID{}
	distinct := &plan.Aggregate{Input: u.copyTree(*source, ids), Keys: slices.Clone(u.outer)}
	for i, c := range u.outer {
		distinct.Keys[i].ID = ids[c.ID]
	}
	return distinct, slices.Clone(distinct.Keys)
}

// domainSource passes over earlier subqueries, whose copying would double the plan at each.
func (u *unnesting) domainSource(at *plan.Node) *plan.Node {
	for below := at; ; {
		switch n := (*below).(type) {
		case *plan.Join:
			if n.Kind == plan.Inner || !followsLeft(n.Kind) || !u.outerSet.SubsetOf(produced(n.Left)) {
				return at
			}
			at, below = &n.Left, &n.Left
		case *plan.Project, *plan.Filter:
			below = n.Inputs()[0]
		default:
			return at
		}
	}
}

func (u *unnesting) bindOperator(n plan.Node) (_ plan.Node, b binding) {
	switch n := n.(type) {
	case *plan.Filter:
		n.Input, b = u.bind(n.Input)
		n.Conjuncts = substituteAll(n.Conjuncts, u.substitution(b))
	case *plan.Project:
		n.Input, b = u.bind(n.Input)
		n.Exprs = substituteAll(n.Exprs, u.substitution(b))
		passThrough(n, setOf(b))
	case *plan.Aggregate:
		if len(n.Keys) > 0 {
			return u.bindGroups(n)
		}
		domain, keys := u.domain()
		groups, b := u.bindGroups(n)
		return u.fillGroups(domain, keys, groups, b), keys
	case *plan.Window:
		n.Input, b = u.bind(n.Input)
		n.Partition = setOf(b).With(n.Partition...).IDs()
	case *plan.Skyline:
		n.Input, b = u.bind(n.Input)
		n.Partition = setOf(b).With(n.Partition...).IDs()
	case *plan.Limit:
		return u.bindLimit(n)
	case *plan.Join:
		return u.bindJoin(n)
	case *plan.Union:
		return u.bindUnion(n)
	default:
		u.err, b = sqlerr.New(sqlerr.NotSupported, "a recursive query cannot refer to the columns of a query around it"), u.outer
	}
	return n, b
}

// bindLimit numbers the rows of each value of the domain.
func (u *unnesting) bindLimit(n *plan.Limit) (plan.Node, binding) {
	number := u.newColumn("row_number", types.Of(types.BigInt))
	w := &plan.Window{Calls: []plan.WindowCall{{AggCall: plan.AggCall{Output: number}, Window: plan.RowNumber}}}
	if sort, ok := n.Input.(*plan.Sort); ok {
		w.Order = sort.Keys
	}
	input, b := u.bind(n.Input)
	w.Input, w.Partition = input, setOf(b).IDs()
	conjuncts := []*expr.Expr{comparison(expr.OpGt, number.Ref(), expr.Int(n.Offset))}
	if n.Count != plan.NoLimit {
		conjuncts = append(conjuncts, comparison(expr.OpLe, number.Ref(), expr.Int(n.Offset+n.Count)))
	}
	return filtered(w, conjuncts), b
}

func (u *unnesting) bindJoin(j *plan.Join) (plan.Node, binding) {
	if j.Kind == plan.RightOuter || j.Kind == plan.Inner && !u.refers(j.Left) {
		if j.Left, j.Right = j.Right, j.Left; j.Kind == plan.RightOuter {
			j.Kind = plan.LeftOuter
		}
	}
	var left, right binding
	j.Left, left = u.bind(j.Left)
	if j.On = substituteAll(j.On, u.substitution(left)); j.Test != nil {
		j.Test = j.Test.Substitute(u.substitution(left))
	}
	if j.Kind == plan.FullOuter || u.refers(j.Right) {
		j.Right, right = u.bind(j.Right)
		j.On = append(j.On, match(left, right)...)
	}
	if j.Kind != plan.FullOuter {
		return j, left
	}
	p, either := passing(j, j.Columns()), make(binding, len(left))
	for i, c := range left {
		either[i] = u.newColumn(c.Name, c.Type)
		define(p, either[i], coalesce(c.Ref(), right[i].Ref()))
	}
	return p, either
}

func (u *unnesting) bindUnion(n *plan.Union) (plan.Node, binding) {
	for i, branch := range n.Branches {
		var b binding
		n.Branches[i], b = u.bind(branch)
		n.From[i] = slices.Concat(n.From[i], plan.IDs(b))
	}
	b := convertAll(u.outer, func(c plan.Column) plan.Column { return u.newColumn(c.Name, c.Type) })
	n.Output = slices.Concat(n.Output, b)
	return n, b
}
