package commit

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/vproc"
)

// How often the waits-for graph is gathered while a deadlock is possible, on one node and on several.
const (
	deadlockPause        = 5 * time.Millisecond
	clusterDeadlockPause = 25 * time.Millisecond
)

// LockWait says that one transaction waits for another on a vproc.
type LockWait struct {
	Vproc int
	lock.Wait
}

// Locks returns who waits for whom. If a vproc does not answer, it returns the rest and an error.
func (c *Coordinator) Locks(ctx context.Context) ([]LockWait, error) {
	vprocs := c.Layout.Current().VprocIDs()
	replies, errs := ask[vproc.Waits](vprocs, func(id int) (bynet.Message, error) { return c.sendOnce(ctx, id, vproc.ListWaits{}) })
	var waits []LockWait
	for i, reply := range replies {
		for _, edge := range reply.Edges {
			waits = append(waits, LockWait{vprocs[i], edge})
		}
	}
	return waits, cmp.Or(errs...)
}

// watchForDeadlocks polls the vprocs while there are writers enough to block each other.
//
// The vprocs answer at slightly different moments. But locks are held until a transaction ends,
// so an edge stays true unless one of its ends is already failing, and a cycle that is found is real.
func (c *Coordinator) watchForDeadlocks(ctx context.Context) {
	every := deadlockPause
	if c.clustered {
		every = clusterDeadlockPause
	}
	for c.contention.wait(ctx) {
		for possible, _ := c.mayBeBlocked(every); possible && pause.For(ctx, every); {
			var long bool
			if possible, long = c.mayBeBlocked(every); long {
				c.breakDeadlocks(ctx)
			}
		}
	}
}

// mayBeBlocked reports whether a writer of this node could be in a deadlock, and whether one is older than age.
func (c *Coordinator) mayBeBlocked(age time.Duration) (possible, long bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	possible = len(c.writers) > 1 || len(c.writers) == 1 && (c.failure != nil || c.clustered)
	for _, since := range c.writers {
		long = long || possible && time.Since(since) >= age
	}
	return possible, long
}

func (c *Coordinator) breakDeadlocks(ctx context.Context) {
	waits, _ := c.Locks(ctx) // A vproc that has stopped holds nobody up.
	graph := waitsFor{}
	for _, w := range waits {
		graph[w.Waiter] = append(graph[w.Waiter], w.Blocker)
	}
	c.mu.Lock()
	failure := c.failure
	c.mu.Unlock()

	if failure != nil {
		// A commit left in doubt keeps its locks, so no wait is sure to end.
		c.interrupt(ctx, slices.Collect(maps.Keys(graph)), sqlerr.From(failure))
	} else if victims := graph.victims(); len(victims) > 0 {
		c.interrupt(ctx, victims, sqlerr.New(sqlerr.Deadlock, "deadlock found when trying to get a lock").
			WithHint("Roll back and run the transaction again."))
	}
}

func (c *Coordinator) interrupt(ctx context.Context, txns []lock.Owner, cause *sqlerr.Error) {
	for _, txn := range txns {
		// If this is lost, the next round finds the same waits.
		_, _ = ask[bynet.Done](c.Layout.Current().VprocIDs(), func(id int) (bynet.Message, error) {
			return c.sendOnce(ctx, id, vproc.Interrupt{Txn: storage.TxnID(txn), Cause: cause})
		})
	}
}

// waitsFor gives the transactions that each one waits for.
type waitsFor map[lock.Owner][]lock.Owner

// victims removes from g, and returns, the youngest transaction of each cycle.
func (g waitsFor) victims() []lock.Owner {
	var victims []lock.Owner
	for _, txn := range slices.Backward(slices.Sorted(maps.Keys(g))) {
		if g.reaches(txn, txn, map[lock.Owner]bool{}) {
			victims = append(victims, txn)
			delete(g, txn)
		}
	}
	return victims
}

func (g waitsFor) reaches(from, to lock.Owner, seen map[lock.Owner]bool) bool {
	seen[from] = true
	return slices.ContainsFunc(g[from], func(next lock.Owner) bool {
		return next == to || !seen[next] && g.reaches(next, to, seen)
	})
}
