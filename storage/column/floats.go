package column

import (
	"math"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// maxFloatScale is the most digits after the point that are tried.
const maxFloatScale = 6

// appendFloats stores floats as scaled integers if that changes none of them, as is usual
// for numbers that people wrote.
func (e *Encoder) appendFloats(dst []byte, values []float64) ([]byte, encoding) {
	e.ints = vector.Resize(e.ints, len(values))
	for scale := range maxFloatScale + 1 {
		if scaleExactly(e.ints, values, math.Pow10(scale)) {
			return e.appendNumbers(append(dst, byte(scale)), e.ints, vector.BoundsOf(e.ints)), decimals
		}
	}
	for i, f := range values {
		e.ints[i] = int64(math.Float64bits(f))
	}
	return e.appendNumbers(dst, e.ints, vector.BoundsOf(e.ints)), floatBits
}

func scaleExactly(out []int64, values []float64, unit float64) bool {
	for i, f := range values {
		scaled := math.RoundToEven(f * unit)
		if math.Abs(scaled) > types.MaxExactFloat {
			return false
		}
		if out[i] = int64(scaled); math.Float64bits(float64(out[i])/unit) != math.Float64bits(f) {
			return false
		}
	}
	return true
}

func (r *Reader) readFloats(out []float64, s *Selection) {
	r.ints = r.numbers.read(r.ints, s)
	if r.encoding == floatBits {
		for i, x := range r.ints {
			out[i] = math.Float64frombits(uint64(x))
		}
		return
	}
	for i, x := range r.ints {
		out[i] = float64(x) / r.unit
	}
}
