package registry

import (
	"context"
	"errors"

	"github.com/warehouse/warehouse/bynet"
)

// Only the first few nodes of a cluster hold the registry. The others send them these.
type (
	// Request is a Swap if it has writes, a Get if it has keys, and otherwise a List.
	Request struct {
		bynet.Plain
		Keys       []string
		Prefix     string
		Conditions []Condition
		Writes     []Write
	}
	// Reply answers a Request.
	Reply struct {
		bynet.Plain
		Entries  []Entry
		Revision Revision // 0 after a conflict
	}
)

// Answer carries out a request on r.
func (q Request) Answer(ctx context.Context, r Registry) (reply Reply, err error) {
	switch {
	case len(q.Writes) > 0:
		if reply.Revision, err = r.Swap(ctx, q.Conditions, q.Writes); errors.Is(err, ErrConflict) {
			return Reply{}, nil
		}
	case len(q.Keys) > 0:
		reply.Entries, err = r.Get(ctx, q.Keys...)
	default:
		reply.Entries, err = r.List(ctx, q.Prefix)
	}
	return reply, err
}

// Relay is a Registry that has a function carry out each Request.
type Relay func(context.Context, Request) (Reply, error)

// Get implements Registry.
func (r Relay) Get(ctx context.Context, keys ...string) ([]Entry, error) {
	reply, err := r(ctx, Request{Keys: keys})
	return reply.Entries, err
}

// List implements Registry.
func (r Relay) List(ctx context.Context, prefix string) ([]Entry, error) {
	reply, err := r(ctx, Request{Prefix: prefix})
	return reply.Entries, err
}

// Swap implements Registry.
func (r Relay) Swap(ctx context.Context, conditions []Condition, writes []Write) (Revision, error) {
	reply, err := r(ctx, Request{Conditions: conditions, Writes: writes})
	if err == nil && reply.Revision == 0 {
		err = ErrConflict
	}
	return reply.Revision, err
}

// Close implements Registry.
func (Relay) Close() error { return nil }
