// Package session runs statements. Execute shows a statement's whole path.
//
// A session runs one statement at a time. Its mutex is held while the statement works, and not
// between a client's calls for rows, so another goroutine can always interrupt and close it.
//
// Lock order: Session.mu, then Host.changing, then Host.mu and Session.watched.
package session

import (
	"cmp"
	"context"
	"errors"
	"math"
	"sync"
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner"
)

// Session is one connection.
type Session struct {
	host *Host
	id   uint64

	mu             sync.Mutex
	closed         bool
	database       string
	variables      map[string]*expr.Expr // the system variables that are not at their defaults
	afterwards     map[string]*expr.Expr // what they go back to when the next transaction ends
	userVariables  map[string]*expr.Expr
	txn            *transaction // an explicit one
	open           *Result      // whose rows the client has not finished with
	warnings       []string     // of the last statement
	lastInsertID   int64
	hasTemporaries bool

	watched sync.Mutex
	running *activity
}

// activity is what others may know of, and do to, a running statement.
type activity struct {
	sql    string
	began  time.Time
	memory *memory.Budget
	cancel context.CancelCauseFunc
	queued atomic.Bool
}

// A statement is one attempt at running some SQL.
type statement struct {
	*Session
	*activity
	ctx     context.Context
	txn     *transaction
	catalog *catalogView
	params  []*expr.Expr
}

// An action is the work of a statement.
type action func(*statement) (*Result, error)

// Execute runs a statement. The result must be closed before the next.
func (s *Session) Execute(ctx context.Context, sql string, params []*expr.Expr) (*Result, error) {
	parsed, err := planner.Parse(sql, s.Mode())
	if err != nil {
		return nil, err
	}
	return s.perform(ctx, sql, true, func(st *statement) (*Result, error) {
		st.params = params
		bound, err := planner.Plan(parsed, st.env())
		if err != nil {
			return nil, err
		}
		return st.execute(bound)
	})
}

func (st *statement) execute(bound planner.Statement) (*Result, error) {
	switch b := bound.(type) {
	case *planner.Query:
		return st.query(b)
	case *planner.Change:
		return st.change(b)
	case *planner.Explain:
		return st.explain(b)
	case *planner.Show:
		return st.show(b)
	case *planner.Set:
		return &Result{}, st.set(b)
	case *planner.Use:
		st.database = b.Database
		return &Result{}, nil
	case *planner.Kill:
		return &Result{}, st.host.kill(b)
	case *planner.Empty:
		return &Result{}, nil
	}
	if handled, err := st.control(bound); handled {
		return &Result{}, err
	}
	return st.define(bound)
}

func (st *statement) env() planner.Env {
	return planner.Env{Catalog: st.catalog, Session: values{st.Session}, Database: st.database, Params: st.params, Now: st.began.In(st.timeZone())}
}

// perform runs an action as a statement. If it can be repeated, it is after a conflict that
// ends a transaction of its own.
func (s *Session) perform(ctx context.Context, sql string, repeatable bool, act action) (*Result, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return nil, errClosed()
	case s.open != nil:
		return nil, sqlerr.New(sqlerr.OutOfSync, "the rows of the last statement are still open").
			WithHint("Close them, or use a second connection.")
	}
	ctx, a, done := s.watch(ctx, sql)
	var locks []tableLock
	for {
		st := &statement{Session: s, activity: a, ctx: ctx}
		result, err := st.attempt(act, locks)
		var again *restart
		switch {
		case err == nil && result.run != nil:
			s.open, result.session = result, s
			result.cleanups = append(result.cleanups, done)
			return result, nil
		case errors.As(err, &again):
			locks = append(locks, again.locks...)
		case repeatable && sqlerr.Has(err, sqlerr.Deadlock) && st.txn.implicit && ctx.Err() == nil:
			locks = append(locks, st.txn.contended...)
		default:
			if done(); err == nil {
				s.warnings = result.warnings
			}
			return result, err
		}
	}
}

// watch makes a statement visible and interruptible until done is called.
func (s *Session) watch(ctx context.Context, sql string) (_ context.Context, a *activity, done func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	a = &activity{sql: sql, began: time.Now(), cancel: cancel, memory: s.host.Memory.Child(cmp.Or(s.number("query_memory"), math.MaxInt64))}
	var timer *time.Timer
	if limit := s.number("max_execution_time"); limit > 0 {
		timer = time.AfterFunc(time.Duration(limit)*time.Millisecond, func() {
			cancel(sqlerr.New(sqlerr.Timeout, "the statement ran past max_execution_time, %d ms", limit))
		})
	}
	s.setRunning(a)
	return ctx, a, func() {
		if timer != nil {
			timer.Stop()
		}
		cancel(nil)
		s.setRunning(nil)
	}
}

func (s *Session) setRunning(a *activity) {
	s.watched.Lock()
	defer s.watched.Unlock()
	s.running = a
}

func (s *Session) current() *activity {
	s.watched.Lock()
	defer s.watched.Unlock()
	return s.running
}

func (s *Session) interrupt(cause error) {
	if a := s.current(); a != nil {
		a.cancel(cause)
	}
}

// Mode returns how the session reads SQL text.
func (s *Session) Mode() planner.Mode {
	s.mu.Lock()
	defer s.mu.Unlock()
	return planner.ModeOf(s.text("sql_mode"))
}

// Database returns the current database.
func (s *Session) Database() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.database
}

// Close stops any statement, rolls back any transaction and ends the session.
func (s *Session) Close() {
	s.interrupt(errClosed())
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.open != nil {
		s.open.end(errClosed())
	}
	if s.rollback(); s.hasTemporaries {
		// What cannot be dropped now is dropped when the folder is next opened.
		_ = s.host.dropTemporaries(func(owner uint64) bool { return owner == s.id })
	}
	s.closed, s.hasTemporaries = true, false
	s.host.mu.Lock()
	defer s.host.mu.Unlock()
	delete(s.host.sessions, s.id)
}
