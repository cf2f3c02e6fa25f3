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
	// locate is answered by location.
	locate struct{ bynet.Plain }
	// location says where a standby's log ends, if it has a sound store.
	location struct {
		bynet.Plain
		Sound bool
		End   storage.Position
	}
	// Redo brings the records after a given one, and is answered by lackingRuns. If that names no run, they are durable.
	Redo struct {
		bynet.Plain
		After   wal.LSN
		Records []storage.Record
	}
	// findRuns is answered by lackingRuns.
	findRuns struct {
		bynet.Plain
		Runs []storage.RunName
	}
	// lackingRuns lists the runs that a standby must be sent.
	lackingRuns findRuns
	// addRun brings a run.
	addRun struct {
		bynet.Plain
		Run storage.Run
	}
	// sweepRuns discards runs that went ahead of a record which never came. It is answered by one that
	// lists the runs which still wait for theirs.
	sweepRuns findRuns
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
	case locate, Install:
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

func (locate) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	if v.store == nil || v.store.Err() != nil {
		return location{}, nil
	}
	return location{Sound: true, End: v.store.Position()}, v.store.SyncLog()
}

func (m Redo) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	runs, err := v.store.Redo(m.After, m.Records)
	return lackingRuns{Runs: runs}, err
}

func (m findRuns) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	return lackingRuns{Runs: v.store.Lacking(m.Runs)}, nil
}

func (m sweepRuns) applyTo(_ context.Context, v *Vproc) (bynet.Message, error) {
	return sweepRuns{Runs: v.store.Sweep(m.Runs)}, nil
}

func (m addRun) applyTo(ctx context.Context, v *Vproc) (bynet.Message, error) {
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
