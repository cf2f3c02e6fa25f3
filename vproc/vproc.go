// Package vproc is a virtual processor: the owner of one store, its log and its lock manager.
// It is not a supported API.
//
// A running vproc is reached only by the messages of this package, which are plain data. It
// runs steps against its rows, and takes part in two-phase commit. It never calls another vproc
// or a coordinator; all that it asks of anyone is a commit decision, from the registry.
//
// Messages are handled concurrently, on the caller's goroutine. The sender keeps those of one
// transaction in order: Undo, Prepare and Abort come after its steps have returned.
package vproc

import (
	"context"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc/step"
)

// Config is what a vproc is made from.
type Config struct {
	ID  int
	Dir string
	FS  vfs.FS
	// Memory bounds the rows that wait in the delta, in bytes.
	Memory int64

	// The rest is shared by the vprocs of a node.
	Cache    *storage.Cache
	Net      bynet.Network
	Runner   *step.Runner
	Registry registry.Registry
}

// Vproc is a running vproc.
type Vproc struct {
	id          int
	store       *storage.Store
	runner      *step.Runner
	stopServing func()

	mu      sync.Mutex
	closed  bool
	calling sync.WaitGroup
}

// Open recovers the vproc's store, creating it if need be, and starts answering messages.
func Open(config Config) (*Vproc, error) {
	store, err := storage.Open(storage.Config{
		Vproc:  config.ID,
		Dir:    config.Dir,
		FS:     config.FS,
		Cache:  config.Cache,
		Memory: config.Memory,
		Decision: func(ctx context.Context, txn storage.TxnID) (storage.Time, error) {
			return commitTime(ctx, config.Registry, txn)
		},
	})
	if err != nil {
		return nil, err
	}
	v := &Vproc{id: config.ID, store: store, runner: config.Runner}
	v.stopServing = config.Net.Serve(bynet.Address(config.ID), v)
	return v, nil
}

// Close waits for the messages being handled, and closes the store.
func (v *Vproc) Close() error {
	v.stopServing()
	v.mu.Lock()
	v.closed = true
	v.mu.Unlock()
	v.calling.Wait()
	return v.store.Close()
}

func (v *Vproc) enter() bool {
	v.mu.Lock()
	defer v.mu.Unlock()
	if !v.closed {
		v.calling.Add(1)
	}
	return !v.closed
}

// Handle implements bynet.Handler.
func (v *Vproc) Handle(ctx context.Context, request bynet.Message) (bynet.Message, error) {
	if !v.enter() {
		return nil, sqlerr.New(sqlerr.ShuttingDown, "vproc %d is shutting down", v.id)
	}
	defer v.calling.Done()

	switch m := request.(type) {
	case RunStep:
		return v.runStep(ctx, m)
	case Describe:
		return v.describe(ctx, m)
	case Truncate:
		return Done{}, v.store.Writer(m.Table, m.Snapshot).Truncate(ctx)
	case LockTable:
		return Done{}, v.store.Writer(m.Table, m.Snapshot).LockTable(ctx, m.Mode)
	case LockKeys:
		return Done{}, v.store.Writer(m.Table, m.Snapshot).LockKeys(ctx, m.Hashes, m.Mode)
	case Undo:
		v.store.Undo(m.Txn, m.From)
		return Done{}, nil
	case Prepare:
		lsn, err := v.store.Prepare(m.Txn)
		return Prepared{Logged: lsn}, err
	case Commit:
		return Done{}, v.store.Commit(m.Txn, m.Time)
	case Abort:
		return Done{}, v.store.Abort(m.Txn)
	case SyncLog:
		return Done{}, v.store.SyncLog()
	case Recover:
		txns, latest := v.store.InDoubt()
		return InDoubt{Txns: txns, LastCommit: latest}, v.store.RequireLogged(m.Logged)
	case Horizon:
		v.store.AdvanceHorizon(m.Oldest)
		return Done{}, nil
	case ListWaits:
		return Waits{Edges: v.store.Waits()}, nil
	case Interrupt:
		v.store.Interrupt(m.Txn, m.Cause)
		return Done{}, nil
	}
	return v.inspect(ctx, request)
}

func (v *Vproc) runStep(ctx context.Context, m RunStep) (bynet.Message, error) {
	if m.Writes() {
		v.store.Enlist(m.Snapshot.Txn)
	}
	profile, err := v.runner.Run(ctx, m.Request, v.id, access{v.store, m.Snapshot})
	return StepDone{Profile: profile}, err
}

func (v *Vproc) describe(ctx context.Context, m Describe) (bynet.Message, error) {
	view, err := v.store.View(ctx, m.Table, m.Snapshot)
	if err != nil {
		return nil, err
	}
	defer view.Close()
	size := view.Size()
	d := Description{Rows: size.Rows, Bytes: size.Bytes}
	if m.Stats {
		d.Stats, err = v.store.Statistics(ctx, m.Table, m.Snapshot)
	}
	return d, err
}
