package types

import (
	"cmp"
	"math/bits"
)

// Int128 is a signed integer in two's complement.
type Int128 struct {
	Hi int64
	Lo uint64
}

// Int128From widens n.
func Int128From(n int64) Int128 { return Int128{Hi: n >> 63, Lo: uint64(n)} }

// Int64 narrows x, and reports whether it fits.
func (x Int128) Int64() (int64, bool) { return int64(x.Lo), x.Hi == int64(x.Lo)>>63 }

// Compare returns -1, 0 or 1 as x is less than, equal to or greater than y.
func (x Int128) Compare(y Int128) int {
	if x.Hi != y.Hi {
		return cmp.Compare(x.Hi, y.Hi)
	}
	return cmp.Compare(x.Lo, y.Lo)
}

// Add returns x + y, and reports whether it fits.
func (x Int128) Add(y Int128) (Int128, bool) {
	lo, carry := bits.Add64(x.Lo, y.Lo, 0)
	hi := x.Hi + y.Hi + int64(carry)
	return Int128{Hi: hi, Lo: lo}, (x.Hi^hi)&(y.Hi^hi) >= 0
}

// Neg returns -x. The least value is its own negation; no SQL type holds it.
func (x Int128) Neg() Int128 {
	lo, borrow := bits.Sub64(0, x.Lo, 0)
	return Int128{Hi: -x.Hi - int64(borrow), Lo: lo}
}

// Abs returns the magnitude of x.
func (x Int128) Abs() Int128 {
	if x.Hi < 0 {
		return x.Neg()
	}
	return x
}

// QuoRem64 divides x by d, which is positive. The quotient is truncated
// toward zero, and rem is the magnitude of the remainder.
func (x Int128) QuoRem64(d uint64) (quo Int128, rem uint64) {
	m := x.Abs()
	quo.Hi = int64(uint64(m.Hi) / d)
	quo.Lo, rem = bits.Div64(uint64(m.Hi)%d, m.Lo, d)
	if x.Hi < 0 {
		quo = quo.Neg()
	}
	return quo, rem
}
