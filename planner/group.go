package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// grouping is the part of a block that GROUP BY and aggregates fill.
type grouping struct {
	hasGroupBy bool
	keys       []groupKey
	// sets is nil for a plain GROUP BY. Otherwise it lists the keys of each
	// grouping set, and setNumber tells their rows apart.
	sets       [][]int
	setNumber  plan.Column
	aggregates []aggregate

	mentions  map[expr.ColumnID]*sqlparser.ColName // for the position of an error
	lentEarly []*expr.Expr                         // to subqueries, before any aggregate was seen
}

// A groupKey is a value of FROM's rows, and the column that holds it in a group.
type groupKey struct {
	value  *expr.Expr
	output plan.Column
}

func (g *grouping) grouped() bool { return g.hasGroupBy || len(g.aggregates) > 0 }

func (g *grouping) keyOf(e *expr.Expr) *groupKey {
	if i := g.keyIndex(e); i >= 0 {
		return &g.keys[i]
	}
	return nil
}

func (g *grouping) keyIndex(e *expr.Expr) int {
	return slices.IndexFunc(g.keys, func(key groupKey) bool { return key.value.Equal(e) })
}

func (g *grouping) mention(id expr.ColumnID, name *sqlparser.ColName) {
	if g.mentions == nil {
		g.mentions = map[expr.ColumnID]*sqlparser.ColName{}
	}
	if g.mentions[id] == nil {
		g.mentions[id] = name
	}
}

func (k *block) bindGroupBy(s *sqlparser.Select) error {
	if s.GroupBy == nil {
		return nil
	}
	g := groupByBinder{block: k, clause: k.rowClause("GROUP BY", columnsFirst), itemKeys: map[*item]int{}}
	sets, err := g.bindList(s.GroupBy)
	if err != nil {
		return err
	}
	k.hasGroupBy = true
	if len(sets) > 1 {
		k.useSets(sets)
	}
	for i := range k.keys {
		key := &k.keys[i]
		f := k.fieldOf(key.value)
		switch {
		case f == nil:
			key.output = k.newColumn("", key.value.Type)
		case k.sets == nil:
			key.output = f.Column
		default:
			key.output = k.newColumn(f.Name, f.Type)
		}
	}
	for item, i := range g.itemKeys {
		item.value, item.grouped = k.keys[i].output.Ref(), true
	}
	return nil
}

// fieldOf returns the field of FROM that e merely reads, or nil.
func (k *block) fieldOf(e *expr.Expr) *field {
	if e.Op == expr.OpColumn {
		for i := range k.from.fields {
			if f := &k.from.fields[i]; f.ID == e.Column && f.Type == e.Type {
				return f
			}
		}
	}
	return nil
}

// A groupByBinder adds the keys of GROUP BY to a block.
type groupByBinder struct {
	block    *block
	clause   *clause
	itemKeys map[*item]int // the items that GROUP BY names by position or alias
}

// bindKey returns the index of the key that e stands for.
func (g *groupByBinder) bindKey(e sqlparser.Expr) (int, error) {
	item, err := g.block.itemAt(e, g.clause.name)
	if name, ok := e.(*sqlparser.ColName); ok {
		// An ambiguous column gives way to an alias, or else fails below.
		column, _ := lookup(g.clause.fields, name, g.clause.name)
		item, err = g.clause.aliased(name, column)
	}
	if err != nil {
		return 0, g.block.at(e, err)
	}
	if item != nil {
		return g.bindItemKey(item)
	}
	value, err := g.clause.bind(e)
	if err != nil {
		return 0, err
	}
	return g.addKey(value)
}

func (g *groupByBinder) bindItemKey(item *item) (int, error) {
	if i, ok := g.itemKeys[item]; ok {
		return i, nil
	}
	value, err := g.clause.bindItem(item)
	if err != nil {
		return 0, err
	}
	i, err := g.addKey(value)
	if !isUntyped(value) {
		g.itemKeys[item] = i
	}
	return i, err
}

func (g *groupByBinder) addKey(value *expr.Expr) (int, error) {
	k := g.block
	value = typed(value)
	if i := k.keyIndex(value); i >= 0 {
		return i, nil
	}
	if len(k.keys) == MaxColumns {
		return 0, tooManyColumns("GROUP BY")
	}
	k.keys = append(k.keys, groupKey{value: value})
	return len(k.keys) - 1, nil
}

// bindAll binds GROUP BY ALL: every item that has columns but no aggregate.
func (g *groupByBinder) bindAll() ([]int, error) {
	var keys []int
	for _, item := range g.block.items {
		hasColumn, hasAggregate := item.field != nil, false
		inspect(item.syntax, func(node sqlparser.SQLNode) bool {
			switch n := node.(type) {
			case *sqlparser.ColName:
				hasColumn = true
			case *sqlparser.FuncExpr:
				call, err := parseCall(n)
				hasAggregate = hasAggregate || err == nil && (call.over != nil || aggregateBuilder(call.name) != nil)
			case *sqlparser.Subquery:
				return false
			}
			return true
		})
		if hasColumn && !hasAggregate {
			i, err := g.bindItemKey(item)
			if err != nil {
				return nil, err
			}
			keys = append(keys, i)
		}
	}
	return keys, nil
}

func isAll(list []sqlparser.Expr) bool {
	_, all := sqltext.Marked(list[0], sqltext.MarkAll)
	return all && len(list) == 1
}

// lift restates an expression over FROM's rows as one over the groups.
func (k *block) lift(e *expr.Expr) (*expr.Expr, error) {
	return substitute(e, func(e *expr.Expr) (*expr.Expr, error) {
		if e.Op == expr.OpConst {
			return e, nil
		}
		if key := k.keyOf(e); key != nil {
			return key.output.Ref(), nil
		}
		f := k.fieldOf(e)
		switch {
		case f == nil:
			return nil, nil
		case k.determined(e.Column):
			return k.addAggregate(aggregate{function: plan.AnyValue, args: []*expr.Expr{e}, result: e.Type, name: f.Name}), nil
		}
		err := sqlerr.New(sqlerr.NotInGroupBy, "column '%s' must be in GROUP BY or inside an aggregate", f.Name).
			WithHint("ANY_VALUE(%s) takes its value from any row of the group.", f.Name)
		if name := k.mentions[f.ID]; name != nil {
			return nil, k.at(name, err)
		}
		return nil, err
	})
}

// determined reports whether every grouping set holds the primary key of a column's table.
func (k *block) determined(id expr.ColumnID) bool {
	return k.sets == nil && slices.ContainsFunc(k.from.fields, func(f field) bool {
		return f.ID == id && len(f.rowKey) > 0 && !slices.ContainsFunc(f.rowKey, func(part expr.ColumnID) bool {
			return !slices.ContainsFunc(k.keys, func(key groupKey) bool { return key.output.ID == part })
		})
	})
}

// lend lifts a value for a subquery, whose plan cannot be changed later. Without
// GROUP BY it is not yet known whether there will be groups, and if there are the
// value is an error, which liftAll reports.
func (k *block) lend(value *expr.Expr) (*expr.Expr, error) {
	if k.hasGroupBy {
		return k.lift(value)
	}
	k.lentEarly = append(k.lentEarly, value)
	return value, nil
}

// liftAll lifts every expression that is computed above the grouping.
func (k *block) liftAll() error {
	var places []**expr.Expr
	add := func(values []*expr.Expr, terms []sortTerm) {
		for i := range values {
			places = append(places, &values[i])
		}
		for i := range terms {
			places = append(places, &terms[i].value)
		}
	}
	for _, item := range k.items {
		places = append(places, &item.value)
	}
	places = append(places, &k.having, &k.qualify)
	add(k.lentEarly, k.order)
	if k.skyline != nil {
		add(k.skyline.partition, k.skyline.terms)
	}
	for _, w := range k.windows {
		add(w.partition, w.order)
		add(w.args, w.aggregate.order)
		places = append(places, &w.bounds[0], &w.bounds[1])
	}
	for _, attachments := range [][]attachment{k.beforeHaving, k.beforeWindows, k.beforeOutput} {
		for i := range attachments {
			places = append(places, attachments[i].expression())
		}
	}
	for _, place := range places {
		if *place == nil {
			continue
		}
		var err error
		if *place, err = k.lift(*place); err != nil {
			return err
		}
	}
	return nil
}

// planGrouping plans the Aggregate, and the computing of its keys and arguments.
func (k *block) planGrouping(input plan.Node) (plan.Node, error) {
	p := k.project(input)
	node := &plan.Aggregate{}
	for _, key := range k.keys {
		switch {
		case k.sets != nil:
			node.Keys = append(node.Keys, p.column(key.value, ""))
		case k.fieldOf(key.value) != nil:
			node.Keys = append(node.Keys, key.output)
		default:
			node.Keys = append(node.Keys, p.define(key.output, key.value))
		}
	}
	for _, a := range k.aggregates {
		node.Calls = append(node.Calls, a.plan(p))
	}
	if k.sets != nil {
		return k.planSets(p, node)
	}
	if len(node.Keys) == 0 && len(node.Calls) == 0 {
		return oneRow(), nil // GROUP BY ()
	}
	node.Input = p.extended()
	return node, nil
}
