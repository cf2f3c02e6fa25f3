package sorter

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

type sortIterator struct {
	input  vector.Iterator
	sorter *Sorter
	sorted vector.Iterator
}

// NewSort returns the iterator of a plan.Sort.
func NewSort(n *plan.Sort, input vector.Iterator, env exec.Env) vector.Iterator {
	layout := n.Columns()
	sorted := &sortIterator{input: input, sorter: New(plan.Types(layout), Keys(layout, n.Keys), n.Keep, env)}
	if n.Keep > 0 {
		return exec.NewLimit(&plan.Limit{Input: n, Count: n.Keep}, sorted)
	}
	return sorted
}

func (s *sortIterator) Open(ctx context.Context) (err error) {
	if err = exec.Drain(ctx, s.input, func(b *vector.Batch) error { return s.sorter.Add(ctx, b) }); err == nil {
		s.sorted, err = s.sorter.Finish(ctx)
	}
	return err
}

func (s *sortIterator) Next(ctx context.Context) (*vector.Batch, error) { return s.sorted.Next(ctx) }

func (s *sortIterator) Close() {
	s.input.Close()
	if s.sorted != nil {
		s.sorted.Close()
	}
	s.sorter.Release()
}
