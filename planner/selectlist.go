package planner

import (
	"strconv"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// maxDefaultName is the most characters of an expression's text that name its column.
const maxDefaultName = 256

// An item is one column of the select list.
type item struct {
	name   string
	syntax sqlparser.Expr // or, from a *:
	field  *field

	value   *expr.Expr  // once it is bound
	grouped bool        // GROUP BY named the item, and value is that key
	column  plan.Column // once it is planned
}

// extras are the clauses that reach the binder as items of the select list.
type extras struct {
	qualify                  sqlparser.Expr
	rowSkyline, groupSkyline []sqlparser.Expr
}

// listItems expands stars and names the items, so that other clauses can refer to them.
func (k *block) listItems(s *sqlparser.Select) error {
	spans := k.text.Block(s).Items
	for i, e := range s.SelectExprs.Exprs {
		var err error
		switch e := e.(type) {
		case *sqlparser.StarExpr:
			err = k.at(e, k.expandStar(e.TableName))
		case *sqlparser.AliasedExpr:
			if _, star := sqltext.Marked(e.Expr, sqltext.MarkStar); star {
				err = k.expandStar(sqlparser.TableName{})
			} else if i < len(spans) {
				k.items = append(k.items, &item{name: k.itemName(e, spans[i]), syntax: e.Expr})
			} else {
				err = k.extras.add(e.Expr)
			}
		default:
			err = unsupported("NEXT VALUE")
		}
		if err != nil {
			return err
		}
		if len(k.items) > MaxColumns {
			return tooManyColumns("the select list")
		}
	}
	return nil
}

func (x *extras) add(e sqlparser.Expr) error {
	if args, ok := sqltext.Marked(e, sqltext.MarkQualify); ok && len(args) == 1 && x.qualify == nil {
		x.qualify = args[0]
	} else if args, ok := sqltext.Marked(e, sqltext.MarkSkyline); ok && x.rowSkyline == nil {
		x.rowSkyline = args
	} else if args, ok := sqltext.Marked(e, sqltext.MarkGroupSkyline); ok && x.groupSkyline == nil {
		x.groupSkyline = args
	} else {
		return sqlerr.New(sqlerr.Syntax, "a SELECT takes one QUALIFY with one condition, and one SKYLINE")
	}
	return nil
}

// itemName returns an item's alias, its column's name, or else its text.
func (k *block) itemName(e *sqlparser.AliasedExpr, span sqltext.Span) string {
	if !e.As.IsEmpty() {
		return e.As.String()
	}
	text := k.text.Text[span.Start:span.End]
	switch e := e.Expr.(type) {
	case *sqlparser.ColName:
		return e.Name.String()
	case *sqlparser.Literal:
		if e.Type == sqlparser.StrVal && e.Val != "" {
			text = e.Val
		}
	}
	return firstRunes(text, maxDefaultName)
}

func firstRunes(s string, n int) string {
	for i := range s {
		if n--; n < 0 {
			return s[:i]
		}
	}
	return s
}

func (k *block) expandStar(qualifier sqlparser.TableName) error {
	table, database := catalog.Fold(qualifier.Name.String()), catalog.Fold(qualifier.Qualifier.String())
	before := len(k.items)
	var tables []string
	for _, f := range k.from.fields {
		if table == "" && !f.hidden || table != "" && f.inTable(table, database) {
			k.items = append(k.items, &item{name: f.Name, field: &f})
		}
		tables = append(tables, f.table)
	}
	switch {
	case len(k.items) > before:
		return nil
	case table == "":
		return sqlerr.New(sqlerr.Syntax, "SELECT * needs a FROM")
	}
	return suggest(sqlerr.New(sqlerr.NoSuchTableToDrop, "FROM has no table '%s'", qualifier.Name.String()), table, tables)
}

func (k *block) bindItems(*sqlparser.Select) error {
	list := k.outputClause("the select list", noAliases)
	for _, item := range k.items {
		var err error
		if item.value, err = list.bindItem(item); err != nil {
			return err
		}
	}
	return nil
}

// bindItem binds an item in a clause, which need not be the select list: an
// alias stands for its expression.
func (c *clause) bindItem(item *item) (*expr.Expr, error) {
	switch {
	case item.grouped && c.afterGrouping:
		return item.value, nil
	case item.field != nil:
		return item.field.ref(), nil
	case item.value != nil && c.afterGrouping && item.value.Volatile():
		// The item and its alias must see one value, so the earlier of them computes it.
		item.value = c.once(item.value)
		return item.value, nil
	}
	aliases := c.aliases
	defer func() { c.aliases = aliases }()
	c.aliases = noAliases
	return c.bind(item.syntax)
}

// itemNamed returns the item with the given name, or nil.
func (k *block) itemNamed(name, clauseName string) (*item, error) {
	var found *item
	for _, item := range k.items {
		switch {
		case !catalog.SameName(item.name, name):
		case found == nil:
			found = item
		case !sameItem(found, item):
			return nil, sqlerr.New(sqlerr.AmbiguousColumn, "column '%s' in %s is ambiguous: the select list has it twice", name, clauseName)
		}
	}
	return found, nil
}

func sameItem(a, b *item) bool {
	if a.value != nil && b.value != nil {
		return a.value.Equal(b.value)
	}
	if a.field != nil || b.field != nil {
		return a.field != nil && b.field != nil && a.field.ID == b.field.ID
	}
	return sqlparser.Equals.Expr(a.syntax, b.syntax)
}

// itemAt returns the item that e names by position, or nil if e is no integer.
func (k *block) itemAt(e sqlparser.Expr, clauseName string) (*item, error) {
	literal, ok := e.(*sqlparser.Literal)
	if !ok || literal.Type != sqlparser.IntVal {
		return nil, nil
	}
	n, err := strconv.Atoi(literal.Val)
	if err != nil || n < 1 || n > len(k.items) {
		return nil, sqlerr.New(sqlerr.UnknownColumn, "%s position %s is not in the select list, which has %d columns", clauseName, literal.Val, len(k.items))
	}
	return k.items[n-1], nil
}
