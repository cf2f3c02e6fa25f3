package planner

import (
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
)

// Env is all that binding needs from outside the statement.
type Env struct {
	Catalog Catalog
	// Session may be nil, and then has no variables or functions.
	Session Session
	// Account is whose privileges are checked. It is nil for SQL that the engine wrote.
	Account *catalog.Account
	// Database is the current database, or empty.
	Database string
	// Params holds a constant for each ?. To learn only a statement's result
	// columns, pass NULLs.
	Params []*expr.Expr
	// Now is when the statement began, in the session's time zone.
	Now time.Time
}

// Catalog is one version of the dictionary. Names ignore case, and a lookup
// returns nil for what is not there.
type Catalog interface {
	Table(database, name string) *catalog.Table
	View(database, name string) *catalog.View
	// Source returns a system view or an external table.
	Source(database, name string) *Source
	Account(catalog.AccountName) *catalog.Account
	// Databases lists the databases that the session may see, the system's own included.
	Databases() []string
	// Names lists the tables, views and sources of a database that the session may see.
	Names(database string) []string
}

// TableFunctions is implemented by a Catalog that has functions for FROM.
type TableFunctions interface {
	// TableFunction returns nil, nil if there is no function of that name.
	// Every argument is a constant, and names are in lower case.
	TableFunction(name string, args []*expr.Expr, named map[string]*expr.Expr) (*Source, error)
}

// A Source is a relation whose rows come from outside the stores.
type Source struct {
	Name     Name
	Columns  []catalog.Column
	Parallel bool    // see plan.Source
	Rows     float64 // an estimate
}

// Session gives the values that belong to a connection, as constants.
type Session interface {
	// Variable fails for a system variable that does not exist. A user variable
	// that was never set is NULL.
	Variable(v Variable) (*expr.Expr, error)
	// Function returns the value of a function of no arguments, such as
	// "version", "user", "current_user" or "connection_id". It returns nil for
	// a name that is not the session's.
	Function(name string) *expr.Expr
}
