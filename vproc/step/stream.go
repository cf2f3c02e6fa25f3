package step

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// streams is the transport in which rows flow as they are made.
//
// A node's part ends only when all that it owes other nodes has been taken, and they take it
// whether they need it or not. So no request can come to a statement that has succeeded and gone.
type streams struct {
	*Statement
	others   []bynet.NodeID
	spools   map[task]*spool
	outboxes map[link]*exchange.Outbox
}

type link struct {
	step int
	exchange.Link
}

func newStreams(s *Statement) *streams {
	t := &streams{Statement: s, spools: map[task]*spool{}, outboxes: map[link]*exchange.Outbox{}}
	t.others = slices.DeleteFunc(s.Nodes(), func(node bynet.NodeID) bool { return node == s.runner.Node })
	s.eachTask(func(own task) {
		if s.Plan.Steps[own.step].Route == plan.Spool {
			t.spools[own] = newSpool(s.Plan.Steps[own.step])
		}
	})
	for _, node := range t.others {
		t.eachLink(s.runner.Node, node, func(l link, senders []int) { t.outboxes[l] = s.exchanges[l.step].Outbox(senders, l.Link) })
	}
	return t
}

func (t *streams) eachLink(from, to bynet.NodeID, visit func(l link, senders []int)) {
	for number, x := range t.exchanges {
		senders := t.sitesOn(number, from)
		if len(senders) == 0 || t.Plan.Steps[number].Mirrored || len(t.sitesOn(t.readers[number], to)) == 0 {
			continue
		}
		for _, l := range x.Links(senders, to) {
			visit(link{number, l}, senders)
		}
	}
}

func (t *streams) start() {
	for _, node := range t.others {
		t.eachLink(node, t.runner.Node, func(l link, _ []int) { t.Go(func() error { return t.carry(node, l) }) })
		for _, f := range t.filters {
			t.shareKeys(f, node)
		}
	}
	for _, o := range t.outboxes {
		t.Go(func() error { return wait(t.ctx, o.Emptied) })
	}
	t.eachTask(func(own task) {
		work := func() error {
			profile, err := t.run(own, t.Homes[own.site].Epoch)
			if err == nil {
				t.Note(*profile)
			}
			return err
		}
		if t.Plan.Tiny && len(t.others) == 0 {
			t.do(work)
		} else {
			t.Go(work)
		}
	})
}

func (t *streams) carry(from bynet.NodeID, l link) error {
	return t.exchanges[l.step].Carry(t.ctx, func(wanted bool) ([]exchange.Parcel, bool, error) {
		d, err := bynet.As[delivery](t.runner.Peers.Call(t.ctx, from, pull{Flow: t.Order.Flow, Step: l.step, Link: l.Link, Wanted: wanted}))
		return d.Parcels, d.Last, err
	})
}

func (m pull) answer(ctx context.Context, s *Statement) (d delivery, err error) {
	d.Parcels, d.Last, err = s.transport.(*streams).outboxes[link{m.Step, m.Link}].Take(ctx, m.Wanted)
	return d, err
}

// shareKeys fetches the keys of a filter that this node needs from another, and stays for those that the other needs.
func (t *streams) shareKeys(f *farFilter, other bynet.NodeID) {
	for _, site := range f.sources {
		if t.nodeOf(site) == other && f.isScannedOn(t.Statement, t.runner.Node) {
			t.Go(func() error { return f.fetch(t.ctx, t.Statement, site, Home{Node: other}) })
		}
	}
	for _, site := range f.sourcesFor(t.Statement, other) {
		if t.nodeOf(site) == t.runner.Node && f.isScannedOn(t.Statement, other) {
			t.Go(func() error { return wait(t.ctx, f.published[site].asked) })
		}
	}
}

func (t *streams) send(ctx context.Context, own task, rows vector.Iterator, env exec.Env) (exchange.Sent, error) {
	if s := t.spools[own]; s != nil {
		err := s.fill(ctx, rows, env)
		return exchange.Sent{Rows: s.buffer.Rows()}, err
	}
	return t.exchanges[own.step].Send(ctx, own.site, rows)
}

func (t *streams) receive(step, site int) vector.Iterator {
	if t.Plan.Steps[step].Route == plan.Spool {
		return t.spools[task{step, site}].read()
	}
	return t.exchanges[step].Receive(site)
}

func (t *streams) shared(_ task, n *plan.Join) *sharedBuild { return t.builds[n] }

func (*streams) want(*farFilter) {}

func (t *streams) release() {
	for _, s := range t.spools {
		s.release()
	}
}
