package commit

import (
	"cmp"
	"context"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc/step"
)

// This file holds what a move between vprocs needs besides an ordinary transaction.

// Enlist makes a vproc a participant, and returns where it must stay for the transaction to commit.
func (t *Txn) Enlist(ctx context.Context, id int) (step.Home, error) {
	err := t.enlist(ctx, id)
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.participants[id], err
}

// AskHorizon returns a time that no snapshot on any node is older than, now or later.
func (c *Coordinator) AskHorizon(ctx context.Context) (storage.Time, error) {
	horizon := c.Oldest()
	// A node that comes up after the layout is read takes no snapshot older than this node's.
	if err := c.Sync(ctx); err != nil {
		return 0, err
	}
	replies, errs := ask[Oldest](c.Layout.Current().UpNodes(), func(id bynet.NodeID) (bynet.Message, error) { return c.Peers.Call(ctx, id, askOldest{}) })
	for _, reply := range replies {
		horizon = min(horizon, reply.Time)
	}
	return horizon, cmp.Or(errs...)
}
