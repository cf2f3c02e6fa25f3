package simd

import "math"

// intsPerRound is how many integers the kernels here take at a time.
const intsPerRound = 16

// MinMax returns the least and greatest of values, of which there is at least one.
func MinMax(values []int64) (least, greatest int64) {
	least, greatest, done := minMaxFast(values)
	return minMax(values[done:], least, greatest)
}

func minMax(values []int64, least, greatest int64) (int64, int64) {
	for _, x := range values {
		least, greatest = min(least, x), max(greatest, x)
	}
	return least, greatest
}

// noneMeasured is the result of minMaxFast when it has looked at nothing.
func noneMeasured() (least, greatest int64, done int) { return math.MaxInt64, math.MinInt64, 0 }
