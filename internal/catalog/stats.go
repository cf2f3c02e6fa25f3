package catalog

import (
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// TableStats is what the optimizer knows of a table's rows. It is an estimate,
// and may be stale: no answer may depend on it.
type TableStats struct {
	Rows    int64
	Bytes   int64
	Columns map[ColumnID]*ColumnStats
}

// ColumnStats describes the values of one column.
type ColumnStats struct {
	Nulls    int64
	Distinct int64       // not counting NULL
	Min, Max types.Value // NULL if unknown
	Width    float64     // mean bytes of a value
	// Sample is a uniform sample of the table. Entry i of every column comes
	// from the same row, so that correlated predicates can be tried on it.
	Sample *vector.Vector
	// Frequent lists the values that hold a notable share of the rows, largest first.
	Frequent []Frequency
}

// Frequency is the share of a table's rows that hold a value.
type Frequency struct {
	Value types.Value
	Share float64
}
