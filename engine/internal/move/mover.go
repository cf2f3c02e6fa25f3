// Package move splits, merges and evens out vprocs by moving buckets between them.
//
// # Why a move is serializable
//
// A move is one transaction. It deletes rows at their old vprocs, adds them at their new ones, and
// changes the partition map in the dictionary, all at one commit time. A statement takes its map and
// its snapshot together, so it sees the rows where its own map says that they are, however old that
// is. A writer whose map is no longer the latest cannot commit.
//
// The copying takes no locks: each pass carries what changed since the one before. Only the last
// pass locks the tables, behind the gate of package commit, so that it ends no transaction. A crash
// aborts the move like any transaction, and since what is wanted is kept in the layout, it starts again.
package move

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// Config is what a Mover needs of its node.
type Config struct {
	Node        bynet.NodeID
	Peers       bynet.Peers
	Layout      *layout.Keeper
	Coordinator *commit.Coordinator
	Dictionary  *dictionary.Keeper
	Log         *slog.Logger
}

// Mover makes the moves of a warehouse, one at a time. Every node has one, and the one that leads acts.
type Mover struct {
	Config
	stop    context.CancelFunc
	stopped sync.WaitGroup
	asked   chan chan Status // for a round to be made, and to be told how it went

	// These are the goroutine's own.
	seen       look
	stuck      *impasse
	unfinished *order
	emptySince storage.Time // of the vprocs that are in no map

	mu      sync.Mutex
	records []*Record
	heavy   []Record
}

// A look is the state in which a round found nothing to do.
type look struct {
	clock  storage.Time
	layout registry.Revision
}

const (
	roundPause = time.Second
	// restShare keeps looking for work to this part of the time, however many tables there are.
	restShare = 50
	// courtesy is the pause after a move that nobody asked for has found transactions in its way.
	courtesy = time.Minute
	// tidying is how long a move waits for the snapshots before it to end, so as to free its space.
	tidying = time.Second
)

// Start starts a node's mover.
func Start(config Config, s *bynet.Switch) *Mover {
	m := &Mover{Config: config, asked: make(chan chan Status)}
	bynet.Route(s, m.answer)
	var ctx context.Context
	ctx, m.stop = context.WithCancel(context.Background())
	m.stopped.Go(func() { m.run(ctx) })
	return m
}

// Close abandons any move.
func (m *Mover) Close() error {
	m.stop()
	m.stopped.Wait()
	return nil
}

func (m *Mover) run(ctx context.Context) {
	_, changed := m.Layout.Watch()
	for rest := roundPause; ; {
		var asker chan Status
		select {
		case <-ctx.Done():
			return
		case asker = <-m.asked:
		case <-changed:
		case <-time.After(rest):
		}
		_, changed = m.Layout.Watch()
		began := time.Now()
		worked, err := m.round(ctx)
		if asker != nil && err != nil {
			asker <- Status{Failure: sqlerr.From(err).Message}
		} else if asker != nil {
			asker <- Status{Idle: !worked}
		}
		switch rest = max(roundPause, restShare*time.Since(began)); {
		case errors.Is(err, errInTheWay):
			rest = courtesy
		case err != nil && ctx.Err() == nil:
			m.Log.Warn("a move will be tried again", "reason", sqlerr.From(err).Message)
			rest = roundPause
			pause.For(ctx, roundPause/4)
		case worked:
			rest = 0
		}
	}
}

// round makes one move, or takes a step towards one, and reports whether there was any to make.
func (m *Mover) round(ctx context.Context) (worked bool, err error) {
	defer sqlerr.Recover(&err)
	l := m.Layout.Current()
	clock, _ := m.Coordinator.Clock()
	if !l.Leads(m.Node) || m.Coordinator.Incarnation() == 0 {
		return false, nil
	} else if m.seen == (look{clock, l.Revision}) {
		return false, m.removeEmpty(ctx)
	} else if !l.IsSettled() { // A vproc that changes hands would end the move.
		return pause.For(ctx, quickPass), nil
	}
	if reached := len(m.Dictionary.Current().Map(catalog.DefaultMap).Vprocs); l.VprocCount == reached && m.unfinished == nil {
		return true, m.Layout.Adjust(ctx, func(l *layout.Layout) {
			if l.VprocCount == reached {
				l.VprocCount = 0
			}
		})
	}
	o, err := m.nextOrder(ctx, l)
	if err != nil {
		return false, err
	} else if o == nil {
		m.seen = look{clock, l.Revision}
		return false, m.removeEmpty(ctx)
	}
	if m.unfinished = o; slices.ContainsFunc(o.goal.Vprocs, func(id int) bool { return l.Vproc(id) == nil }) {
		return true, m.addVprocs(ctx, o)
	}
	return true, m.carryOut(ctx, o)
}

func (m *Mover) nextOrder(ctx context.Context, l *layout.Layout) (*order, error) {
	if o := m.unfinished; o != nil && m.Dictionary.Current().Map(o.old.ID) == o.old && o.settings == l.Settings {
		return o, nil
	}
	m.unfinished = nil
	holder := m.Coordinator.Begin()
	defer holder.Rollback()
	s, err := m.survey(ctx, nil)
	if err != nil {
		return nil, err
	}
	o, err := m.choose(ctx, l, s)
	if o != nil {
		o.settings = l.Settings
	}
	return o, err
}

func (m *Mover) addVprocs(ctx context.Context, o *order) error {
	now, _, err := m.present(ctx)
	if err != nil {
		return err
	}
	return m.Layout.Edit(ctx, func(l *layout.Layout) error {
		if o.outgrown {
			l.EmploySpare()
		}
		for _, id := range o.goal.Vprocs {
			if at := l.LeastLoaded(); l.Vproc(id) == nil && at != 0 {
				l.AddVproc(id, at)
				l.Vproc(id).Since = uint64(now)
			}
		}
		return nil
	})
}

func (m *Mover) carryOut(ctx context.Context, o *order) error {
	next := successor(o.old, o.old.Owners)
	if o.goal != o.old {
		next = toward(o.old, o.goal, o.rows, maxRows)
	}
	t := &transfer{Mover: m, order: o, next: next, record: m.begin(o, next), routes: map[catalog.TableID]map[lane]*storage.Route{}}
	m.unfinished, m.emptySince = nil, 0
	if err := t.run(ctx); err != nil {
		if m.abandon(t.record, err); errors.Is(err, errCalledOff) {
			return nil
		}
		return err
	}
	if !slices.Equal(next.Owners, o.goal.Owners) {
		rest := *o
		rest.old, m.unfinished = m.Dictionary.Current().Map(next.ID), &rest
	}
	m.advance(t.record, stateTidying)
	defer m.advance(t.record, stateDone)
	committed, _ := m.Coordinator.Clock()
	for began := time.Now(); time.Since(began) < tidying; pause.For(ctx, quickPass/5) {
		if horizon, err := m.Coordinator.AskHorizon(ctx); err != nil || horizon >= committed {
			m.Coordinator.AskAll(ctx, vproc.Tidy{Horizon: horizon})
			break
		}
	}
	return nil
}

// removeEmpty removes the vprocs that are in no map, once no snapshot is from when they were.
func (m *Mover) removeEmpty(ctx context.Context) error {
	d := m.Dictionary.Current()
	for _, v := range m.Layout.Current().Vprocs {
		if slices.Contains(d.Map(catalog.DefaultMap).Vprocs, v.ID) {
			continue
		}
		m.emptySince = cmp.Or(m.emptySince, d.Time)
		horizon, err := m.Coordinator.AskHorizon(ctx)
		if err != nil || horizon < m.emptySince {
			return err
		}
		tidied, err := bynet.As[vproc.Tidied](m.Coordinator.Call(ctx, v.ID, vproc.Tidy{}))
		if err != nil {
			return err
		}
		if err := m.Layout.Edit(ctx, func(l *layout.Layout) error {
			l.RemoveVproc(v.ID, tidied.LastRow)
			return nil
		}, d.Unchanged().Conditions...); err != nil {
			return err
		}
	}
	m.emptySince = 0
	return nil
}
