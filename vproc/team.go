package vproc

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/wal"
)

// Standby is a copy that a primary must keep up to date.
type Standby struct {
	Node bynet.NodeID
	// Incarnation and Serial tell it from earlier standbys on the node.
	Incarnation, Serial uint64
	InSync              bool
	// Afresh says that it is to keep nothing that it has.
	Afresh bool
}

func (s Standby) is(t Standby) bool {
	return s.Node == t.Node && s.Incarnation == t.Incarnation && s.Serial == t.Serial
}

// A team is a primary's standbys in one epoch.
//
// Commits wait for those that are counted. A standby is counted before the layout marks it in sync,
// and until the mark has been removed, so one with the mark has every record that was acknowledged.
type team struct {
	vproc *Vproc
	store *storage.Store
	epoch uint64

	mu        sync.Mutex
	shippers  []*shipper
	disbanded bool
	ended     chan struct{} // closed when that is set
	progress  chan struct{} // closed and replaced when a commit may have less to wait for
	running   sync.WaitGroup
}

func newTeam(v *Vproc, epoch uint64) *team {
	return &team{vproc: v, store: v.store, epoch: epoch, ended: make(chan struct{}), progress: make(chan struct{})}
}

func (t *team) update(change func()) {
	t.mu.Lock()
	defer t.mu.Unlock()
	change()
	close(t.progress)
	t.progress = make(chan struct{})
}

// set brings the team into line with the layout. A standby that is left out must have no mark.
func (t *team) set(standbys []Standby) {
	t.update(func() {
		t.shippers = slices.DeleteFunc(t.shippers, func(s *shipper) bool {
			gone := !slices.ContainsFunc(standbys, s.is)
			if gone {
				s.stop()
			}
			return gone
		})
		for _, standby := range standbys {
			if !slices.ContainsFunc(t.shippers, func(s *shipper) bool { return s.is(standby) }) {
				ctx, stop := context.WithCancel(context.Background())
				s := &shipper{team: t, Standby: standby, counted: standby.InSync, stop: stop, wanted: make(chan struct{}, 1)}
				t.shippers = append(t.shippers, s)
				t.running.Go(func() { s.run(ctx) })
			}
		}
	})
}

func (t *team) disband() {
	t.update(func() { t.disbanded = true })
	close(t.ended)
	t.set(nil)
	t.running.Wait()
}

// Yield has a primary's mover rest for a moment, before a handover. A record that the heir lacked
// would make the old primary a standby that has to be copied, and leave the vproc one copy meanwhile.
type Yield struct{ bynet.Plain }

func (t *team) yield(ctx context.Context) {
	const rest = 1500 * time.Millisecond
	resume := t.store.PauseUpkeep()
	if ctx.Err() != nil { // The mover took too long for the sender.
		resume()
		return
	}
	go func() {
		defer resume()
		select {
		case <-t.ended:
		case <-time.After(rest):
		}
	}()
}

func (t *team) counted() []*shipper {
	t.mu.Lock()
	defer t.mu.Unlock()
	return slices.DeleteFunc(slices.Clone(t.shippers), func(s *shipper) bool { return !s.counted })
}

// secure returns once a record is durable here and on every standby that is counted.
func (t *team) secure(ctx context.Context, lsn wal.LSN) error {
	for _, s := range t.counted() {
		s.wake()
	}
	if err := t.store.SyncTo(lsn); err != nil {
		return err
	}
	for {
		t.mu.Lock()
		behind := slices.IndexFunc(t.shippers, func(s *shipper) bool { return s.counted && s.acknowledged < lsn })
		progress, disbanded := t.progress, t.disbanded
		t.mu.Unlock()
		if disbanded {
			return t.vproc.errMoved()
		} else if behind < 0 {
			return nil
		}
		select {
		case <-progress:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}

// sendAhead gives the standbys a transaction's runs before its record is logged, so that other
// commits do not wait behind them.
func (t *team) sendAhead(ctx context.Context, txn storage.TxnID) {
	var sending sync.WaitGroup
	for _, s := range t.counted() {
		if runs := t.store.RunsOf(txn); len(runs) > 0 {
			sending.Go(func() { _ = s.sendLacking(ctx, runs) }) // The shipper sends what is still lacking.
		}
	}
	sending.Wait()
}
