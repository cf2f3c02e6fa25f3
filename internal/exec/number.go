package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// siteShift leaves each site 2^47 numbers of its own.
const siteShift = 47

type number struct {
	vector.Iterator
	next    int64
	numbers *vector.Vector
	out     vector.Batch
}

// NewNumber returns the iterator of a plan.Number at a site.
func NewNumber(n *plan.Number, input vector.Iterator, site int) vector.Iterator {
	return &number{Iterator: input, next: int64(site) << siteShift, numbers: vector.New(n.Output.Type)}
}

func (n *number) Next(ctx context.Context) (*vector.Batch, error) {
	b, err := n.Iterator.Next(ctx)
	if b == nil || err != nil {
		return nil, err
	}
	numbers := n.numbers.ResetInts(b.Rows)
	for i := range numbers {
		numbers[i] = n.next + int64(i)
	}
	n.next += int64(b.Rows)
	n.out = vector.Batch{Rows: b.Rows, Columns: append(append(n.out.Columns[:0], b.Columns...), n.numbers)}
	return &n.out, nil
}
