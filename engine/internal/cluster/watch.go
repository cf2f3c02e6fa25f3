package cluster

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/pause"
)

const (
	// beat is how often a node pings each other one, and polls the registry.
	beat = 100 * time.Millisecond
	// A node is thought dead after so many pings in a row have failed. One that gets no answer in
	// pingLimit counts for several: a refusal is quick and sure, but silence may be only load.
	strikes       = 4
	silentStrikes = 2
	pingLimit     = 750 * time.Millisecond
	// startingGrace lets nodes that were started together all come up.
	startingGrace = 1500 * time.Millisecond
	// exile is how long a node that was marked down stays so, if it cannot reach all the others.
	exile = 5 * time.Second
)

// pingRequest is answered by bynet.Done.
type pingRequest struct {
	bynet.Plain
	From bynet.NodeID // 0 if it has not joined
}

// watcher is a running member.
type watcher struct {
	*Member
	coordinator *commit.Coordinator
	describe    func(*layout.Node)
	running     sync.WaitGroup
}

// Run starts the member's background work. The function that it returns stops that, and hands the
// node's vprocs to their standbys.
func (m *Member) Run(c *commit.Coordinator, describe func(*layout.Node)) (stop func() error) {
	ctx, cancel := context.WithCancel(context.Background())
	w := &watcher{Member: m, coordinator: c, describe: describe}
	w.running.Go(func() { w.keepPlace(ctx) })
	w.running.Go(func() { m.recallMissing(ctx) })
	w.running.Go(func() { w.followLayout(ctx) })
	w.running.Go(func() { (&steward{watcher: w}).run(ctx) })
	return func() error {
		cancel()
		w.running.Wait()
		w.leave()
		return nil
	}
}

// keepPlace polls the registry, and brings the node back up if it has been marked down.
func (w *watcher) keepPlace(ctx context.Context) {
	var downSince time.Time
	for pause.For(ctx, beat) {
		err := w.coordinator.Poll(ctx)
		if n := w.Layout.Current().Node(w.ID); n == nil || n.Key != w.identity.Key || w.wasRemoved() {
			w.config.Log.Warn("this node has been dropped from the cluster")
			close(w.Dropped)
			return
		}
		if err != nil || w.coordinator.Incarnation() != 0 {
			downSince = time.Time{}
			continue
		}
		downSince = cmp.Or(downSince, time.Now())
		unreachable := slices.ContainsFunc(w.Layout.Current().UpNodes(), func(id bynet.NodeID) bool { return w.ping(ctx, id) != nil })
		if (!unreachable || time.Since(downSince) > exile) && w.coordinator.Incarnate(ctx, w.describe) == nil {
			w.config.Log.Info("this node is back in the cluster")
		}
	}
}

func (m *Member) ping(ctx context.Context, id bynet.NodeID) error {
	ctx, cancel := context.WithTimeout(ctx, pingLimit)
	defer cancel()
	_, err := m.Mesh.Call(ctx, id, pingRequest{From: m.ID})
	if err == nil {
		m.hear(id)
	}
	return err
}

// hear notes a sign of life. After a silence, the registry's connections to that node are made anew.
func (m *Member) hear(id bynet.NodeID) {
	now, n := time.Now(), m.Layout.Current().Node(id)
	if n == nil {
		return
	}
	if last, own := m.heard[id].Swap(&now), m.etcd.Load(); last != nil && own != nil && now.Sub(*last) > 2*pingLimit {
		own.Reset(seatOf(*n), now.Add(-pingLimit))
	}
}

// followLayout has each incarnation of another node watched while it lasts.
func (w *watcher) followLayout(ctx context.Context) {
	watched, grace := map[uint64]context.CancelFunc{}, startingGrace
	for ; ctx.Err() == nil; grace = 0 {
		l, changed := w.Layout.Watch()
		for _, n := range l.Nodes {
			if w.Mesh.Locate(n.ID, n.Address); n.Up && n.ID != w.ID && watched[n.Incarnation] == nil {
				watching, stop := context.WithCancel(ctx)
				wait := grace
				watched[n.Incarnation] = stop
				w.running.Go(func() { w.watch(watching, n, wait) })
			}
		}
		for incarnation, stop := range watched {
			if l.Incarnate(incarnation) == nil {
				stop()
				delete(watched, incarnation)
			}
		}
		if peers := addressesOf(l); !slices.Equal(peers, w.identity.Peers) {
			w.identity.Peers = peers
			if err := w.saveIdentity(); err != nil {
				w.config.Log.Warn("the list of nodes cannot be saved", "reason", err)
			}
		}
		select {
		case <-changed:
		case <-ctx.Done():
		}
	}
}

// watch pings a node, and marks it down when it stops answering.
func (w *watcher) watch(ctx context.Context, n layout.Node, grace time.Duration) {
	defer func() {
		if !w.Layout.Current().IsUp(n.ID) {
			w.Mesh.Disconnect(n.ID)
		}
	}()
	began := time.Now()
	for failures := 0; pause.For(ctx, beat); {
		switch err := w.ping(ctx, n.ID); {
		case err == nil:
			failures, grace = 0, 0
		case errors.Is(err, context.DeadlineExceeded):
			failures += silentStrikes
		default:
			failures++
		}
		if failures >= strikes && time.Since(began) > grace && ctx.Err() == nil {
			w.Mesh.Disconnect(n.ID)
			if w.accuse(ctx, n) {
				failures = 0
			}
		}
	}
}

// accuse marks a node down, and reports whether there is no more to do about it. A node that has
// been cut off itself has only old evidence, and must gather more.
func (w *watcher) accuse(ctx context.Context, n layout.Node) bool {
	own, began := w.coordinator.Incarnation(), time.Now()
	if w.coordinator.Poll(ctx) != nil {
		return true
	}
	if time.Since(began) > 2*time.Second && w.ping(ctx, n.ID) == nil {
		return true
	}
	marked := false
	err := w.Layout.Adjust(ctx, func(l *layout.Layout) {
		if marked = l.Incarnate(own) != nil && l.Incarnate(n.Incarnation) != nil; marked {
			l.MarkDown(n.ID)
		}
	})
	if marked {
		w.config.Log.Warn("a node is down", "node", n.Name)
	}
	return err == nil
}

// leave spares the others the wait for a node that stops on purpose. If it fails, they notice as for a crash.
func (w *watcher) leave() {
	const drain, limit = 300 * time.Millisecond, 1500 * time.Millisecond
	own := w.coordinator.Incarnation()
	if own == 0 || len(w.Layout.Current().UpNodes()) < 2 {
		return
	}
	ctx, cancel := context.WithTimeout(context.Background(), limit)
	defer cancel()
	_, _ = w.coordinator.HoldAll(ctx, commit.Hold{For: limit, Drain: drain})
	_ = w.Layout.Adjust(ctx, func(l *layout.Layout) {
		if l.Incarnate(own) != nil {
			l.MarkDown(w.ID)
		}
	})
	_, _ = w.coordinator.HoldAll(ctx, commit.Hold{})
}
