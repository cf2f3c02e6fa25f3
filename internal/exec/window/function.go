package window

import (
	"context"
	"sort"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// A computation is one call over one stretch.
type computation struct {
	*stretch
	plan.WindowCall
	window *window
	args   []*vector.Vector
	out    *vector.Vector
}

func (c *computation) run(ctx context.Context) error {
	switch c.Window {
	case "":
		return c.aggregate(ctx)
	case plan.RowNumber, plan.Rank, plan.DenseRank, plan.Ntile:
		c.rank(c.out.ResetInts(c.rows.Rows))
	case plan.PercentRank, plan.CumeDist:
		c.relativeRank(c.out.ResetFloats(c.rows.Rows))
	default:
		c.navigate()
	}
	return nil
}

func (c *computation) rank(out []int64) {
	for row, p := range c.partitions {
		at, size := int64(row)-int64(p.start), int64(p.end-p.start)
		switch c.Window {
		case plan.RowNumber:
			out[row] = at + 1
		case plan.Rank:
			out[row] = int64(c.peers[row].start-p.start) + 1
		case plan.DenseRank:
			if out[row] = 1; c.peers[row].start > p.start {
				out[row] += out[c.peers[row].start-1]
			}
		case plan.Ntile:
			out[row] = bucket(at, size, c.N)
		}
	}
}

// bucket is NTILE. The first buckets take one row more than the rest.
func bucket(at, size, buckets int64) int64 {
	small, larger := size/buckets, size%buckets
	if at >= larger*(small+1) {
		return (at-larger)/small + 1
	}
	return at/(small+1) + 1
}

func (c *computation) relativeRank(out []float64) {
	for row, p := range c.partitions {
		if size := float64(p.end - p.start); c.Window == plan.CumeDist {
			out[row] = float64(c.peers[row].end-p.start) / size
		} else {
			out[row] = float64(c.peers[row].start-p.start) / max(size-1, 1)
		}
	}
}

// navigate computes the functions that take the value of another row.
func (c *computation) navigate() {
	for row, within := range c.partitions {
		var from int64
		switch c.Window {
		case plan.Lag:
			from = int64(row) - c.N
		case plan.Lead:
			from = int64(row) + c.N
		case plan.LastValue:
			within = c.frame(row)
			from = int64(within.end) - 1
		default:
			within = c.frame(row)
			from = int64(within.start) + max(c.N, 1) - 1
		}
		switch {
		case from >= int64(within.start) && from < int64(within.end):
			c.out.AppendRange(c.args[0], int(from), int(from)+1)
		case len(c.args) > 1:
			c.out.AppendRange(c.args[1], row, row+1)
		default:
			c.out.AppendNull()
		}
	}
}

// frame returns the rows that a row's function sees.
func (c *computation) frame(row int) span {
	start := c.bound(row, c.Frame.Start, false)
	return span{start, max(start, c.bound(row, c.Frame.End, true))}
}

func (c *computation) bound(row int, b plan.Bound, isEnd bool) int32 {
	p, around := c.partitions[row], span{int32(row), int32(row + 1)}
	if c.Frame.Range {
		around = c.peers[row]
	}
	at := int64(around.start)
	if isEnd {
		at = int64(around.end)
	}
	switch {
	case b.Kind == plan.UnboundedPreceding:
		return p.start
	case b.Kind == plan.UnboundedFollowing:
		return p.end
	case b.Value != 0:
		return c.search(row, c.rows.Columns[exec.Position(c.window.layout, b.Value)], isEnd)
	case b.Kind == plan.Preceding:
		at -= b.Rows
	case b.Kind == plan.Following:
		at += b.Rows
	}
	return int32(min(max(at, int64(p.start)), int64(p.end)))
}

// search returns the first row of the partition that is beyond a row's limit.
func (c *computation) search(row int, limits *vector.Vector, isEnd bool) int32 {
	p := c.partitions[row]
	keys := c.rows.Columns[exec.Position(c.window.layout, c.window.node.Order[0].Column)]
	return p.start + int32(sort.Search(int(p.end-p.start), func(i int) bool {
		return c.window.isBeyond(keys, int(p.start)+i, limits, row, isEnd)
	}))
}

// isBeyond reports whether a key reaches the limit at which a frame starts, or passes that at which it ends.
func (w *window) isBeyond(keys *vector.Vector, i int, limits *vector.Vector, row int, isEnd bool) bool {
	side, order := vector.Compare(keys, i, limits, row), w.node.Order[0]
	if eitherNull := keys.IsNull(i) || limits.IsNull(row); eitherNull && order.NullsLast || !eitherNull && order.Descending {
		side = -side
	}
	return side > 0 || side == 0 && !isEnd
}
