package stats

import (
	"math"
	"math/bits"
)

const (
	sketchBits      = 12
	sketchRegisters = 1 << sketchBits
	maxRank         = 64 - sketchBits + 1
	// sketchError is the standard error of an estimate: 1.04 over the root of the registers.
	sketchError = 1.04 / (1 << (sketchBits / 2))
)

// sketch is a HyperLogLog. The top bits of a hash choose a register, which keeps the highest rank
// seen there: the position of the first 1 among the other bits. It is written here, and not
// taken from a library, because add must inline into loops over columns and its bytes are stored.
type sketch [sketchRegisters]uint8

func (s *sketch) add(hash uint64) {
	rank := uint8(bits.LeadingZeros64(hash<<sketchBits|1<<(sketchBits-1))) + 1
	if register := &s[hash>>(64-sketchBits)]; rank > *register {
		*register = rank
	}
}

func (s *sketch) merge(other *sketch) {
	for i, rank := range other {
		s[i] = max(s[i], rank)
	}
}

// estimate uses Ertl's estimator, which needs no separate treatment of small counts.
func (s *sketch) estimate() float64 {
	var registersAt [maxRank + 1]float64
	for _, rank := range s {
		registersAt[rank]++
	}
	if registersAt[0] == sketchRegisters {
		return 0
	}
	sum := 0.0
	for rank := maxRank; rank > 0; rank-- {
		sum = (sum + registersAt[rank]) / 2
	}
	sum += sketchRegisters * emptyWeight(registersAt[0]/sketchRegisters)
	return sketchRegisters * sketchRegisters / (2 * math.Ln2 * sum)
}

// emptyWeight is x + x² + 2x⁴ + 4x⁸ + …, for the share x < 1 of registers that are empty.
func emptyWeight(x float64) float64 {
	sum := x
	for factor := 1.0; ; factor *= 2 {
		x *= x
		next := sum + factor*x
		if next == sum {
			return sum
		}
		sum = next
	}
}

// hashWord is the hash of a number in a sketch. It differs from the row hash, whose top bits
// are much the same within a vproc.
func hashWord(x uint64) uint64 {
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	x = (x ^ x>>32) * 0xd6e8feb86659fd93
	return x ^ x>>32 + 0x2545f4914f6cdd1d
}
