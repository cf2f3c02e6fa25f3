package dictionary

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"
	"sync/atomic"

	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
)

// Each object is JSON, under the key "dictionary/KIND/KEY".
const prefix = "dictionary/"

// Keeper holds the current version.
type Keeper struct {
	current   atomic.Pointer[Dictionary]
	lastTable atomic.Uint64
}

// A kind is one of a dictionary's collections, as it is stored.
type kind interface {
	load(key string, value []byte) error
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
	stored, err := r.List(ctx, prefix)
	if err != nil {
		return nil, err
	}
	d := &Dictionary{
		databases: entries[database]{}, tables: entries[catalog.Table]{}, views: entries[catalog.View]{},
		maps: entries[catalog.PartitionMap]{}, counters: entries[counters]{}, accounts: entries[catalog.Account]{},
	}
	kinds := d.kinds()
	for _, entry := range stored {
		name, key, _ := strings.Cut(strings.TrimPrefix(entry.Key, prefix), "/")
		if kinds[name] == nil {
			return nil, sqlerr.New(sqlerr.NotSupported, "the dictionary holds a %s, which this program does not know", name)
		}
		if err := kinds[name].load(key, entry.Value); err != nil {
			return nil, sqlerr.New(sqlerr.Corrupt, "registry entry %q is damaged: %v", entry.Key, err)
		}
	}
	k := new(Keeper)
	k.current.Store(d)
	k.lastTable.Store(uint64(cmp.Or(d.counters[""], new(counters)).Table))
	return k, nil
}

// Current returns the latest version.
func (k *Keeper) Current() *Dictionary { return k.current.Load() }

// NewTableID returns an id that no table has had. The next change records that it is taken.
func (k *Keeper) NewTableID() catalog.TableID { return catalog.TableID(k.lastTable.Add(1)) }

// Change returns what a commit must do to make a draft the current version. The caller sees to
// it that no other draft is committed between Edit and that commit.
func (k *Keeper) Change(d *Draft) (commit.Change, error) {
	d.editCounters().Table = catalog.TableID(k.lastTable.Load())
	change := commit.Change{Publish: func(at storage.Time) {
		version := d.Dictionary
		version.Time = at
		k.current.Store(&version)
	}}
	before := d.base.kinds()
	for name, objects := range d.kinds() {
		var err error
		if change.Writes, err = objects.changes(change.Writes, prefix+name+"/", before[name]); err != nil {
			return change, err
		}
	}
	return change, nil
}
