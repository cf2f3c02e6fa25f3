package sorter

import (
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// cutoff is the last row that a top-N has kept. Only rows that sort before it can matter.
type cutoff struct {
	keys []Key
	last *vector.Batch
	rows []int32
}

func newCutoff(keys []Key, b *vector.Batch, row int) *cutoff {
	c := &cutoff{keys: keys, last: vector.NewBatch(b.Types())}
	c.last.AppendRange(b, row, row+1)
	return c
}

// contenders returns the rows of b that sort before the cutoff.
func (c *cutoff) contenders(b *vector.Batch) []int32 {
	kept := c.screen(b)[:0]
	for _, row := range c.rows {
		if Compare(c.keys, b, int(row), c.last, 0) < 0 {
			kept = append(kept, row)
		}
	}
	return kept
}

// screen drops, in a plain loop, the rows that their first key alone rules out.
func (c *cutoff) screen(b *vector.Batch) []int32 {
	if len(c.keys) == 0 {
		return c.rows[:0]
	}
	key := c.keys[0]
	v, last := b.Columns[key.Position], c.last.Columns[key.Position]
	switch {
	case v.HasNulls() || last.IsNull(0) || v.IsWide() || last.IsWide() || v.Type.Class() == types.BytesClass:
		c.rows = vector.Sequence(c.rows, b.Rows)
	case v.Type.Class() == types.IntClass:
		c.rows = noLater(c.rows[:0], v.Ints, last.Ints[0], key.Descending)
	default:
		c.rows = noLater(c.rows[:0], v.Floats, last.Floats[0], key.Descending)
	}
	return c.rows
}

func noLater[T int64 | float64](rows []int32, values []T, last T, descending bool) []int32 {
	for i, x := range values {
		if descending && x >= last || !descending && x <= last {
			rows = append(rows, int32(i))
		}
	}
	return rows
}
