package types

import (
	"math"
	"strconv"
)

// powersOfTen is never written.
var powersOfTen = [MaxPrecision + 1]Int128{
	{0, 1e0}, {0, 1e1}, {0, 1e2}, {0, 1e3}, {0, 1e4},
	{0, 1e5}, {0, 1e6}, {0, 1e7}, {0, 1e8}, {0, 1e9},
	{0, 1e10}, {0, 1e11}, {0, 1e12}, {0, 1e13}, {0, 1e14},
	{0, 1e15}, {0, 1e16}, {0, 1e17}, {0, 1e18}, {0, 1e19},
	{0x5, 0x6bc75e2d63100000}, {0x36, 0x35c9adc5dea00000},
	{0x21e, 0x19e0c9bab2400000}, {0x152d, 0x2c7e14af6800000},
	{0xd3c2, 0x1bcecceda1000000}, {0x84595, 0x161401484a000000},
	{0x52b7d2, 0xdcc80cd2e4000000}, {0x33b2e3c, 0x9fd0803ce8000000},
	{0x204fce5e, 0x3e25026110000000}, {0x1431e0fae, 0x6d7217caa0000000},
	{0xc9f2c9cd0, 0x4674edea40000000}, {0x7e37be2022, 0xc0914b2680000000},
	{0x4ee2d6d415b, 0x85acef8100000000}, {0x314dc6448d93, 0x38c15b0a00000000},
	{0x1ed09bead87c0, 0x378d8e6400000000}, {0x13426172c74d82, 0x2b878fe800000000},
	{0xc097ce7bc90715, 0xb34b9f1000000000}, {0x785ee10d5da46d9, 0xf436a000000000},
	{0x4b3b4ca85a86c47a, 0x98a224000000000},
}

const (
	// MaxInt64Digits is the most digits that always fit in an int64.
	MaxInt64Digits = 18
	// MaxExactFloat bounds the integers that a float64 holds exactly.
	MaxExactFloat = 1 << 53
	// MaxExactFloatScale is the greatest power of ten that a float64 holds exactly.
	MaxExactFloatScale = 22

	// numberTextSize is room for the text of any number.
	numberTextSize = 48
)

// Pow10 returns 10^n, for n from 0 to MaxPrecision.
func Pow10(n int) Int128 { return powersOfTen[n] }

// Digits returns the number of decimal digits of x; zero has one.
func (x Int128) Digits() int {
	n, magnitude := 1, x.Abs()
	for n <= MaxPrecision && magnitude.Compare(powersOfTen[n]) >= 0 {
		n++
	}
	return n
}

// Rescale returns x * 10^by, rounded half away from zero if by is negative,
// and reports whether it fits.
func (x Int128) Rescale(by int) (Int128, bool) {
	switch {
	case by == 0:
		return x, true
	case by > MaxPrecision:
		return Int128{}, x == Int128{}
	case by > 0:
		return x.Mul(powersOfTen[by])
	case by < -MaxPrecision:
		return Int128{}, true
	}
	unit := powersOfTen[-by]
	quo, rem := x.QuoRem(unit)
	if rest, _ := unit.Sub(rem.Abs()); rem.Abs().Compare(rest) >= 0 {
		return quo.Add(Int128From(int64(x.Sign())))
	}
	return quo, true
}

// DecimalToFloat returns the float64 nearest to x / 10^scale.
func DecimalToFloat(x Int128, scale int) float64 {
	n, small := x.Int64()
	switch {
	case small && scale == 0:
		return float64(n)
	case small && -MaxExactFloat <= n && n <= MaxExactFloat && scale <= MaxExactFloatScale:
		return float64(n) / math.Pow10(scale) // Both are exact, so there is one rounding.
	}
	var buf [numberTextSize]byte
	f, _ := strconv.ParseFloat(string(AppendDecimal(buf[:0], x, scale)), 64)
	return f
}

// FloatToDecimal returns f * 10^scale, and reports whether it has at most
// MaxPrecision digits. It rounds the digits that f prints as, half away from
// zero, so 1.005 becomes 1.01 although its binary value is a little less.
func FloatToDecimal(f float64, scale int) (Int128, bool) {
	if scale == 0 && math.Abs(f) < 1<<63 {
		return Int128From(int64(math.Round(f))), true
	}
	var buf [numberTextSize]byte
	return ParseDecimal(strconv.AppendFloat(buf[:0], f, 'e', -1, 64), scale)
}
