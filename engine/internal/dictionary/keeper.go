package dictionary

import (
	"context"
	"encoding/json"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
)

// Each object is JSON, under the key "dictionary/KIND/KEY". The stamp has the time of the last change.
const (
	prefix   = "dictionary/"
	stampKey = prefix + "stamp"
)

// Keeper holds the current version.
type Keeper struct {
	registry  registry.Registry
	current   atomic.Pointer[Dictionary]
	lastTable atomic.Uint32
	loading   sync.Mutex // held to replace current
}

// A kind is one of a dictionary's collections, as it is stored.
type kind interface {
	load(key string, value []byte) error
	// share takes an object from another version, if that has it.
	share(key string, old kind) bool
	// changes appends the writes that turn old, which is of the same kind, into this.
	changes(writes []registry.Write, prefix string, old kind) ([]registry.Write, error)
}

func (d *Dictionary) kinds() map[string]kind {
	return map[string]kind{"database": d.databases, "table": d.tables, "view": d.views, "map": d.maps, "counters": d.counters, "account": d.accounts}
}

func (e entries[T]) load(key string, value []byte) error {
	e[key] = new(T)
	return json.Unmarshal(value, e[key])
}

func (e entries[T]) share(key string, old kind) bool {
	e[key] = old.(entries[T])[key]
	return e[key] != nil
}

func (e entries[T]) changes(writes []registry.Write, prefix string, old kind) ([]registry.Write, error) {
	before := old.(entries[T])
	for key := range before {
		if e[key] == nil {
			writes = append(writes, registry.Write{Key: prefix + key, Delete: true})
		}
	}
	for key, object := range e {
		if object != before[key] {
			value, err := json.Marshal(object)
			if err != nil {
				return nil, err
			}
			writes = append(writes, registry.Write{Key: prefix + key, Value: value})
		}
	}
	return writes, nil
}

// Load reads the dictionary from the registry.
func Load(ctx context.Context, r registry.Registry) (*Keeper, error) {
	k := &Keeper{registry: r}
	k.current.Store(new(Dictionary))
	return k, k.load(ctx)
}

// StampKey implements commit.Dictionary.
func (*Keeper) StampKey() string { return stampKey }

// Observe implements commit.Dictionary.
func (k *Keeper) Observe(ctx context.Context, stamp registry.Entry) error {
	if stamp.Revision <= k.Current().revision {
		return nil
	}
	k.loading.Lock()
	defer k.loading.Unlock()
	if stamp.Revision <= k.Current().revision {
		return nil
	}
	return k.load(ctx)
}

// load keeps the objects that have not changed, since transactions compare them by address.
func (k *Keeper) load(ctx context.Context) error {
	stored, err := k.registry.List(ctx, prefix)
	if err != nil {
		return err
	}
	old, d := k.Current(), &Dictionary{
		databases: entries[database]{}, tables: entries[catalog.Table]{}, views: entries[catalog.View]{},
		maps: entries[catalog.PartitionMap]{}, counters: entries[counters]{}, accounts: entries[catalog.Account]{},
	}
	kinds, oldKinds := d.kinds(), old.kinds()
	for _, entry := range stored {
		switch name, key, _ := strings.Cut(strings.TrimPrefix(entry.Key, prefix), "/"); {
		case entry.Key == stampKey:
			var at uint64
			at, err = entry.Number()
			d.Time, d.revision = storage.Time(at), entry.Revision
		case kinds[name] == nil:
			return sqlerr.New(sqlerr.NotSupported, "the dictionary holds a %s, which this program does not know", name)
		case entry.Revision > old.revision || !kinds[name].share(key, oldKinds[name]):
			err = kinds[name].load(key, entry.Value)
		}
		if err != nil {
			return sqlerr.New(sqlerr.Corrupt, "registry entry %q is damaged: %v", entry.Key, err)
		}
	}
	k.current.Store(d)
	return nil
}

// NewTableID returns an id that no table has had, for a transaction. Ids of format 1 are below those of any incarnation.
func (k *Keeper) NewTableID(txn storage.TxnID) catalog.TableID {
	return catalog.TableID(txn.Incarnation()<<32 | uint64(k.lastTable.Add(1)))
}

// Unchanged is the terms of a commit that relies on d being the current version.
func (d *Dictionary) Unchanged() commit.Change {
	return commit.Change{Conditions: []registry.Condition{{Key: stampKey, Revision: d.revision}}}
}

// Change returns what a commit must do to make a draft the current version.
func (k *Keeper) Change(d *Draft) (commit.Change, error) {
	change := d.base.Unchanged()
	change.Stamp, change.Publish = stampKey, func(at storage.Time, revision registry.Revision) {
		k.loading.Lock()
		defer k.loading.Unlock()
		if version := d.Dictionary; revision > k.Current().revision {
			version.Time, version.revision = at, revision
			k.current.Store(&version)
		}
	}
	before := d.base.kinds()
	for name, objects := range d.kinds() {
		var err error
		if change.Writes, err = objects.changes(change.Writes, prefix+name+"/", before[name]); err != nil {
			return change, err
		}
	}
	return change, nil
}

// Current returns the latest version.
func (k *Keeper) Current() *Dictionary { return k.current.Load() }
