package cluster

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/registry"
)

// steward keeps the layout moving towards what is wanted. Every node has one, and the first that is
// up acts. If two do for a moment, no harm is done. Whatever fails is tried again in the next round.
type steward struct {
	*watcher
	downSince map[uint64]time.Time // by incarnation
	planned   registry.Revision
	handovers commit.Patience
}

const stewardPause = 250 * time.Millisecond

func (s *steward) run(ctx context.Context) {
	for ctx.Err() == nil {
		l, changed := s.Layout.Watch()
		s.noteAbsences(l)
		if s.coordinator.Incarnation() != 0 {
			s.tendRegistry(ctx, l)
			if l.Leads(s.ID) {
				s.replan(ctx, l)
				s.handOver(ctx)
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
		case <-time.After(stewardPause):
		}
	}
}

func (s *steward) noteAbsences(l *layout.Layout) {
	absent := map[uint64]time.Time{}
	for _, n := range l.Nodes {
		if !n.Up && !n.Away && n.Incarnation != 0 {
			absent[n.Incarnation] = cmp.Or(s.downSince[n.Incarnation], time.Now())
		}
	}
	s.downSince = absent
}

func (s *steward) replan(ctx context.Context, l *layout.Layout) {
	if l.Revision == s.planned && len(s.downSince) == 0 {
		return
	}
	if s.Layout.Adjust(ctx, func(l *layout.Layout) {
		for _, n := range l.Nodes {
			if since, known := s.downSince[n.Incarnation]; known && !n.Up && !n.Away && time.Since(since) > l.Grace() {
				l.MarkAway(n.ID)
			}
		}
		l.Plan()
		l.Advance()
		l.ExpelDrained()
	}) == nil {
		s.planned = l.Revision
	}
}

// handOver gives vprocs to the standbys that are wanted as their primaries, at a moment when no
// transaction has written.
func (s *steward) handOver(ctx context.Context) {
	l := s.Layout.Current()
	if !slices.ContainsFunc(l.Vprocs, func(v layout.Vproc) bool { return l.Heir(&v) != 0 }) || !s.handovers.IsDue() {
		return
	}
	_, _ = s.coordinator.Quiesce(ctx, &s.handovers, func() error {
		return s.Layout.Adjust(ctx, func(l *layout.Layout) {
			for i := range l.Vprocs {
				if heir := l.Heir(&l.Vprocs[i]); heir != 0 {
					l.HandOver(&l.Vprocs[i], heir)
				}
			}
		})
	})
}

// tendRegistry gives members their votes, and removes those whose nodes have been dropped.
func (s *steward) tendRegistry(ctx context.Context, l *layout.Layout) {
	own := s.etcd.Load()
	if own == nil {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	hasNode := func(l *layout.Layout, member string) bool {
		return slices.ContainsFunc(l.Nodes, func(n layout.Node) bool {
			address, _ := RegistryAddress(n.Address)
			return address == member
		})
	}
	for _, member := range own.Members() {
		if hasNode(l, member) {
			continue
		}
		// A node is in the layout before it is a member, but perhaps not in this copy.
		if latest, err := s.Layout.Load(ctx); err == nil && !hasNode(latest, member) {
			_ = own.Remove(ctx, member)
		}
	}
	own.Enfranchise(ctx)
}
