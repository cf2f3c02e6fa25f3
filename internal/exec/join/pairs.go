package join

import (
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// cursor walks the chains of the left rows that have a match.
//
// When one match settles a left row, walking whole chains would be wasted. The
// cursor then works in rounds, each taking a growing quota from every chain.
type cursor struct {
	left, right []int32 // right[i] is the next row of left[i]'s chain
	next        []int32
	at, quota   int

	outLeft, outRight []int32
}

func (c *cursor) start(left, right, next []int32, quota int) {
	c.left, c.right, c.next, c.at, c.quota = left, right, next, 0, quota
}

// take returns up to about limit pairs, and none at the end of a round.
func (c *cursor) take(limit int) (left, right []int32) {
	if c.next == nil {
		left, right = c.left, c.right
		c.left, c.right = nil, nil
		return left, right
	}
	left, right = vector.Resize(c.outLeft, limit), vector.Resize(c.outRight, limit)
	c.outLeft, c.outRight = left, right
	n, next := 0, c.next
	for c.at < len(c.left) && n < limit {
		l, r, stop := c.left[c.at], c.right[c.at], n+min(c.quota, limit-n)
		for ; r != none && n < stop; n++ {
			left[n], right[n] = l, r
			r = next[r]
		}
		c.right[c.at] = r
		if r == none || n < limit {
			c.at++
		}
	}
	return left[:n], right[:n]
}

// nextRound drops the rows that are settled or have no more of their chain,
// and reports whether any remain.
func (c *cursor) nextRound(outcomes []outcome) bool {
	n := 0
	for i, l := range c.left {
		if c.right[i] != none && outcomes[l] != matched {
			c.left[n], c.right[n] = l, c.right[i]
			n++
		}
	}
	c.start(c.left[:n], c.right[:n], c.next, min(4*c.quota, vector.BatchRows))
	return n > 0
}

// side is some rows of one input. With no batch, it stands for NULLs.
type side struct {
	batch *vector.Batch
	rows  []int32
	whole bool // rows is every row of batch, in order
}

// assembler makes batches of given columns from pairs of rows.
type assembler struct {
	left, right []int // by column: its position in that input, or -1
	own         *vector.Batch
	out         vector.Batch
}

func newAssembler(s *spec, columns []plan.Column) *assembler {
	a := &assembler{own: vector.NewBatch(plan.Types(columns))}
	a.out.Columns = make([]*vector.Vector, len(columns))
	for _, c := range columns {
		left, right := find(s.left, c.ID), find(s.right, c.ID)
		if s.kind == plan.RightSemi || s.kind == plan.RightAnti {
			if right >= 0 {
				left = -1
			}
		}
		a.left, a.right = append(a.left, left), append(a.right, right)
	}
	return a
}

// assemble returns n rows. A column of neither input is marker.
func (a *assembler) assemble(n int, left, right side, marker *vector.Vector) *vector.Batch {
	a.out.Rows = n
	for i, own := range a.own.Columns {
		switch {
		case a.left[i] >= 0:
			a.out.Columns[i] = left.column(a.left[i], own, n)
		case a.right[i] >= 0:
			a.out.Columns[i] = right.column(a.right[i], own, n)
		default:
			a.out.Columns[i] = marker
		}
	}
	return &a.out
}

func (s side) column(position int, buf *vector.Vector, n int) *vector.Vector {
	switch {
	case s.batch == nil:
		buf.Fill(types.NullValue(), n)
	case s.whole:
		return s.batch.Columns[position]
	default:
		buf.Gather(s.batch.Columns[position], s.rows)
	}
	return buf
}
