package commit

import (
	"context"
	"maps"
	"math"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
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

	mu           sync.Mutex
	statement    storage.Statement
	participants []int
	ended        bool
	doomed       error // why it can only roll back
}

// Savepoint is the start of a statement.
type Savepoint storage.Statement

// Begin starts a transaction that sees everything committed so far. It sends no message.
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

// enlist records that the vprocs may come to hold writes or locks of the transaction.
func (t *Txn) enlist(vprocs ...int) error {
	t.mu.Lock()
	first, ended := len(t.participants) == 0, t.ended
	for _, id := range vprocs {
		if !ended && !slices.Contains(t.participants, id) {
			t.participants = append(t.participants, id)
		}
	}
	t.mu.Unlock()
	if ended {
		return errEnded()
	}
	c := t.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if first {
		c.writers++
		c.contention.raise()
	}
	return c.failure
}

func errEnded() error { return sqlerr.New(sqlerr.Interrupted, "the transaction has ended") }

// RunStep runs a step of the current statement on a vproc.
func (t *Txn) RunStep(ctx context.Context, at int, request step.Request) (*plan.StepProfile, error) {
	m := vproc.RunStep{Request: request, Snapshot: t.Snapshot()}
	if m.Writes() {
		if err := t.enlist(at); err != nil {
			return nil, err
		}
	}
	done, err := bynet.Call[vproc.StepDone](ctx, t.c.net, bynet.Address(at), m)
	return done.Profile, err
}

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
		if err := t.enlist(id); err != nil {
			return err
		}
		if err := t.c.tell(ctx, []int{id}, vproc.LockKeys{Table: table, Snapshot: t.Snapshot(), Hashes: owned[id], Mode: mode}); err != nil {
			return err
		}
	}
	return nil
}

// AtPresent runs a read that sees all that is committed now, besides the transaction's own writes.
// Constraints are checked so, under locks, because they must hold for the rows that there are.
func (t *Txn) AtPresent(read func() error) error {
	t.c.mu.Lock()
	own := t.time
	t.time = t.c.clock // The older snapshot stays registered, and keeps this one's rows too.
	t.c.mu.Unlock()
	defer func() { t.time = own }()
	return read()
}

// Refresh moves the snapshot of a transaction that has read nothing to the present.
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

// lockEverywhere visits the vprocs in order, so that two such requests queue and do not deadlock.
func (t *Txn) lockEverywhere(ctx context.Context, m bynet.Message) error {
	for _, id := range t.c.vprocs {
		if err := t.enlist(id); err != nil {
			return err
		}
		if err := t.c.tell(ctx, []int{id}, m); err != nil {
			return err
		}
	}
	return nil
}

// RollbackTo undoes the statement that began at a savepoint, and all later ones. Locks are kept.
// If it fails, so will Commit.
func (t *Txn) RollbackTo(ctx context.Context, to Savepoint) error {
	t.mu.Lock()
	participants := t.participants
	t.statement++
	t.mu.Unlock()
	err := t.c.tell(context.WithoutCancel(ctx), participants, vproc.Undo{Txn: t.id, From: storage.Statement(to)})
	if err != nil {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.doomed = err
	}
	return err
}

// end marks the transaction as ended, and returns its participants. It reports whether it was still open.
func (t *Txn) end() (participants []int, open bool) {
	t.mu.Lock()
	defer t.mu.Unlock()
	participants, open = t.participants, !t.ended
	t.participants, t.ended = nil, true
	return participants, open
}

// release gives up the snapshot.
func (t *Txn) release(participants []int) {
	c := t.c
	c.mu.Lock()
	defer c.mu.Unlock()
	if len(participants) > 0 {
		c.writers--
	}
	c.forgetSnapshot(t.time)
	if c.announced < c.clock {
		c.chores.raise()
	}
}

// Rollback discards the transaction's writes. It does nothing once the transaction has ended.
func (t *Txn) Rollback() {
	if participants, open := t.end(); open {
		t.abort(participants)
		t.release(participants)
	}
}

func (t *Txn) abort(participants []int) {
	// A vproc that cannot answer has stopped, and finds no decision to commit when it recovers.
	_ = t.c.tell(context.Background(), participants, vproc.Abort{Txn: t.id})
}

// Commit makes the transaction's writes and the change durable and visible, all or none. The
// transaction has ended when it returns. If a condition of the change does not hold, the error
// is registry.ErrConflict.
func (t *Txn) Commit(ctx context.Context, change Change) error {
	participants, open := t.end()
	if !open {
		return errEnded()
	}
	defer t.release(participants)

	logged, err := t.prepare(ctx, participants)
	if err != nil || len(logged) == 0 && change.isEmpty() {
		t.abort(participants)
		return err
	}
	ctx = context.WithoutCancel(ctx)
	p := &proposal{decision: vproc.Decision{Txn: t.id, Logged: logged}, change: change}
	if t.c.decide(ctx, p); p.err != nil {
		if !p.inDoubt {
			t.abort(participants)
		}
		return p.err
	}
	// The commit stands even if a vproc has failed since it prepared. Its decision is then
	// kept for that vproc's recovery.
	if t.c.tell(ctx, participants, vproc.Commit{Txn: t.id, Time: p.decision.Time}) == nil && len(logged) > 0 {
		t.c.mu.Lock()
		defer t.c.mu.Unlock()
		t.c.delivered = append(t.c.delivered, t.id)
	}
	return nil
}

// prepare returns, for each participant that has writes, where in its log they are.
func (t *Txn) prepare(ctx context.Context, participants []int) (map[int]wal.LSN, error) {
	if t.doomed != nil || len(participants) == 0 {
		return nil, t.doomed
	}
	if err := context.Cause(ctx); err != nil {
		return nil, err
	}
	replies, err := ask[vproc.Prepared](ctx, t.c.net, participants, func(int) bynet.Message { return vproc.Prepare{Txn: t.id} })
	logged := map[int]wal.LSN{}
	for i, reply := range replies {
		if reply.Logged != 0 {
			logged[participants[i]] = reply.Logged
		}
	}
	return logged, err
}

// Call sends a vproc a message that neither writes nor locks.
func (t *Txn) Call(ctx context.Context, at int, m bynet.Message) (bynet.Message, error) {
	return t.c.net.Call(ctx, bynet.Address(at), m)
}
