package exec

import (
	"cmp"
	"context"
	"math"
	"sync/atomic"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// Sequence gives out a table's AUTO_INCREMENT values. It is safe for concurrent use.
type Sequence interface {
	// Advance calls take with the greatest value so far, and makes what it returns the greatest,
	// with no other call in between. It may call take more than once.
	Advance(ctx context.Context, take func(last int64) (int64, error)) error
}

// Numbering is one statement's use of a sequence.
type Numbering struct {
	Sequence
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
	var first int64
	if err := it.numbering.Advance(ctx, func(last int64) (int64, error) {
		first = 0
		for i, n := range given.Ints {
			if given.IsNull(i) || n == 0 && !it.numbering.KeepsZero {
				if last == math.MaxInt64 {
					return 0, sqlerr.New(sqlerr.Overflow, "AUTO_INCREMENT has run out of numbers")
				}
				n = last + 1
				first = cmp.Or(first, n)
			}
			numbers[i], last = n, max(last, n)
		}
		return last, nil
	}); err != nil {
		return nil, err
	}
	it.numbering.First.CompareAndSwap(0, first)
	it.out = vector.Batch{Rows: b.Rows, Columns: append(append(it.out.Columns[:0], b.Columns...), &it.numbers)}
	return &it.out, nil
}
