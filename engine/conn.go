package engine

import "context"

// Conn is a session: a current database, variables and at most one transaction.
// It runs one statement at a time.
type Conn struct {
	session backend
}

// Result is the outcome of a statement that has ended.
type Result struct {
	RowsAffected int64
	RowsRejected int64 // by Load
	// LastInsertID is the first AUTO_INCREMENT value that the statement made, or 0.
	LastInsertID int64
	Warnings     []string
}

func resultOf(c cursor) Result {
	return Result{RowsAffected: c.Affected(), LastInsertID: c.InsertID(), Warnings: c.Warnings()}
}

// Query runs one statement and returns its rows, which must be closed or read
// to the end before the next. Cancelling ctx stops the statement at any point.
//
// Each ? in the statement stands for one of args: nil, a bool, number, string,
// []byte, time.Time, time.Duration or driver.Valuer, or a pointer to one.
// Arguments are always data, never SQL. Columns have no zone, and a time.Time
// goes to and from them as UTC, whatever the session's time_zone.
func (c *Conn) Query(ctx context.Context, sql string, args ...any) (*Rows, error) {
	parameters, err := bind(args)
	if err != nil {
		return nil, public(err)
	}
	result, err := c.session.execute(ctx, sql, parameters)
	if err != nil {
		return nil, public(err)
	}
	return newRows(result), nil
}

// Expect announces the statements that will be run next, in place of any that were announced
// before. Consecutive reads among them are then planned at one snapshot and run at the same time,
// and what they have in common is computed once. Each still returns its own result when it is run.
// To run any other statement but SHOW WARNINGS withdraws the rest. A server is told with the next statement.
func (c *Conn) Expect(statements ...string) { c.session.Expect(statements) }

// Exec runs one statement to its end, and discards any rows.
func (c *Conn) Exec(ctx context.Context, sql string, args ...any) (Result, error) {
	rows, err := c.Query(ctx, sql, args...)
	if err != nil {
		return Result{}, err
	}
	return rows.discard()
}

// Close ends the session, and rolls back its transaction if it has one.
func (c *Conn) Close() error {
	c.session.Close()
	return nil
}
