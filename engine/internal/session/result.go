package session

import (
	"strings"

	"github.com/warehouse/warehouse/engine/internal/dispatch"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Result is the outcome of a statement, and its rows if it has any.
type Result struct {
	columns  []plan.Column
	affected int64
	insertID int64
	warnings []string

	// The rows are either ready, or come from a plan that is still running.
	ready    *vector.Batch
	run      *dispatch.Run
	session  *Session
	leave    func()            // gives up the statement's turn
	finish   func(error) error // ends the statement
	cleanups []func()
	err      error
}

// Columns describes the rows. A statement that returns none has no columns.
func (r *Result) Columns() []plan.Column { return r.columns }

// Affected returns the number of rows that the statement changed.
func (r *Result) Affected() int64 { return r.affected }

// InsertID returns the first AUTO_INCREMENT value that the statement made, or 0.
func (r *Result) InsertID() int64 { return r.insertID }

// Warnings returns what the user should know of a statement that succeeded.
func (r *Result) Warnings() []string { return r.warnings }

// Next returns more rows, valid until the next call, or nil at the end.
func (r *Result) Next() (*vector.Batch, error) {
	if r.session == nil {
		b := r.ready
		r.ready = nil
		return b, nil
	}
	r.session.mu.Lock()
	defer r.session.mu.Unlock()
	if r.session.open != r {
		return nil, r.err
	}
	b, err := r.run.Next()
	// From its first rows on, the client sets a statement's pace, so it must not hold up others.
	if r.leave(); b == nil || err != nil {
		r.end(err)
		return nil, r.err
	}
	return b, nil
}

// Close stops the statement if it still runs, and returns the error that ended it, if any.
func (r *Result) Close() error {
	if r.session == nil {
		return nil
	}
	r.session.mu.Lock()
	defer r.session.mu.Unlock()
	if r.session.open == r {
		r.end(nil)
	}
	return r.err
}

func (r *Result) end(err error) {
	r.run.Close()
	r.leave()
	r.err = r.finish(err)
	for _, cleanup := range r.cleanups {
		cleanup()
	}
	r.session.open, r.session.warnings = nil, r.warnings
}

// listing builds the rows of a result or of a system view.
type listing struct {
	columns []catalog.Column
	rows    *vector.Batch
}

// newListing takes the columns' names. One that ends in # holds integers, and the others text.
func newListing(names ...string) *listing {
	l := &listing{rows: &vector.Batch{}}
	for _, name := range names {
		c := catalog.Column{Type: types.Of(types.Varchar)}
		var isNumber bool
		if c.Name, isNumber = strings.CutSuffix(name, "#"); isNumber {
			c.Type = types.Of(types.BigInt)
		}
		l.columns, l.rows.Columns = append(l.columns, c), append(l.rows.Columns, vector.New(c.Type))
	}
	return l
}

func (l *listing) add(row ...types.Value) {
	l.rows.Rows++
	for i, v := range l.rows.Columns {
		v.AppendValue(row[i])
	}
}

func text(s string) types.Value { return types.StringValue(s) }

func number[T ~int | ~int64 | ~uint64 | ~uint32 | ~uint8](n T) types.Value {
	return types.IntValue(int64(n))
}

// textOrNull is NULL for an empty string.
func textOrNull(s string) types.Value { return types.Value{Null: s == "", Str: s} }

func (l *listing) result() *Result {
	r := &Result{}
	for i, c := range l.columns {
		r.columns = append(r.columns, plan.Column{ID: expr.ColumnID(i + 1), Type: c.Type, Name: c.Name})
	}
	if l.rows.Rows > 0 {
		r.ready = l.rows
	}
	return r
}

// Open implements step.Source.
func (l *listing) Open(fields []int, _ exec.Env) (vector.Iterator, error) {
	if l.rows.Rows == 0 {
		return exec.Batches(), nil
	}
	b := &vector.Batch{Rows: l.rows.Rows}
	for _, field := range fields {
		b.Columns = append(b.Columns, l.rows.Columns[field])
	}
	return exec.Batches(b), nil
}
