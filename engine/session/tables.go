package session

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/storage/lock"
)

// This file holds the DDL of tables.

func (st *statement) concernsOnlyTemporaries(bound planner.Statement) bool {
	switch b := bound.(type) {
	case *planner.CreateTable:
		return b.Temporary
	case *planner.DropTables:
		return b.Temporary
	}
	return false
}

// allot gives a table that is to be filled its storage: a new id, and the map of a nodegroup if one is named.
func (st *statement) allot(t *catalog.Table, nodegroup string) error {
	if t.ID = st.host.Dictionary.NewTableID(st.txn.ID()); nodegroup == "" {
		return nil
	}
	m := st.catalog.Nodegroup(nodegroup)
	if m == nil {
		return unknownNodegroup(nodegroup)
	}
	t.Placement.Map = m.ID
	return nil
}

func (st *statement) createTable(c *planner.CreateTable) (*Result, error) {
	t := c.Table
	if c.Temporary {
		t.Session, st.hasTemporaries = st.id, true
	}
	if err := st.allot(t, c.Nodegroup); err != nil {
		return nil, err
	}
	w := &writer{statement: st}
	err := st.install(nil, t, func() error {
		if c.Fill == nil {
			return nil
		}
		err := w.apply(c.Fill)
		c.Warnings = append(c.Warnings, w.skewWarnings(c.Fill)...)
		return err
	})
	if c.IfNotExists && sqlerr.Has(err, sqlerr.TableExists) {
		if st.txn.implicit {
			st.txn.Rollback()
		}
		return &Result{}, nil
	}
	return &Result{affected: w.affected, warnings: c.Warnings}, err
}

// install puts a table in the dictionary, in place of an old one if that is not nil. Before that
// it has fill write any rows, in a statement that sees the new table, and nobody else does.
// If fill is nil the old rows stay, and new indexes are built.
func (st *statement) install(old, t *catalog.Table, fill func() error) error {
	added, dropped := st.allotIndexes(old, t)
	put := func(d *dictionary.Draft) error { return st.replaceTable(d, old, t) }
	preview := st.host.Dictionary.Current().Edit()
	if err := put(preview); err != nil {
		return err
	}
	// Writers of a parent that began before it had this child would not look after it.
	for _, key := range t.ForeignKeys {
		if parent := st.catalog.Dictionary.Table(key.ParentDatabase, key.Parent); parent != nil && parent != old {
			if err := st.lock(tableLock{parent, lock.Exclusive}); err != nil {
				return err
			}
		}
	}
	st.catalog.Dictionary, st.catalog.installing = &preview.Dictionary, t
	if fill == nil {
		fill = func() error {
			return cmp.Or(st.txn.discardEntries(st.ctx, old, dropped), (&writer{statement: st}).addEntries(t, added, false))
		}
	}
	if err := fill(); err != nil {
		return err
	}
	return st.edit(put)
}

// replaceTable also keeps the foreign keys that involve the table sound.
func (st *statement) replaceTable(d *dictionary.Draft, old, t *catalog.Table) error {
	if old != nil {
		d.DropTable(old)
	}
	switch err := checkFree(&d.Dictionary, t.Database, t.Name); {
	case d.Map(t.Placement.Map) == nil:
		return &restart{}
	case t.Session != 0 && len(t.ForeignKeys) > 0:
		return sqlerr.New(sqlerr.BadForeignKey, "a temporary table cannot have a foreign key")
	case t.Session != 0 && d.Latest(t) != nil:
		return alreadyExists(t.Database, t.Name)
	case err != nil && (t.Session == 0 || !sqlerr.Has(err, sqlerr.TableExists)):
		return err
	}
	if d.PutTable(t); old != nil {
		followRenaming(d, old, t)
	}
	t = d.Latest(t)
	references := d.References(t)
	for i := range t.ForeignKeys {
		references = append(references, dictionary.Reference{Child: t, ForeignKey: &t.ForeignKeys[i]})
	}
	for _, r := range references {
		parent, _, err := parentKey(&d.Dictionary, r)
		switch {
		case err != nil && st.number("foreign_key_checks") != 0:
			return err
		case parent != nil && parent != t:
			d.PutTable(parent.Clone()) // A new version ends the transactions that use the old.
		}
	}
	return nil
}

// followRenaming makes the foreign keys that referred to a table use its new names.
func followRenaming(d *dictionary.Draft, old, t *catalog.Table) {
	var last *catalog.Table
	for _, r := range d.References(old) {
		if r.Child == last {
			continue
		}
		child := r.Child.Clone()
		for i, key := range child.ForeignKeys {
			if !key.RefersTo(old) {
				continue
			}
			key.ParentDatabase, key.Parent, key.ParentColumns = t.Database, t.Name, slices.Clone(key.ParentColumns)
			for k, name := range key.ParentColumns {
				if at := old.Find(name); at >= 0 && t.Position(old.Columns[at].ID) >= 0 {
					key.ParentColumns[k] = t.Column(old.Columns[at].ID).Name
				}
			}
			child.ForeignKeys[i] = key
		}
		d.PutTable(child)
		last = r.Child
	}
}

// alterTable copies the rows, if it must, while readers go on with the old ones.
func (st *statement) alterTable(a *planner.AlterTable) error {
	if err := st.lock(tableLock{a.Old, lock.Exclusive}); err != nil {
		return err
	}
	if a.Removal != nil {
		if err := (&writer{statement: st}).apply(a.Removal); err != nil {
			return err
		}
	}
	if a.Fill == nil {
		return st.install(a.Old, a.New, nil)
	}
	if err := st.allot(a.New, a.Nodegroup); err != nil {
		return err
	}
	return st.install(a.Old, a.New, func() error {

		if err := (&writer{statement: st}).apply(a.Fill); err != nil {
			return err
		}
		return st.txn.discard(st.ctx, a.Old)
	})
}

func (st *statement) renameTables(r *planner.RenameTables) error {
	for _, name := range r.From {
		if t := st.catalog.Table(name.Database, name.Name); t != nil {
			if err := st.lock(tableLock{t, lock.Exclusive}); err != nil {
				return err
			}
		}
	}
	return st.edit(func(d *dictionary.Draft) (err error) {
		for i := 0; i < len(r.From) && err == nil; i++ {
			err = st.rename(d, r.From[i], r.To[i])
		}
		return err
	})
}

func (st *statement) rename(d *dictionary.Draft, from, to planner.Name) error {
	if old := cmp.Or(d.Temporary(st.id, from.Database, from.Name), d.Table(from.Database, from.Name)); old != nil {
		t := old.Clone()
		t.Database, t.Name = to.Database, to.Name
		return st.replaceTable(d, old, t)
	}
	old := d.View(from.Database, from.Name)
	if old == nil {
		return sqlerr.New(sqlerr.UnknownTable, "table '%s' does not exist", from)
	}
	v := *old
	v.Database, v.Name = to.Database, to.Name
	d.DropView(old)
	return createView(d, &planner.CreateView{View: &v})
}

func (st *statement) dropTables(c *planner.DropTables) error {
	var tables []*catalog.Table
	var externals []*catalog.View
	for _, name := range c.Names {
		switch t, v := st.catalog.Table(name.Database, name.Name), st.catalog.View(name.Database, name.Name); {
		case t != nil && (t.Session != 0 || !c.Temporary):
			tables = append(tables, t)
		case v != nil && v.External != "" && !c.Temporary:
			externals = append(externals, v)
		case c.IfExists:
		case v != nil:
			return sqlerr.New(sqlerr.WrongObject, "'%s' is not a table", name).WithHint("Use DROP VIEW.")
		default:
			return sqlerr.New(sqlerr.NoSuchTableToDrop, "table '%s' does not exist", name)
		}
	}
	if !st.txn.implicit {
		// The open transaction may hold their locks. They are set aside, to go when the session does.
		return st.edit(func(d *dictionary.Draft) error {
			for _, t := range tables {
				hidden := t.Clone()
				hidden.Database, hidden.Name = "", fmt.Sprint(t.ID)
				d.DropTable(t)
				d.PutTable(hidden)
			}
			return nil
		})
	}
	return st.drop(tables, func(d *dictionary.Draft) error {
		for _, v := range externals {
			d.DropView(v)
		}
		return nil
	})
}

// drop removes tables, and makes a further change with that.
func (st *statement) drop(tables []*catalog.Table, also func(*dictionary.Draft) error) error {
	if err := st.empty(tables...); err != nil {
		return err
	}
	return st.edit(func(d *dictionary.Draft) error {
		for _, t := range tables {
			d.DropTable(t)
		}
		return also(d)
	})
}

// empty removes all rows of some tables, which no other may refer to.
func (st *statement) empty(tables ...*catalog.Table) error {
	if err := st.lock(locksOn(lock.Exclusive, tables...)...); err != nil {
		return err
	}
	for _, t := range tables {
		for _, r := range st.catalog.References(t) {
			if !slices.Contains(tables, r.Child) && st.number("foreign_key_checks") != 0 {
				return sqlerr.New(sqlerr.RowIsReferenced, "table '%s' is needed by foreign key '%s' of table '%s'", t.Name, r.Name, r.Child.Name)
			}
		}
		if err := st.txn.discard(st.ctx, t); err != nil {
			return err
		}
	}
	for _, t := range tables {
		st.host.forget(t.ID)
	}
	return nil
}

func (st *statement) truncate(t *catalog.Table) error {
	err := st.empty(t)
	if err == nil {
		err = st.host.commit(st.ctx, st.txn, nil)
		st.host.stats.forget(t.ID)
	}
	return err
}

// forget drops what is remembered of a table's rows. The caller has the table locked.
func (h *Host) forget(id catalog.TableID) {
	h.stats.forget(id)
	h.Mirrors.Drop(id)
	h.mu.Lock()
	defer h.mu.Unlock()
	delete(h.sequences, id)
}

func (h *Host) dropTemporaries(of func(session uint64) bool) error {
	tables := slices.DeleteFunc(h.Dictionary.Current().Temporaries(), func(t *catalog.Table) bool { return !of(t.Session) })
	if len(tables) == 0 {
		return nil
	}
	ctx := context.Background()
	txn, err := h.begin(ctx, nil, false)
	defer txn.Rollback()
	for i := 0; i < len(tables) && err == nil; i++ {
		err = txn.discard(ctx, tables[i])
		h.forget(tables[i].ID)
	}
	if err != nil {
		return err
	}
	return h.commit(ctx, txn, func(d *dictionary.Draft) error {
		for _, t := range tables {
			d.DropTable(t)
		}
		return nil
	})
}
