package cluster

import (
	"cmp"
	"context"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/vproc"
)

// steward keeps the layout moving towards what is wanted. Every node has one, and the first that is
// up acts. If two do for a moment, no harm is done. Whatever fails is tried again in the next round.
type steward struct {
	*watcher
	downSince map[uint64]time.Time // by incarnation
	planned   registry.Revision
	handovers commit.Patience
	askedSeat time.Time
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
	}) == nil {
		s.planned = l.Revision
	}
}

// handOver gives vprocs to the standbys that are wanted as their primaries, at a moment when no
// transaction has written.
func (s *steward) handOver(ctx context.Context) {
	l := s.Layout.Current()
	due := slices.DeleteFunc(slices.Clone(l.Vprocs), func(v layout.Vproc) bool { return l.Heir(&v) == 0 })
	if len(due) == 0 || !s.handovers.IsDue() {
		return
	}
	// One that does not answer waits for the next round.
	tell := func(m bynet.Message) {
		ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
		defer cancel()
		answered := make([]bool, len(due))
		var asking sync.WaitGroup
		for i, v := range due {
			asking.Go(func() {
				_, err := s.Call(ctx, v.Primary, vproc.Envelope{Vproc: v.ID, Epoch: v.Epoch, Message: m})
				answered[i] = err == nil
			})
		}
		asking.Wait()
		var left []layout.Vproc
		for i, v := range due {
			if answered[i] {
				left = append(left, v)
			}
		}
		due = left
	}
	tell(vproc.Yield{})
	_, _ = s.coordinator.Quiesce(ctx, &s.handovers, func() error {
		tell(vproc.SyncLog{})
		return s.Layout.Adjust(ctx, func(l *layout.Layout) {
			for _, old := range due {
				if v := l.Vproc(old.ID); v != nil && v.Epoch == old.Epoch && l.Heir(v) != 0 {
					l.HandOver(v, l.Heir(v))
				}
			}
		})
	})
}
