package planner

import (
	"cmp"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
)

// Privileges are checked as names are resolved, so that not even an error tells of a table that
// the account may not see. A binder's account is the session's, or inside a view its definer's.

func (n Name) object() catalog.Object { return catalog.Object{Database: n.Database, Table: n.Name} }

// require returns an error unless the account has some privileges on a table or view.
func (b *binder) require(p catalog.Privileges, name Name) error {
	return b.account.Require(p, name.object())
}

// requireOn is require for a table that exists. A temporary one is its session's own.
func (b *binder) requireOn(p catalog.Privileges, t *catalog.Table) error {
	if t.Session != 0 {
		return nil
	}
	return b.require(p, Name{t.Database, t.Name})
}

// requireSeen returns an error unless the account may know whether a table or view exists.
func (b *binder) requireSeen(name Name) error {
	if b.account.Sees(name.object()) {
		return nil
	}
	return b.require(catalog.MaySelect, name)
}

// requireRead checks a use of a table in FROM.
func (b *binder) requireRead(t *catalog.Table) error {
	if b.blind {
		return b.requireOn(b.changeNeeds, t)
	}
	return b.requireOn(catalog.MaySelect, t)
}

// isBlind reports whether an UPDATE or DELETE changes one table without reading anything.
func isBlind(tables []sqlparser.TableExpr, where *sqlparser.Where, order sqlparser.OrderBy, set sqlparser.UpdateExprs) bool {
	only, ok := tables[0].(*sqlparser.AliasedTableExpr)
	if !ok || len(tables) > 1 || where != nil || order != nil {
		return false
	}
	_, named := only.Expr.(sqlparser.TableName)
	return named && !slices.ContainsFunc(set, func(a *sqlparser.UpdateExpr) bool { return !sqlparser.IsLiteral(a.Expr) })
}

// authorize checks what a statement of DDL needs.
func (b *binder) authorize(statement Statement) error {
	const toLeave, toArrive = catalog.MayAlter | catalog.MayDrop, catalog.MayCreate | catalog.MayInsert
	var errs []error
	switch s := statement.(type) {
	case *CreateDatabase:
		return b.require(catalog.MayCreate, Name{Database: s.Name})
	case *DropDatabase:
		return b.require(catalog.MayDrop, Name{Database: s.Name})
	case *CreateTable:
		if s.Temporary {
			return b.require(catalog.MayCreateTemporaries, Name{Database: s.Table.Database})
		}
		if s.Fill != nil {
			errs = append(errs, b.requireOn(catalog.MayInsert, s.Table))
		}
		errs = append(errs, b.requireOn(catalog.MayCreate, s.Table))
	case *Truncate:
		return b.requireOn(catalog.MayDrop, s.Table)
	case *DropTables:
		for _, name := range s.Names {
			if t := b.env.Catalog.Table(name.Database, name.Name); !s.Temporary && (t == nil || t.Session == 0) {
				errs = append(errs, b.require(catalog.MayDrop, name))
			}
		}
	case *DropViews:
		for _, name := range s.Names {
			errs = append(errs, b.require(catalog.MayDrop, name))
		}
	case *AlterTable:
		if s.Removal != nil {
			errs = append(errs, b.requireOn(catalog.MayDrop, s.Old))
		}
		if s.New.Database != s.Old.Database || s.New.Name != s.Old.Name {
			errs = append(errs, b.requireOn(toLeave, s.Old), b.requireOn(toArrive, s.New))
		}
	case *RenameTables:
		for i := range s.From {
			errs = append(errs, b.require(toLeave, s.From[i]), b.require(toArrive, s.To[i]))
		}
	}
	return cmp.Or(errs...)
}

// definerOf returns the account with whose rights a view reads.
func (b *binder) definerOf(view *catalog.View) *catalog.Account {
	switch {
	case view.Invoker:
		return b.account
	case view.Definer == nil:
		return nil
	}
	return cmp.Or(b.env.Catalog.Account(*view.Definer), &catalog.Account{AccountName: *view.Definer})
}

// setDefiner gives a new view the account that it names, or else the session's. A dump names
// accounts of another server, which are passed over.
func (b *binder) setDefiner(view *catalog.View) error {
	if b.account != nil {
		view.Definer = &b.account.AccountName
	}
	other := b.env.Catalog.Account(b.text.Definer)
	if other == nil || b.account != nil && other.Is(b.account.AccountName) {
		return nil
	}
	view.Definer = &other.AccountName
	return b.require(catalog.MayAdminister, Name{})
}
