// Package catalog describes what a warehouse holds: schemas, placements,
// partition maps and statistics.
//
// Everything here is plain data and immutable once published: a change makes a
// new copy. The JSON names are part of the stored format.
package catalog

import (
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/types"
)

// TableID names a table's rows in storage. It is never reused.
type TableID uint64

// ColumnID names a column within its table. It survives renames and is never reused.
type ColumnID uint32

// Column is a column of a table.
type Column struct {
	ID      ColumnID   `json:"id"`
	Name    string     `json:"name"`
	Type    types.Type `json:"type"`
	NotNull bool       `json:"not_null,omitempty"`
	Default string     `json:"default,omitempty"` // SQL text; empty for none
	Enum    []string   `json:"enum,omitempty"`    // the only values that a text column accepts
	// OnUpdate is SQL text for the value that the column gets from an UPDATE that does not assign it.
	OnUpdate string `json:"on_update,omitempty"`
	// Bits is the width of a BIT column, which holds a number and takes a string for its bytes.
	Bits uint8 `json:"bits,omitempty"`
	// AutoIncrement says that a row given NULL or 0 gets the next number of the table's sequence.
	AutoIncrement bool   `json:"auto_increment,omitempty"`
	Comment       string `json:"comment,omitempty"`
}

// Table is the schema and placement of a stored table.
type Table struct {
	ID           TableID       `json:"id"`
	Database     string        `json:"database"`
	Name         string        `json:"name"`
	Columns      []Column      `json:"columns"`
	PrimaryKey   []ColumnID    `json:"primary_key,omitempty"`
	Placement    Placement     `json:"placement"`
	OrderBy      []ColumnID    `json:"order_by,omitempty"` // the order of rows in a segment
	Partitioning *Partitioning `json:"partitioning,omitempty"`
	Comment      string        `json:"comment,omitempty"`

	Indexes     []Index      `json:"indexes,omitempty"`
	Checks      []Check      `json:"checks,omitempty"`
	ForeignKeys []ForeignKey `json:"foreign_keys,omitempty"`
	// LastColumn is the highest id that a column has had.
	LastColumn ColumnID `json:"last_column"`
	// FirstNumber is the least value that AUTO_INCREMENT gives, if that is not 1.
	FirstNumber int64 `json:"first_number,omitempty"`
	// Session is the connection that owns a temporary table, and otherwise 0.
	Session uint64 `json:"session,omitempty"`
}

// Clone returns a copy whose lists can be changed.
func (t *Table) Clone() *Table {
	c := *t
	c.Columns, c.Indexes, c.Checks, c.ForeignKeys = slices.Clone(t.Columns), slices.Clone(t.Indexes), slices.Clone(t.Checks), slices.Clone(t.ForeignKeys)
	return &c
}

// Column returns the column with the given id.
func (t *Table) Column(id ColumnID) *Column { return &t.Columns[t.Position(id)] }

// Names returns the names of the given columns.
func (t *Table) Names(ids []ColumnID) []string {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = t.Column(id).Name
	}
	return names
}

// Find returns the position of the named column, or -1.
func (t *Table) Find(name string) int {
	for i := range t.Columns {
		if SameName(t.Columns[i].Name, name) {
			return i
		}
	}
	return -1
}

// Position returns the position of the column with the given id, or -1.
func (t *Table) Position(id ColumnID) int {
	for i := range t.Columns {
		if t.Columns[i].ID == id {
			return i
		}
	}
	return -1
}

// Types returns the types of the columns, in order.
func (t *Table) Types() []types.Type {
	ts := make([]types.Type, len(t.Columns))
	for i := range t.Columns {
		ts[i] = t.Columns[i].Type
	}
	return ts
}

// View is a named query. It is kept as text and bound at each use.
type View struct {
	Database string   `json:"database"`
	Name     string   `json:"name"`
	Columns  []string `json:"columns,omitempty"` // Selected has the names that SQL gave those columns when the view was made. They keep a * from
	// coming to mean others.
	Selected []string `json:"selected"`
	SQL      string   `json:"sql"`
	// DefaultDatabase and Mode are the settings under which SQL was written.
	DefaultDatabase string `json:"default_database"`
	Mode            string `json:"mode,omitempty"`
	// Definer is the account with whose rights the view reads, unless Invoker says to use the reader's. It is nil for root.
	Definer *AccountName `json:"definer,omitempty"`
	Invoker bool         `json:"invoker,omitempty"`
	// External is set for an external table, which is a view of files. It is its definition from the list of columns on.
	External string `json:"external,omitempty"`
}

// Fold returns the form in which identifiers are compared: they ignore case.
func Fold(name string) string { return strings.ToLower(name) }

// SameName reports whether two identifiers name the same thing.
func SameName(a, b string) bool { return a == b || Fold(a) == Fold(b) }

// RowOrder returns the columns by which segments are sorted.
func (t *Table) RowOrder() []ColumnID {
	if len(t.OrderBy) > 0 {
		return t.OrderBy
	}
	return t.PrimaryKey
}
