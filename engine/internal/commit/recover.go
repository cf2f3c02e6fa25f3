package commit

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/wal"
)

// epochKey counts the times that a coordinator has started. A transaction's id is the epoch
// above a sequence number, so ids are unique without a write for each.
const (
	epochKey     = "commit/epoch"
	sequenceBits = 40
)

func (c *Coordinator) recover(ctx context.Context) error {
	clock, revision, err := c.readNumber(ctx, clockKey)
	if err != nil {
		return err
	}
	c.clock, c.clockRevision = storage.Time(clock), revision
	decisions, err := c.readDecisions(ctx)
	if err != nil {
		return err
	}
	if err := c.settle(ctx, decisions); err != nil {
		return err
	}
	c.delivered = slices.Sorted(maps.Keys(decisions))
	if err := c.forgetDecisions(ctx, 1); err != nil {
		return err
	}
	return c.startEpoch(ctx)
}

func (c *Coordinator) readNumber(ctx context.Context, key string) (uint64, registry.Revision, error) {
	entry, err := c.registry.Get(ctx, key)
	if err != nil || !entry.Exists() {
		return 0, 0, err
	}
	n, err := strconv.ParseUint(string(entry.Value), 10, 64)
	if err != nil {
		return 0, 0, fmt.Errorf("registry entry %s is damaged: %w", key, err)
	}
	return n, entry.Revision, nil
}

func (c *Coordinator) readDecisions(ctx context.Context) (map[storage.TxnID]vproc.Decision, error) {
	entries, err := c.registry.List(ctx, vproc.DecisionPrefix)
	if err != nil {
		return nil, err
	}
	decisions := map[storage.TxnID]vproc.Decision{}
	for _, entry := range entries {
		d, err := vproc.ParseDecision(entry)
		if err != nil {
			return nil, err
		}
		decisions[d.Txn] = d
	}
	return decisions, nil
}

// settle gives every prepared transaction its outcome, adding to decisions the aborts that it makes.
func (c *Coordinator) settle(ctx context.Context, decisions map[storage.TxnID]vproc.Decision) error {
	logged := map[int]wal.LSN{}
	for _, d := range decisions {
		for id, lsn := range d.Logged {
			logged[id] = max(logged[id], lsn)
		}
	}
	replies, err := ask[vproc.InDoubt](ctx, c.net, c.vprocs, func(id int) bynet.Message { return vproc.Recover{Logged: logged[id]} })
	if err != nil {
		return err
	}
	for i, reply := range replies {
		if reply.LastCommit > c.clock {
			return sqlerr.New(sqlerr.Corrupt, "the registry is damaged or out of date: it ends at commit %d, and vproc %d has commit %d",
				c.clock, c.vprocs[i], reply.LastCommit)
		}
	}
	for i, reply := range replies {
		for _, txn := range reply.Txns {
			if err := c.settleOne(ctx, c.vprocs[i], txn, decisions); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *Coordinator) settleOne(ctx context.Context, at int, txn storage.TxnID, decisions map[storage.TxnID]vproc.Decision) error {
	d, decided := decisions[txn]
	if !decided {
		d = vproc.Decision{Txn: txn}
		absent, write, err := firstDecision(d)
		if err != nil {
			return err
		}
		if _, err := c.registry.Swap(ctx, []registry.Condition{absent}, []registry.Write{write}); err != nil {
			return err
		}
		decisions[txn] = d
	}
	if d.Time == 0 {
		return c.tell(ctx, []int{at}, vproc.Abort{Txn: txn})
	}
	return c.tell(ctx, []int{at}, vproc.Commit{Txn: txn, Time: d.Time})
}

func (c *Coordinator) startEpoch(ctx context.Context) error {
	epoch, revision, err := c.readNumber(ctx, epochKey)
	if err != nil {
		return err
	}
	c.lastTxn = storage.TxnID(epoch << sequenceBits)
	_, err = c.registry.Swap(ctx, []registry.Condition{{Key: epochKey, Revision: revision}}, []registry.Write{numberWrite(epochKey, epoch+1)})
	return err
}
