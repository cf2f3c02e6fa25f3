package session

import (
	"github.com/warehouse/warehouse/engine/internal/dispatch"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// Result is the outcome of a statement, and its rows if it has any.
type Result struct {
	columns  []plan.Column
	affected int64
	insertID int64
	warnings []string

	// diagnostic says that the statement tells of the last one, and so leaves that as the last.
	diagnostic bool

	// The rows are either ready, or come from a plan that is still running.
	ready     *vector.Batch
	run       *dispatch.Run
	recording *recording
	session   *Session
	leave     func()            // gives up the statement's turn
	finish    func(error) error // ends the statement
	cleanups  []func()
	returned  int64 // rows
	err       error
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
	if r.leave(); r.recording != nil && err == nil {
		b = r.recording.pass(b)
	}
	if b == nil || err != nil {
		r.end(err)
		return nil, r.err
	}
	r.returned += int64(b.Rows)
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
	r.warnings = append(r.warnings, reportRedone(r.run.Profiles())...)
	r.leave()
	r.session.endTurn(err)
	r.err = r.finish(err)
	for _, cleanup := range r.cleanups {
		cleanup()
	}
	r.session.open = nil
	r.session.remember(r, r.err)
}
