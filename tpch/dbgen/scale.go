package dbgen

import (
	"fmt"
	"math"
	"strconv"
)

// Scale is a scale factor in thousandths, which keeps row counts exact.
type Scale int64

const (
	scaleOne Scale = 1000
	// maxScale is the largest official scale factor whose keys fit the 31-bit
	// random streams.
	maxScale = 10_000 * scaleOne
)

// NewScale converts a scale factor, which must be a multiple of 0.001.
func NewScale(factor float64) (Scale, error) {
	exact := factor * float64(scaleOne)
	rounded := math.Round(exact)
	inRange := rounded >= 1 && rounded <= float64(maxScale)
	if !inRange || math.Abs(exact-rounded) > 1e-6 {
		return 0, fmt.Errorf("scale factor %v is not a multiple of 0.001 between 0.001 and %v", factor, maxScale)
	}
	return Scale(rounded), nil
}

// Factor returns the scale factor as users write it.
func (s Scale) Factor() float64 { return float64(s) / float64(scaleOne) }

func (s Scale) String() string { return strconv.FormatFloat(s.Factor(), 'f', -1, 64) }

func (s Scale) times(base int64) int64 { return base * int64(s) / int64(scaleOne) }

func (s Scale) parts() int64         { return s.times(200_000) }
func (s Scale) suppliers() int64     { return s.times(10_000) }
func (s Scale) customers() int64     { return s.times(150_000) }
func (s Scale) orders() int64        { return s.times(1_500_000) }
func (s Scale) clerks() int64        { return max(1000, s.times(1000)) }
func (s Scale) refreshOrders() int64 { return s.times(1500) }

// supplierOf returns the key of a part's ith supplier.
func (s Scale) supplierOf(part, i int64) int64 {
	n := s.suppliers()
	return (part+i*(n/suppliersPerPart+(part-1)/n))%n + 1
}

// KeysAreUnique reports whether the data satisfies its own primary keys. At
// some scale factors below 0.023 there are so few suppliers that the
// specification's formula gives a part the same one twice.
func (s Scale) KeysAreUnique() bool {
	for part := int64(1); part <= s.parts(); part += s.suppliers() {
		for i := int64(1); i < suppliersPerPart; i++ {
			if s.supplierOf(part, i) == s.supplierOf(part, 0) {
				return false
			}
		}
	}
	return true
}
