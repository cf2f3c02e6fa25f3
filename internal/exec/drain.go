package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/vector"
)

// Drain opens an iterator, gives each of its batches to use, and closes it.
func Drain(ctx context.Context, it vector.Iterator, use func(*vector.Batch) error) error {
	defer it.Close()
	if err := it.Open(ctx); err != nil {
		return err
	}
	for {
		b, err := it.Next(ctx)
		if b == nil || err != nil {
			return err
		}
		if err := use(b); err != nil {
			return err
		}
	}
}
