package session

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/engine/internal/backup"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/password"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// A restoration is one attempt at RESTORE. It is one transaction, which fills tables that nobody
// else can name yet and then puts them all in the dictionary. So a failure leaves nothing.
type restoration struct {
	*statement
	from     *backup.Reader
	tables   []*catalog.Table // as they will be here, in the order of the manifest
	warnings []string
}

func (st *statement) restore(c *sqltext.Restore) (*Result, error) {
	dir, err := st.backupFolder(c.Directory)
	if err != nil {
		return nil, err
	}
	r := &restoration{statement: st}
	if r.from, err = backup.Open(vfs.Default, dir); err != nil {
		return nil, err
	}
	if len(r.from.Accounts) > 1 {
		if err := st.account.Require(catalog.MayManageUsers, catalog.Object{}); err != nil {
			return nil, err
		}
	}
	preview := st.txn.dictionary.Edit()
	if err := r.define(preview); err != nil {
		return nil, err
	}
	st.catalog.Dictionary = &preview.Dictionary
	for i, t := range r.tables {
		if err := r.fill(t, r.from.Tables[i]); err != nil {
			return nil, err
		}
	}
	if err := st.edit(func(d *dictionary.Draft) error {
		if err := r.define(d); err != nil {
			return err
		}
		for _, t := range r.tables {
			if was, is := preview.Map(t.Placement.Map), d.Map(t.Placement.Map); is == nil || is.Nodegroup != was.Nodegroup || !slices.Equal(is.Owners, was.Owners) {
				return &restart{} // The rows were placed by a map that has changed since.
			}
		}
		return nil
	}); err != nil {
		return nil, err
	}
	l := newListing("folder", "taken", "tables#", "row_count#")
	l.add(text(dir), text(r.from.Taken.Format(time.DateTime+" UTC")), number(len(r.tables)), number(r.from.Rows()))
	result := l.result()
	result.warnings = r.warnings
	return result, nil
}

func checkVacant(d *dictionary.Dictionary) error {
	refuse := func(kind, database, name string) error {
		return sqlerr.New(sqlerr.TableExists, "cannot restore to a warehouse that is not empty: it has %s '%s.%s'", kind, database, name).
			WithHint("Restore to a new data folder, or drop every table and view first.")
	}
	if tables := lastingTables(d); len(tables) > 0 {
		return refuse("table", tables[0].Database, tables[0].Name)
	}
	for _, database := range d.Databases() {
		if views := d.Views(database); len(views) > 0 {
			return refuse("view", database, views[0].Name)
		}
	}
	return nil
}

// define adds the backup's dictionary to a draft. The first call gives the tables their storage.
func (r *restoration) define(d *dictionary.Draft) error {
	if err := checkVacant(&d.Dictionary); err != nil {
		return err
	}
	r.warnings = nil
	for _, name := range r.from.Databases {
		d.PutDatabase(name)
	}
	for _, group := range r.from.Nodegroups {
		r.defineNodegroup(d, group)
	}
	for _, a := range r.from.Accounts {
		r.defineAccount(d, *a)
	}
	for _, v := range r.from.Views {
		d.PutView(v)
	}
	for _, saved := range r.from.Tables[len(r.tables):] {
		t := saved.Definition.Clone()
		t.Placement.Map = catalog.DefaultMap
		if t.ID = r.host.Dictionary.NewTableID(r.txn.ID()); saved.Nodegroup != "" {
			m := d.Nodegroup(saved.Nodegroup)
			if m == nil {
				return unknownNodegroup(saved.Nodegroup)
			}
			t.Placement.Map = m.ID
		}
		r.allotIndexes(nil, t)
		r.tables = append(r.tables, t)
	}
	for _, t := range r.tables {
		d.PutTable(t)
	}
	return nil
}

// defineNodegroup keeps one that is here already, which is how an operator chooses its vprocs.
func (r *restoration) defineNodegroup(d *dictionary.Draft, group backup.Nodegroup) {
	if d.Nodegroup(group.Name) != nil {
		return
	}
	all, vprocs := d.Map(catalog.DefaultMap).Vprocs, slices.Clone(group.Vprocs)
	for i, id := range vprocs {
		if !slices.Contains(all, id) {
			vprocs[i] = all[id%len(all)]
		}
	}
	slices.Sort(vprocs)
	if vprocs = slices.Compact(vprocs); !slices.Equal(vprocs, group.Vprocs) {
		r.warnings = append(r.warnings, fmt.Sprintf("nodegroup '%s' was on vprocs %v, and is now on %v", group.Name, group.Vprocs, vprocs))
	}
	m := catalog.NewPartitionMap(d.NewMapID(), vprocs)
	m.Nodegroup = group.Name
	d.PutMap(m)
}

func hasPassword(a *catalog.Account) bool {
	return a.Password.Takes(password.Native) || a.Password.Takes(password.SHA2)
}

// defineAccount does not lock out those who run this warehouse: root, and whoever is restoring.
func (r *restoration) defineAccount(d *dictionary.Draft, a catalog.Account) {
	here := d.Account(a.AccountName)
	switch {
	case here == nil || !hasPassword(here) || !a.Is(catalog.Root()) && !a.Is(r.user()):
		d.PutAccount(&a)
	case hasPassword(&a):
		r.warnings = append(r.warnings, fmt.Sprintf("user %s keeps the password and privileges that it has here", a.AccountName))
	}
}

// fill inserts a table's rows and builds its indexes. Foreign keys are not enforced: the rows are to be as they were.
func (r *restoration) fill(t *catalog.Table, saved *backup.Table) error {
	if len(saved.Pieces) == 0 {
		return nil
	}
	defer r.host.stats.forget(t.ID)
	scan := r.from.Scan(saved, r.memory)
	// Rows with no primary index would stay with the vprocs that read them, so the coordinator deals them.
	source := &planner.Source{
		Name: planner.Name{Database: "backup", Name: t.Name}, Columns: t.Columns, Parallel: t.Placement.Method == catalog.Hash, Rows: float64(saved.Rows),
	}
	w := &writer{statement: r.statement}
	change, err := planner.PlanRestore(t, r.catalog.attach(source, scan), r.env())
	if err == nil {
		err = w.run(change, func(*vector.Batch) error { return nil })
	}
	if err = cmp.Or(err, scan.Close()); err != nil {
		return err
	}
	r.txn.written[t] += saved.Rows
	return w.addEntries(t, t.Indexes, false)
}
