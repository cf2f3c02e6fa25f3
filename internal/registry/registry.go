// Package registry is the small linearizable store of agreed facts: the dictionary,
// partition maps, the commit clock and commit decisions.
//
// Every successful Swap gets the next revision, and each key remembers the revision that
// last wrote it. Compare-and-set is on that revision, as in etcd, so that a replicated
// implementation can stand behind the same interface.
package registry

import (
	"context"
	"errors"
)

// Revision orders the changes to a registry. An absent key has revision 0.
type Revision int64

// Entry is a key and its value. Callers must not change Value.
type Entry struct {
	Key      string
	Value    []byte
	Revision Revision
}

// Exists reports whether the key was present.
func (e Entry) Exists() bool { return e.Revision != 0 }

// Condition holds if Key was last written at Revision, or is absent and Revision is 0.
type Condition struct {
	Key      string
	Revision Revision
}

// Write sets Key to Value, or removes it.
type Write struct {
	Key    string
	Value  []byte
	Delete bool
}

// ErrConflict means that a condition did not hold, and that nothing was written.
var ErrConflict = errors.New("the registry changed since it was read")

// Registry is a linearizable key-value store.
type Registry interface {
	// Get returns a key's entry, which for an absent key has revision 0.
	Get(ctx context.Context, key string) (Entry, error)
	// List returns the entries whose keys start with prefix, in key order, as of one moment.
	List(ctx context.Context, prefix string) ([]Entry, error)
	// Swap makes all the writes, durably and at once, if all the conditions hold, and returns
	// their revision. After an error other than ErrConflict the outcome is unknown.
	Swap(ctx context.Context, conditions []Condition, writes []Write) (Revision, error)
	// Watch waits until a key's revision differs from seen, and returns its entry.
	Watch(ctx context.Context, key string, seen Revision) (Entry, error)
	// Close releases the registry. No call may be in progress.
	Close() error
}
