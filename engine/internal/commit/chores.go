package commit

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

const (
	// chorePause spaces the rounds of chores, so that a stream of commits does not set off one each.
	chorePause = 20 * time.Millisecond
	// clusterChores is how often a node of a cluster does them, and choreLimit how long it lets one take.
	clusterChores = 250 * time.Millisecond
	choreLimit    = 5 * time.Second
	// keptDecisions is how many decisions gather before they are worth a sync of every log.
	keptDecisions = 1024
	// horizonKey holds a time that no snapshot on any node of a cluster is older than.
	horizonKey = "commit/horizon"
)

type (
	// askOldest is answered by Oldest.
	askOldest struct{ bynet.Plain }
	// Oldest is the oldest snapshot that a node has, or can take.
	Oldest struct {
		bynet.Plain
		Time storage.Time
	}
)

// doChores ignores their failures: one that is left undone only keeps something a while longer.
func (c *Coordinator) doChores(ctx context.Context) {
	for !c.clustered && c.chores.wait(ctx) && pause.For(ctx, chorePause) {
		c.Horizon(c.Oldest())
		_ = c.forgetDecisions(ctx, keptDecisions)
	}
	var lingering map[storage.TxnID]bool
	for c.clustered && pause.For(ctx, clusterChores) {
		if c.Incarnation() != 0 {
			limited, cancel := context.WithTimeout(ctx, choreLimit)
			lingering = c.settleOrphans(limited, lingering)
			_ = c.publishHorizon(limited)
			_ = c.forgetDecisions(limited, keptDecisions)
			cancel()
		}
	}
}

// wait reports whether the signal was raised before ctx ended.
func (s signal) wait(ctx context.Context) bool {
	select {
	case <-s:
		return true
	case <-ctx.Done():
		return false
	}
}

// publishHorizon says how much history the vprocs may discard.
func (c *Coordinator) publishHorizon(ctx context.Context) error {
	if !c.Layout.Current().Leads(c.Node) {
		return nil
	}
	entries, err := c.Registry.Get(ctx, horizonKey)
	if err != nil {
		return err
	}
	published, err := entries[0].Number()
	if err != nil || storage.Time(published) >= c.Oldest() {
		return err
	}
	horizon, err := c.AskHorizon(ctx)
	if err != nil || storage.Time(published) >= horizon {
		return err
	}
	_, err = c.Registry.Swap(ctx, []registry.Condition{entries[0].Unchanged()}, []registry.Write{registry.NumberWrite(horizonKey, uint64(horizon))})
	return err
}

// forgetDecisions deletes the decisions that every participant has in its log, if this node has
// made the given number. Those of other nodes that are up are theirs to delete.
func (c *Coordinator) forgetDecisions(ctx context.Context, atLeast int) error {
	c.mu.Lock()
	due := c.unforgotten >= atLeast && c.failure == nil
	if due {
		c.unforgotten = 0
	}
	if c.mu.Unlock(); !due {
		return nil
	}
	entries, err := c.Registry.List(ctx, vproc.DecisionPrefix)
	if err == nil {
		err = c.Poll(ctx)
	}
	if err != nil || len(entries) == 0 {
		return err
	}
	l := c.Layout.Current()
	vprocs := l.VprocIDs()
	_, errs := ask[bynet.Done](vprocs, func(id int) (bynet.Message, error) { return c.sendOnce(ctx, id, vproc.SyncLog{}) })
	var deletes []registry.Write
	for _, entry := range entries {
		d, err := vproc.ParseDecision(entry)
		if err != nil {
			return err
		}
		needed := c.mayNeed(l, d.Txn)
		for id := range d.Logged {
			i := slices.Index(vprocs, id)
			needed = needed || l.Vproc(id) != nil && (i < 0 || errs[i] != nil)
		}
		if !needed {
			deletes = append(deletes, registry.Write{Key: entry.Key, Delete: true})
		}
	}
	if len(deletes) > 0 {
		_, err = c.Registry.Swap(ctx, nil, deletes)
	}
	return cmp.Or(err, cmp.Or(errs...))
}

// mayNeed reports whether a transaction's coordinator may yet look for its decision.
func (c *Coordinator) mayNeed(l *layout.Layout, txn storage.TxnID) bool {
	if l.Incarnate(txn.Incarnation()) == nil {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return txn.Incarnation() != c.lastTxn.Incarnation() || txn == c.undecided
}
