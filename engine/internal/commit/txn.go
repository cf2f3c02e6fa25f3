package commit

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
	"github.com/warehouse/warehouse/wal"
)

// Txn is a transaction. It runs one statement at a time, whose steps may run concurrently, and
// it must be ended by Commit or Rollback even if it only reads.
type Txn struct {
	c    *Coordinator
	id   storage.TxnID
	time storage.Time
	// Vprocs are those at which it locks and describes tables. Its maker sets them.
	Vprocs          []int
	entered, exempt bool // of the gate

	mu           sync.Mutex
	statement    storage.Statement
	participants map[int]step.Home // as each was when it was enlisted
	ended        bool
	doomed       error // why it can only roll back
}

// Savepoint is the start of a statement.
type Savepoint storage.Statement

// Begin starts a transaction that sees everything committed before the last Sync. It sends no message.
func (c *Coordinator) Begin() *Txn {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.lastTxn++
	c.snapshots[c.clock]++
	return &Txn{c: c, id: c.lastTxn, time: c.clock, statement: 1}
}

// ID returns the transaction's id, by which Coordinator.Locks names it.
func (t *Txn) ID() storage.TxnID { return t.id }

// Time returns the time of the last commit that the transaction sees.
func (t *Txn) Time() storage.Time { return t.time }

// Snapshot returns what the current statement sees.
func (t *Txn) Snapshot() storage.Snapshot {
	t.mu.Lock()
	defer t.mu.Unlock()
	return storage.Snapshot{Time: t.time, Txn: t.id, Statement: t.statement}
}

// NextStatement starts a statement, which sees what the earlier ones wrote.
func (t *Txn) NextStatement() Savepoint {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.statement++
	return Savepoint(t.statement)
}

// IsWriter reports whether the transaction may have writes or locks.
func (t *Txn) IsWriter() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.participants != nil
}

// enlist records that the vprocs may come to hold writes or locks of the transaction.
func (t *Txn) enlist(ctx context.Context, vprocs ...int) (err error) {
	if t.Ended() {
		return errEnded()
	}
	waited, err := t.Enter(ctx)
	if waited && err == nil {
		err = t.c.Sync(ctx)
	}
	if err != nil {
		return err
	}
	c, l := t.c, t.c.Layout.Current()
	t.mu.Lock()
	first := t.participants == nil
	if first {
		t.participants = map[int]step.Home{}
	}
	for _, id := range vprocs {
		if _, known := t.participants[id]; !known && err == nil {
			if t.participants[id], err = l.Home(id); err != nil {
				delete(t.participants, id)
			}
		}
	}
	t.mu.Unlock()
	c.mu.Lock()
	defer c.mu.Unlock()
	if first {
		if c.writers[t.id] = time.Now(); t.exempt {
			c.gate.exempt, c.gate.mover = c.gate.exempt+1, t.id
		}
		c.contention.raise()
	}
	return cmp.Or(c.failure, err)
}

func errEnded() error { return sqlerr.New(sqlerr.Interrupted, "the transaction has ended") }

// Truncate empties a table. Its space is reclaimed once no snapshot sees the rows.
func (t *Txn) Truncate(ctx context.Context, table *catalog.Table) error {
	return t.lockEverywhere(ctx, vproc.Truncate{Table: table, Snapshot: t.Snapshot()})
}

// LockTable locks a table, Shared or Exclusive, until the transaction ends. It fails with error
// 1213 if the table has changed since the snapshot.
func (t *Txn) LockTable(ctx context.Context, table *catalog.Table, mode lock.Mode) error {
	return t.lockEverywhere(ctx, vproc.LockTable{Table: table, Snapshot: t.Snapshot(), Mode: mode})
}

// Reserve is LockTable for a transaction that has read nothing, and will Refresh before it does.
func (t *Txn) Reserve(ctx context.Context, table *catalog.Table, mode lock.Mode) error {
	at := t.Snapshot()
	at.Time = math.MaxUint64
	return t.lockEverywhere(ctx, vproc.LockTable{Table: table, Snapshot: at, Mode: mode})
}

// LockKeys locks values of a key of a table by their hashes, each at the vproc that owns it in m.
func (t *Txn) LockKeys(ctx context.Context, table *catalog.Table, m *catalog.PartitionMap, hashes []uint64, mode lock.Mode) error {
	owned := map[int][]uint64{}
	for _, hash := range hashes {
		owned[m.Owner(hash)] = append(owned[m.Owner(hash)], hash)
	}
	for _, id := range slices.Sorted(maps.Keys(owned)) {
		if _, err := t.Write(ctx, id, vproc.LockKeys{Table: table, Snapshot: t.Snapshot(), Hashes: owned[id], Mode: mode}); err != nil {
			return err
		}
	}
	return nil
}

// lockEverywhere visits the vprocs in order, so that two such requests queue and do not deadlock.
func (t *Txn) lockEverywhere(ctx context.Context, m bynet.Message) error {
	for _, id := range t.Vprocs {
		if _, err := t.Write(ctx, id, m); err != nil {
			return err
		}
	}
	return nil
}

// AtPresent runs a read that sees all that is committed now, besides the transaction's own writes.
// Constraints are checked so, under locks, because they must hold for the rows that there are.
func (t *Txn) AtPresent(ctx context.Context, read func() error) error {
	if err := t.c.Sync(ctx); err != nil {
		return err
	}
	own := t.time
	t.time, _ = t.c.Clock() // The older snapshot stays registered, and keeps this one's rows too.
	defer func() { t.time = own }()
	return read()
}

// Refresh moves the snapshot of a transaction that has read nothing to the last Sync.
func (t *Txn) Refresh() {
	t.c.mu.Lock()
	defer t.c.mu.Unlock()
	t.c.forgetSnapshot(t.time)
	t.time = t.c.clock
	t.c.snapshots[t.time]++
}

// Ended reports whether Commit or Rollback has been called.
func (t *Txn) Ended() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.ended
}

// RollbackTo undoes the statement that began at a savepoint, and all later ones. Locks are kept.
// If it fails, so will Commit.
func (t *Txn) RollbackTo(ctx context.Context, to Savepoint) error {
	t.NextStatement()
	_, _, err := tell[bynet.Done](context.WithoutCancel(ctx), t, vproc.Undo{Txn: t.id, From: storage.Statement(to)})
	if err = t.explain(ctx, err); err != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.doomed = err
	}
	return err
}

// end marks the transaction as ended, and reports whether it was still open.
func (t *Txn) end() (wasOpen bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	wasOpen, t.ended = !t.ended, true
	return wasOpen
}

// release gives up the snapshot.
func (t *Txn) release() {
	c := t.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if _, wrote := c.writers[t.id]; wrote && t.exempt {
		c.gate.exempt--
	} else if t.entered && !t.exempt {
		c.gate.inside--
	}
	delete(c.writers, t.id)
	if c.forgetSnapshot(t.time); t.time < c.clock {
		c.chores.raise()
	}
}

// Rollback discards the transaction's writes. It does nothing once the transaction has ended.
func (t *Txn) Rollback() {
	if t.end() {
		t.abort()
		t.release()
	}
}

func (t *Txn) abort() {
	if t.IsWriter() {
		// A vproc that misses this finds out when it inquires, or when it recovers.
		_, _, _ = tell[bynet.Done](context.Background(), t, vproc.Abort{Txn: t.id})
	}
}

// Commit makes the transaction's writes durable and visible, all or none, together with the change
// that terms returns. Terms is called again whenever the registry has changed under it, and its
// error is Commit's. The transaction has ended when Commit returns.
func (t *Txn) Commit(ctx context.Context, terms func() (Change, error)) error {
	if !t.end() {
		return errEnded()
	}
	defer t.release()
	p := &proposal{decision: vproc.Decision{Txn: t.id}}
	if p.change, p.err = terms(); p.err == nil {
		p.decision.Logged, p.err = t.prepare(ctx)
	}
	if p.err != nil || len(p.decision.Logged) == 0 && p.change.isEmpty() {
		t.abort()
		return p.err
	}
	ctx = context.WithoutCancel(ctx)
	for t.propose(ctx, p); errors.Is(p.err, registry.ErrConflict); {
		if p.change, p.err = terms(); p.err == nil {
			t.propose(ctx, p)
		}
	}
	switch {
	case p.err == nil:
		// The commit stands even if a vproc misses this. Its decision is kept until all have it.
		_, _, _ = tell[bynet.Done](ctx, t, vproc.Commit{Txn: t.id, Time: p.decision.Time})
	case !p.inDoubt:
		t.abort()
	}
	return p.err
}

func (t *Txn) propose(ctx context.Context, p *proposal) {
	l := t.c.Layout.Current()
	if p.err = t.checkAt(l); p.err == nil {
		p.layout = l.Unchanged()
		t.c.decide(ctx, p)
	}
}

// prepare returns, for each participant that has writes, where in its log they are.
func (t *Txn) prepare(ctx context.Context) (map[int]wal.LSN, error) {
	if t.doomed != nil || !t.IsWriter() {
		return nil, t.doomed
	}
	if err := cmp.Or(context.Cause(ctx), t.Check()); err != nil {
		return nil, err
	}
	vprocs, replies, err := tell[vproc.Prepared](ctx, t, vproc.Prepare{Txn: t.id})
	logged := map[int]wal.LSN{}
	for i, reply := range replies {
		if reply.Logged != 0 {
			logged[vprocs[i]] = reply.Logged
		}
	}
	return logged, t.explain(ctx, err)
}
