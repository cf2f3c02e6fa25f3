package layout

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"sync"
	"sync/atomic"

	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	key = "layout"
	// StampKey is written with the layout, and is far smaller, so it is the one to poll.
	StampKey = "layout-stamp"
)

// Keeper holds the latest layout that a node has seen. It is safe for concurrent use.
type Keeper struct {
	registry registry.Registry
	current  atomic.Pointer[version]
	mu       sync.Mutex // held to replace current
}

type version struct {
	*Layout
	outdated chan struct{}
}

// NewKeeper returns a keeper that has seen no layout yet.
func NewKeeper(r registry.Registry) *Keeper {
	k := &Keeper{registry: r}
	k.current.Store(&version{new(Layout), make(chan struct{})})
	return k
}

// Current returns the latest layout seen.
func (k *Keeper) Current() *Layout { return k.current.Load().Layout }

// Watch returns it with a channel that is closed when there is a later one.
func (k *Keeper) Watch() (*Layout, <-chan struct{}) {
	v := k.current.Load()
	return v.Layout, v.outdated
}

// Unchanged is the condition that l is still the layout.
func (l *Layout) Unchanged() registry.Condition {
	return registry.Condition{Key: StampKey, Revision: l.Revision}
}

// Observe catches up with a stamp that the caller has read.
func (k *Keeper) Observe(ctx context.Context, stamp registry.Entry) (*Layout, error) {
	if l := k.Current(); stamp.Revision <= l.Revision {
		return l, nil
	}
	return k.Load(ctx)
}

// Load reads the layout from the registry.
func (k *Keeper) Load(ctx context.Context) (*Layout, error) {
	entries, err := k.registry.Get(ctx, key, StampKey)
	if err != nil || !entries[0].Exists() {
		return k.Current(), err
	}
	l := &Layout{Revision: entries[1].Revision}
	if err := json.Unmarshal(entries[0].Value, l); err != nil {
		return nil, sqlerr.New(sqlerr.Corrupt, "registry entry %q is damaged: %v", key, err)
	}
	return k.install(l), nil
}

func (k *Keeper) install(l *Layout) *Layout {
	k.mu.Lock()
	defer k.mu.Unlock()
	if old := k.current.Load(); l.Revision > old.Revision {
		k.current.Store(&version{l, make(chan struct{})})
		close(old.outdated)
	}
	return k.Current()
}

// Edit changes the layout. It calls change on a copy of the latest, and again if that was
// outdated or the outcome is unknown. When it returns nil, no earlier try can still take effect.
//
// With further conditions it tries only once.
func (k *Keeper) Edit(ctx context.Context, change func(*Layout) error, conditions ...registry.Condition) error {
	for {
		latest, err := k.Load(ctx)
		if err != nil {
			return err
		}
		l := latest.clone()
		if err := change(l); err != nil {
			return err
		}
		value, err := json.Marshal(l)
		if err != nil {
			return err
		}
		l.Revision, err = k.registry.Swap(ctx, append(conditions, latest.Unchanged()), []registry.Write{{Key: key, Value: value}, {Key: StampKey}})
		if err == nil {
			k.install(l)
		}
		if len(conditions) > 0 || !errors.Is(err, registry.ErrConflict) && !sqlerr.Has(err, sqlerr.Unavailable) {
			return err
		}
	}
}

// Adjust is Edit, but does nothing if the change would leave the current layout as it is.
func (k *Keeper) Adjust(ctx context.Context, change func(*Layout)) error {
	current := k.Current()
	before, after := current.clone(), current.clone()
	change(after)
	a, errA := json.Marshal(before)
	b, errB := json.Marshal(after)
	if err := errors.Join(errA, errB); err != nil || bytes.Equal(a, b) {
		return err
	}
	return k.Edit(ctx, func(l *Layout) error {
		change(l)
		return nil
	})
}
