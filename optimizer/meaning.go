package optimizer

import (
	"maps"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/plan/form"
)

// This file finds the form of each node of a rewritten plan, from the bottom up.

// A meaning is a form in the making. It is not changed once it has been returned.
type meaning struct {
	// factors is the set of relations whose product the conditions select from, so the order of inner joins is lost.
	factors    []form.Digest
	conditions []lifted
	grouped    bool
	keys       []form.Digest
	order      form.Digest
	names      map[expr.ColumnID]form.Digest
}

// lifted is a condition, and the conjunct in the plan that it came from.
type lifted struct {
	form.Condition
	origin *expr.Expr
}

func (m *meaning) name(id expr.ColumnID) form.Digest { return m.names[id] }

func (m *meaning) namesOf(columns []plan.Column) []form.Digest {
	return convertAll(plan.IDs(columns), m.name)
}

func (m *meaning) formOf(n plan.Node) form.Form {
	a, isAggregate := n.(*plan.Aggregate)
	return form.Form{
		Shape: form.Begin("shape").List(m.factors).Flag(m.grouped).Sum(), Conditions: convertAll(m.conditions, func(c lifted) form.Condition { return c.Condition }),
		Grouped: m.grouped, Keys: m.keys, Mergeable: isAggregate && every(a.Calls, isMergeable), Order: m.order, Columns: m.namesOf(n.Columns()),
	}
}

// apart returns m with every name changed by a salt, as another copy of the same rows.
func (m *meaning) apart(salt form.Digest) *meaning {
	other := &meaning{factors: form.Set(convertAll(m.factors, salt.With)), names: make(map[expr.ColumnID]form.Digest, len(m.names))}
	for id, name := range m.names {
		other.names[id] = salt.With(name)
	}
	for _, c := range m.conditions {
		other.conditions = append(other.conditions, lifted{c.On(convertAll(c.Columns, salt.With)), c.origin})
	}
	return other
}

// seal returns m as one factor, which takes in every condition that does not rise further.
func (m *meaning) seal(rises func(lifted) bool) *meaning {
	rising, staying := split(m.conditions, rises)
	ids := form.Set(convertAll(staying, func(c lifted) form.Digest { return c.ID }))
	whole := form.Begin("sealed").List(m.factors).List(ids).Flag(m.grouped).List(m.keys).Digest(m.order).Sum()
	sealed := (&meaning{factors: []form.Digest{whole}, conditions: rising, names: m.names}).apart(whole)
	// The rows are still in order, and the same ones in another will not do.
	if m.order != (form.Digest{}) {
		sealed.order = whole.With(m.order)
	}
	return sealed
}

func (m *meaning) sealed() *meaning { return m.seal(func(lifted) bool { return false }) }

// plain returns a copy of m to which conditions and factors can be added.
func (m *meaning) plain() *meaning {
	if m.grouped {
		return m.seal(func(c lifted) bool { return c.KeepsGroups(m.keys) })
	}
	return &meaning{factors: m.factors, conditions: slices.Clip(m.conditions), order: m.order, names: m.names}
}

func (m *meaning) lift(conjuncts []*expr.Expr) *meaning {
	for _, e := range conjuncts {
		m.conditions = append(m.conditions, lifted{form.NewCondition(e, m.name), e})
	}
	return m
}

// An interpreter finds meanings. A node has none if its rows depend on more than its tables.
type interpreter struct {
	shared []plan.Node
	known  map[plan.Node]*meaning
}

func (o *optimizer) interpreter() *interpreter {
	return &interpreter{shared: o.shared, known: map[plan.Node]*meaning{}}
}

func (in *interpreter) meaning(n plan.Node) *meaning {
	m, found := in.known[n]
	if !found {
		m = in.interpret(n)
		in.known[n] = m
	}
	return m
}

func (in *interpreter) interpret(n plan.Node) *meaning {
	inputs := convertAll(n.Inputs(), func(input *plan.Node) *meaning { return in.meaning(*input) })
	if slices.Contains(inputs, nil) || isVolatile(n) {
		return nil
	}
	switch n := n.(type) {
	case *plan.Scan:
		return meaningOfScan(n)
	case *plan.Shared:
		return in.meaningOfShared(n)
	case *plan.Filter:
		return inputs[0].plain().lift(n.Conjuncts)
	case *plan.Project:
		return meaningOfProject(n, inputs[0])
	case *plan.Sort:
		m := *inputs[0]
		m.order = m.spellOrder(form.Begin("order"), n.Keys).Sum()
		return &m
	case *plan.Join:
		return meaningOfJoin(n, inputs[0].plain(), inputs[1])
	case *plan.Aggregate:
		return meaningOfAggregate(n, inputs[0].plain())
	}
	return meaningOfOther(n, convertAll(inputs, (*meaning).sealed))
}

func storedName(t *catalog.Table, c plan.ScanColumn) form.Digest {
	return form.Begin("stored").Number(int64(t.ID)).Number(int64(c.Source)).Type(c.Type).Sum()
}

func meaningOfScan(s *plan.Scan) *meaning {
	m := &meaning{factors: []form.Digest{form.Begin("table").Number(int64(s.Table.ID)).Sum()}, names: map[expr.ColumnID]form.Digest{}}
	for _, c := range s.Read {
		if m.names[c.ID] = storedName(s.Table, c); c.Source == plan.RowIDSource {
			return nil
		}
	}
	if s.Fresh {
		return nil
	}
	return m
}

func (in *interpreter) meaningOfShared(s *plan.Shared) *meaning {
	definition := in.meaning(in.shared[s.Index])
	if definition == nil {
		return nil
	}
	whole := definition.sealed()
	m := &meaning{factors: whole.factors, names: map[expr.ColumnID]form.Digest{}}
	for i, c := range s.Output {
		m.names[c.ID] = whole.name(s.From[i])
	}
	return m
}

func meaningOfProject(p *plan.Project, input *meaning) *meaning {
	m := *input
	m.names = make(map[expr.ColumnID]form.Digest, len(p.Exprs))
	for i, e := range p.Exprs {
		if c := p.Output[i]; e.Op == expr.OpColumn {
			m.names[c.ID] = input.name(e.Column)
		} else {
			m.names[c.ID] = form.Begin("computed").Type(c.Type).Expr(e, input.name).Sum()
		}
	}
	return &m
}

func bothNames(left, right map[expr.ColumnID]form.Digest) map[expr.ColumnID]form.Digest {
	names := maps.Clone(left)
	maps.Copy(names, right)
	return names
}

func meaningOfJoin(j *plan.Join, left, right *meaning) *meaning {
	if j.Kind == plan.Inner {
		if right = right.plain(); slices.ContainsFunc(right.factors, func(f form.Digest) bool { return slices.Contains(left.factors, f) }) {
			right = right.apart(form.Begin("again").List(left.factors).Sum())
		}
		m := &meaning{factors: form.Set(left.factors, right.factors), conditions: slices.Concat(left.conditions, right.conditions), names: bothNames(left.names, right.names)}
		return m.lift(j.On)
	}
	if !followsLeft(j.Kind) {
		left = left.sealed()
	}
	right = right.sealed().apart(form.Begin("beside").List(left.factors).Sum())
	pair := (&meaning{names: bothNames(left.names, right.names)}).lift(j.On)
	text := form.Begin("join").Number(int64(j.Kind)).List(right.factors).List(form.Set(convertAll(pair.conditions, func(c lifted) form.Digest { return c.ID })))
	if j.Test != nil {
		text = text.Expr(j.Test, pair.name)
	}
	// The join is a further factor. A column that it may fill with NULLs is no longer what it was below.
	factor := text.Sum()
	m := &meaning{factors: form.Set(left.factors, []form.Digest{factor}), conditions: left.conditions, names: bothNames(left.names, right.apart(factor).names)}
	if j.Kind == plan.Mark {
		m.names[j.Marker.ID] = factor
	}
	if !followsLeft(j.Kind) {
		return m.sealed()
	}
	return m
}

func meaningOfAggregate(a *plan.Aggregate, input *meaning) *meaning {
	m := &meaning{
		factors: input.factors, conditions: input.conditions, grouped: true, keys: form.Set(input.namesOf(a.Keys)), names: map[expr.ColumnID]form.Digest{},
	}
	for _, key := range a.Keys {
		m.names[key.ID] = input.name(key.ID)
	}
	for _, call := range a.Calls {
		m.names[call.Output.ID] = input.spellCall(form.Begin("call"), call).Sum()
	}
	return m
}

func (m *meaning) spellOrder(t form.Text, keys []plan.SortKey) form.Text {
	t = t.Number(int64(len(keys)))
	for _, key := range keys {
		t = t.Digest(m.name(key.Column)).Flag(key.Descending).Flag(key.NullsLast)
	}
	return t
}

func (m *meaning) spellCall(t form.Text, call plan.AggCall) form.Text {
	return m.spellOrder(t.Word(string(call.Func)).List(convertAll(call.Args, m.name)).Flag(call.Distinct).Value(call.Param).Type(call.Output.Type), call.Order)
}

// meaningOfOther is for the nodes that no condition rises through. Their inputs are sealed.
func meaningOfOther(n plan.Node, inputs []*meaning) *meaning {
	m, text := &meaning{names: map[expr.ColumnID]form.Digest{}}, form.Text(nil)
	if len(inputs) == 1 {
		m = inputs[0]
	}
	switch n := n.(type) {
	case *plan.Limit:
		text = form.Begin("limit").Number(n.Offset).Number(n.Count)
	case *plan.Skyline:
		text = m.spellOrder(form.Begin("skyline").List(convertAll(n.Partition, m.name)), n.Keys)
	case *plan.Window:
		text = m.spellOrder(form.Begin("window").List(convertAll(n.Partition, m.name)), n.Order)
		for _, call := range n.Calls {
			t := m.spellCall(form.Begin("over"), call.AggCall).Word(string(call.Window)).Number(call.N).Flag(call.Frame.Range)
			for _, b := range []plan.Bound{call.Frame.Start, call.Frame.End} {
				t = t.Number(int64(b.Kind)).Number(b.Rows).Digest(m.name(b.Value))
			}
			m.names[call.Output.ID] = t.Sum()
		}
	case *plan.Union:
		text = form.Begin("union")
		for b, input := range inputs {
			text = text.List(input.factors).List(convertAll(n.From[b], input.name))
		}
		m.number(n.Output)
	case *plan.Values:
		text = form.Begin("values").Number(int64(len(n.Rows))).Number(int64(len(n.Output)))
		for _, e := range expressions(n) {
			text = text.Expr(e, m.name)
		}
		m.number(n.Output)
	default:
		return nil
	}
	m.factors = append(slices.Clip(m.factors), text.Sum())
	return m.sealed()
}

// number names columns by their positions.
func (m *meaning) number(columns []plan.Column) {
	for i, c := range columns {
		m.names[c.ID] = form.Begin("position").Number(int64(i)).Type(c.Type).Sum()
	}
}
