package step

import (
	"context"
	"time"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// measured surrounds every operator. It counts rows and time for EXPLAIN
// ANALYZE, and is where a cancelled statement stops.
type measured struct {
	vector.Iterator
	profile *plan.NodeProfile
	timed   bool
	turn    *turn // nil outside a cluster
}

func (m *measured) Open(ctx context.Context) error {
	if m.timed {
		defer m.since(time.Now())
	}
	return m.Iterator.Open(ctx)
}

func (m *measured) Next(ctx context.Context) (*vector.Batch, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if m.turn != nil {
		m.turn.yieldIfOver()
	}
	if m.timed {
		defer m.since(time.Now())
	}
	b, err := m.Iterator.Next(ctx)
	if b == nil || err != nil {
		return nil, err
	}
	m.profile.Rows += int64(b.Rows)
	return b, nil
}

func (m *measured) since(began time.Time) { m.profile.Time += time.Since(began) }
