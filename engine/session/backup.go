package session

import (
	"slices"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/engine/internal/backup"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/version"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// backup writes the statement's snapshot to a folder. It takes no locks.
func (st *statement) backup(c *sqltext.Backup) (*Result, error) {
	dir, err := st.backupFolder(c.Directory)
	if err != nil {
		return nil, err
	}
	d := st.txn.dictionary
	m, err := st.describeWarehouse(d)
	if err != nil {
		return nil, err
	}
	w, err := backup.Create(vfs.Default, dir, c.Full)
	if err != nil {
		return nil, err
	}
	var size backup.Size
	if err = checkSuccession(dir, w.Earlier, m); err == nil {
		err = w.Copy(st.ctx, m, st.txn, func(t *catalog.Table) []int { return holders(d, t) }, st.memory)
	}
	if err == nil {
		size, err = w.Commit(m)
	}
	untidy := w.Close()
	if err != nil {
		return nil, err
	}
	kind := "incremental"
	if c.Full || w.Earlier == nil {
		kind = "full"
	}
	l := newListing("folder", "kind", "tables#", "row_count#", "bytes#", "bytes_written#")
	l.add(text(dir), text(kind), number(len(m.Tables)), number(m.Rows()), number(size.Bytes), number(size.Written))
	result := l.result()
	if untidy != nil {
		result.warnings = []string{"the backup is complete, but some files that it does not need remain: " + untidy.Error()}
	}
	return result, nil
}

// holders lists the vprocs that have a table's rows.
func holders(d *dictionary.Dictionary, t *catalog.Table) []int {
	m := d.Map(t.Placement.Map)
	if t.Placement.Method == catalog.Replicated {
		return []int{m.ReplicaOwner()}
	}
	return m.Vprocs
}

// lastingTables lists the tables that are not temporary.
func lastingTables(d *dictionary.Dictionary) []*catalog.Table {
	return slices.DeleteFunc(d.AllTables(), func(t *catalog.Table) bool { return t.Session != 0 })
}

// describeWarehouse returns a manifest that lacks only the rows.
func (st *statement) describeWarehouse(d *dictionary.Dictionary) (*backup.Manifest, error) {
	origin, err := st.host.dataFolder()
	m := &backup.Manifest{
		Release: version.Release, Origin: origin, Taken: st.began.UTC().Truncate(time.Second), Commit: st.txn.Time(),
		Databases: d.Databases(), Accounts: d.Accounts(),
	}
	for _, database := range m.Databases {
		m.Views = append(m.Views, d.Views(database)...)
	}
	for _, group := range d.Nodegroups() {
		m.Nodegroups = append(m.Nodegroups, backup.Nodegroup{Name: group.Nodegroup, Vprocs: group.Vprocs})
	}
	for _, t := range lastingTables(d) {
		m.Tables = append(m.Tables, &backup.Table{Definition: t, Nodegroup: d.Map(t.Placement.Map).Nodegroup})
	}
	return m, err
}

// checkSuccession keeps a mistaken path or address from replacing the backup of another warehouse.
// One that was moved or restored, or is reached by another node, is known by its tables.
func checkSuccession(dir string, earlier, next *backup.Manifest) error {
	if earlier == nil || earlier.Origin == next.Origin && earlier.Commit <= next.Commit || len(earlier.Tables) == 0 {
		return nil
	}
	names := map[string]bool{}
	for _, t := range next.Tables {
		names[catalog.Fold(t.Definition.QuotedName())] = true
	}
	if slices.ContainsFunc(earlier.Tables, func(t *backup.Table) bool { return names[catalog.Fold(t.Definition.QuotedName())] }) {
		return nil
	}
	return sqlerr.New(sqlerr.FileExists, "%s seems to hold the backup of another warehouse: none of its tables is in this one", dir).
		WithHint("Name another folder, or remove that one.")
}
