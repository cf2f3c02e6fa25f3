package planner

import (
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// A block is one SELECT from WHERE on. It is planned in two passes, because an
// aggregate or window function in any clause adds to a node below them all: first
// every clause is bound in terms of FROM's columns, then the nodes are built and
// the expressions lifted over the grouping.
type block struct {
	*binder
	around surroundings
	from   relation
	items  []*item
	extras extras

	grouping
	windowing

	having, qualify *expr.Expr
	skyline         *skyline // on groups
	order           []sortTerm

	// What must be computed before each stage.
	beforeGrouping, beforeHaving, beforeWindows, beforeOutput []attachment
}

func (b *binder) newBlock(from relation, around surroundings) *block {
	return &block{binder: b, from: from, around: around}
}

func (b *binder) bindSelect(s *sqlparser.Select, around surroundings) (relation, error) {
	if err := b.bindLockAndInto(s.Lock, s.Into); err != nil {
		return relation{}, err
	}
	if s.SQLCalcFoundRows {
		return relation{}, unsupported("SQL_CALC_FOUND_ROWS")
	}
	from, err := b.bindFromWhere(s.From, s.Where, around)
	if err != nil {
		return relation{}, err
	}
	k := b.newBlock(from, around)
	if err := k.listItems(s); err != nil {
		return relation{}, err
	}
	return k.bindRest(s)
}

func (b *binder) bindFromWhere(tables []sqlparser.TableExpr, where *sqlparser.Where, around surroundings) (relation, error) {
	from, err := b.bindFrom(tables, around)
	if err != nil || where == nil {
		return from, err
	}
	c := b.newClause("WHERE", from.fields, around)
	condition, err := c.bindCondition(where.Expr)
	if err == nil {
		from.node = filter(b.attach(from.node, *c.attachments), condition)
	}
	return from, err
}

// rowClause returns a clause whose expressions see FROM's rows one by one.
func (k *block) rowClause(name string, aliases aliasRule) *clause {
	return &clause{
		binder: k.binder, name: name, around: k.around, fields: k.from.fields,
		block: k, aliases: aliases, attachments: &k.beforeGrouping,
	}
}

// groupClause returns a clause whose expressions see groups, if there are any.
func (k *block) groupClause(name string, aliases aliasRule, attachments *[]attachment) *clause {
	c := k.rowClause(name, aliases)
	c.afterGrouping, c.attachments = true, attachments
	return c
}

// outputClause returns a clause whose expressions also see window functions.
func (k *block) outputClause(name string, aliases aliasRule) *clause {
	c := k.groupClause(name, aliases, &k.beforeOutput)
	c.afterWindows = true
	return c
}

// bindRest binds and plans all that follows WHERE.
func (k *block) bindRest(s *sqlparser.Select) (relation, error) {
	for _, bind := range []func(*sqlparser.Select) error{
		k.bindSkylineOfRows, k.bindGroupBy, k.bindNamedWindows, k.bindItems,
		k.bindHaving, k.bindSkylineOfGroups, k.bindQualify, k.bindOrderBy,
	} {
		if err := bind(s); err != nil {
			return relation{}, err
		}
	}
	node := k.attach(k.from.node, k.beforeGrouping)
	if k.grouped() {
		err := k.liftAll()
		if err == nil {
			node, err = k.planGrouping(node)
		}
		if err != nil {
			return relation{}, err
		}
	}
	node = k.attach(node, k.beforeHaving)
	if k.having != nil {
		node = filter(node, k.having)
	}
	if k.skyline != nil {
		node = k.planSkyline(node, k.skyline)
	}
	node = k.attach(k.planWindows(k.attach(node, k.beforeWindows)), k.beforeOutput)
	if k.qualify != nil {
		node = filter(node, k.qualify)
	}
	return k.planOutput(node, s)
}

func (k *block) bindHaving(s *sqlparser.Select) (err error) {
	if s.Having != nil {
		k.having, err = k.groupClause("HAVING", keysFirst, &k.beforeHaving).bindCondition(s.Having.Expr)
	}
	return err
}

func (k *block) bindQualify(*sqlparser.Select) (err error) {
	if k.extras.qualify != nil {
		k.qualify, err = k.outputClause("QUALIFY", columnsFirst).bindCondition(k.extras.qualify)
	}
	return err
}

// planOutput plans the select list, DISTINCT, ORDER BY and LIMIT.
func (k *block) planOutput(node plan.Node, s *sqlparser.Select) (relation, error) {
	p := k.project(node)
	result := relation{fields: make([]field, len(k.items))}
	for i, item := range k.items {
		item.column = p.column(item.value, item.name)
		result.fields[i] = newField(item.column, item.name)
		result.fields[i].untyped = isUntyped(item.value)
	}
	output := result.columns()
	if s.Distinct {
		if err := k.orderDistinct(); err != nil {
			return relation{}, err
		}
		p = k.project(distinct(p.only(output), output))
	}
	keys, columns := sortKeys(p, k.order)
	node = p.only(append(output, columns...))
	if len(keys) > 0 {
		node = &plan.Sort{Input: node, Keys: keys}
	}
	node, err := k.bindLimit(node, s.Limit)
	if err != nil {
		return relation{}, err
	}
	result.node = k.project(node).only(output)
	return result, nil
}
