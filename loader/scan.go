// Package loader turns files into batches. It is not a supported API.
package loader

import (
	"context"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// Scan is one pass over some inputs, shared by any number of readers.
type Scan struct{ columns []catalog.Column }

// Open starts a scan that yields rows for the target columns.
func Open(ctx context.Context, inputs []Input, target []catalog.Column, opts Options) (*Scan, error) {
	return nil, sqlerr.New(sqlerr.NotSupported, "loading is not supported")
}

// Columns returns the target columns that the inputs supply, in the target's order.
func (s *Scan) Columns() []catalog.Column { return s.columns }

// EstimatedRows guesses how many rows the inputs hold.
func (s *Scan) EstimatedRows() float64 { return 0 }

// Reader returns an iterator over the given positions of Columns.
func (s *Scan) Reader(fields []int, budget *memory.Budget) vector.Iterator { return nil }

// Close releases the inputs.
func (s *Scan) Close() {}
