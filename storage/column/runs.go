package column

import (
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
)

// minMeanRun is the mean length of runs from which they beat packing, in time as well as space.
const minMeanRun = 32

// findRuns fills e.runValues and e.runEnds, and reports whether the runs are long enough to pay.
func (e *Encoder) findRuns(values []int64) bool {
	e.runValues, e.runEnds = e.runValues[:0], e.runEnds[:0]
	for i, x := range values {
		if i+1 < len(values) && values[i+1] == x {
			continue
		}
		if e.runValues, e.runEnds = append(e.runValues, x), append(e.runEnds, int32(i+1)); len(e.runEnds)*minMeanRun > len(values) {
			return false
		}
	}
	return true
}

// runList is integers as runs of equal ones.
type runList struct {
	values []int64
	ends   []int32
}

func (l *runList) open(c *cursor, rows int) vector.Bounds {
	count := c.count(4, rows)
	values, ends := c.numbers(count), c.numbers(count)
	if c.require(count > 0); !c.failed {
		all := selectAll(count)
		l.values, l.ends = values.read(l.values, all), ends.readSmall(l.ends, all)
		c.require(int(l.ends[count-1]) == rows && slices.IsSorted(l.ends))
	}
	return values.bounds
}

func (l *runList) read(buf []int64, s *Selection) []int64 {
	buf = padded(buf, s.count)
	run, _ := slices.BinarySearch(l.ends, int32(s.word*simd.WordRows))
	for i, row := range s.Positions() {
		for row >= l.ends[run] {
			run++
		}
		buf[i] = l.values[run]
	}
	return buf
}

// keep removes from rows the runs whose value does not pass.
func (l *runList) keep(rows []uint64, passes func(int64) bool) {
	start := 0
	for run, end := range l.ends {
		if !passes(l.values[run]) {
			removeRows(rows, start, int(end))
		}
		start = int(end)
	}
}

func removeRows(rows []uint64, from, to int) {
	for from < to {
		first := from % simd.WordRows
		n := min(to-from, simd.WordRows-first)
		rows[from/simd.WordRows] &^= math.MaxUint64 >> (simd.WordRows - n) << first
		from += n
	}
}
