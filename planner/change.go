package planner

import (
	"cmp"
	"fmt"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// A rowChange describes any statement that changes a table, as one pipeline:
//
//	input → Delete the old row → compute the new → CHECK → Insert it
type rowChange struct {
	table *catalog.Table
	input plan.Node
	// old has the columns of the row to remove, and then its id, which is NULL if there is none.
	old []plan.Column
	// values has the columns of the row to add, converted already.
	values []*expr.Expr
	// adds says for which rows there is one to add, if not for all.
	adds, weight *expr.Expr
	assigned     []catalog.ColumnID
	once         bool
}

func (b *binder) planChange(c rowChange) (*Change, error) {
	change, node := &Change{Table: c.table, Assigned: c.assigned}, c.input
	if c.old != nil {
		change.Old, change.RowID = c.old[:len(c.table.Columns)], c.old[len(c.table.Columns)]
		deletion := &plan.Delete{Input: node, Table: c.table, RowID: change.RowID.ID, Once: c.once}
		for _, id := range c.table.Placement.Key {
			deletion.Key = append(deletion.Key, c.old[c.table.Position(id)].ID)
		}
		node = deletion
	}
	p := b.project(node)
	for i, value := range c.values {
		change.New = append(change.New, p.column(value, c.table.Columns[i].Name))
	}
	change.Stays = p.column(cmp.Or(c.adds, expr.Bool(c.values != nil)), "stays")
	if c.weight != nil {
		change.Weight = p.column(c.weight, "weight")
	}
	if node = p.extended(); c.values != nil {
		checked, err := b.enforceChecks(c.table, node, change)
		if err != nil {
			return nil, err
		}
		insert := &plan.Insert{Input: checked, Table: c.table, Values: plan.IDs(change.New)}
		if node = insert; c.adds != nil {
			insert.When = change.Stays.ID
		}
		if err := b.routeToPartitions(insert, change); err != nil {
			return nil, err
		}
	}
	change.Query = b.finish(node, nil)
	return change, nil
}

func (b *binder) enforceChecks(table *catalog.Table, node plan.Node, change *Change) (plan.Node, error) {
	for _, check := range table.Checks {
		holds, err := b.bindCheck(table, check, change.New)
		if err != nil {
			return nil, err
		}
		message := fmt.Sprintf("a row of table '%s' violates constraint '%s': CHECK (%s)", table.Name, check.Name, check.SQL)
		node = filter(node, expr.Require(expr.Or(expr.Not(change.Stays.Ref()), holds), sqlerr.CheckViolated, message))
	}
	return node, nil
}

// bindCheck binds a table's check on a row that is in the given columns.
func (b *binder) bindCheck(table *catalog.Table, check catalog.Check, row []plan.Column) (*expr.Expr, error) {
	return b.bindOnRow(table, fmt.Sprintf("constraint '%s'", check.Name), "NOT NOT ("+check.SQL+"\n)", row)
}

// bindOnRow binds an expression of a table's definition.
func (b *binder) bindOnRow(table *catalog.Table, what, sql string, row []plan.Column) (*expr.Expr, error) {
	inner, e, err := b.storedExpression(sql)
	if err != nil {
		return nil, err
	}
	c := inner.newClause(what, fieldsOf(table, table.Name, row), surroundings{})
	value, err := c.bind(e)
	if err != nil {
		return nil, sqlerr.From(err).At(sqlerr.Position{})
	}
	if len(*c.attachments) > 0 || value.Volatile() {
		return nil, unsupported("a subquery or a random value in %s", what)
	}
	return value, nil
}

// fieldsOf names the columns that hold a row of a table.
func fieldsOf(table *catalog.Table, alias string, row []plan.Column) []field {
	fields := make([]field, len(table.Columns))
	for i, c := range table.Columns {
		fields[i] = newField(row[i], c.Name)
		fields[i].table, fields[i].database = catalog.Fold(alias), catalog.Fold(table.Database)
	}
	return fields
}

// storedExpression parses an expression of the dictionary, and returns a binder for it.
func (b *binder) storedExpression(sql string) (*binder, sqlparser.Expr, error) {
	inner, err := b.other("SELECT ("+sql+"\n)", b.database)
	if err != nil {
		return nil, nil, err
	}
	if s, ok := inner.text.AST.(*sqlparser.Select); ok {
		if item, ok := s.SelectExprs.Exprs[0].(*sqlparser.AliasedExpr); ok {
			return inner, item.Expr, nil
		}
	}
	return nil, nil, sqlerr.New(sqlerr.Corrupt, "%s is not an expression", sql)
}
