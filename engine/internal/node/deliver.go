package node

import (
	"context"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

// This file is how the node's copies are reached, and how they reach the layout.

// deliver gives a message to a copy, which the sender may have heard of before this node has.
func (cs *copies) deliver(ctx context.Context, e vproc.Envelope) (bynet.Message, error) {
	for {
		l, err := cs.keeper.Current(), error(nil)
		if e.Epoch > l.Epochs || !l.Vproc(e.Vproc).Has(cs.node) {
			l, err = cs.keeper.Load(ctx)
		}
		if err != nil {
			return nil, err
		}
		v := l.Vproc(e.Vproc)
		if !v.Has(cs.node) || v.Epoch != e.Epoch || cs.ctx.Err() != nil {
			return nil, sqlerr.New(sqlerr.Unavailable, "vproc %d has moved", e.Vproc)
		}
		cs.mu.Lock()
		h := cs.held[e.Vproc]
		cs.mu.Unlock()
		switch {
		case h == nil:
			cs.adopt(l)
		case h.since == v.Since:
			return h.Deliver(ctx, e)
		default:
			select {
			case <-h.gone:
			case <-ctx.Done():
				return nil, context.Cause(ctx)
			}
		}
	}
}

// RunStep implements step.Vprocs.
func (cs *copies) RunStep(ctx context.Context, id int, epoch uint64, r step.Request) (*plan.StepProfile, error) {
	done, err := bynet.As[vproc.StepDone](cs.deliver(ctx, vproc.Envelope{Vproc: id, Epoch: epoch, Message: vproc.RunStep{Request: r}}))
	return done.Profile, err
}

// Mirror implements step.Vprocs.
func (cs *copies) Mirror(id int, at storage.Snapshot) step.Storage { return cs.mirrors.Storage(id, at) }

// Home implements step.Vprocs.
func (cs *copies) Home(id int) (step.Home, error) { return cs.keeper.Current().Home(id) }

// IsUp implements step.Vprocs.
func (cs *copies) IsUp(id bynet.NodeID) bool { return cs.keeper.Current().IsUp(id) }

// Read implements vproc.Layout.
func (cs *copies) Read(ctx context.Context, id int, keys []string) ([]registry.Entry, error) {
	entries, err := cs.config.Registry.Get(ctx, append(keys, layout.StampKey)...)
	if err != nil {
		return nil, err
	}
	stamp := entries[len(keys)]
	l, err := cs.keeper.Observe(ctx, stamp)
	switch {
	case err != nil:
		return nil, err
	case l.Revision != stamp.Revision:
		return cs.Read(ctx, id, keys)
	case !l.Vproc(id).IsCurrentAt(cs.node):
		return nil, sqlerr.New(sqlerr.Unavailable, "vproc %d has moved", id)
	}
	return entries[:len(keys)], nil
}

// Mark implements vproc.Layout.
func (cs *copies) Mark(ctx context.Context, id int, epoch uint64, s vproc.Standby) error {
	return cs.keeper.Edit(ctx, func(l *layout.Layout) error {
		v := l.Vproc(id)
		if v == nil || v.Epoch != epoch {
			return sqlerr.New(sqlerr.Unavailable, "vproc %d has moved", id)
		}
		standby := v.Standby(s.Node)
		switch same := standby != nil && standby.Serial == s.Serial; {
		case same && l.Node(s.Node).Incarnation != s.Incarnation:
			// The mark is now the business of another shipper, which would never know that it was gone.
			return sqlerr.New(sqlerr.Unavailable, "the standby's node has started again")
		case !s.InSync && same:
			standby.InSync = false
		case !s.InSync:
		case same && l.Incarnate(s.Incarnation) != nil:
			standby.InSync, standby.Afresh = true, false
		default:
			return sqlerr.New(sqlerr.Unavailable, "the standby is no longer the one that caught up")
		}
		return nil
	})
}
