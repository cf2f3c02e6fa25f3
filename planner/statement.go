package planner

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// A Statement is a bound statement: a pointer to one of the types of this
// package that embed bound. Whether the objects that DDL names exist is left for
// the engine to check, as it changes the dictionary.
type Statement interface{ statement() }

type bound struct{}

func (bound) statement() {}

// Name is the name of a table or view, with its database filled in.
type Name struct{ Database, Name string }

func (n Name) String() string { return n.Database + "." + n.Name }

// Empty is a statement that has nothing to do.
type Empty struct {
	bound
	Warnings []string
}

// Query is a statement that returns rows.
type Query struct {
	bound
	Plan *plan.Query
	// Sources holds the source for each Index of the plan's Source nodes.
	Sources []*Source
	// UsesSession says that the plan holds values that differ between runs of
	// the same text: parameters, variables, the time, the user.
	UsesSession bool
	// Tables lists the stored tables that it reads, and Locking says how it asks to lock them.
	Tables  []*catalog.Table
	Locking Locking
	// Limited says that the outermost query has a LIMIT.
	Limited bool
	// Warnings are for the user, and stop nothing.
	Warnings []string
}

// Locking is the locking clause of a query.
type Locking uint8

// The clauses, weakest first.
const (
	NoLocks Locking = iota
	ForShare
	ForUpdate
)

// Change adds, removes or replaces rows of a table. Its plan has a row for each row that it
// changes, and no output: the engine asks for those of the columns below that it needs.
type Change struct {
	Query
	Table *catalog.Table
	// Old and New hold a row's values before and after, by position in Table. A list is nil if the
	// statement removes, or adds, no rows, and its values are NULL where this row is not removed, or added.
	Old, New []plan.Column
	// RowID is the id of the old row.
	RowID plan.Column
	// Stays is a BOOLEAN that says whether the row is added.
	Stays plan.Column
	// Assigned, unless it is nil, lists the only columns in which New can differ from Old.
	Assigned []catalog.ColumnID
	// Weight, if it has an id, is how many affected rows the row counts as.
	Weight plan.Column
	// Numbered says that the plan draws on the table's AUTO_INCREMENT sequence.
	Numbered bool

	// Resolve is set for an INSERT that deals with duplicate keys. The plan then changes nothing,
	// and only yields the rows in New. Resolve plans the changes for some of them, of which no two
	// share a key.
	Resolve func(rows *Source) ([]*Change, error)
}

// Explain asks for the plan of a *Query or a *Change.
type Explain struct {
	bound
	Analyze   bool
	Statement Statement
}

// CreateDatabase is CREATE DATABASE.
type CreateDatabase struct {
	bound
	Name        string
	IfNotExists bool
	Warnings    []string
}

// DropDatabase is DROP DATABASE.
type DropDatabase struct {
	bound
	Name     string
	IfExists bool
}

// CreateTable is CREATE TABLE in any of its forms.
type CreateTable struct {
	bound
	// Table is new and complete but for its ID and Placement.Map, which the
	// engine sets in place.
	Table       *catalog.Table
	IfNotExists bool
	Temporary   bool
	Nodegroup   string // empty for all vprocs
	// Fill, for CREATE TABLE … AS, inserts into Table.
	Fill     *Change
	Warnings []string
}

// DropTables is DROP TABLE.
type DropTables struct {
	bound
	Names     []Name
	IfExists  bool
	Temporary bool // drop no other kind
}

// Truncate is TRUNCATE TABLE.
type Truncate struct {
	bound
	Table *catalog.Table
}

// CreateView is CREATE [OR REPLACE] VIEW. The definition has been bound once.
type CreateView struct {
	bound
	View    *catalog.View
	Replace bool
}

// DropViews is DROP VIEW.
type DropViews struct {
	bound
	Names    []Name
	IfExists bool
}

// AlterTable is ALTER TABLE, CREATE INDEX or DROP INDEX.
type AlterTable struct {
	bound
	Old, New  *catalog.Table
	Nodegroup string // empty to stay
	// Removal, if set, first deletes some rows of Old.
	Removal *Change
	// Fill is set if the rows must be written again, or checked. It copies them to New, to which
	// the engine first gives another ID and the nodegroup's map.
	Fill     *Change
	Warnings []string
}

// RenameTables is RENAME TABLE. The pairs take effect in order, and together.
type RenameTables struct {
	bound
	From, To []Name
}

// Administer is a statement about the warehouse itself, with no names to bind:
// CREATE or DROP NODEGROUP, ALTER WAREHOUSE, BACKUP or RESTORE.
type Administer struct {
	bound
	Command sqltext.Command
}

// Use is USE. The database exists.
type Use struct {
	bound
	Database string
}

// Scope says which variable of a name is meant.
type Scope uint8

// The scopes.
const (
	SessionScope         Scope = iota // @@x
	GlobalScope                       // @@global.x
	UserScope                         // @x
	NextTransactionScope              // SET TRANSACTION …
)

// Variable names a variable, in lower case.
type Variable struct {
	Scope Scope
	Name  string
}

// Set is SET. SET NAMES assigns "names", SET CHARACTER SET "charset", and SET
// TRANSACTION "transaction_isolation" or "transaction_read_only".
type Set struct {
	bound
	Assignments []Assignment
}

// Assignment is one item of SET. A bare word, such as ON, is a string.
type Assignment struct {
	Variable
	Default bool // = DEFAULT; there is no value
	Value   types.Value
	Type    types.Type
}

// Const returns the value as an expression.
func (a Assignment) Const() *expr.Expr { return expr.Const(a.Value, a.Type) }

// ManageAccounts is a statement about users or their privileges, which the engine checks.
type ManageAccounts struct {
	bound
	Command sqltext.Command
}

// Prepare is PREPARE, whose one value is the text, or with no value DEALLOCATE PREPARE.
type Prepare struct {
	bound
	Name   string
	Values []*expr.Expr
}

// Execute is EXECUTE, as sqltext.Execute has it.
type Execute struct {
	bound
	Name   string
	Values []*expr.Expr
}

// Begin is BEGIN or START TRANSACTION.
type Begin struct {
	bound
	ReadOnly bool
}

// Commit is COMMIT.
type Commit struct{ bound }

// Rollback is ROLLBACK.
type Rollback struct{ bound }

// Savepoint is SAVEPOINT.
type Savepoint struct {
	bound
	Name string
}

// RollbackTo is ROLLBACK TO SAVEPOINT.
type RollbackTo struct {
	bound
	Name string
}

// Release is RELEASE SAVEPOINT.
type Release struct {
	bound
	Name string
}

// Kill is KILL [QUERY | CONNECTION].
type Kill struct {
	bound
	ID        uint64
	QueryOnly bool
}
