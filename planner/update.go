package planner

import (
	"cmp"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// bindTargetRows binds the clauses of UPDATE or DELETE that choose rows.
func (b *binder) bindTargetRows(with *sqlparser.With, tables []sqlparser.TableExpr, where *sqlparser.Where,
	order sqlparser.OrderBy, limit *sqlparser.Limit,
) (rows relation, around surroundings, err error) {
	b.changesRows = true
	if around, err = b.bindWith(with, around); err != nil {
		return rows, around, err
	}
	if rows, err = b.bindFromWhere(tables, where, around); err != nil {
		return rows, around, err
	}
	c := b.newClause("ORDER BY", rows.fields, around)
	terms, err := c.bindOrderValues(order)
	if err != nil || limit == nil {
		return rows, around, err
	}
	p := b.project(b.attach(rows.node, *c.attachments))
	keys, _ := sortKeys(p, terms)
	if rows.node = p.extended(); len(keys) > 0 {
		rows.node = &plan.Sort{Input: rows.node, Keys: keys}
	}
	rows.node, err = b.bindLimit(rows.node, limit)
	return rows, around, err
}

// changeOf returns the removal of the rows of a scan that reach the top of node.
func changeOf(scan *plan.Scan, node plan.Node) rowChange {
	old := scan.Columns()
	// An outer join makes up rows that no table holds.
	return rowChange{table: scan.Table, old: old, input: filter(node, expr.Not(expr.IsNull(old[len(old)-1].Ref())))}
}

func notStored(what string) error {
	return sqlerr.New(sqlerr.WrongObject, "the target of %s must be one stored table", what)
}

func (b *binder) bindDelete(s *sqlparser.Delete) (*Change, error) {
	if bool(s.Ignore) || len(s.Partitions) > 0 {
		return nil, unsupported("IGNORE or PARTITION in DELETE")
	}
	b.blind, b.changeNeeds = s.With == nil && isBlind(s.TableExprs, s.Where, s.OrderBy, nil), catalog.MayDelete
	rows, _, err := b.bindTargetRows(s.With, s.TableExprs, s.Where, s.OrderBy, s.Limit)
	if err != nil {
		return nil, err
	}
	at := slices.IndexFunc(rows.fields, func(f field) bool {
		return len(s.Targets) == 0 || f.inTable(catalog.Fold(s.Targets[0].Name.String()), catalog.Fold(s.Targets[0].Qualifier.String()))
	})
	if len(s.Targets) > 1 || at < 0 || rows.fields[at].origin == nil {
		return nil, notStored("DELETE")
	}
	if err := b.requireOn(catalog.MayDelete, rows.fields[at].origin.Table); err != nil {
		return nil, err
	}
	return b.planChange(changeOf(rows.fields[at].origin, rows.node))
}

func (b *binder) bindUpdate(s *sqlparser.Update) (*Change, error) {
	if s.Ignore {
		return nil, unsupported("UPDATE IGNORE")
	}
	b.blind, b.changeNeeds = s.With == nil && isBlind(s.TableExprs, s.Where, s.OrderBy, s.Exprs), catalog.MayUpdate
	rows, around, err := b.bindTargetRows(s.With, s.TableExprs, s.Where, s.OrderBy, s.Limit)
	if err != nil {
		return nil, err
	}
	c := b.newClause("SET", rows.fields, around)
	var scan *plan.Scan
	for _, assignment := range s.Exprs {
		f, err := lookup(rows.fields, assignment.Name, c.name)
		switch {
		case f == nil:
			return nil, b.at(assignment.Name, cmp.Or(err, c.unknownColumn(assignment.Name)))
		case f.origin == nil || scan != nil && scan != f.origin:
			return nil, notStored("UPDATE")
		}
		scan = f.origin
	}
	if err := b.requireOn(catalog.MayUpdate, scan.Table); err != nil {
		return nil, err
	}
	values, assigned, err := c.bindAssignments(scan.Table, scan.Columns(), s.Exprs)
	if err != nil {
		return nil, err
	}
	change := changeOf(scan, b.attach(rows.node, *c.attachments))
	change.values, change.assigned = values, assigned
	return b.planChange(change)
}

// bindAssignments returns the row that SET makes of an old one, and the columns that it assigns.
// As the standard has it, every expression sees the old values.
func (c *clause) bindAssignments(table *catalog.Table, old []plan.Column, list sqlparser.UpdateExprs) (row []*expr.Expr, assigned []catalog.ColumnID, err error) {
	row = refsOf(old[:len(table.Columns)])
	for _, assignment := range list {
		position, err := findColumn(table, assignment.Name.Name.String(), sqlerr.UnknownColumn)
		if err == nil {
			row[position], err = c.bindValue(assignment.Expr, &table.Columns[position])
		}
		if err != nil {
			return nil, nil, c.at(assignment.Name, err)
		}
		assigned = append(assigned, table.Columns[position].ID)
	}
	for i, column := range table.Columns {
		if column.OnUpdate != "" && err == nil && !slices.Contains(assigned, column.ID) {
			column.Default, assigned = column.OnUpdate, append(assigned, column.ID)
			row[i], err = c.bindDefault(&column)
		}
	}
	return row, assigned, err
}

// bindValue binds an expression or DEFAULT, converted for a column.
func (c *clause) bindValue(e sqlparser.Expr, column *catalog.Column) (*expr.Expr, error) {
	if d, ok := e.(*sqlparser.Default); ok && d.ColName == "" {
		return c.bindDefault(column)
	}
	value, err := c.bind(e)
	if err != nil {
		return nil, err
	}
	return expr.Assign(value, *column)
}
