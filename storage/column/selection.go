package column

import (
	"math"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
)

// denseShare is the share of rows from which unpacking them all beats fetching each.
const denseShare = 7

// Selection is some rows of a block, all within one stretch of it. The zero value selects none.
type Selection struct {
	word      int      // where the stretch begins
	rows      []uint64 // a bitmap of the stretch
	count     int
	positions []int32 // the same rows as a list, or empty until that is wanted
}

// Set selects the rows of a bitmap that begins at the given word of the block.
// Narrow changes the bitmap.
func (s *Selection) Set(word int, rows []uint64) {
	s.word, s.rows, s.count, s.positions = word, rows, simd.Count(rows), s.positions[:0]
}

// Len returns the number of rows.
func (s *Selection) Len() int { return s.count }

// Positions returns where the rows are in the block, ascending.
func (s *Selection) Positions() []int32 {
	if len(s.positions) != s.count {
		s.positions = padded(s.positions, s.count)
		simd.Positions(s.positions, s.rows, int32(s.word*simd.WordRows))
	}
	return s.positions
}

// Narrow keeps some of the selected rows, given by their ascending places among them.
func (s *Selection) Narrow(kept []int32) {
	positions, first := s.Positions(), int32(s.word*simd.WordRows)
	clear(s.rows)
	for i, k := range kept {
		positions[i] = positions[k]
		row := uint(positions[i] - first)
		s.rows[row/simd.WordRows] |= 1 << (row % simd.WordRows)
	}
	s.count, s.positions = len(kept), positions[:len(kept)]
}

func (s *Selection) isFull() bool { return s.count == len(s.rows)*simd.WordRows }

func (s *Selection) isDense() bool { return s.count*denseShare >= len(s.rows)*simd.WordRows }

// AllRows returns the bitmap of rows 0 to n-1, reusing buf.
func AllRows(buf []uint64, n int) []uint64 {
	buf = vector.Resize(buf, simd.Words(n))
	for i := range buf {
		buf[i] = math.MaxUint64
	}
	if spare := len(buf)*simd.WordRows - n; spare > 0 {
		buf[len(buf)-1] >>= spare
	}
	return buf
}

func selectAll(n int) *Selection {
	s := new(Selection)
	s.Set(0, AllRows(nil, n))
	return s
}

// padded returns buf with length n, and the spare capacity that kernels need.
func padded[T int32 | int64](buf []T, n int) []T { return vector.Resize(buf[:0], n+simd.Slack)[:n] }
