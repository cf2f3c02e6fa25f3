package session

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/storage/lock"
)

// A transaction is a snapshot of the rows and of the dictionary, and what has been written since.
type transaction struct {
	*commit.Txn
	dictionary *dictionary.Dictionary
	implicit   bool // it lasts for one statement
	readOnly   bool
	savepoints []savepoint
	written    map[*catalog.Table]int64 // rows
	locked     []tableLock
	alsoWrites []registry.Write // with its commit
	// contended is what to lock first if the statement is tried again.
	contended []tableLock
}

type savepoint struct {
	name string
	at   commit.Savepoint
}

type tableLock struct {
	table *catalog.Table
	mode  lock.Mode
}

// restart asks for a statement to be run again, in a transaction of its own whose snapshot
// is taken after it has some locks.
type restart struct{ locks []tableLock }

func (*restart) Error() string { return "the statement must be restarted" }

func (h *Host) begin(ctx context.Context, locks []tableLock, lasting bool) (*transaction, error) {
	return h.start(ctx, h.Coordinator.Begin(), locks, lasting)
}

// start returns a transaction that holds the given locks, and sees all that was committed before it
// had them. One that may write in a later statement passes the gate now, so that no move ends it.
func (h *Host) start(ctx context.Context, txn *commit.Txn, locks []tableLock, lasting bool) (*transaction, error) {
	t := &transaction{Txn: txn, written: map[*catalog.Table]int64{}, locked: locks, dictionary: h.Dictionary.Current()}
	var stale bool
	var err error
	if lasting || len(locks) > 0 {
		stale, err = t.Enter(ctx)
	}
	for ; err == nil; stale = true {
		if stale {
			err = h.Coordinator.Sync(ctx)
		}
		t.Refresh()
		// A new dictionary is published just before the clock shows its commit.
		if t.dictionary = h.Dictionary.Current(); t.dictionary.Time > t.Time() {
			continue
		}
		vprocs := t.dictionary.Map(catalog.DefaultMap).Vprocs
		locked := len(locks) == 0 || slices.Equal(t.Vprocs, vprocs)
		if t.Vprocs = vprocs; locked || err != nil {
			break
		}
		err = t.reserve(ctx, locks)
	}
	return t, err
}

func (t *transaction) reserve(ctx context.Context, locks []tableLock) error {
	for _, l := range slices.SortedFunc(slices.Values(locks), func(a, b tableLock) int {
		return cmp.Or(cmp.Compare(a.table.ID, b.table.ID), cmp.Compare(b.mode, a.mode))
	}) {
		if err := t.Reserve(ctx, l.table, l.mode); err != nil {
			return err
		}
	}
	return nil
}

// beginOwn begins a transaction that sys.locks can trace to the session, even while it waits for its first locks.
func (st *statement) beginOwn(locks []tableLock, lasting bool) (*transaction, error) {
	txn := st.host.Coordinator.Begin()
	st.latestTxn.Store(uint64(txn.ID()))
	return st.host.start(st.ctx, txn, locks, lasting)
}

// attempt runs an action in the session's transaction, or else in one of its own. If it fails,
// nothing that it did remains.
func (st *statement) attempt(act action, locks []tableLock) (result *Result, err error) {
	var unreachable error
	if st.again {
		unreachable = st.host.Coordinator.Sync(st.ctx)
	}
	if st.txn = st.Session.txn; st.txn == nil {
		st.txn, err = st.beginOwn(locks, st.number("autocommit") == 0)
		st.txn.implicit, st.txn.readOnly = true, st.number("transaction_read_only") != 0
	}
	st.catalog = &catalogView{statement: st, Dictionary: st.txn.dictionary}
	start := st.txn.NextStatement()
	if err = cmp.Or(unreachable, err); err == nil {
		result, err = st.guarded(act)
	}
	if err == nil && result.run != nil {
		result.finish = func(err error) error { return st.finish(start, err) }
		return result, nil
	}
	return result, st.finish(start, err)
}

func (st *statement) guarded(act action) (_ *Result, err error) {
	defer sqlerr.Recover(&err)
	return act(st)
}

// finish ends a statement that began at a savepoint.
func (st *statement) finish(start commit.Savepoint, err error) error {
	st.catalog.close()
	switch t := st.txn; {
	case t != st.Session.txn && err == nil:
		return st.host.commit(st.ctx, t, nil)
	case t != st.Session.txn:
		t.Rollback()
	case sqlerr.Has(err, sqlerr.Deadlock):
		st.rollback()
	case err != nil:
		return cmp.Or(t.RollbackTo(st.ctx, start), err)
	}
	return err
}

// commit commits a transaction, unless it has ended, together with an edit of the dictionary if
// that is not nil. The edit is made again if another is committed first.
func (h *Host) commit(ctx context.Context, t *transaction, edit func(*dictionary.Draft) error) error {
	if t.Ended() {
		return nil
	}
	err := t.Commit(ctx, func() (change commit.Change, err error) {
		current := h.Dictionary.Current()
		if err := t.checkDefinitions(current); err != nil || edit == nil && !t.IsWriter() {
			return change, err
		}
		if change = current.Unchanged(); edit != nil {
			draft := current.Edit()
			if err := edit(draft); err != nil {
				return change, err
			}
			change, err = h.Dictionary.Change(draft)
		}
		change.Writes = append(change.Writes, t.alsoWrites...)
		return change, err
	})
	for table, rows := range t.written {
		h.stats.noteChange(table.ID, rows)
	}
	return err
}

// checkDefinitions fails if a table that the transaction has written is no longer as it knew it, or
// the rows that it has locked are no longer where it knew them to be.
func (t *transaction) checkDefinitions(current *dictionary.Dictionary) error {
	if current == t.dictionary {
		return nil
	}
	if t.IsWriter() && current.HasMovedSince(t.dictionary) {
		return errMoved()
	}
	for table := range t.written {
		if t.dictionary.Latest(table) == table && current.Latest(table) != table {
			return sqlerr.New(sqlerr.Deadlock, "table '%s' was redefined after this transaction began", table.Name).
				WithHint("Run the transaction again.")
		}
	}
	return nil
}

// join makes the statement's own transaction the session's, if autocommit is off.
func (st *statement) join() {
	if st.txn.implicit && st.number("autocommit") == 0 {
		st.txn.implicit, st.Session.txn = false, st.txn
	}
}

// lock takes table locks. A statement that has its own transaction starts again with them, so
// that it never has to fail for what was committed while it waited.
func (st *statement) lock(locks ...tableLock) error {
	t := st.txn
	locks = slices.DeleteFunc(locks, func(l tableLock) bool {
		return slices.Contains(t.locked, l) || slices.Contains(t.locked, tableLock{l.table, lock.Exclusive})
	})
	if len(locks) > 0 && t.implicit {
		return &restart{locks}
	}
	for _, l := range locks {
		if err := t.LockTable(st.ctx, l.table, l.mode); err != nil {
			return err
		}
		t.locked = append(t.locked, l)
	}
	return nil
}

// leaveTransaction returns the session's transaction, if it has one, for the caller to end.
func (s *Session) leaveTransaction() *transaction {
	t := s.txn
	if s.txn = nil; t != nil {
		maps.Copy(s.variables, s.afterwards)
		clear(s.afterwards)
	}
	return t
}

func (s *Session) rollback() {
	if t := s.leaveTransaction(); t != nil {
		t.Rollback()
	}
}

// commitOpen commits the session's transaction, if it has one.
func (st *statement) commitOpen() error {
	t := st.leaveTransaction()
	if t == nil {
		return nil
	}
	return st.host.commit(st.ctx, t, nil)
}

// control carries out a statement that controls transactions, and reports whether it was one.
func (st *statement) control(bound planner.Statement) (handled bool, err error) {
	switch b := bound.(type) {
	case *planner.Begin:
		if err = st.commitOpen(); err == nil {
			st.Session.txn, err = st.beginOwn(nil, !b.ReadOnly)
			st.Session.txn.readOnly = b.ReadOnly || st.number("transaction_read_only") != 0
		}
	case *planner.Commit:
		err = st.commitOpen()
	case *planner.Rollback:
		st.rollback()
	case *planner.Savepoint:
		st.join()
		st.txn.savepoints = slices.DeleteFunc(st.txn.savepoints, func(p savepoint) bool { return catalog.SameName(p.name, b.Name) })
		st.txn.savepoints = append(st.txn.savepoints, savepoint{b.Name, st.txn.NextStatement()})
	case *planner.RollbackTo:
		err = st.txn.withSavepoint(b.Name, func(i int) error {
			st.txn.savepoints = st.txn.savepoints[:i+1]
			return st.txn.RollbackTo(st.ctx, st.txn.savepoints[i].at)
		})
	case *planner.Release:
		err = st.txn.withSavepoint(b.Name, func(i int) error {
			st.txn.savepoints = st.txn.savepoints[:i]
			return nil
		})
	default:
		return false, nil
	}
	return true, err
}

func (t *transaction) withSavepoint(name string, use func(i int) error) error {
	i := slices.IndexFunc(t.savepoints, func(p savepoint) bool { return catalog.SameName(p.name, name) })
	if i < 0 {
		return sqlerr.New(sqlerr.UnknownFunction, "savepoint '%s' does not exist", name) // MySQL uses this number for both.
	}
	return use(i)
}

func errMoved() error {
	return sqlerr.New(sqlerr.Deadlock, "rows were moved between vprocs after this transaction began").WithHint("Run the transaction again.")
}
