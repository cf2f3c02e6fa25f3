package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

type filter struct {
	vector.Iterator
	predicate *expr.Predicate
	out       *vector.Batch
}

// NewFilter returns the iterator of a plan.Filter.
func NewFilter(n *plan.Filter, input vector.Iterator) (vector.Iterator, error) {
	layout := n.Input.Columns()
	predicate, err := expr.NewPredicate(n.Conjuncts, plan.IDs(layout))
	return &filter{Iterator: input, predicate: predicate, out: vector.NewBatch(plan.Types(layout))}, err
}

func (f *filter) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		b, err := f.Iterator.Next(ctx)
		if b == nil || err != nil {
			return nil, err
		}
		rows, err := f.predicate.Select(b)
		switch {
		case err != nil:
			return nil, err
		case len(rows) == b.Rows:
			return b, nil
		case len(rows) > 0:
			f.out.Gather(b, rows)
			return f.out, nil
		}
	}
}
