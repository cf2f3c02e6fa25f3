package aggregate

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/internal/vector"
)

// count counts the rows in which no argument is NULL.
type count struct {
	inMemory
	counts []int64
}

func (c *count) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	c.counts = extend(c.counts, a.groups)
	counts := c.counts
	switch {
	case slices.ContainsFunc(args, (*vector.Vector).HasNulls):
		for row, id := range a.ids {
			if !anyNull(args, row) {
				counts[id]++
			}
		}
	case a.groups <= fewGroups:
		for id, n := range a.sizes() {
			counts[id] += n
		}
	default:
		for _, id := range a.ids {
			counts[id]++
		}
	}
	return nil
}

func anyNull(args []*vector.Vector, row int) bool {
	for _, v := range args {
		if v.IsNull(row) {
			return true
		}
	}
	return false
}

func (c *count) emit(_ context.Context, from, to int, out *vector.Vector) error {
	copy(out.ResetInts(to-from), c.counts[from:to])
	return nil
}

func (c *count) size() int64 { return 8 * int64(cap(c.counts)) }
