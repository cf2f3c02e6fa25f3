package step

import (
	"context"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// farFilter is a key filter whose scans are in other steps than its join.
type farFilter struct {
	id     int
	join   *plan.Join
	column expr.ColumnID
	step   int   // of the join
	scans  []int // their steps

	union *keyfilter.Union
	// sources are the sites whose keys this node's union needs.
	sources   []int
	published map[int]*publication // by site
	fetching  sync.Once
}

// publication is the keys of one site, for the other nodes.
type publication struct {
	once sync.Once
	made chan struct{}
	keys *keyfilter.Keys
	// asked is raised by each node that has been given them.
	asked chan struct{}
}

// complete reports whether the filter has scans, and if so makes it ready for use.
func (f *farFilter) complete(s *Statement) bool {
	if len(f.scans) == 0 {
		return false
	}
	f.sources, f.published = f.sourcesFor(s, s.runner.Node), map[int]*publication{}
	f.union = keyfilter.NewUnion(len(f.sources))
	for _, site := range s.Plan.Steps[f.step].Sites {
		f.published[site] = &publication{made: make(chan struct{}), asked: make(chan struct{}, len(s.Homes)+1)}
	}
	return true
}

// sourcesFor returns the sites whose keys a node needs. With a shared build, any one has them all.
func (f *farFilter) sourcesFor(s *Statement, node bynet.NodeID) []int {
	sites := s.Plan.Steps[f.step].Sites
	if !f.join.SharedBuild {
		return sites
	}
	if near := s.sitesOn(f.step, node); len(near) > 0 {
		return near[:1]
	}
	return sites[:1]
}

func (f *farFilter) isScannedOn(s *Statement, node bynet.NodeID) bool {
	return slices.ContainsFunc(f.scans, func(number int) bool { return len(s.sitesOn(number, node)) > 0 })
}

// publish does nothing after a site's first call.
func (f *farFilter) publish(s *Statement, site int, keys *keyfilter.Keys) {
	p := f.published[site]
	p.once.Do(func() {
		if s.Keep || len(s.Nodes()) > 1 {
			p.keys = keys
		}
		if close(p.made); !s.Keep {
			f.union.Add(keys)
		}
	})
}

func (m fetchKeys) answer(ctx context.Context, s *Statement) (delivery, error) {
	f := s.filters[m.Filter]
	if k, ok := s.transport.(*keeper); ok {
		if _, err := k.demand(task{f.step, m.Site}, m.Epoch); err != nil {
			return delivery{}, err
		}
	}
	p := f.published[m.Site]
	if err := wait(ctx, p.made); err != nil {
		return delivery{}, err
	}
	var d delivery
	if p.keys != nil {
		b := vector.Batch{Rows: p.keys.Values.Len(), Columns: []*vector.Vector{p.keys.Values}}
		d.Parcels = []exchange.Parcel{{Data: b.Encode(nil)}}
	}
	if !s.Keep {
		p.asked <- struct{}{}
	}
	return d, nil
}

// fetch adds to the union the keys of a site on another node.
func (f *farFilter) fetch(ctx context.Context, s *Statement, site int, home Home) error {
	d, err := bynet.As[delivery](s.runner.Peers.Call(ctx, home.Node, fetchKeys{Flow: s.Order.Flow, Filter: f.id, Site: site, Epoch: home.Epoch}))
	if err != nil {
		return err
	}
	var keys *keyfilter.Keys
	for _, p := range d.Parcels {
		right := f.join.Right.Columns()
		b := vector.NewBatch([]types.Type{right[exec.Position(right, f.column)].Type})
		if err := b.Decode(p.Data); err != nil {
			return err
		}
		keys = &keyfilter.Keys{Values: b.Columns[0]}
	}
	f.union.Add(keys)
	return nil
}
