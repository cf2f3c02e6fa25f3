// Package commit coordinates transactions: it gives out snapshots, runs two-phase commit, breaks
// deadlocks, and settles what a lost coordinator left in doubt. Every node has a coordinator.
//
// # The protocol
//
//  1. Every vproc that the transaction touched logs its writes, and syncs them on all its copies.
//  2. One write to the registry records the decision, advances the clock that gives the commit its
//     time, and makes any change to the dictionary. This is the commit point. Transactions that
//     arrive together share the write.
//  3. The vprocs are told, and free their locks. They do not sync: the decision stays in the
//     registry until they have, for some later reason or on request.
//
// The write is on condition that the layout still has the coordinator's incarnation and each
// participant's epoch. Once either has ended, a transaction with no decision can never get one, so
// a vproc settles it by reading the registry, and nobody waits for a dead coordinator.
//
// # Snapshots
//
// A snapshot is a value of the clock, which Sync reads together with the layout. So the primaries
// that a statement asks have prepared all that it sees, even if they have been deposed since. One
// that has not heard of a commit yet asks the registry.
//
// Lock order: Coordinator.deciding, then Coordinator.mu. Txn.mu is a leaf.
package commit

import (
	"cmp"
	"context"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// Dictionary is the node's copy of the dictionary, which must never be older than its clock.
type Dictionary interface {
	// StampKey is a key that every change of the dictionary writes.
	StampKey() string
	// Observe catches up with that key's entry.
	Observe(context.Context, registry.Entry) error
}

// Config is what a Coordinator is made from.
type Config struct {
	Node       bynet.NodeID
	Registry   registry.Registry
	Peers      bynet.Peers
	Layout     *layout.Keeper
	Dictionary Dictionary
	// Horizon tells the node's vprocs that no snapshot is older than a time, now or later.
	Horizon func(storage.Time)
}

// Coordinator runs the transactions of a node. It is safe for concurrent use.
type Coordinator struct {
	Config
	clustered bool

	// deciding is a lock, held across a write to the registry by whoever makes it for the queue.
	// It is a channel, so that a waiter can leave as soon as another has decided for it.
	deciding chan struct{}
	streak   streak // which it guards

	mu            sync.Mutex
	clock         storage.Time
	clockRevision registry.Revision
	own           uint64 // commits that this node has made
	// lastTxn is of the node's incarnation, or 0 while it has none that it can use.
	lastTxn     storage.TxnID
	snapshots   map[storage.Time]int        // how many transactions hold each
	writers     map[storage.TxnID]time.Time // those that may hold locks, and since when
	queue       []*proposal
	undecided   storage.TxnID // by which the group that is being decided is known
	unforgotten int           // decisions made since they were last deleted
	failure     error         // why the registry can no longer be trusted
	gate        gate

	chores, contention signal
	stop               context.CancelFunc
	stopped            sync.WaitGroup
}

// signal wakes a background goroutine. Signals that it has not yet seen count as one.
type signal chan struct{}

func (s signal) raise() {
	select {
	case s <- struct{}{}:
	default:
	}
}

// Messages lists the messages between coordinators.
func Messages() []bynet.Message {
	return []bynet.Message{askOldest{}, Oldest{}, inquiry{}, Hold{}, Held{}}
}

// New returns a coordinator, which runs nothing until it is given an incarnation.
func New(config Config, s *bynet.Switch) *Coordinator {
	c := &Coordinator{
		Config: config, clustered: config.Layout.Current().Cluster != 0,
		snapshots: map[storage.Time]int{}, writers: map[storage.TxnID]time.Time{},
		deciding: make(chan struct{}, 1), chores: make(signal, 1), contention: make(signal, 1),
	}
	bynet.Route(s, func(context.Context, askOldest) (Oldest, error) { return Oldest{Time: c.Oldest()}, nil })
	bynet.Route(s, c.answerInquiry)
	bynet.Route(s, c.hold)
	var ctx context.Context
	ctx, c.stop = context.WithCancel(context.Background())
	c.stopped.Go(func() { c.doChores(ctx) })
	c.stopped.Go(func() { c.watchForDeadlocks(ctx) })
	return c
}

// Incarnate begins a new incarnation of the node, which ends the transactions of the last.
func (c *Coordinator) Incarnate(ctx context.Context, describe func(*layout.Node)) error {
	var incarnation uint64
	err := c.Layout.Edit(ctx, func(l *layout.Layout) error {
		if l.Node(c.Node) == nil {
			return sqlerr.New(sqlerr.Refused, "this node has been dropped from its cluster")
		}
		describe(l.Node(c.Node))
		l.MarkUp(c.Node)
		incarnation = l.Incarnations
		return nil
	})
	if err == nil {
		_, err = c.read(ctx)
	}
	if err == nil {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.lastTxn, c.unforgotten = storage.TxnsOf(incarnation), keptDecisions
	}
	return err
}

// Incarnation returns the node's incarnation, or 0 if it needs a new one.
func (c *Coordinator) Incarnation() uint64 {
	c.mu.Lock()
	defer c.mu.Unlock()
	if incarnation := c.lastTxn.Incarnation(); c.Layout.Current().Incarnate(incarnation) != nil {
		return incarnation
	}
	return 0
}

// Close stops the coordinator. Every transaction must have ended, and the vprocs must still be running.
func (c *Coordinator) Close() error {
	c.stop()
	if c.stopped.Wait(); c.clustered {
		return nil
	}
	c.Horizon(c.Oldest())
	return c.forgetDecisions(context.Background(), 1)
}

// rejoining is how long a statement waits for its node to be let back in.
const rejoining = 3 * time.Second

// Sync has later snapshots include all that is committed now, on any node.
func (c *Coordinator) Sync(ctx context.Context) error {
	if !c.clustered {
		return nil
	}
	for began := time.Now(); ; {
		if _, err := c.read(ctx); err != nil || c.Incarnation() != 0 {
			return err
		}
		if time.Since(began) > rejoining || !pause.For(ctx, chorePause) {
			return cmp.Or(context.Cause(ctx), error(sqlerr.New(sqlerr.Unavailable, "this node is not part of its cluster now").WithHint("Use another node.")))
		}
	}
}

// Poll is Sync for a node that may be down.
func (c *Coordinator) Poll(ctx context.Context) error {
	_, err := c.read(ctx)
	return err
}

// read catches up with the registry, and returns further entries as of the same moment.
func (c *Coordinator) read(ctx context.Context, more ...string) ([]registry.Entry, error) {
	entries, err := c.Registry.Get(ctx, append([]string{vproc.ClockKey, horizonKey, layout.StampKey, c.Dictionary.StampKey()}, more...)...)
	if err != nil {
		return nil, err
	}
	clock, clockErr := entries[0].Number()
	horizon, horizonErr := entries[1].Number()
	_, layoutErr := c.Layout.Observe(ctx, entries[2])
	if err := cmp.Or(clockErr, horizonErr, layoutErr, c.Dictionary.Observe(ctx, entries[3])); err != nil {
		return nil, err
	}
	c.Horizon(storage.Time(horizon))
	c.advance(storage.Time(clock), entries[0].Revision)
	return entries[4:], nil
}

func (c *Coordinator) advance(clock storage.Time, revision registry.Revision) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if revision > c.clockRevision {
		c.clock, c.clockRevision = clock, revision
	}
}

// Clock returns the latest commit time known, and a count that grows when other nodes commit.
func (c *Coordinator) Clock() (now storage.Time, foreign uint64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.clock, uint64(c.clock) - c.own
}

// Oldest returns the oldest snapshot that is in use on this node, or can still be taken.
func (c *Coordinator) Oldest() storage.Time {
	c.mu.Lock()
	defer c.mu.Unlock()
	oldest := c.clock
	for at := range c.snapshots {
		oldest = min(oldest, at)
	}
	return oldest
}

// forgetSnapshot notes that a transaction no longer holds a snapshot. The caller holds mu.
func (c *Coordinator) forgetSnapshot(at storage.Time) {
	if c.snapshots[at]--; c.snapshots[at] == 0 {
		delete(c.snapshots, at)
	}
}
