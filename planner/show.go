package planner

import (
	"cmp"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// Show is SHOW or DESCRIBE. What it names exists, and the account may see it.
type Show struct {
	bound
	*sqltext.Show
	Name Name
	// Columns holds, for COLUMNS, those of the table, view or source.
	Columns []catalog.Column
	// Select plans the query that applies any WHERE and LIMIT to the rows. It is nil if there are none.
	Select func(rows *Source) (*Query, error)
}

func (b *binder) bindShow(s *sqltext.Show) (Statement, error) {
	show := &Show{Show: s}
	if s.Filter != nil {
		show.Select = func(rows *Source) (*Query, error) { return b.filterShown(rows, s.Filter) }
	}
	var err error
	switch s.What {
	case "TABLES", "TABLE STATUS", "CREATE DATABASE":
		show.Name.Database, err = b.existingDatabase(cmp.Or(s.Name.Qualifier.String(), b.database))
	case "COLUMNS":
		if show.Name, err = b.qualify(s.Name); err == nil {
			show.Columns, err = b.columnsOf(show.Name)
		}
	case "INDEX", "CREATE TABLE", "CREATE VIEW":
		show.Name, err = b.shownName(s)
	}
	return show, err
}

// shownName does not bind a view, whose text is most wanted when it no longer binds.
func (b *binder) shownName(s *sqltext.Show) (Name, error) {
	name, err := b.qualify(s.Name)
	view := b.env.Catalog.View(name.Database, name.Name)
	switch {
	case err != nil, s.What == "INDEX" && b.env.Catalog.Source(name.Database, name.Name) != nil:
	case view != nil && s.What == "INDEX":
		err = b.requireSeen(name)
	case view != nil:
		err = b.require(catalog.MayShowView, name)
	default:
		if _, err = b.storedTable(s.Name, 0); err == nil && s.What == "CREATE VIEW" {
			err = sqlerr.New(sqlerr.WrongObject, "'%s' is not a view", name)
		}
	}
	return name, err
}

func (b *binder) filterShown(source *Source, clauses *sqlparser.Select) (*Query, error) {
	rows := b.read(source, source.Columns)
	if clauses.Where != nil {
		c := b.newClause("WHERE", rows.fields, surroundings{})
		condition, err := c.bindCondition(clauses.Where.Expr)
		if err != nil {
			return nil, err
		}
		rows.node = filter(b.attach(rows.node, *c.attachments), condition)
	}
	rows, err := b.bindTail(rows, clauses, surroundings{})
	if err != nil {
		return nil, err
	}
	return new(b.finish(rows.node, rows.columns())), nil
}

// ColumnsOf returns the columns of a table, view or source.
func ColumnsOf(name Name, env Env) ([]catalog.Column, error) {
	return newBinder(&Parsed{}, env).columnsOf(name)
}

func (b *binder) columnsOf(name Name) (columns []catalog.Column, err error) {
	if t := b.env.Catalog.Table(name.Database, name.Name); t != nil && (t.Session != 0 || b.account.Sees(name.object())) {
		return t.Columns, nil
	}
	rows, _, err := b.bindNamed(sqlparser.NewTableNameWithQualifier(name.Name, name.Database), surroundings{}, "")
	if err != nil {
		return nil, err
	}
	for _, f := range rows.fields {
		columns = append(columns, catalog.Column{Name: f.Name, Type: f.Type})
	}
	return columns, nil
}
