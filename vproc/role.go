package vproc

import (
	"cmp"
	"context"
	"math"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
)

// This file opens and closes a copy's store, and changes its role.

func (v *Vproc) storeConfig() storage.Config {
	c := v.config
	return storage.Config{Vproc: v.id, Dir: c.Dir, FS: c.FS, Cache: c.Cache, Memory: c.Memory, LastRow: c.LastRow, Decisions: v.commitTimes, Replicated: c.Replicated, Standby: true}
}

// open recovers the store as a standby, unless it is open. The caller holds role.
func (v *Vproc) open(create bool) error {
	if v.store != nil {
		return nil
	}
	fs := v.config.FS
	if _, err := fs.Stat(fs.PathJoin(v.config.Dir, "pebble")); err != nil && !create {
		return sqlerr.New(sqlerr.Corrupt, "the store of vproc %d is missing: %v", v.id, err)
	}
	store, err := storage.Open(v.storeConfig())
	if err != nil {
		return err
	}
	v.mu.Lock()
	defer v.mu.Unlock()
	v.store = store
	v.life, v.end = context.WithCancelCause(context.Background())
	store.AdvanceHorizon(v.horizon)
	return nil
}

// shut ends the calls that are inside, and closes the store. The caller holds role.
func (v *Vproc) shut() error {
	if v.store == nil {
		return nil
	}
	v.mu.Lock()
	v.end(v.errMoved())
	v.mu.Unlock()
	v.calling.Wait()
	v.mu.Lock()
	store := v.store
	v.store = nil
	v.mu.Unlock()
	return store.Close()
}

func (v *Vproc) update(change func()) {
	v.mu.Lock()
	defer v.mu.Unlock()
	change()
	close(v.changed)
	v.changed = make(chan struct{})
}

// stepDown ends an epoch, after which the copy takes none of its messages. The caller holds role.
func (v *Vproc) stepDown(next uint64) {
	team := v.team
	v.update(func() { v.epoch, v.ready, v.team, v.trouble = next, false, nil, nil })
	if team != nil {
		v.store.Demote()
		team.disband()
	}
}

// Lead makes the copy the primary of an epoch, or updates its standbys if it is. With create it
// makes a store if there is none. After an error that is sqlerr.Unavailable it may be called again.
func (v *Vproc) Lead(ctx context.Context, epoch uint64, standbys []Standby, create bool) error {
	v.role.Lock()
	defer v.role.Unlock()
	if v.epoch != epoch {
		v.stepDown(epoch)
	}
	var err error
	if v.team == nil && v.trouble == nil {
		if err = v.open(create); err == nil {
			v.store.Promote(epoch)
			v.update(func() { v.team = newTeam(v, epoch) })
		}
	}
	if v.team != nil {
		if v.team.set(standbys); !v.ready {
			err = v.recover(ctx)
		}
	}
	if !v.ready && !sqlerr.Has(err, sqlerr.Unavailable) && ctx.Err() == nil {
		v.update(func() { v.ready, v.trouble = true, err })
	}
	return cmp.Or(err, v.trouble)
}

// Follow makes the copy a standby of an epoch.
func (v *Vproc) Follow(epoch uint64) {
	v.mu.Lock()
	already := v.epoch == epoch
	v.mu.Unlock()
	if already {
		return
	}
	v.role.Lock()
	defer v.role.Unlock()
	v.stepDown(epoch)
	if err := v.open(false); err != nil {
		v.config.Log.Debug("a standby needs a copy", "vproc", v.id, "reason", err)
	}
	v.update(func() { v.ready = true })
}

// Trouble returns why the copy cannot serve, if it cannot.
func (v *Vproc) Trouble() error {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.trouble == nil && v.store != nil {
		return v.store.Err()
	}
	return v.trouble
}

// AdvanceHorizon promises that no snapshot is older than the given time, now or later.
func (v *Vproc) AdvanceHorizon(oldest storage.Time) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.horizon = max(v.horizon, oldest); v.store != nil {
		v.store.AdvanceHorizon(oldest)
	}
}

// Retire refuses further messages, and returns a channel that is closed once those inside have been answered.
func (v *Vproc) Retire() <-chan struct{} {
	v.role.Lock()
	defer v.role.Unlock()
	v.stepDown(math.MaxUint64)
	idle := make(chan struct{})
	go func() {
		defer close(idle)
		v.calling.Wait()
	}()
	return idle
}

// Close ends the messages being handled, and closes the store.
func (v *Vproc) Close() error {
	if v.stopServing != nil {
		v.stopServing()
	}
	v.role.Lock()
	defer v.role.Unlock()
	v.stepDown(math.MaxUint64)
	return v.shut()
}
