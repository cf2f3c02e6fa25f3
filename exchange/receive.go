package exchange

import (
	"context"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/sorter"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// Receive returns the rows that the exchange brings to a site, with the
// columns of the sending step's root. Closing it closes the port.
func (x *Exchange) Receive(site int) vector.Iterator {
	if x.step.Route != plan.Merge {
		return &receiver{Exchange: x, site: site, from: bynet.AnySender, senders: len(x.step.Sites)}
	}
	streams := make([]vector.Iterator, len(x.step.Sites))
	for i, sender := range x.step.Sites {
		streams[i] = &receiver{Exchange: x, site: site, from: bynet.Address(sender), senders: 1}
	}
	return x.Combine(streams)
}

// Combine returns the rows of a stream from each sender as one.
func (x *Exchange) Combine(streams []vector.Iterator) vector.Iterator {
	if x.step.Route != plan.Merge {
		return exec.Concat(streams...)
	}
	return sorter.Merge(streams, x.types, sorter.Keys(x.layout, x.step.Order), x.batchRows)
}

type receiver struct {
	*Exchange
	site    int
	from    bynet.Address
	senders int           // those that have not ended
	lent    *vector.Batch // to the caller, and reusable afterwards
}

func (r *receiver) Open(context.Context) error { return nil }

func (r *receiver) Next(ctx context.Context) (*vector.Batch, error) {
	if r.lent != nil {
		r.recycle(r.lent)
		r.lent = nil
	}
	for ; r.senders > 0; r.senders-- {
		m, err := bynet.As[rows](r.net.Receive(ctx, r.port(r.site), r.from))
		if !m.shared {
			r.lent = m.batch
		}
		if m.batch != nil || err != nil {
			return m.batch, err
		}
	}
	return nil, nil
}

func (r *receiver) Close() {
	r.senders = 0
	r.net.ClosePort(r.port(r.site))
}
