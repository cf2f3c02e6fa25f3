package move

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// A transfer is one transaction that takes a map, and all its tables, to the next.
type transfer struct {
	*Mover
	*order
	next   *catalog.PartitionMap
	txn    *commit.Txn
	record *Record

	// last is the survey of the last pass. It lists the tables that have been dropped on the way too.
	last   *survey
	routes map[catalog.TableID]map[lane]*storage.Route
}

const (
	// A pass that took no longer than this is followed by the last, under locks.
	quickPass = 100 * time.Millisecond
	// mostPasses is how many are made before that in any case.
	mostPasses = 8
	// lockLimit is how long it waits for locks that nobody should be holding.
	lockLimit = 500 * time.Millisecond
	// optionalTries is how often a move that nobody asked for looks for its moment.
	optionalTries = 5
	// lastPassBytes is the most new data that is copied while writers wait. It doubles each time that there was more.
	lastPassBytes = 2 << 20
)

var (
	errInTheWay  = errors.New("transactions stayed open")
	errCalledOff = errors.New("the settings were changed")
	errBehind    = errors.New("too much has been written since the last pass")
)

func (t *transfer) run(ctx context.Context) error {
	t.txn = t.Coordinator.Begin()
	t.txn.Exempt()
	defer t.txn.Rollback()
	patience, allowance := commit.Patience{Meek: t.optional}, int64(lastPassBytes)
	for tries := 0; tries < optionalTries || !t.optional; tries++ {
		for passes, took := 0, time.Hour; passes < mostPasses && took > quickPass; passes++ {
			began := time.Now()
			if err := t.pass(ctx, false); err != nil {
				return err
			}
			took = time.Since(began)
			t.advance(t.record, stateCatchingUp)
		}
		if now := t.Layout.Current(); now.VprocCount != t.settings.VprocCount || now.VprocSize != t.settings.VprocSize {
			return errCalledOff
		}
		switch done, err := t.Coordinator.Quiesce(ctx, &patience, func() error { return t.finish(ctx, allowance) }); {
		case errors.Is(err, errBehind):
			tries, allowance = 0, 2*allowance
		case done || err != nil:
			return err
		}
		for !patience.IsDue() {
			if !pause.For(ctx, quickPass/2) {
				return context.Cause(ctx)
			}
		}
	}
	return errInTheWay
}

// pass carries what has changed since the last one, or at first everything.
func (t *transfer) pass(ctx context.Context, urgent bool) error {
	var since storage.Time
	var known []stored
	if t.last != nil {
		since, known = t.last.snapshot.Time, t.last.tables
	}
	s, err := t.survey(ctx, known)
	if err != nil {
		return err
	}
	if s.Map(t.old.ID) != t.old {
		return errors.New("the map has changed")
	}
	at := t.txn.Snapshot()
	at.Time, t.last = s.snapshot.Time, s
	for i, table := range s.tables {
		if table.Placement.Map != t.old.ID {
			continue
		}
		if t.routes[table.ID] == nil {
			t.routes[table.ID] = t.routesOf(s, i)
		}
		sources := map[int][]vproc.Source{}
		for l, route := range t.routes[table.ID] {
			if !hasChanged(s.shares[l.from][i], since) {
				continue
			}
			home, err := t.txn.Enlist(ctx, l.from)
			if err != nil {
				return err
			}
			sources[l.to] = append(sources[l.to], vproc.Source{Vproc: l.from, Home: home, Route: route})
		}
		if err := t.gather(ctx, vproc.Pass{Table: table.Table, Snapshot: at, Since: since, Urgent: urgent}, sources, table.Table == table.owner); err != nil {
			return err
		}
	}
	return nil
}

func hasChanged(share vproc.Description, since storage.Time) bool {
	return share.Version != storage.NoRows && (share.Version == 0 || share.Version > since)
}

// routesOf gives the entries of a local index the routes of their rows, which come before them.
func (t *transfer) routesOf(s *survey, i int) map[lane]*storage.Route {
	if table := s.tables[i]; table.Table != table.owner && table.Placement.Method == catalog.RoundRobin {
		return t.routes[table.owner.ID]
	}
	return routes(s.tables[i].Table, t.old, t.next, s.rowsOf(i), t.uneven[s.tables[i].ID], uint64(t.txn.ID()))
}

// gather has the vprocs take in their rows: one at a time on each node, unless writers are waiting.
func (t *transfer) gather(ctx context.Context, pass vproc.Pass, sources map[int][]vproc.Source, counts bool) error {
	working, ctx := errgroup.WithContext(ctx)
	turns := map[bynet.NodeID]*sync.Mutex{}
	for to, from := range sources {
		slices.SortFunc(from, func(a, b vproc.Source) int { return a.Vproc - b.Vproc })
		home, err := t.txn.Enlist(ctx, to)
		if err != nil {
			return cmp.Or(working.Wait(), err)
		}
		if turns[home.Node] == nil || pass.Urgent {
			turns[home.Node] = new(sync.Mutex)
		}
		turn := turns[home.Node]
		working.Go(func() error {
			turn.Lock()
			defer turn.Unlock()
			g, err := bynet.As[vproc.Gathered](t.txn.Write(ctx, to, vproc.Gather{Pass: pass, From: from}))
			if !counts {
				g.Rows, g.Gone = 0, 0
			}
			t.count(t.record, g.Rows-g.Gone, g.Bytes)
			return err
		})
	}
	return working.Wait()
}

// finish locks the tables, makes the last pass, and commits with the new map.
func (t *transfer) finish(ctx context.Context, allowance int64) error {
	now, err := t.survey(ctx, nil)
	if err != nil {
		return err
	} else if now.bytesSince(t.last, t.old.ID) > allowance {
		return errBehind
	}
	t.advance(t.record, stateSwitching)
	tables := slices.DeleteFunc(now.tables, func(s stored) bool { return s.Placement.Map != t.old.ID })
	limited, cancel := context.WithTimeout(ctx, lockLimit)
	defer cancel()
	var locking errgroup.Group
	for _, id := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(t.old.Vprocs, t.next.Vprocs)))) {
		locking.Go(func() error {
			_, err := t.txn.Write(limited, id, vproc.Seize{Tables: idsOf(tables), Snapshot: t.txn.Snapshot()})
			return err
		})
	}
	if err := locking.Wait(); err != nil {
		return err
	}
	if err := t.pass(ctx, true); err != nil {
		return err
	}
	return t.txn.Commit(ctx, func() (commit.Change, error) {
		d := t.Dictionary.Current()
		if err := t.checkUnchanged(d, tables); err != nil {
			return commit.Change{}, err
		}
		draft := d.Edit()
		draft.PutMap(t.next)
		for _, table := range d.AllTables() {
			if p := table.Placement; p.Method == catalog.RoundRobin && !p.Scattered && len(t.routes[table.ID]) > 0 {
				scattered := table.Clone()
				scattered.Placement.Scattered = true
				draft.PutTable(scattered)
			}
		}
		return t.Dictionary.Change(draft)
	})
}

// checkUnchanged fails if the map has a table that was not locked, or a nodegroup needs a vproc that is leaving.
func (t *transfer) checkUnchanged(d *dictionary.Dictionary, locked []stored) error {
	now := slices.DeleteFunc(storedIn(d), func(s stored) bool { return s.Placement.Map != t.old.ID })
	changed := d.Map(t.old.ID) != t.old || !slices.Equal(idsOf(now), idsOf(locked))
	for _, group := range d.Nodegroups() {
		changed = changed || t.old.ID == catalog.DefaultMap &&
			slices.ContainsFunc(group.Vprocs, func(id int) bool { return !slices.Contains(t.next.Vprocs, id) })
	}
	if changed {
		return errors.New("the dictionary changed at the last moment")
	}
	return nil
}
