package keyfilter

import (
	"context"
	"sync"

	"github.com/warehouse/warehouse/internal/vector"
)

// Keys is what one site's join publishes: values that never change again, and
// their filter if the join happens to have made it.
type Keys struct {
	Values *vector.Vector
	Filter *Filter
}

// Union collects the keys of one filter from the sites that run its join.
// The filter is made by the first scan that wants it.
type Union struct {
	complete chan struct{}

	mu      sync.Mutex
	missing int
	parts   []*Keys
	filter  *Filter
}

// NewUnion returns a union that waits for the given number of sites.
func NewUnion(sites int) *Union { return &Union{complete: make(chan struct{}), missing: sites} }

// Add contributes one site's keys. Nil keys mean that there will be no filter.
func (u *Union) Add(keys *Keys) {
	u.mu.Lock()
	defer u.mu.Unlock()
	if u.missing == 0 {
		return
	}
	if keys == nil {
		u.parts, u.missing = nil, 0
	} else {
		u.parts, u.missing = append(u.parts, keys), u.missing-1
	}
	if u.missing == 0 {
		close(u.complete)
	}
}

// Wait returns the filter of all sites' keys, or nil if there is none.
func (u *Union) Wait(ctx context.Context) (*Filter, error) {
	select {
	case <-u.complete:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	u.mu.Lock()
	defer u.mu.Unlock()
	if len(u.parts) == 1 && u.parts[0].Filter != nil {
		u.filter = u.parts[0].Filter
	} else if len(u.parts) > 0 {
		values := make([]*vector.Vector, len(u.parts))
		for i, part := range u.parts {
			values[i] = part.Values
		}
		u.filter = New(values...)
	}
	u.parts = nil
	return u.filter, nil
}
