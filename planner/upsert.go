package planner

import (
	"cmp"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// An INSERT that deals with duplicate keys behaves as if it took its rows one by one. The engine
// divides them into waves in which no two share a key, and each wave is a join with the table.

// stageInsert returns the first part of such an INSERT, which yields the complete rows.
func (b *binder) stageInsert(s *sqlparser.Insert, table *catalog.Table, rows relation) (*Change, error) {
	change := &Change{Table: table, New: rows.columns(), Query: b.finish(rows.node, nil)}
	change.Resolve = func(source *Source) ([]*Change, error) {
		// Each plan needs a binder of its own.
		read := func() (*binder, relation) {
			fresh := newBinder(b.text, b.env)
			fresh.changesRows = true
			return fresh, fresh.read(source, source.Columns)
		}
		if s.Action == sqlparser.ReplaceAct {
			return planReplace(table, read)
		}
		fresh, rows := read()
		plan := fresh.planInsertNew
		if len(s.OnDup) > 0 {
			plan = func(table *catalog.Table, rows relation) (*Change, error) { return fresh.planUpsert(s, table, rows) }
		}
		change, err := plan(table, rows)
		return []*Change{change}, err
	}
	// A statement that is wrong must fail even if it has no rows.
	_, err := change.Resolve(&Source{Columns: table.Columns})
	return change, err
}

// joinOnKey joins new rows and the table on one of its keys, and returns the scan's columns too.
func (b *binder) joinOnKey(kind plan.JoinKind, node plan.Node, row []plan.Column, table *catalog.Table, key catalog.Index) (*plan.Join, []plan.Column) {
	join := b.newJoin(kind, node, b.scan(table, "").node)
	old := join.Right.Columns()
	for _, id := range key.Columns {
		i := table.Position(id)
		join.On = append(join.On, &expr.Expr{Op: expr.OpEq, Type: types.Of(types.Bool), Args: []*expr.Expr{row[i].Ref(), old[i].Ref()}})
	}
	return join, old
}

// planReplace deletes the rows that have any of the new keys, and then inserts.
func planReplace(table *catalog.Table, read func() (*binder, relation)) (changes []*Change, err error) {
	for _, key := range table.UniqueKeys() {
		b, rows := read()
		join, old := b.joinOnKey(plan.Inner, rows.node, rows.columns(), table, key)
		change, err := b.planChange(rowChange{table: table, input: join, old: old})
		if err != nil {
			return nil, err
		}
		changes = append(changes, change)
	}
	b, rows := read()
	change, err := b.planChange(rowChange{table: table, input: rows.node, values: rows.refs()})
	return append(changes, change), err
}

// planInsertNew inserts the rows whose keys are all new.
func (b *binder) planInsertNew(table *catalog.Table, rows relation) (*Change, error) {
	for _, key := range table.UniqueKeys() {
		rows.node, _ = b.joinOnKey(plan.Anti, rows.node, rows.columns(), table, key)
	}
	return b.planChange(rowChange{table: table, input: rows.node, values: rows.refs()})
}

// planUpsert updates the row that has the first of a new row's keys, or else inserts it.
func (b *binder) planUpsert(s *sqlparser.Insert, table *catalog.Table, rows relation) (*Change, error) {
	node, old, err := b.findDuplicates(table, rows)
	if err != nil {
		return nil, err
	}
	fields := fieldsOf(table, table.Name, old)
	if alias := s.RowAlias; alias != nil {
		named := fieldsOf(table, alias.TableName.String(), rows.columns())
		if len(alias.Columns) > 0 {
			return nil, unsupported("a list of columns after the alias of the new row")
		}
		for i := range named {
			named[i].hidden = true
		}
		fields = append(fields, named...)
	}
	c := b.newClause("ON DUPLICATE KEY UPDATE", fields, surroundings{})
	c.proposed = fieldsOf(table, table.Name, rows.columns())
	updated, _, err := c.bindAssignments(table, old, sqlparser.UpdateExprs(s.OnDup))
	if err != nil {
		return nil, err
	}
	change := rowChange{table: table, input: b.attach(node, *c.attachments), old: old, once: true, values: make([]*expr.Expr, len(updated))}
	isNew := expr.IsNull(old[len(updated)].Ref())
	for i, value := range updated {
		change.values[i] = either(isNew, rows.fields[i].Ref(), value)
	}
	// MySQL counts 1 for a row that is inserted, 2 for one that is changed, and 0 for one that stays the same.
	same, err := c.compareRows(expr.OpNotDistinct, updated, refsOf(old[:len(updated)]))
	if err != nil {
		return nil, err
	}
	change.weight = either(isNew, bigInteger(1), either(same, bigInteger(0), bigInteger(2)))
	return b.planChange(change)
}

// findDuplicates adds to each new row the columns of the first row that it collides with.
func (b *binder) findDuplicates(table *catalog.Table, rows relation) (node plan.Node, old []plan.Column, err error) {
	node = rows.node
	for _, key := range table.UniqueKeys() {
		var found []plan.Column
		if node, found = b.joinOnKey(plan.LeftOuter, node, rows.columns(), table, key); old != nil {
			p, none := b.project(node), expr.IsNull(old[len(old)-1].Ref())
			for i, c := range found {
				found[i] = p.column(either(none, c.Ref(), old[i].Ref()), c.Name)
			}
			node = p.extended()
		}
		old = found
	}
	return node, old, b.checkLimits()
}

// either is a CASE of two values of one type.
func either(condition, then, otherwise *expr.Expr) *expr.Expr {
	return &expr.Expr{Op: expr.OpCase, Type: then.Type, Args: []*expr.Expr{condition, then, otherwise}}
}

// bindProposed binds VALUES(column).
func (c *clause) bindProposed(e *sqlparser.ValuesFuncExpr) (*expr.Expr, error) {
	if c.proposed == nil {
		return nil, sqlerr.New(sqlerr.Syntax, "VALUES(column) belongs in ON DUPLICATE KEY UPDATE")
	}
	f, err := lookup(c.proposed, e.Name, c.name)
	if f == nil {
		return nil, cmp.Or(err, c.unknownColumn(e.Name))
	}
	return f.ref(), nil
}
