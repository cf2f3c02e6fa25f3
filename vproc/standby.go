package vproc

import (
	"context"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/wal"
)

// A shipment is a message from a primary to a standby.
type shipment interface {
	bynet.Message
	// applyTo is called with Vproc.role held.
	applyTo(context.Context, *Vproc) (bynet.Message, error)
}

// The messages of replication.
type (
	// Locate is answered by Location.
	Locate struct{ bynet.Plain }
	// Location says where a standby's log ends, if it has a sound store.
	Location struct {
		bynet.Plain
		Sound bool
		End   storage.Position
	}
	// Redo brings the records after a given one, and is answered by Lacking. If that names no run, they are durable.
	Redo struct {
		bynet.Plain
		After   wal.LSN
		Records []storage.Record
	}
	// FindRuns is answered by Lacking.
	FindRuns struct {
		bynet.Plain
		Runs []storage.RunName
	}
	// Lacking lists the runs that a standby must be sent.
	Lacking FindRuns
	// AddRun brings a run.
	AddRun struct {
		bynet.Plain
		Run storage.Run
	}
	// Sweep discards runs that went ahead of a record which never came. It is answered by one that
	// lists the runs which still wait for theirs.
	Sweep FindRuns
	// Install replaces a standby's checkpoint and log. A copy begins with an empty one, and ends with
	// the primary's. Afresh discards the standby's runs too.
	Install struct {
		bynet.Plain
		Values []storage.Pair
		Afresh bool
	}
)

// receive applies a shipment, unless its epoch has ended: that fences a deposed primary.
func (v *Vproc) receive(ctx context.Context, epoch uint64, m shipment) (bynet.Message, error) {
	v.role.Lock()
	defer v.role.Unlock()
	switch m.(type) {
	case Locate, Install:
	default:
		if v.store == nil {
			return nil, v.errMoved()
		}
	}
	if v.epoch != epoch {
		return nil, v.errMoved()
	}
	return m.applyTo(ctx, v)
}

func (Locate) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	if v.store == nil || v.store.Err() != nil {
		return Location{}, nil
	}
	return Location{Sound: true, End: v.store.Position()}, v.store.SyncLog()
}

func (m Redo) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	runs, err := v.store.Redo(m.After, m.Records)
	return Lacking{Runs: runs}, err
}

func (m FindRuns) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	return Lacking{Runs: v.store.Lacking(m.Runs)}, nil
}

func (m Sweep) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	return Sweep{Runs: v.store.Sweep(m.Runs)}, nil
}

func (m AddRun) applyTo(ctx context.Context, v *Vproc) (bynet.Message, error) {
	return bynet.Done{}, v.store.AddRun(ctx, m.Run)
}

func (m Install) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	if sound := v.store != nil; v.shut() != nil || !sound || m.Afresh {
		if err := v.config.FS.RemoveAll(v.config.Dir); err != nil {
			return nil, err
		}
	}
	if err := storage.Install(v.storeConfig(), m.Values); err != nil {
		return nil, err
	}
	return bynet.Done{}, v.open(false)
}
