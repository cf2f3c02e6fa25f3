package planner

import (
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// A field is a column as names see it.
type field struct {
	plan.Column
	key             string // Name, folded
	table, database string // folded; empty if they cannot qualify it
	// untyped says that the column is a bare NULL. It has some type in the plan,
	// but takes whatever type its use needs.
	untyped bool
	// hidden says that USING has merged the column, so it answers only to its table's name.
	hidden bool
	// rowKey is the primary key of the column's table.
	rowKey []expr.ColumnID
	// origin is the scan of a table's own column, in a statement that changes rows.
	origin *plan.Scan
}

func newField(c plan.Column, name string) field {
	c.Name = name
	return field{Column: c, key: catalog.Fold(name)}
}

func (f field) ref() *expr.Expr {
	if f.untyped {
		return null()
	}
	return f.Ref()
}

func (f field) inTable(table, database string) bool {
	return f.table == table && (database == "" || f.database == database)
}

// A relation is a plan with names for its columns. The node may produce more.
type relation struct {
	node   plan.Node
	fields []field
}

func (r relation) columns() []plan.Column {
	columns := make([]plan.Column, len(r.fields))
	for i, f := range r.fields {
		columns[i] = f.Column
	}
	return columns
}

func (r relation) refs() []*expr.Expr {
	refs := make([]*expr.Expr, len(r.fields))
	for i, f := range r.fields {
		refs[i] = f.ref()
	}
	return refs
}

// surroundings are the names that a query inherits.
type surroundings struct {
	outer *clause // the clause that holds the query, if it can be correlated
	ctes  *cte
}

// correlations grows whenever a query uses a column of its surroundings.
func (s surroundings) correlations() int {
	n := 0
	for c := s.outer; c != nil; c = c.around.outer {
		n += len(c.lent)
	}
	return n
}

// aliasRule says when a bare name in a clause means an item of the select list.
type aliasRule uint8

const (
	noAliases    aliasRule = iota
	columnsFirst           // if FROM has no such column, or grouping has removed it
	keysFirst              // unless the name is that of a grouping column
)

// A clause is a place where expressions are bound.
type clause struct {
	*binder
	name   string // for errors
	around surroundings
	fields []field

	// block is set in the clauses of a SELECT that may use aliases or aggregates.
	block         *block
	aliases       aliasRule
	afterGrouping bool // aggregates are allowed, and columns must be grouped
	afterWindows  bool // window functions are allowed

	// attachments collects what must be computed before the clause's expressions.
	attachments *[]attachment
	// proposed is the new row, in ON DUPLICATE KEY UPDATE.
	proposed []field
	// lent logs the clause's columns that queries inside it have used.
	lent []expr.ColumnID
}

func (b *binder) newClause(name string, fields []field, around surroundings) *clause {
	return &clause{binder: b, name: name, fields: fields, around: around, attachments: new([]attachment)}
}

// inside returns the surroundings of a query inside the clause.
func (c *clause) inside() surroundings { return surroundings{outer: c, ctes: c.around.ctes} }

// bindColumn resolves a name in the nearest clause that has it.
func (c *clause) bindColumn(name *sqlparser.ColName) (*expr.Expr, error) {
	for owner := c; owner != nil; owner = owner.around.outer {
		f, err := lookup(owner.fields, name, owner.name)
		if owner == c {
			if item, err := c.aliased(name, f); err != nil {
				return nil, err
			} else if item != nil {
				return c.bindItem(item)
			}
		}
		if err != nil {
			return nil, err
		}
		if f == nil {
			continue
		}
		value := f.ref()
		if owner.afterGrouping {
			owner.block.mention(f.ID, name)
		}
		if owner == c {
			return value, nil
		}
		return owner.lend(value)
	}
	return nil, c.unknownColumn(name)
}

// lend returns a value of the clause as a query inside the clause must refer to it.
func (c *clause) lend(value *expr.Expr) (*expr.Expr, error) {
	if c.afterGrouping {
		var err error
		if value, err = c.block.lend(value); err != nil {
			return nil, err
		}
	}
	c.lent = appendColumns(c.lent, value)
	return value, nil
}

// aliased returns the select item that a name means, if it means one. column is
// what FROM has under that name.
func (c *clause) aliased(name *sqlparser.ColName, column *field) (*item, error) {
	if c.aliases == noAliases || !name.Qualifier.IsEmpty() {
		return nil, nil
	}
	if column != nil {
		available := c.aliases == columnsFirst && (!c.afterGrouping || !c.block.grouped())
		if available || c.block.keyOf(column.Ref()) != nil {
			return nil, nil
		}
	}
	return c.block.itemNamed(name.Name.String(), c.name)
}

// lookup returns the field that a name means, or nil.
func lookup(fields []field, name *sqlparser.ColName, clauseName string) (*field, error) {
	key := catalog.Fold(name.Name.String())
	table, database := catalog.Fold(name.Qualifier.Name.String()), catalog.Fold(name.Qualifier.Qualifier.String())
	var found *field
	for i := range fields {
		f := &fields[i]
		if f.key != key || table == "" && f.hidden || table != "" && !f.inTable(table, database) {
			continue
		}
		if found != nil {
			err := sqlerr.New(sqlerr.AmbiguousColumn, "column '%s' in %s is ambiguous", spellColumn(name), clauseName)
			if found.table != f.table && found.table != "" && f.table != "" {
				err = err.WithHint("Write %s.%s or %s.%s.", found.table, found.Name, f.table, f.Name)
			}
			return nil, err
		}
		found = f
	}
	return found, nil
}

func (c *clause) unknownColumn(name *sqlparser.ColName) error {
	err := sqlerr.New(sqlerr.UnknownColumn, "unknown column '%s' in %s", spellColumn(name), c.name)
	column, table := name.Name.String(), catalog.Fold(name.Qualifier.Name.String())
	var candidates, elsewhere []string
	for owner := c; owner != nil; owner = owner.around.outer {
		for _, f := range owner.fields {
			if table == "" || f.table == table {
				candidates = append(candidates, f.Name)
			} else if catalog.SameName(f.Name, column) && f.table != "" {
				elsewhere = append(elsewhere, f.table+"."+f.Name)
			}
		}
	}
	if len(elsewhere) > 0 {
		return err.WithHint("Did you mean '%s'?", elsewhere[0])
	}
	if c.aliases != noAliases && table == "" {
		for _, item := range c.block.items {
			candidates = append(candidates, item.name)
		}
	}
	return suggest(err, column, candidates)
}

func spellColumn(name *sqlparser.ColName) string {
	parts := []string{name.Qualifier.Qualifier.String(), name.Qualifier.Name.String(), name.Name.String()}
	return strings.Join(slices.DeleteFunc(parts, func(s string) bool { return s == "" }), ".")
}

// appendColumns appends the columns that e reads.
func appendColumns(ids []expr.ColumnID, e *expr.Expr) []expr.ColumnID {
	if e.Op == expr.OpColumn {
		return append(ids, e.Column)
	}
	for _, arg := range e.Args {
		ids = appendColumns(ids, arg)
	}
	return ids
}

func null() *expr.Expr { return expr.Const(types.NullValue(), types.Of(types.Null)) }

func isUntyped(e *expr.Expr) bool { return e.Type.Kind == types.Null }

// typed gives a bare NULL the type that it has as a column.
func typed(e *expr.Expr) *expr.Expr {
	if isUntyped(e) {
		return expr.Const(types.NullValue(), types.Of(types.Int))
	}
	return e
}
