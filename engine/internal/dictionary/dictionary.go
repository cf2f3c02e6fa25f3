// Package dictionary holds the warehouse's databases, tables, views, accounts and partition maps.
//
// A Dictionary is one immutable version. DDL edits a Draft of the current one, whose changes are
// written to the registry by the commit that also decides the statement's rows. A transaction uses
// the version of its snapshot throughout.
package dictionary

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/storage"
)

// FirstDatabase is the database that a new warehouse has.
const FirstDatabase = "main"

// Dictionary is one version of the dictionary. Names ignore case, and a lookup returns nil for
// what is not there.
type Dictionary struct {
	// Time is when the version was committed, or 0 if that is not known.
	Time     storage.Time
	revision registry.Revision

	databases entries[database]
	tables    entries[catalog.Table]
	views     entries[catalog.View]
	maps      entries[catalog.PartitionMap]
	counters  entries[counters]
	accounts  entries[catalog.Account]
}

// entries holds one kind of object, by key.
type entries[T any] map[string]*T

// The JSON names of these are part of the stored format.
type (
	database struct {
		Name string `json:"name"`
	}
	counters struct {
		Map catalog.MapID `json:"map"`
	}
)

// keyOf joins names, none of which holds a NUL.
func keyOf(names ...string) string { return catalog.Fold(strings.Join(names, "\x00")) }

func mapKey(id catalog.MapID) string { return strconv.Itoa(int(id)) }

// sorted returns the objects whose keys have a prefix, in key order.
func (e entries[T]) sorted(prefix string) (list []*T) {
	var keys []string
	for key := range e {
		if strings.HasPrefix(key, prefix) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	for _, key := range keys {
		list = append(list, e[key])
	}
	return list
}

// HasDatabase reports whether a database exists.
func (d *Dictionary) HasDatabase(name string) bool { return d.databases[keyOf(name)] != nil }

// Databases lists the databases.
func (d *Dictionary) Databases() (names []string) {
	for _, db := range d.databases.sorted("") {
		names = append(names, db.Name)
	}
	return names
}

// Table returns a table.
func (d *Dictionary) Table(database, name string) *catalog.Table {
	return d.tables[keyOf(database, name)]
}

// Temporary returns a temporary table of a session.
func (d *Dictionary) Temporary(session uint64, database, name string) *catalog.Table {
	return d.tables[tableKey(&catalog.Table{Session: session, Database: database, Name: name})]
}

// Latest returns the table that has t's name and owner.
func (d *Dictionary) Latest(t *catalog.Table) *catalog.Table { return d.tables[tableKey(t)] }

func tableKey(t *catalog.Table) string {
	if t.Session != 0 {
		return keyOf("", strconv.FormatUint(t.Session, 10), t.Database, t.Name)
	}
	return keyOf(t.Database, t.Name)
}

// Temporaries lists the temporary tables of all sessions.
func (d *Dictionary) Temporaries() []*catalog.Table { return d.tables.sorted(keyOf("", "")) }

// A Reference is a foreign key and its table.
type Reference struct {
	Child *catalog.Table
	*catalog.ForeignKey
}

// References lists the foreign keys whose parent is t.
func (d *Dictionary) References(t *catalog.Table) (references []Reference) {
	for _, child := range d.tables {
		for i := range child.ForeignKeys {
			if key := &child.ForeignKeys[i]; key.RefersTo(t) {
				references = append(references, Reference{child, key})
			}
		}
	}
	slices.SortStableFunc(references, func(a, b Reference) int { return cmp.Compare(a.Child.ID, b.Child.ID) })
	return references
}

// View returns a view.
func (d *Dictionary) View(database, name string) *catalog.View { return d.views[keyOf(database, name)] }

// Tables lists the tables of a database.
func (d *Dictionary) Tables(database string) []*catalog.Table {
	return d.tables.sorted(keyOf(database, ""))
}

// AllTables lists the tables of all databases.
func (d *Dictionary) AllTables() []*catalog.Table { return d.tables.sorted("") }

// Views lists the views of a database.
func (d *Dictionary) Views(database string) []*catalog.View {
	return d.views.sorted(keyOf(database, ""))
}

// Map returns a partition map.
func (d *Dictionary) Map(id catalog.MapID) *catalog.PartitionMap { return d.maps[mapKey(id)] }

// Nodegroup returns the partition map of a nodegroup.
func (d *Dictionary) Nodegroup(name string) *catalog.PartitionMap {
	for _, m := range d.maps {
		if m.Nodegroup != "" && catalog.SameName(m.Nodegroup, name) {
			return m
		}
	}
	return nil
}

// Account returns an account. Root always has one, which has no password until it is given one.
func (d *Dictionary) Account(name catalog.AccountName) *catalog.Account {
	a := d.accounts[keyOf(name.User, name.Host)]
	if !name.Is(catalog.Root()) {
		return a
	}
	root := *cmp.Or(a, &catalog.Account{AccountName: catalog.Root()})
	root.Grants = []catalog.Grant{{Privileges: catalog.AllPrivileges}} // Those of later releases too.
	return &root
}

// Accounts lists the accounts, root's first.
func (d *Dictionary) Accounts() []*catalog.Account {
	others := slices.DeleteFunc(d.accounts.sorted(""), func(a *catalog.Account) bool { return a.Is(catalog.Root()) })
	return slices.Insert(others, 0, d.Account(catalog.Root()))
}

// AccountsOf lists the accounts that have a user's name.
func (d *Dictionary) AccountsOf(user string) []*catalog.Account {
	return d.accounts.sorted(keyOf(user, ""))
}
