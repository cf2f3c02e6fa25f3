package commit

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

// This file gets messages to vprocs, wherever they are now.

const (
	// takeover is how long a read waits for a vproc whose node does not answer.
	takeover = 10 * time.Second
	// retryPause is how long it waits between tries, unless the layout changes.
	retryPause = 50 * time.Millisecond
)

func (c *Coordinator) send(ctx context.Context, id int, home step.Home, m bynet.Message) (bynet.Message, error) {
	return c.Peers.Call(ctx, home.Node, vproc.Envelope{Vproc: id, Epoch: home.Epoch, Message: m})
}

// sendOnce sends a message to where the vproc was last known to be.
func (c *Coordinator) sendOnce(ctx context.Context, id int, m bynet.Message) (bynet.Message, error) {
	home, err := c.Layout.Current().Home(id)
	if err != nil {
		return nil, err
	}
	return c.send(ctx, id, home, m)
}

// Call sends a vproc a message that neither writes nor locks, and again if it is being taken over.
func (c *Coordinator) Call(ctx context.Context, id int, m bynet.Message) (bynet.Message, error) {
	for since := time.Now(); ; {
		reply, err := c.sendOnce(ctx, id, m)
		if !sqlerr.Has(err, sqlerr.Unavailable) {
			return reply, err
		}
		if err := c.awaitTakeover(ctx, err, since); err != nil {
			return nil, err
		}
	}
}

// awaitTakeover pauses after a failure, and returns nil if it is worth trying again.
func (c *Coordinator) awaitTakeover(ctx context.Context, cause error, since time.Time) error {
	if time.Since(since) > takeover || !c.clustered {
		return cause
	}
	_, changed := c.Layout.Watch()
	select {
	case <-changed:
	case <-time.After(retryPause):
	case <-ctx.Done():
		return context.Cause(ctx)
	}
	return c.Sync(ctx)
}

// ask calls each of some vprocs or nodes, all at once, and returns the replies in the same order.
func ask[R bynet.Message, T int | bynet.NodeID](targets []T, call func(T) (bynet.Message, error)) ([]R, []error) {
	replies, errs := make([]R, len(targets)), make([]error, len(targets))
	var others sync.WaitGroup
	for i, target := range targets {
		one := func() { replies[i], errs[i] = bynet.As[R](call(target)) }
		if i < len(targets)-1 {
			others.Go(one)
		} else {
			one()
		}
	}
	others.Wait()
	return replies, errs
}

// Call sends a vproc a message that neither writes nor locks.
func (t *Txn) Call(ctx context.Context, at int, m bynet.Message) (bynet.Message, error) {
	reply, err := t.c.Call(ctx, at, m)
	return reply, cmp.Or(t.Check(), err)
}

// Describe asks each of the transaction's Vprocs, in order, about its share of a table.
func (t *Txn) Describe(ctx context.Context, table catalog.TableID, withStats bool) ([]vproc.Description, error) {
	m := vproc.Describe{Table: table, Snapshot: t.Snapshot(), Stats: withStats}
	shares, errs := ask[vproc.Description](t.Vprocs, func(id int) (bynet.Message, error) { return t.Call(ctx, id, m) })
	return shares, cmp.Or(errs...)
}

// Place implements dispatch.Transaction.
func (t *Txn) Place(ctx context.Context, o *step.Order) (reserves []bynet.NodeID, err error) {
	for _, s := range o.Plan.Steps {
		if s.Writes() {
			if err := t.enlist(ctx, s.Sites...); err != nil {
				return nil, err
			}
		}
	}
	l := t.c.Layout.Current()
	o.Snapshot, o.Clustered, o.Homes = t.Snapshot(), len(l.Nodes) > 1, map[int]step.Home{}
	for _, s := range o.Plan.Steps {
		for _, id := range s.Sites {
			if _, known := o.Homes[id]; known || id == plan.Coordinator {
				continue
			}
			if o.Homes[id], err = l.Home(id); err != nil {
				return nil, err
			}
			for _, standby := range l.Vproc(id).Standbys {
				if standby.InSync {
					reserves = append(reserves, standby.Node)
				}
			}
		}
	}
	// The standbys have none of what the transaction has written.
	if t.IsWriter() {
		reserves = nil
	}
	return reserves, t.checkAt(l)
}

// Recover implements dispatch.Transaction.
func (t *Txn) Recover(ctx context.Context, cause error, since time.Time, wrote bool) error {
	if err := t.c.awaitTakeover(ctx, cause, since); err != nil && !wrote {
		return err
	} else if wrote {
		return errAborted(sqlerr.From(cause).Message)
	}
	return t.Check()
}

func errAborted(why string) error {
	return sqlerr.New(sqlerr.Deadlock, "the transaction was rolled back: %s", why).WithHint("Run the transaction again.")
}

// Check fails if the transaction has lost its writes or locks in a takeover, or its node has been down.
func (t *Txn) Check() error { return t.checkAt(t.c.Layout.Current()) }

func (t *Txn) checkAt(l *layout.Layout) error {
	if l.Incarnate(t.id.Incarnation()) == nil {
		return errAborted("its node was out of the cluster for a while")
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for id, home := range t.participants {
		if v := l.Vproc(id); v == nil || v.Epoch != home.Epoch {
			return errAborted(fmt.Sprintf("vproc %d has moved or restarted", id))
		}
	}
	return nil
}

// tell sends a message to every participant, in the epoch in which it was enlisted.
func tell[R bynet.Message](ctx context.Context, t *Txn, m bynet.Message) (vprocs []int, replies []R, err error) {
	t.mu.Lock()
	homes := maps.Clone(t.participants)
	t.mu.Unlock()
	vprocs = slices.Collect(maps.Keys(homes))
	replies, errs := ask[R](vprocs, func(id int) (bynet.Message, error) { return t.c.send(ctx, id, homes[id], m) })
	return vprocs, replies, cmp.Or(errs...)
}

// Write sends a vproc a message that writes or locks.
func (t *Txn) Write(ctx context.Context, at int, m bynet.Message) (bynet.Message, error) {
	if err := t.enlist(ctx, at); err != nil {
		return nil, err
	}
	t.mu.Lock()
	home := t.participants[at]
	t.mu.Unlock()
	reply, err := t.c.send(ctx, at, home, m)
	return reply, t.explain(ctx, err)
}

// explain makes the loss of a participant the end of the transaction.
func (t *Txn) explain(ctx context.Context, err error) error {
	if sqlerr.Has(err, sqlerr.Unavailable) {
		return t.Recover(ctx, err, time.Now(), true)
	}
	return err
}

// AskAll sends a message once to every vproc that is up, and returns the replies of those that answer.
func (c *Coordinator) AskAll(ctx context.Context, m bynet.Message) map[int]bynet.Message {
	vprocs, answered := c.Layout.Current().VprocIDs(), map[int]bynet.Message{}
	replies, errs := ask[bynet.Message](vprocs, func(id int) (bynet.Message, error) { return c.sendOnce(ctx, id, m) })
	for i, id := range vprocs {
		if errs[i] == nil {
			answered[id] = replies[i]
		}
	}
	return answered
}
