package dbgen

const (
	modulus    = 1<<31 - 1
	multiplier = 16807
)

// stream is a Lehmer random number generator. The functions that draw from it
// advance it.
type stream uint64

func mulMod(a, b uint64) uint64 {
	// The modulus is 2³¹−1, so the high bits fold onto the low ones.
	p := a * b
	p = p&modulus + p>>31
	if p >= modulus {
		p -= modulus
	}
	return p
}

func powMod(base uint64, exponent int64) uint64 {
	result := uint64(1)
	for ; exponent > 0; exponent >>= 1 {
		if exponent&1 == 1 {
			result = mulMod(result, base)
		}
		base = mulMod(base, base)
	}
	return result
}

// between draws from [lo, hi]. The floating-point rounding is part of the
// data's definition.
func (s *stream) between(lo, hi int64) int64 {
	*s = stream(mulMod(uint64(*s), multiplier))
	return lo + int64(float64(int64(*s))/modulus*float64(hi-lo+1))
}

// pick draws one of equally likely words.
func (s *stream) pick(words []string) string {
	return words[s.between(0, int64(len(words)-1))]
}

// column is a stream that starts each row at that row's own allowance of draws.
type column struct {
	stream
	nextRow uint64 // the state at which the next row starts
	stride  uint64 // multiplying by it skips one row
}

// columns is the streams of one table, positioned together.
type columns struct {
	firstRow int64
	all      []*column
}

func (cs *columns) add(seed uint64, drawsPerRow int64) *column {
	stride := powMod(multiplier, drawsPerRow)
	c := &column{nextRow: mulMod(seed, powMod(stride, cs.firstRow)), stride: stride}
	cs.all = append(cs.all, c)
	return c
}

// startRow must be called before each row's draws.
func (cs *columns) startRow() {
	for _, c := range cs.all {
		c.stream = stream(c.nextRow)
		c.nextRow = mulMod(c.nextRow, c.stride)
	}
}
