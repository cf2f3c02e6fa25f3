package simd

import "math/bits"

// Count returns the number of rows in a bitmap.
func Count(rows []uint64) int {
	n := 0
	for _, word := range rows {
		n += bits.OnesCount64(word)
	}
	return n
}

// Positions sets dst to the rows of a bitmap, each plus first. It needs Slack spare capacity.
func Positions(dst []int32, rows []uint64, first int32) {
	// Below this many rows to a word, visiting them beats a pass over all.
	const sparse = 5
	if n := Count(rows); n < sparse*len(rows) || !positionsFast(dst[:n+Slack], rows, first) {
		positions(dst, rows, first)
	}
}

func positions(dst []int32, rows []uint64, first int32) {
	n := 0
	for _, word := range rows {
		for ; word != 0; word &= word - 1 {
			dst[n] = first + int32(bits.TrailingZeros64(word))
			n++
		}
		first += WordRows
	}
}

// Comparison is a test of two integers: a < b or a = b, or the opposite.
type Comparison struct{ Equal, Negated bool }

// KeepCompared removes from rows those in which a and b fail the comparison.
func KeepCompared(rows []uint64, a, b []int64, c Comparison) {
	a, b = a[:len(rows)*WordRows], b[:len(rows)*WordRows]
	if !keepComparedFast(rows, a, b, c) {
		keepCompared(rows, a, b, c)
	}
}

func keepCompared(rows []uint64, a, b []int64, c Comparison) {
	for w := range rows {
		var less, equal uint64
		x, y := (*[WordRows]int64)(a[w*WordRows:]), (*[WordRows]int64)(b[w*WordRows:])
		for i := range x {
			less |= bit(x[i] < y[i]) << i
			equal |= bit(x[i] == y[i]) << i
		}
		if c.Equal {
			less = equal
		}
		rows[w] &= less ^ -bit(c.Negated)
	}
}
