package commit

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

// An orphan is a transaction that a vproc still has, though its coordinator has finished with it
// or is gone. The message that would have ended it was lost, or was overtaken by another.

// inquiry lists transactions of a node, and is answered by one that lists those which have ended.
type inquiry struct {
	bynet.Plain
	Txns []storage.TxnID
}

func (c *Coordinator) answerInquiry(_ context.Context, m inquiry) (inquiry, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return inquiry{Txns: slices.DeleteFunc(slices.Clone(m.Txns), func(txn storage.TxnID) bool {
		_, open := c.writers[txn]
		return open || txn.Incarnation() != c.lastTxn.Incarnation()
	})}, nil
}

// settleOrphans ends the orphans of this node's vprocs. It inquires only after the transactions
// that were there in the last round too, and returns those of this round.
func (c *Coordinator) settleOrphans(ctx context.Context, lingering map[storage.TxnID]bool) map[storage.TxnID]bool {
	l, present := c.Layout.Current(), map[storage.TxnID]bool{}
	for _, v := range l.Vprocs {
		if v.Primary != c.Node {
			continue
		}
		home := step.Home{Node: c.Node, Epoch: v.Epoch}
		// Whatever fails here is tried again in the next round.
		held, _ := bynet.As[vproc.Transactions](c.send(ctx, v.ID, home, vproc.ListTransactions{}))
		var orphans []storage.TxnID
		inquiries := map[bynet.NodeID][]storage.TxnID{}
		for _, txn := range held.Txns {
			present[txn] = true
			if owner := l.Incarnate(txn.Incarnation()); owner == nil && txn.Incarnation() <= l.Incarnations {
				orphans = append(orphans, txn)
			} else if owner != nil && lingering[txn] {
				inquiries[owner.ID] = append(inquiries[owner.ID], txn)
			}
		}
		for node, txns := range inquiries {
			ended, _ := bynet.As[inquiry](c.Peers.Call(ctx, node, inquiry{Txns: txns}))
			orphans = append(orphans, ended.Txns...)
		}
		if len(orphans) > 0 {
			_, _ = c.send(ctx, v.ID, home, vproc.Settle{Txns: orphans})
		}
	}
	return present
}
