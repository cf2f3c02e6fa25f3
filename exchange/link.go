package exchange

import (
	"context"
	"errors"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/plan"
)

// A Link is the way of an exchange's rows from one node to another. The receiving node pulls them
// from an outbox of the sending one, and each pull gives the senders their credits back.
type Link struct {
	To bynet.NodeID
	// Sender is one site if the exchange is a merge, which must be able to wait for each. Otherwise it is bynet.AnySender.
	Sender bynet.Address
}

// Parcel is an encoded batch on its way, or with no data the end of a sender's rows for a receiver.
type Parcel struct {
	From, To int
	Data     []byte
}

// Links returns the links to a node from some sites of another.
func (x *Exchange) Links(senders []int, to bynet.NodeID) (links []Link) {
	if x.step.Route != plan.Merge {
		return []Link{{to, bynet.AnySender}}
	}
	for _, site := range senders {
		links = append(links, Link{to, bynet.Address(site)})
	}
	return links
}

// Outbox is the sending end of a link. One call at a time uses it.
type Outbox struct {
	x       *Exchange
	link    Link
	unended int
	// Emptied is closed once the other end has been told that nothing more will come.
	Emptied chan struct{}
}

// Outbox returns the sending end of a link from the given sites.
func (x *Exchange) Outbox(senders []int, link Link) *Outbox {
	o := &Outbox{x: x, link: link, Emptied: make(chan struct{})}
	for _, node := range x.away {
		if node == link.To && (o.unended == 0 || x.step.Route != plan.Broadcast) {
			o.unended++
		}
	}
	if link.Sender == bynet.AnySender {
		o.unended *= len(senders)
	}
	return o
}

// Take waits for rows and returns all that there are, unless no more are wanted. It reports whether they are the last.
func (o *Outbox) Take(ctx context.Context, wanted bool) (parcels []Parcel, last bool, err error) {
	port := o.x.outbox(o.link.To)
	if !wanted {
		o.x.net.ClosePort(port)
	}
	messages, err := o.x.outboxes.ReceiveAll(ctx, port, o.link.Sender)
	if errors.Is(err, bynet.ErrPortClosed) {
		o.unended = 0
	} else if err != nil {
		return nil, false, err
	}
	for _, message := range messages {
		m := message.(rows)
		p := Parcel{From: m.from, To: m.to}
		if m.batch == nil {
			o.unended--
		} else if p.Data = m.batch.Encode(nil); !m.shared {
			o.x.recycle(m.batch)
		}
		parcels = append(parcels, p)
	}
	if o.unended == 0 {
		close(o.Emptied)
	}
	return parcels, o.unended == 0, nil
}

// Carry is the receiving end of a link. It calls take, which stands for the other end's, until the rows end.
func (x *Exchange) Carry(ctx context.Context, take func(wanted bool) ([]Parcel, bool, error)) error {
	open := slices.DeleteFunc(slices.Clone(x.receivers), func(site int) bool { return x.away[site] != 0 })
	for {
		parcels, last, err := take(len(open) > 0)
		for i := 0; i < len(parcels) && err == nil; i++ {
			open, err = x.unpack(ctx, parcels[i], open)
		}
		if last || err != nil {
			return err
		}
	}
}

// unpack gives a parcel to its receivers among those whose ports are open, and returns those that still are.
func (x *Exchange) unpack(ctx context.Context, p Parcel, open []int) (_ []int, err error) {
	m := rows{from: p.From, to: p.To, shared: p.To == Everyone && len(open) > 1}
	if p.Data != nil {
		m.batch = x.emptyBatch()
		err = m.batch.Decode(p.Data)
	}
	return slices.DeleteFunc(open, func(site int) bool {
		if err != nil || p.To != site && p.To != Everyone {
			return false
		}
		if err = x.net.Send(ctx, x.port(site), bynet.Address(p.From), m); !errors.Is(err, bynet.ErrPortClosed) {
			return false
		}
		err = nil
		return true
	}), err
}
