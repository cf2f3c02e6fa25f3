package exec

import (
	"context"
	"math"
	"sync/atomic"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// Sequence gives out a table's AUTO_INCREMENT values, a batch at a time. It is safe for concurrent use.
type Sequence struct{ last atomic.Int64 }

// Pass makes the sequence continue after n, unless it is further on already.
func (s *Sequence) Pass(n int64) {
	for last := s.last.Load(); n > last && !s.last.CompareAndSwap(last, n); {
		last = s.last.Load()
	}
}

// Numbering is one statement's use of a sequence.
type Numbering struct {
	*Sequence
	// KeepsZero has only NULL ask for a number.
	KeepsZero bool
	// First is the first number that the statement took, or 0.
	First atomic.Int64
}

type number struct {
	vector.Iterator
	numbering *Numbering
	given     int
	numbers   vector.Vector
	out       vector.Batch
}

// NewNumber returns the iterator of a plan.Number.
func NewNumber(n *plan.Number, input vector.Iterator, numbering *Numbering) vector.Iterator {
	return &number{Iterator: input, numbering: numbering, given: Position(n.Input.Columns(), n.Given), numbers: vector.Vector{Type: n.Output.Type}}
}

func (it *number) Next(ctx context.Context) (*vector.Batch, error) {
	b, err := it.Iterator.Next(ctx)
	if b == nil || err != nil {
		return nil, err
	}
	given, numbers := b.Columns[it.given], it.numbers.ResetInts(b.Rows)
	for i := 0; i < b.Rows; {
		run := 0
		for i+run < b.Rows && (given.IsNull(i+run) || given.Ints[i+run] == 0 && !it.numbering.KeepsZero) {
			run++
		}
		if run == 0 {
			numbers[i] = given.Ints[i]
			it.numbering.Pass(numbers[i])
			i++
			continue
		}
		last := it.numbering.last.Add(int64(run))
		if last < int64(run) {
			it.numbering.last.Store(math.MaxInt64)
			return nil, sqlerr.New(sqlerr.Overflow, "AUTO_INCREMENT has run out of numbers")
		}
		for it.numbering.First.CompareAndSwap(0, last-int64(run-1)); run > 0; i++ {
			run--
			numbers[i] = last - int64(run)
		}
	}
	it.out = vector.Batch{Rows: b.Rows, Columns: append(append(it.out.Columns[:0], b.Columns...), &it.numbers)}
	return &it.out, nil
}
