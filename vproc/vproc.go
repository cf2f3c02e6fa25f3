// Package vproc is a virtual processor: the owner of one store, its log and its lock manager.
// It is not a supported API.
//
// A Vproc is one node's copy. In each epoch one copy is the primary, which runs steps against its
// rows and takes part in two-phase commit, and the others are standbys, to which it ships its log.
// Its node gives it its role. Everything else reaches it by the messages of this package, which are
// plain data. It calls only its standbys, the registry, and the vprocs whose rows move to it (move.go).
// A node's Mirrors are read-only copies, in memory, of tables that other nodes serve.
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

	// Net is only for Open.
	Net bynet.Network
}

// Vproc is a copy of a vproc.
type Vproc struct {
	id          int
	config      Config
	stopServing func() // nil unless Open made it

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

// Deliver answers a message.
func (v *Vproc) Deliver(ctx context.Context, e Envelope) (bynet.Message, error) {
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
