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

// Sub returns x - y, and reports whether it fits.
func (x Int128) Sub(y Int128) (Int128, bool) {
	lo, borrow := bits.Sub64(x.Lo, y.Lo, 0)
	hi := x.Hi - y.Hi - int64(borrow)
	return Int128{Hi: hi, Lo: lo}, (x.Hi^y.Hi)&(x.Hi^hi) >= 0
}

// Mul64 returns the full product of two 64-bit integers.
func Mul64(a, b int64) Int128 {
	hi, lo := bits.Mul64(uint64(a), uint64(b))
	return Int128{Hi: int64(hi) - (a>>63)&b - (b>>63)&a, Lo: lo}
}

// Mul returns x * y, and reports whether its magnitude is below 2^127.
func (x Int128) Mul(y Int128) (Int128, bool) {
	a, b := x.Abs(), y.Abs()
	if a.Hi == 0 {
		a, b = b, a
	}
	carry, lo := bits.Mul64(a.Lo, b.Lo)
	top, mid := bits.Mul64(uint64(a.Hi), b.Lo)
	hi, over := bits.Add64(mid, carry, 0)
	product := Int128{Hi: int64(hi), Lo: lo}
	fits := b.Hi == 0 && top == 0 && over == 0 && product.Hi >= 0
	if (x.Hi < 0) != (y.Hi < 0) {
		product = product.Neg()
	}
	return product, fits
}

// QuoRem divides x by y, which is not zero. The quotient is truncated toward
// zero, and the remainder has the sign of x.
func (x Int128) QuoRem(y Int128) (quo, rem Int128) {
	a, b := x.Abs(), y.Abs()
	if b.Hi == 0 {
		quo, rem.Lo = a.QuoRem64(b.Lo)
	} else {
		quo, rem = quoRemWide(a, b)
	}
	if (x.Hi < 0) != (y.Hi < 0) {
		quo = quo.Neg()
	}
	if x.Hi < 0 {
		rem = rem.Neg()
	}
	return quo, rem
}

// quoRemWide divides magnitudes where b needs more than 64 bits. Dividing by
// b's leading 64 bits overestimates the quotient by at most one.
func quoRemWide(a, b Int128) (quo, rem Int128) {
	shift := uint(bits.LeadingZeros64(uint64(b.Hi)))
	leading := uint64(b.Hi)<<shift | b.Lo>>(64-shift)
	estimate, _ := bits.Div64(uint64(a.Hi)>>1, uint64(a.Hi)<<63|a.Lo>>1, leading)
	quo.Lo = max(estimate>>(63-shift), 1) - 1
	taken, _ := b.Mul(quo)
	rem, _ = a.Sub(taken)
	if rem.Compare(b) >= 0 {
		quo.Lo++
		rem, _ = rem.Sub(b)
	}
	return quo, rem
}

// Sign returns -1, 0 or 1.
func (x Int128) Sign() int { return x.Compare(Int128{}) }

// Less reports whether x < y.
func (x Int128) Less(y Int128) bool { return x.Hi < y.Hi || x.Hi == y.Hi && x.Lo < y.Lo }
