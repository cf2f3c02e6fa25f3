// Package vproc is a virtual processor: the owner of one store, its log and its lock manager.
// It is not a supported API.
//
// A Vproc is one node's copy. In each epoch one copy is the primary, which runs steps against its
// rows and takes part in two-phase commit, and the others are standbys, to which it ships its log.
// Its node gives it its role. Everything else reaches it by the messages of this package, which are
// plain data. It calls only its standbys and the registry.
//
// Messages are handled concurrently, on the caller's goroutine. The sender keeps those of one
// transaction in order: Undo and Prepare come after its steps have returned.
//
// Lock order: Vproc.role, then Vproc.mu and team.mu.
package vproc

import (
	"cmp"
	"context"
	"log/slog"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc/step"
)

// Layout is what a copy needs of the agreed layout.
type Layout interface {
	// Read reads the registry, and fails unless this node's copy of a vproc had every commit then.
	Read(ctx context.Context, vproc int, keys []string) ([]registry.Entry, error)
	// Mark records whether a standby is in sync. It fails if the epoch has ended.
	Mark(ctx context.Context, vproc int, epoch uint64, s Standby) error
}

// Config is what a vproc is made from.
type Config struct {
	ID  int
	Dir string
	FS  vfs.FS
	// Memory bounds the rows that wait in the delta, in bytes.
	Memory int64
	// Since is a commit time. Decisions up to it concern an earlier vproc with the same number.
	Since uint64
	// LastRow is the last row id of such a vproc.
	LastRow storage.RowID

	// The rest is shared by the vprocs of a node.
	Replicated bool
	Cache      *storage.Cache
	Peers      bynet.Peers
	Runner     *step.Runner
	Registry   registry.Registry
	Layout     Layout
	Log        *slog.Logger
}

// Vproc is a copy of a vproc.
type Vproc struct {
	id     int
	config Config

	// role is held to change the role or the store, and by a standby to apply what it is sent.
	role sync.Mutex

	mu sync.Mutex
	// store is nil if there is none. It changes only while no call is inside.
	store   *storage.Store
	trouble error // why it cannot serve in this epoch
	team    *team // nil unless it is the primary
	epoch   uint64
	ready   bool          // to take the messages of the epoch
	changed chan struct{} // closed and replaced when those change
	horizon storage.Time

	// life ends when the store is to be closed.
	life    context.Context
	end     context.CancelCauseFunc
	calling sync.WaitGroup
}

// New returns a copy that has no role yet.
func New(config Config) *Vproc {
	return &Vproc{id: config.ID, config: config, changed: make(chan struct{})}
}

func (v *Vproc) errMoved() error { return sqlerr.New(sqlerr.Unavailable, "vproc %d has moved", v.id) }

// await returns, with mu held unless it fails, once the copy has taken up its role in an epoch.
func (v *Vproc) await(ctx context.Context, epoch uint64, standby bool) error {
	for v.mu.Lock(); v.epoch < epoch || v.epoch == epoch && !v.ready; v.mu.Lock() {
		changed := v.changed
		v.mu.Unlock()
		select {
		case <-changed:
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
	if v.epoch != epoch || v.trouble == nil && standby != (v.team == nil) {
		v.mu.Unlock()
		return v.errMoved()
	}
	return nil
}

// Handle answers a message.
func (v *Vproc) Handle(ctx context.Context, e Envelope) (bynet.Message, error) {
	if err := v.await(ctx, e.Epoch, e.Standby); err != nil {
		return nil, err
	}
	if m, ok := e.Message.(shipment); ok {
		v.mu.Unlock()
		return v.receive(ctx, e.Epoch, m)
	}
	if v.store == nil || v.trouble != nil || v.life.Err() != nil {
		defer v.mu.Unlock()
		return nil, cmp.Or(v.trouble, v.errMoved())
	}
	life, team := v.life, v.team
	v.calling.Add(1)
	v.mu.Unlock()
	defer v.calling.Done()
	if v.config.Replicated {
		var cancel context.CancelCauseFunc
		ctx, cancel = context.WithCancelCause(ctx)
		defer cancel(nil)
		defer context.AfterFunc(life, func() { cancel(context.Cause(life)) })()
	}
	return v.answer(ctx, team, e.Message)
}

func (v *Vproc) answer(ctx context.Context, team *team, request bynet.Message) (bynet.Message, error) {
	var done bynet.Done
	switch m := request.(type) {
	case RunStep:
		return v.runStep(ctx, m.Request)
	case Describe:
		return v.describe(ctx, m)
	case Measure:
		return v.measure(ctx, m)
	case Reflect:
		return v.reflect(ctx, m)
	case Truncate:
		return done, v.store.Writer(m.Table, m.Snapshot).Truncate(ctx)
	case LockTable:
		return done, v.store.Writer(m.Table, m.Snapshot).LockTable(ctx, m.Mode)
	case LockKeys:
		return done, v.store.Writer(m.Table, m.Snapshot).LockKeys(ctx, m.Hashes, m.Mode)
	case Undo:
		v.store.Undo(m.Txn, m.From)
		return done, nil
	case Prepare:
		return v.prepare(ctx, team, m.Txn)
	case Commit:
		return done, v.store.Commit(m.Txn, m.Time)
	case Abort:
		return done, v.store.Abort(m.Txn)
	case SyncLog:
		if err := v.store.ApplyDecided(ctx); err != nil {
			return nil, err
		}
		return done, team.secure(ctx, v.store.Position().LSN)
	case Yield:
		team.yield(ctx)
		return done, nil
	case Gather:
		return v.gather(ctx, team, m)
	case Depart:
		return v.depart(ctx, m)
	case Seize:
		return done, v.store.Seize(ctx, m.Snapshot, m.Tables)
	case Weigh:
		return v.weigh(ctx, m)
	case Tidy:
		return v.tidy(ctx, m)
	case ListTransactions:
		return Transactions{Txns: v.store.Transactions()}, nil
	case Settle:
		return done, v.settle(ctx, m.Txns)
	case ListWaits:
		return Waits{Edges: v.store.Waits()}, nil
	case Interrupt:
		v.store.Interrupt(m.Txn, m.Cause)
		return done, nil
	}
	return v.inspect(ctx, request)
}

func (v *Vproc) runStep(ctx context.Context, r step.Request) (bynet.Message, error) {
	if r.Plan.Steps[r.Step].Writes() {
		v.store.Enlist(r.Snapshot.Txn)
	}
	profile, err := v.config.Runner.Run(ctx, r, v.id, access{v.store, r.Snapshot})
	return StepDone{Profile: profile}, err
}

func (v *Vproc) prepare(ctx context.Context, team *team, txn storage.TxnID) (bynet.Message, error) {
	team.sendAhead(ctx, txn)
	lsn, err := v.store.LogWrites(txn)
	if err == nil && lsn != 0 {
		err = team.secure(ctx, lsn)
	}
	return Prepared{Logged: lsn}, err
}

func (v *Vproc) measure(ctx context.Context, m Measure) (all Measures, err error) {
	all.Tables = make([]Description, len(m.Tables))
	for i := 0; i < len(m.Tables) && err == nil; i++ {
		all.Tables[i], err = v.describe(ctx, Describe{Table: m.Tables[i], Snapshot: m.Snapshot})
	}
	return all, err
}

func (v *Vproc) describe(ctx context.Context, m Describe) (Description, error) {
	view, err := v.store.View(ctx, m.Table, m.Snapshot)
	if err != nil {
		return Description{}, err
	}
	defer view.Close()
	size := view.Size()
	d := Description{Rows: size.Rows, Bytes: size.Bytes, Live: size.Live, Version: view.Version}
	if m.Stats {
		d.Stats, err = v.store.Statistics(ctx, m.Table, m.Snapshot)
	}
	return d, err
}
