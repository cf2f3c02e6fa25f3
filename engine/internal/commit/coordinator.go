// Package commit coordinates transactions: it gives out snapshots, runs two-phase commit, breaks
// deadlocks, and settles what a crash left in doubt.
//
// # The protocol
//
//  1. Every vproc that the transaction touched logs its writes and syncs.
//  2. One write to the registry records the decision, advances the clock that gives the commit its
//     time, and makes any change to the dictionary. This is the commit point. Transactions that
//     arrive together share the write.
//  3. The vprocs are told, and free their locks. They do not sync: the decision stays in the
//     registry until they have, for some later reason or on request.
//
// A prepared transaction with no decision is aborted by recovery, with a compare-and-set on the
// same key, so the two outcomes cannot both be recorded.
//
// # Snapshots
//
// A snapshot is a value of the clock. It may include a commit that some vproc has not heard of
// yet; that vproc finds the transaction prepared, and asks the registry. A coordinator is the
// only one of its warehouse, so it reads the clock from memory; each decision checks that nobody
// else has moved it.
//
// Lock order: Coordinator.deciding, then Coordinator.mu. Txn.mu is a leaf.
package commit

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// Coordinator runs the transactions of a warehouse. It is safe for concurrent use.
type Coordinator struct {
	registry registry.Registry
	net      bynet.Network
	vprocs   []int

	// deciding is a lock, held across a write to the registry by whoever makes it for the queue.
	// It is a channel, so that a waiter can leave as soon as another has decided for it.
	deciding      chan struct{}
	clockRevision registry.Revision

	mu        sync.Mutex
	clock     storage.Time
	lastTxn   storage.TxnID
	snapshots map[storage.Time]int // how many transactions hold each
	announced storage.Time         // the horizon that the vprocs know
	writers   int                  // transactions that may hold locks
	queue     []*proposal
	delivered []storage.TxnID // decisions that every participant has applied
	failure   error           // why the registry can no longer be trusted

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

// Open settles the transactions that the vprocs recovered in doubt, and returns their coordinator.
func Open(ctx context.Context, r registry.Registry, net bynet.Network, vprocs []int) (*Coordinator, error) {
	c := &Coordinator{
		registry:   r,
		net:        net,
		vprocs:     slices.Clone(vprocs),
		snapshots:  map[storage.Time]int{},
		deciding:   make(chan struct{}, 1),
		chores:     make(signal, 1),
		contention: make(signal, 1),
	}
	if err := c.recover(ctx); err != nil {
		return nil, err
	}
	ctx, c.stop = context.WithCancel(context.WithoutCancel(ctx))
	c.announceHorizon(ctx)
	c.stopped.Go(func() { c.doChores(ctx) })
	c.stopped.Go(func() { c.watchForDeadlocks(ctx) })
	return c, nil
}

// Close stops the coordinator. Every transaction must have ended, and the vprocs must still be running.
func (c *Coordinator) Close() error {
	c.stop()
	c.stopped.Wait()
	ctx := context.Background()
	c.announceHorizon(ctx)
	return c.forgetDecisions(ctx, 1)
}

// ask sends each vproc its message, all at once, and returns the replies in the same order.
func ask[R bynet.Message](ctx context.Context, net bynet.Network, vprocs []int, message func(vproc int) bynet.Message) ([]R, error) {
	replies, errs := make([]R, len(vprocs)), make([]error, len(vprocs))
	call := func(i int) {
		replies[i], errs[i] = bynet.Call[R](ctx, net, bynet.Address(vprocs[i]), message(vprocs[i]))
	}
	var others sync.WaitGroup
	for i := range vprocs {
		if i < len(vprocs)-1 {
			others.Go(func() { call(i) })
		} else {
			call(i)
		}
	}
	others.Wait()
	return replies, errors.Join(errs...)
}

// tell sends the vprocs one message, and waits until each has answered.
func (c *Coordinator) tell(ctx context.Context, vprocs []int, m bynet.Message) error {
	_, err := ask[vproc.Done](ctx, c.net, vprocs, func(int) bynet.Message { return m })
	return err
}

// horizon returns the oldest snapshot that is in use or can still be taken. The caller holds mu.
func (c *Coordinator) horizon() storage.Time {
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

// Describe asks every vproc, in order, about its share of a table as the transaction sees it.
func (t *Txn) Describe(ctx context.Context, table catalog.TableID, withStats bool) ([]vproc.Description, error) {
	m := vproc.Describe{Table: table, Snapshot: t.Snapshot(), Stats: withStats}
	return ask[vproc.Description](ctx, t.c.net, t.c.vprocs, func(int) bynet.Message { return m })
}
