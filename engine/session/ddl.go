package session

import (
	"cmp"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner"
)

// define carries out DDL. Each statement is a transaction of its own, so any that is open is
// committed first. It locks the tables whose rows or rules it changes, does its long work, and
// only then edits the dictionary.
func (st *statement) define(bound planner.Statement) (*Result, error) {
	switch {
	case st.txn.readOnly:
		return nil, sqlerr.New(sqlerr.ReadOnlyTransaction, "a READ ONLY transaction cannot change the dictionary")
	case !st.txn.implicit && !st.concernsOnlyTemporaries(bound):
		return nil, cmp.Or(st.commitOpen(), error(&restart{}))
	}
	switch b := bound.(type) {
	case *planner.CreateDatabase:
		return &Result{warnings: b.Warnings}, st.edit(func(d *dictionary.Draft) error { return createDatabase(d, b) })
	case *planner.DropDatabase:
		return &Result{}, st.dropDatabase(b)
	case *planner.CreateTable:
		return st.createTable(b)
	case *planner.DropTables:
		return &Result{}, st.dropTables(b)
	case *planner.Truncate:
		return &Result{}, st.truncate(b.Table)
	case *planner.AlterTable:
		return &Result{warnings: b.Warnings}, st.alterTable(b)
	case *planner.RenameTables:
		return &Result{}, st.renameTables(b)
	case *planner.CreateView:
		return &Result{}, st.edit(func(d *dictionary.Draft) error { return createView(d, b) })
	case *planner.DropViews:
		return &Result{}, st.edit(func(d *dictionary.Draft) error { return dropViews(d, b) })
	case *planner.ManageAccounts:
		return &Result{}, st.manage(b.Command)
	}
	return st.administer(bound)
}

// edit changes the dictionary and commits. The statement's transaction is committed with it,
// unless that is the session's: a temporary table comes and goes without ending it.
func (st *statement) edit(change func(*dictionary.Draft) error) error {
	if st.txn.implicit {
		return st.host.commit(st.ctx, st.txn, change)
	}
	own, err := st.host.begin(st.ctx, nil, false)
	defer own.Rollback()
	if err != nil {
		return err
	}
	return st.host.commit(st.ctx, own, change)
}

func createDatabase(d *dictionary.Draft, c *planner.CreateDatabase) error {
	switch {
	case !d.HasDatabase(c.Name) && !catalog.IsSystemDatabase(c.Name):
		d.PutDatabase(c.Name)
	case !c.IfNotExists:
		return sqlerr.New(sqlerr.DatabaseExists, "database '%s' already exists", c.Name)
	}
	return nil
}

func systemDatabaseError(name string) error {
	return sqlerr.New(sqlerr.DatabaseAccessDenied, "database '%s' belongs to the system, and cannot be changed", name)
}

func (st *statement) dropDatabase(c *planner.DropDatabase) error {
	if catalog.IsSystemDatabase(c.Name) {
		return systemDatabaseError(c.Name)
	}
	err := st.drop(st.catalog.Tables(c.Name), func(d *dictionary.Draft) error {
		switch {
		case !d.HasDatabase(c.Name) && !c.IfExists:
			return sqlerr.New(sqlerr.NoSuchDatabaseToDrop, "database '%s' does not exist", c.Name)
		case len(d.Tables(c.Name)) > 0:
			return &restart{} // A table was made meanwhile.
		}
		for _, v := range d.Views(c.Name) {
			d.DropView(v)
		}
		d.DropDatabase(c.Name)
		return nil
	})
	if err == nil && catalog.SameName(st.database, c.Name) {
		st.database = ""
	}
	return err
}

// checkFree returns an error unless a table or view can take a name.
func checkFree(d *dictionary.Dictionary, database, name string) error {
	switch {
	case catalog.IsSystemDatabase(database):
		return systemDatabaseError(database)
	case !d.HasDatabase(database):
		return unknownDatabase(database)
	case d.Table(database, name) != nil || d.View(database, name) != nil:
		return alreadyExists(database, name)
	}
	return nil
}

func alreadyExists(database, name string) error {
	return sqlerr.New(sqlerr.TableExists, "a table or view named '%s.%s' already exists", database, name)
}

func createView(d *dictionary.Draft, c *planner.CreateView) error {
	if c.Replace {
		d.DropView(c.View)
	}
	err := checkFree(&d.Dictionary, c.View.Database, c.View.Name)
	d.PutView(c.View)
	return err
}

func dropViews(d *dictionary.Draft, c *planner.DropViews) error {
	for _, name := range c.Names {
		switch v := d.View(name.Database, name.Name); {
		case v != nil && v.External == "":
			d.DropView(v)
		case v != nil || d.Table(name.Database, name.Name) != nil:
			return sqlerr.New(sqlerr.WrongObject, "'%s' is not a view", name).WithHint("Use DROP TABLE.")
		case !c.IfExists:
			return sqlerr.New(sqlerr.NoSuchTableToDrop, "view '%s' does not exist", name)
		}
	}
	return nil
}
