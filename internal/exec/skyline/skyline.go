// Package skyline keeps the rows that no other row dominates.
//
// It sorts the rows by partition and then by the keys. A row can then be dominated only by one
// before it, and if by any then by one that was kept, so each is compared with the kept rows of
// its partition and passed on at once.
package skyline

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/sorter"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

type skyline struct {
	vector.Iterator
	partition, keys []sorter.Key
	kept, out       *vector.Batch
	holding         *exec.Holding
	rows            []int32
}

// New returns the iterator of a plan.Skyline.
func New(n *plan.Skyline, input vector.Iterator, env exec.Env) vector.Iterator {
	layout := n.Columns()
	order := append(plan.Ascending(n.Partition), n.Keys...)
	keys := sorter.Keys(layout, order)
	return &skyline{
		Iterator: sorter.NewSort(&plan.Sort{Input: n.Input, Keys: order}, input, env), holding: env.Hold(),
		partition: keys[:len(n.Partition)], keys: keys[len(n.Partition):],
		kept: vector.NewBatch(plan.Types(layout)), out: vector.NewBatch(plan.Types(layout)),
	}
}

func (s *skyline) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		b, err := s.Iterator.Next(ctx)
		if b == nil || err != nil {
			return nil, err
		}
		s.rows = s.rows[:0]
		for row := 0; row < b.Rows && ctx.Err() == nil; row++ {
			if s.admit(b, row) {
				s.rows = append(s.rows, int32(row))
			}
		}
		if s.holding.Set(s.kept.Size()); ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		if len(s.rows) > 0 {
			s.out.Gather(b, s.rows)
			return s.out, nil
		}
	}
}

func (s *skyline) admit(b *vector.Batch, row int) bool {
	if last := s.kept.Rows - 1; last >= 0 {
		if sorter.Compare(s.partition, s.kept, last, b, row) != 0 {
			s.kept.Reset()
		} else if sorter.Compare(s.keys, s.kept, last, b, row) == 0 {
			return true // Equal rows do not dominate each other.
		}
	}
	// The latest rows are the nearest, and with two keys the last alone decides.
	for other := s.kept.Rows - 1; other >= 0 && (len(s.keys) > 2 || other == s.kept.Rows-1); other-- {
		if s.isNoWorse(other, b, row) {
			return false
		}
	}
	s.kept.AppendRange(b, row, row+1)
	return true
}

func (s *skyline) isNoWorse(kept int, b *vector.Batch, row int) bool {
	for k := 1; k < len(s.keys); k++ {
		if sorter.Compare(s.keys[k:k+1], s.kept, kept, b, row) > 0 {
			return false
		}
	}
	return true
}

func (s *skyline) Close() {
	s.Iterator.Close()
	s.holding.Release()
}
