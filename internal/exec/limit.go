package exec

import (
	"context"
	"math"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

type limit struct {
	vector.Iterator
	skip, left int64
	out        *vector.Batch
}

// NewLimit returns the iterator of a plan.Limit.
func NewLimit(n *plan.Limit, input vector.Iterator) vector.Iterator {
	l := &limit{Iterator: input, skip: n.Offset, left: n.Count, out: vector.NewBatch(plan.Types(n.Columns()))}
	if n.Count == plan.NoLimit {
		l.left = math.MaxInt64
	}
	return l
}

func (l *limit) Open(ctx context.Context) error {
	if l.left == 0 {
		l.Close()
		return nil
	}
	return l.Iterator.Open(ctx)
}

func (l *limit) Next(ctx context.Context) (*vector.Batch, error) {
	for l.left > 0 {
		b, err := l.Iterator.Next(ctx)
		if b == nil || err != nil {
			return nil, err
		}
		rows := int64(b.Rows)
		from := min(l.skip, rows)
		taken := min(l.left, rows-from)
		l.skip -= from
		l.left -= taken
		if taken == 0 {
			continue
		}
		if taken == rows && l.left > 0 {
			return b, nil
		}
		l.out.Reset()
		l.out.AppendRange(b, int(from), int(from+taken))
		if l.left == 0 {
			l.Close()
		}
		return l.out, nil
	}
	return nil, nil
}
