package cluster

import (
	"context"
	"path/filepath"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/registry/etcd"
)

// This file keeps the registry's members in step with the nodes. A node that is a member has a seat.

// seatRequest comes from a node that holds no part of the registry, and is answered by a greeting with only Members.
type seatRequest struct {
	bynet.Plain
	Node bynet.NodeID
}

// seatPause is how often a node with no seat asks for one.
const seatPause = 2 * time.Second

func (m *Member) registryDir() string { return filepath.Join(m.config.Dir, "etcd") }

func seatOf(n layout.Node) string {
	address, _ := RegistryAddress(n.Address) // It was checked when the node started.
	return address
}

func nodeAt(l *layout.Layout, seat string) *layout.Node {
	if i := slices.IndexFunc(l.Nodes, func(n layout.Node) bool { return seatOf(n) == seat }); i >= 0 {
		return &l.Nodes[i]
	}
	return nil
}

// seat makes a place for a node that has no part of the registry, if there is room.
func (m *Member) seat(ctx context.Context, own *etcd.Member, n layout.Node) error {
	// A member that has lost its files has forgotten its votes, and must come back as another.
	if own.HasRun(seatOf(n)) {
		if err := own.Remove(ctx, seatOf(n)); err != nil {
			return err
		}
	}
	l := m.Layout.Current()
	staying := slices.DeleteFunc(own.Members(), func(seat string) bool { return nodeAt(l, seat) != nil && nodeAt(l, seat).Draining })
	if len(staying) >= etcd.MaxMembers {
		return nil
	}
	return own.Add(ctx, seatOf(n))
}

func (m *Member) grantSeat(ctx context.Context, request seatRequest) (greeting, error) {
	own, n := m.etcd.Load(), m.Layout.Current().Node(request.Node)
	if own == nil || n == nil {
		return greeting{}, errNoRegistry()
	}
	err := m.seat(ctx, own, *n)
	return greeting{Members: own.Members()}, err
}

// askSeat has this node take the place of a member that has been dropped, or of its own lost one.
func (m *Member) askSeat(ctx context.Context, l *layout.Layout) {
	n := l.Node(m.ID)
	if n == nil || n.Key != m.identity.Key || n.Draining {
		return
	}
	for _, id := range l.UpNodes() {
		limited, cancel := context.WithTimeout(ctx, relayLimit)
		w, err := bynet.As[greeting](m.Call(limited, id, seatRequest{Node: m.ID}))
		cancel()
		if err != nil {
			continue
		}
		if !slices.Contains(w.Members, seatOf(*n)) {
			return
		}
		if err := m.startRegistry(w.Members, false); err != nil {
			m.config.Log.Warn("this node cannot take its part of the registry yet", "reason", err)
		}
		return
	}
}

// tendRegistry gives members their votes, and removes those whose nodes are dropped.
func (s *steward) tendRegistry(ctx context.Context, l *layout.Layout) {
	own := s.etcd.Load()
	if own == nil && time.Since(s.askedSeat) > seatPause {
		s.askedSeat = time.Now()
		s.askSeat(ctx, l)
	}
	if n := l.Node(s.ID); own == nil || n == nil || n.Draining {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	for _, seat := range own.Members() {
		if n := nodeAt(l, seat); n != nil && isDrained(l, *n) {
			own.Retire(ctx, seat, func(other string) bool { return nodeAt(l, other) != nil && nodeAt(l, other).Up })
		} else if n == nil {
			// A node is in the layout before it is a member, but perhaps not in this copy.
			if latest, err := s.Layout.Load(ctx); err == nil && nodeAt(latest, seat) == nil {
				_ = own.Remove(ctx, seat)
			}
		}
	}
	// A node stops when it finds itself gone from the layout, so the registry must not need it by then.
	_ = s.Layout.Adjust(ctx, func(l *layout.Layout) {
		if !slices.ContainsFunc(l.Nodes, func(n layout.Node) bool { return isDrained(l, n) && slices.Contains(own.Members(), seatOf(n)) }) {
			l.ExpelDrained()
		}
	})
	own.Enfranchise(ctx)
}

func isDrained(l *layout.Layout, n layout.Node) bool {
	return n.Draining && !slices.ContainsFunc(l.Vprocs, func(v layout.Vproc) bool { return v.Has(n.ID) })
}
