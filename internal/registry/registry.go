// Package registry is the small linearizable store of agreed facts: the dictionary,
// partition maps, the commit clock and commit decisions.
//
// Every successful Swap gets the next revision, and each key remembers the revision that
// last wrote it. Compare-and-set is on that revision. Local serves one node, and the package
// etcd a cluster.
package registry

import (
	"context"
	"errors"
	"fmt"
	"strconv"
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

// Registry is a linearizable key-value store. An error that is sqlerr.Unavailable may pass; others will not.
type Registry interface {
	// Get returns the entries of some keys as of one moment. That of an absent key has revision 0.
	Get(ctx context.Context, keys ...string) ([]Entry, error)
	// List returns the entries whose keys start with prefix, in key order, as of one moment.
	List(ctx context.Context, prefix string) ([]Entry, error)
	// Swap makes all the writes, durably and at once, if all the conditions hold, and returns
	// their revision. After an error other than ErrConflict the outcome is unknown.
	Swap(ctx context.Context, conditions []Condition, writes []Write) (Revision, error)

	// Close releases the registry. No call may be in progress.
	Close() error
}

// Number returns the value of an entry that NumberWrite made, or 0 if it is absent.
func (e Entry) Number() (uint64, error) {
	if !e.Exists() {
		return 0, nil
	}
	n, err := strconv.ParseUint(string(e.Value), 10, 64)
	if err != nil {
		return 0, fmt.Errorf("registry entry %s is damaged: %w", e.Key, err)
	}
	return n, nil
}

// NumberWrite sets a key to a number, in decimal.
func NumberWrite(key string, n uint64) Write {
	return Write{Key: key, Value: strconv.AppendUint(nil, n, 10)}
}

// Unchanged is the condition that an entry is as it was read.
func (e Entry) Unchanged() Condition { return Condition{e.Key, e.Revision} }
