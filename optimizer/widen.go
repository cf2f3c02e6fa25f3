package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/plan/form"
	"github.com/warehouse/warehouse/internal/types"
)

// A Computation is a plan whose rows have a known form. Its output has the form's columns.
type Computation struct {
	Form form.Form
	Plan *plan.Plan
	// The rest are estimates: of the result's size, and of the work to compute it, to keep it and to read it again.
	Rows, Bytes, Work, Keeping, Reading float64
}

const (
	// costVisit is for each row of a part's tables. The search leaves out most of what scans cost,
	// being the same for all its plans, but for a narrow query that is nearly everything.
	costVisit = 2.0
	// costKept is to decode and test a number of a kept result, which one core does.
	costKept = 3.0
	// costGroup is more for each group that has text in its key, and for each that is to be kept.
	costGroup = 200.0
)

// Work estimates what a part costs the query. That may be less than it costs alone, since joins send filters into it.
func (d *Draft) Work(p *Part) float64 {
	outermost := p
	for outermost.Outer != nil {
		outermost = outermost.Outer
	}
	return min(d.workAlone(p), d.workAlone(outermost))
}

func (d *Draft) workAlone(p *Part) float64 {
	if p.work == 0 {
		if c := d.Compute(p, form.Demand{}.With(&p.Form)); c != nil {
			p.work = c.Work
		}
	}
	return p.work
}

// Compute plans a part by itself, widened to meet a demand as far as it can be. It returns nil
// if the result would not serve the part. The draft, in which nothing has been replaced, stays as it is.
//
// The form is found afresh from the widened plan, so a fault here can only cost a miss.
func (d *Draft) Compute(p *Part, demand form.Demand) *Computation {
	o := &optimizer{env: d.optimizer.env, lastColumn: d.optimizer.lastColumn, keepsIDs: true}
	for _, definition := range d.optimizer.shared {
		if definition != nil {
			definition = o.copyTree(definition, nil)
		}
		o.shared = append(o.shared, definition)
	}
	dropped := map[*expr.Expr]bool{}
	for _, c := range p.meaning.conditions {
		dropped[c.origin] = !c.IsAmong(demand.Conditions)
	}
	root := o.copyTree(o.opened(*p.at, dropped), nil)
	if a, ok := root.(*plan.Aggregate); ok && p.Form.Mergeable {
		o.refine(a, demand.Varying)
	}
	columns := o.columnsByName(root)
	var added []*expr.Expr
	for _, c := range demand.Conditions {
		if !c.IsAmong(p.Form.Conditions) && every(c.Columns, func(name form.Digest) bool { return columns[name].ID != 0 }) {
			added = append(added, c.Bind(func(name form.Digest) expr.ColumnID { return columns[name].ID }))
		}
	}
	// Those of the part come first, and in their order.
	for i, name := range slices.Concat(p.Form.Columns, form.Set(demand.Columns, demand.Varying)) {
		if c, found := columns[name]; found && (i < len(p.Form.Columns) || !slices.Contains(p.Form.Columns, name)) {
			o.output = append(o.output, c)
		}
	}
	m := o.interpreter().meaning(root)
	if m == nil {
		return nil
	}
	c := &Computation{Form: m.formOf(root)}
	// What is added is on columns that can be tested here, which for groups are their keys.
	for _, e := range added {
		c.Form.Conditions = append(c.Form.Conditions, form.NewCondition(e, m.name))
	}
	if c.Form.Columns = m.namesOf(o.output); !c.Form.Serves(&p.Form) {
		return nil
	}
	o.root = o.push(root, added)
	err := o.prune()
	if err == nil {
		c.Plan, err = (&Draft{o}).Finish()
	}
	if err != nil {
		return nil
	}
	const bytesPerNumber = 8
	numbers := o.planned.rows * widthOf(o.output)
	c.Rows, c.Bytes, c.Reading = o.planned.rows, numbers*bytesPerNumber, numbers*costKept
	c.Work = o.planned.work + o.fixedCost + float64(p.rows)*costVisit/o.parallelism(len(o.env.Map(catalog.DefaultMap).Vprocs))
	for _, f := range o.fragments {
		if f != nil {
			c.Work += f.work
		}
	}
	c.Work += costGroup * textGroups(c.Plan)
	if c.Keeping = c.Reading; c.Form.Grouped {
		c.Keeping += costGroup * c.Rows
	}
	return c
}

// textGroups estimates the groups that a plan makes by keys with text in them.
func textGroups(p *plan.Plan) (groups float64) {
	for _, s := range p.Steps {
		plan.Walk(s.Root, func(n plan.Node) {
			if a, ok := n.(*plan.Aggregate); ok && widthOf(a.Keys) > float64(len(a.Keys)) {
				groups += a.Groups * float64(len(s.Sites))
			}
		})
	}
	return groups
}

func (o *optimizer) columnsByName(n plan.Node) map[form.Digest]plan.Column {
	columns := map[form.Digest]plan.Column{}
	if m := o.interpreter().meaning(n); m != nil {
		for _, c := range n.Columns() {
			columns[m.name(c.ID)] = c
		}
	}
	return columns
}

// refine groups by further columns too.
func (o *optimizer) refine(a *plan.Aggregate, names []form.Digest) {
	have, columns := o.columnsByName(a), map[form.Digest]plan.Column{}
	if input := o.interpreter().meaning(a.Input); input != nil {
		input = input.plain()
		for _, c := range a.Input.Columns() {
			columns[input.name(c.ID)] = c
		}
	}
	p := passing(a.Input, a.Input.Columns())
	for _, name := range names {
		// 0 and -0 are one group, and a condition could tell them apart.
		if c, found := columns[name]; found && have[name].ID == 0 && c.Type.Class() != types.FloatClass {
			key := o.newColumn(c.Name, c.Type)
			define(p, key, c.Ref())
			a.Input, a.Keys = p, append(a.Keys, key)
		}
	}
}

// opened returns n without some of its lifted conditions, and with every column that could come up
// from its tables. It shares nodes with n.
func (o *optimizer) opened(n plan.Node, dropped map[*expr.Expr]bool) plan.Node {
	stays := func(e *expr.Expr) bool { return !dropped[e] }
	switch n := n.(type) {
	case *plan.Scan:
		s := *n
		s.Read = slices.Clone(n.Read)
		for _, stored := range only(n.Table.Columns, func(c catalog.Column) bool {
			return !slices.ContainsFunc(n.Read, func(read plan.ScanColumn) bool { return read.Source == c.ID })
		}) {
			s.Read = append(s.Read, plan.ScanColumn{Column: o.newColumn(stored.Name, stored.Type), Source: stored.ID})
		}
		return &s
	case *plan.Filter:
		// Even with no conditions left, it makes groups into plain rows, as the part's form has them.
		return &plan.Filter{Input: o.opened(n.Input, dropped), Conjuncts: only(n.Conjuncts, stays)}
	case *plan.Sort:
		return &plan.Sort{Input: o.opened(n.Input, dropped), Keys: n.Keys}
	case *plan.Aggregate:
		return &plan.Aggregate{Input: o.opened(n.Input, dropped), Keys: n.Keys, Calls: n.Calls}
	case *plan.Project:
		p := &plan.Project{Input: o.opened(n.Input, dropped), Output: slices.Clone(n.Output), Exprs: slices.Clone(n.Exprs)}
		for _, c := range keepColumns(p.Input.Columns(), produced(p.Input).Minus(produced(n))) {
			define(p, c, c.Ref())
		}
		return p
	case *plan.Join:
		j := *n
		if j.Narrowed = false; followsLeft(j.Kind) {
			j.Left = o.opened(j.Left, dropped)
		}
		switch j.Kind {
		case plan.Inner:
			j.Right, j.On = o.opened(j.Right, dropped), only(j.On, stays)
		case plan.LeftOuter:
			j.Right = o.opened(j.Right, nil)
		}
		return &j
	}
	return n
}
