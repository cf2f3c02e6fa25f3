package registry

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/failstop"
)

// Every stored value is
//
//	| format version (1) | revision (8, little-endian) | the caller's value |
//
// and one key, which callers cannot use, holds the latest revision. They cannot use the empty key
// either, which Pebble does not take well.
const (
	localFormat   = 1
	valueOverhead = 9
	revisionKey   = "\x00revision"

	localMemTable = 512 << 10
	localCache    = 1 << 20
)

// Local is the registry of a one-node warehouse: a Pebble store with its own log on, mirrored
// in memory so that reads never wait for the disk. Lock order: writer, then mu.
type Local struct {
	fs *failstop.FS
	db *pebble.DB

	writer sync.Mutex

	mu      sync.RWMutex
	entries map[string]Entry
}

// OpenLocal opens the registry in dir, creating it if need be.
func OpenLocal(fs vfs.FS, dir string) (*Local, error) {
	r := &Local{fs: failstop.New(fs), entries: map[string]Entry{}}
	db, err := r.fs.OpenPebble(dir, &pebble.Options{
		MemTableSize:      localMemTable,
		CacheSize:         localCache,
		DisableTableStats: true,
	})
	if err != nil {
		return nil, fmt.Errorf("registry: %w", err)
	}
	r.db = db
	if err := r.load(); err != nil {
		return nil, errors.Join(fmt.Errorf("registry %s: %w", dir, failstop.NameDamage(err)), db.Close())
	}
	return r, nil
}

func (r *Local) load() (err error) {
	it, err := r.db.NewIter(nil)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, it.Close()) }()
	for it.First(); it.Valid(); it.Next() {
		key, stored := string(it.Key()), it.Value()
		if len(stored) < valueOverhead {
			return fmt.Errorf("entry %q is damaged", key)
		}
		if stored[0] > localFormat {
			return fmt.Errorf("entry %q has format version %d, and this program reads up to %d", key, stored[0], localFormat)
		}
		r.entries[key] = Entry{key, slices.Clone(stored[valueOverhead:]), Revision(binary.LittleEndian.Uint64(stored[1:]))}
	}
	return nil
}

// Get implements Registry.
func (r *Local) Get(_ context.Context, keys ...string) ([]Entry, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	entries := make([]Entry, len(keys))
	for i, key := range keys {
		entries[i] = r.entries[key]
		entries[i].Key = key
	}
	return entries, nil
}

// List implements Registry.
func (r *Local) List(_ context.Context, prefix string) ([]Entry, error) {
	r.mu.RLock()
	defer r.mu.RUnlock()
	var found []Entry
	for key, entry := range r.entries {
		if key != revisionKey && strings.HasPrefix(key, prefix) {
			found = append(found, entry)
		}
	}
	slices.SortFunc(found, func(a, b Entry) int { return strings.Compare(a.Key, b.Key) })
	return found, nil
}

// Swap implements Registry.
func (r *Local) Swap(_ context.Context, conditions []Condition, writes []Write) (Revision, error) {
	if slices.ContainsFunc(writes, func(w Write) bool { return w.Key == revisionKey || w.Key == "" }) {
		return 0, errors.New("registry: a key is empty or reserved")
	}
	// Only the holder of writer changes entries, so it may read them without mu.
	r.writer.Lock()
	defer r.writer.Unlock()
	if err := r.fs.Err(); err != nil {
		return 0, fmt.Errorf("the registry has failed: %w", err)
	}
	for _, c := range conditions {
		if r.entries[c.Key].Revision != c.Revision {
			return 0, ErrConflict
		}
	}
	revision := r.entries[revisionKey].Revision + 1
	writes = append(slices.Clip(writes), Write{Key: revisionKey})
	if err := r.persist(revision, writes); err != nil {
		r.fs.Fail(err)
		return 0, fmt.Errorf("the registry has failed: %w", err)
	}
	r.publish(revision, writes)
	return revision, nil
}

func (r *Local) persist(revision Revision, writes []Write) (err error) {
	batch := r.db.NewBatch()
	defer func() { err = errors.Join(err, batch.Close()) }()
	stored := binary.LittleEndian.AppendUint64([]byte{localFormat}, uint64(revision))
	for _, w := range writes {
		if w.Delete {
			err = batch.Delete([]byte(w.Key), nil)
		} else {
			stored = append(stored[:valueOverhead], w.Value...)
			err = batch.Set([]byte(w.Key), stored, nil)
		}
		if err != nil {
			return err
		}
	}
	return errors.Join(batch.Commit(pebble.Sync), r.fs.Err())
}

func (r *Local) publish(revision Revision, writes []Write) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, w := range writes {
		if w.Delete {
			delete(r.entries, w.Key)
		} else {
			r.entries[w.Key] = Entry{w.Key, slices.Clone(w.Value), revision}
		}
	}

}

// Close implements Registry.
func (r *Local) Close() error { return errors.Join(r.db.Close(), r.fs.Err()) }
