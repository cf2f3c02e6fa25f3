// Package session runs statements. Execute shows a statement's whole path. It is not a supported API.
//
// A session runs one statement at a time. Its mutex is held while the statement works, and not
// between a client's calls for rows, so another goroutine can always interrupt and close it.
//
// Lock order: Session.mu, then Host.mu and Session.watched.
package session

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"sync"
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/loader"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// Session is one connection.
type Session struct {
	host   *Host
	id     uint64
	client *Client // nil for the program that opened the folder

	mu             sync.Mutex
	closed         bool
	account        *catalog.Account     // as of the last statement; nil if client is
	statements     map[string]*Prepared // of PREPARE
	database       string
	variables      map[string]*expr.Expr // the system variables that are not at their defaults
	afterwards     map[string]*expr.Expr // what they go back to when the next transaction ends
	userVariables  map[string]*expr.Expr
	txn            *transaction // an explicit one
	open           *Result      // whose rows the client has not finished with
	expected       []string     // the statements that are to come
	group          *group       // of the first of them
	last           outcome
	lastInsertID   int64
	hasTemporaries bool

	latestTxn atomic.Uint64 // its id

	watched       sync.Mutex
	running       *activity
	idleSince     time.Time
	shownDatabase string
}

// outcome is what SHOW WARNINGS and ROW_COUNT() tell of the last statement.
type outcome struct {
	warnings []string
	err      error
	affected int64
}

func (s *Session) remember(r *Result, err error) {
	switch {
	case err != nil:
		s.last = outcome{err: err, affected: -1}
	case r.diagnostic:
	case r.columns != nil:
		s.last = outcome{warnings: r.warnings, affected: -1}
	default:
		s.last = outcome{warnings: r.warnings, affected: r.affected}
	}
}

// activity is what others may know of, and do to, a running statement.
type activity struct {
	serial uint64 // among the node's statements; 0 if the history leaves it out
	sql    string
	began  time.Time
	memory *memory.Budget
	cancel context.CancelCauseFunc
	queued atomic.Bool
	trace
	// These last from one attempt to the next, and are the session's alone.
	files *loader.Files
	once  bool // it must not be tried again after a conflict
}

// A statement is one attempt at running some SQL.
type statement struct {
	*Session
	*activity
	ctx     context.Context
	txn     *transaction
	catalog *catalogView
	params  []*expr.Expr
	again   bool // it is not the first
}

// An action is the work of a statement.
type action func(*statement) (*Result, error)

// Execute runs a statement. The result must be closed before the next.
func (s *Session) Execute(ctx context.Context, sql string, params []*expr.Expr) (*Result, error) {
	sql = s.heed(sql)
	parsed, err := planner.Parse(sql, s.Mode())
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.remember(nil, err)
		// Nothing tells which part of such a text is a password.
		s.record(&activity{serial: s.nextSerial(), sql: "(a statement that could not be parsed)", began: time.Now()}, nil, err)
		return nil, err
	}
	if len(params) > 0 {
		sql = ""
	}
	return s.performAs(ctx, shownText(parsed), sql, func(st *statement) (*Result, error) { return st.run(&Prepared{parsed: parsed}, params) })
}

func (st *statement) run(p *Prepared, params []*expr.Expr) (*Result, error) {
	_, isShow := p.parsed.Command.(*sqltext.Show)
	st.params, st.catalog.describing = params, isShow
	env := st.env()
	env.Database = cmp.Or(p.database, env.Database)
	bound, err := planner.Plan(p.parsed, env)
	if st.catalog.describing = false; err != nil {
		return nil, err
	}
	return st.execute(bound)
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
		return st.set(b)
	case *planner.Prepare:
		return &Result{}, st.prepareNamed(b)
	case *planner.Execute:
		return st.executeNamed(b)
	case *planner.LoadData:
		return st.loadData(b)
	case *planner.Unload:
		return st.unload(b)
	case *planner.LoadFiles:
		return st.loadFiles(b)
	case *planner.Use:
		st.database = b.Database
		return &Result{}, nil
	case *planner.Kill:
		return &Result{}, st.kill(b)
	case *planner.Empty:
		return &Result{warnings: b.Warnings}, nil
	}
	if handled, err := st.control(bound); handled {
		return &Result{}, err
	}
	return st.define(bound)
}

func (st *statement) env() planner.Env {
	return planner.Env{Catalog: st.catalog, Session: values{st.Session}, Account: st.account, Database: st.database, Params: st.params, Now: st.began.In(st.timeZone())}
}

// perform runs an action as a statement, and again after a conflict that ends a transaction of its own.
func (s *Session) perform(ctx context.Context, sql string, act action) (*Result, error) {
	return s.performAs(ctx, sql, "", act)
}

// performAs is perform for a statement that may have been expected, by the given text.
func (s *Session) performAs(ctx context.Context, sql, announced string, act action) (*Result, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.closed:
		return nil, errClosed()
	case s.open != nil:
		return nil, sqlerr.New(sqlerr.OutOfSync, "the rows of the last statement are still open").
			WithHint("Close them, or use a second connection.")
	}
	if err := cmp.Or(s.host.Coordinator.Sync(ctx), s.refreshAccount()); err != nil {
		return nil, err
	}
	m, err := s.nextMember(ctx, announced)
	if err != nil {
		s.remember(nil, err)
		return nil, err
	} else if m != nil {
		act = func(st *statement) (*Result, error) { return st.takeTurn(m) }
	}
	ctx, a, done := s.watch(ctx, sql, m)
	var locks []tableLock
	for again := false; ; again = true {
		st := &statement{Session: s, activity: a, ctx: ctx, again: again}
		result, err := st.attempt(act, locks)
		var locked *restart
		switch {
		case err == nil && result.run != nil:
			s.open, result.session = result, s
			result.cleanups = append(result.cleanups, func() {
				done()
				a.noteProfiles(result.run.Profiles())
				s.record(a, result, result.err)
			})
			return result, nil
		case errors.As(err, &locked):
			locks = append(locks, locked.locks...)
		case !a.once && m == nil && sqlerr.Has(err, sqlerr.Deadlock) && st.txn.implicit && ctx.Err() == nil:
			locks = append(locks, st.txn.contended...)
		default:
			done()
			s.endTurn(err)
			s.remember(result, err)
			s.record(a, result, err)
			return result, err
		}
	}
}

// watch makes a statement visible and interruptible until done is called.
func (s *Session) watch(ctx context.Context, sql string, m *member) (_ context.Context, a *activity, done func()) {
	ctx, cancel := context.WithCancelCause(ctx)
	a = &activity{serial: s.nextSerial(), sql: sql, began: time.Now(), cancel: cancel, memory: s.budget(m)}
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
		if cancel(nil); a.files != nil {
			a.files.Close()
		}
		s.setRunning(nil)
	}
}

func (s *Session) setRunning(a *activity) {
	s.watched.Lock()
	defer s.watched.Unlock()
	s.running, s.idleSince, s.shownDatabase = a, time.Now(), s.database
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

// Status is what a client is told of its session after each statement.
type Status struct {
	InTransaction, Autocommit bool
	Mode                      planner.Mode
	Database                  string
	Warnings                  int
	// Idle is how long the client may send nothing, and Stalled how long it may read nothing.
	Idle, Stalled time.Duration
}

// Status returns the session's status.
func (s *Session) Status() Status {
	s.mu.Lock()
	defer s.mu.Unlock()
	return Status{
		InTransaction: s.txn != nil, Autocommit: s.number("autocommit") != 0, Mode: planner.ModeOf(s.text("sql_mode")),
		Database: s.database, Warnings: len(s.last.warnings),
		Idle: time.Duration(s.number("wait_timeout")) * time.Second, Stalled: time.Duration(s.number("net_write_timeout")) * time.Second,
	}
}

// Reset makes the session as a new one is, except for its database.
func (s *Session) Reset() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.release()
	s.host.mu.Lock()
	defer s.host.mu.Unlock()
	s.initialize()
}

// initialize needs the host's mutex.
func (s *Session) initialize() {
	s.variables, s.afterwards, s.userVariables = maps.Clone(s.host.globals), map[string]*expr.Expr{}, map[string]*expr.Expr{}
	s.statements, s.last, s.lastInsertID = map[string]*Prepared{}, outcome{}, 0
}

// release gives up all that the session holds.
func (s *Session) release() {
	if s.open != nil {
		s.open.end(errClosed())
	}
	s.disband()
	s.expected = nil
	if s.rollback(); s.hasTemporaries {
		// What cannot be dropped now is dropped when the folder is next opened.
		_ = s.host.dropTemporaries(func(owner uint64) bool { return owner == s.id })
	}
	s.hasTemporaries = false
}

// Close stops any statement, rolls back any transaction and ends the session.
func (s *Session) Close() {
	s.interrupt(errClosed())
	s.mu.Lock()
	defer s.mu.Unlock()
	s.release()
	s.closed = true
	s.host.mu.Lock()
	defer s.host.mu.Unlock()
	delete(s.host.sessions, s.id)
}
