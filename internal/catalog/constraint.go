package catalog

import (
	"slices"

	"github.com/warehouse/warehouse/internal/types"
)

// PrimaryName is the name that the primary key goes by among a table's indexes.
const PrimaryName = "PRIMARY"

// Index is a secondary key. Its entries are the rows of a table that no statement can name: see IndexTable.
type Index struct {
	Name    string     `json:"name"`
	Columns []ColumnID `json:"columns"`
	Unique  bool       `json:"unique,omitempty"`
	Global  bool       `json:"global,omitempty"`
	Storage TableID    `json:"storage"`
}

// EntryRow is the column of an index's entries that holds the id of a row.
const EntryRow = ^ColumnID(0) - 1

// IndexTable describes the entries of an index. There is one for each row whose first key column
// is not NULL: its id, its key and its primary index. Entries are in the order of their keys, and lie
// with their rows or, if the index is global, by the hash of that first column.
func (t *Table) IndexTable(index Index) *Table {
	entries := &Table{
		ID: index.Storage, Database: t.Database, Name: t.Name + " index " + index.Name, Placement: t.Placement, OrderBy: index.Columns,
		Columns: []Column{{ID: EntryRow, Name: "row_id", Type: types.Of(types.BigInt)}},
	}
	for _, id := range slices.Concat(index.Columns, t.Placement.Key) {
		if entries.Position(id) < 0 {
			entries.Columns = append(entries.Columns, *t.Column(id))
		}
	}
	if index.Global && t.Placement.Method != Replicated {
		entries.Placement = Placement{Method: Hash, Key: index.Columns[:1], Map: t.Placement.Map}
	}
	return entries
}

// UniqueKeys returns the primary key, if there is one, and the unique indexes.
func (t *Table) UniqueKeys() (keys []Index) {
	if len(t.PrimaryKey) > 0 {
		keys = append(keys, Index{Name: PrimaryName, Columns: t.PrimaryKey, Unique: true})
	}
	for _, index := range t.Indexes {
		if index.Unique {
			keys = append(keys, index)
		}
	}
	return keys
}

// Check is a condition that no row may make FALSE.
type Check struct {
	Name string `json:"name"`
	SQL  string `json:"sql"`
}

// Action is what becomes of rows whose parent row is deleted, or given another key.
type Action string

// The actions.
const (
	Restrict Action = "RESTRICT"
	Cascade  Action = "CASCADE"
	SetNull  Action = "SET NULL"
)

// ForeignKey says that Columns, unless one is NULL, match a row of a parent table. It knows the
// parent by name, because a dump may create the two in either order.
type ForeignKey struct {
	Name           string     `json:"name"`
	Columns        []ColumnID `json:"columns"`
	ParentDatabase string     `json:"parent_database"`
	Parent         string     `json:"parent"`
	ParentColumns  []string   `json:"parent_columns"`
	OnDelete       Action     `json:"on_delete"`
	OnUpdate       Action     `json:"on_update"`
}

// RefersTo reports whether t is the key's parent.
func (k *ForeignKey) RefersTo(t *Table) bool {
	return t.Session == 0 && SameName(k.ParentDatabase, t.Database) && SameName(k.Parent, t.Name)
}
