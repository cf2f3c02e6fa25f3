package vproc

import (
	"context"
	"log/slog"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/wal"
)

// This file keeps the API of release 0.1.0, in which a vproc had one copy. The warehouse does not use it.

// Open recovers the store of a vproc that has no standbys, creating it if need be, and starts
// answering messages at its address of Config.Net. The caller settles what is InDoubt.
func Open(config Config) (*Vproc, error) {
	config.Layout, config.Log = soleCopy{config.Registry}, slog.New(slog.DiscardHandler)
	v := New(config)
	v.role.Lock()
	defer v.role.Unlock()
	if err := v.open(true); err != nil {
		return nil, err
	}
	v.store.Promote(0)
	v.update(func() { v.team, v.ready = newTeam(v, 0), true })
	v.stopServing = config.Net.Serve(bynet.Address(config.ID), v)
	return v, nil
}

// soleCopy is the Layout of such a vproc.
type soleCopy struct{ registry registry.Registry }

func (c soleCopy) Read(ctx context.Context, _ int, keys []string) ([]registry.Entry, error) {
	return c.registry.Get(ctx, keys...)
}

func (soleCopy) Mark(context.Context, int, uint64, Standby) error { return nil }

// Handle implements bynet.Handler, for a vproc that Open made.
func (v *Vproc) Handle(ctx context.Context, request bynet.Message) (bynet.Message, error) {
	return v.Deliver(ctx, Envelope{Vproc: v.id, Message: request})
}

type (
	// Done answers every message that has nothing to report.
	Done = bynet.Done
	// Recover is answered by InDoubt. It fails if the log stops short of Logged.
	Recover struct{ Logged wal.LSN }
	// InDoubt lists the transactions that wait for their outcome.
	InDoubt struct {
		Txns       []storage.TxnID
		LastCommit storage.Time
	}
	// Horizon promises that no snapshot is older than Oldest, now or later.
	Horizon struct{ Oldest storage.Time }
)

// An oldMessage asks for what a node now does by calling its copies.
type oldMessage interface {
	answer(*Vproc) (bynet.Message, error)
}

func (m Recover) answer(v *Vproc) (bynet.Message, error) {
	txns, latest := v.store.InDoubt()
	return InDoubt{Txns: txns, LastCommit: latest}, v.store.RequireLogged(m.Logged)
}

func (m Horizon) answer(v *Vproc) (bynet.Message, error) {
	v.AdvanceHorizon(m.Oldest)
	return Done{}, nil
}

// Writes reports whether the step writes or locks, which makes its vproc a party to the commit.
func (m RunStep) Writes() bool { return m.Request.Plan.Steps[m.Request.Step].Writes() }

// These implement bynet.Message.

func (RunStep) Kind() string     { return "RunStep" }
func (StepDone) Kind() string    { return "StepDone" }
func (Describe) Kind() string    { return "Describe" }
func (Description) Kind() string { return "Description" }
func (Truncate) Kind() string    { return "Truncate" }
func (LockTable) Kind() string   { return "LockTable" }
func (LockKeys) Kind() string    { return "LockKeys" }
func (Undo) Kind() string        { return "Undo" }
func (Prepare) Kind() string     { return "Prepare" }
func (Prepared) Kind() string    { return "Prepared" }
func (Commit) Kind() string      { return "Commit" }
func (Abort) Kind() string       { return "Abort" }
func (SyncLog) Kind() string     { return "SyncLog" }
func (Recover) Kind() string     { return "Recover" }
func (InDoubt) Kind() string     { return "InDoubt" }
func (Horizon) Kind() string     { return "Horizon" }
func (ListWaits) Kind() string   { return "ListWaits" }
func (Waits) Kind() string       { return "Waits" }
func (Interrupt) Kind() string   { return "Interrupt" }
