package types

import (
	"bytes"
	"math"
	"strconv"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Parse returns the value of t that text spells, or an error that says why
// there is none. Spaces around anything but a string are ignored. Surplus
// digits of a DECIMAL's fraction are rounded; an integer may have none but zeros.
//
// ParseInt and its kin serve inner loops. They take no spaces and only report
// success, so a caller falls back on Parse for the rare forms and the error.
func Parse(t Type, text []byte) (Value, error) {
	if t.Class() == BytesClass {
		if err := t.CheckBytes(text); err != nil {
			return Value{}, err
		}
		return StringValue(string(text)), nil
	}
	v, ok := parseTrimmed(t, bytes.TrimSpace(text))
	switch {
	case ok && (t.Class() == FloatClass || t.Holds(v.Int)):
		return v, nil
	case t.IsTemporal():
		return Value{}, sqlerr.New(sqlerr.BadValue, "%s is not a valid %s", Quote(text), t)
	case t.Kind != Bool && (ok || tooLarge(t, bytes.TrimSpace(text))):
		return Value{}, sqlerr.New(sqlerr.ValueOutOfRange, "%s is out of range for %s", Quote(text), t)
	}
	return Value{}, sqlerr.New(sqlerr.BadFieldValue, "%s is not a valid %s", Quote(text), t)
}

func parseTrimmed(t Type, text []byte) (v Value, ok bool) {
	var n int64
	switch t.Kind {
	case Null:
		return v, false
	case Decimal:
		v.Int, ok = ParseDecimal(text, int(t.Scale))
		return v, ok
	case Double:
		v.Float, ok = ParseFloat(text)
		return v, ok
	case Float:
		if v.Float, ok = ParseFloat(text); ok {
			v.Float, ok = RoundToFloat32(v.Float)
		}
		return v, ok
	case Bool:
		truth, ok := ParseBool(text)
		return BoolValue(truth), ok
	case Date:
		n, ok = ParseDate(text)
	case Time:
		n, ok = ParseTime(text)
	case Datetime, Timestamp:
		n, ok = ParseDatetime(text)
	default:
		if n, ok = ParseInt(text); !ok {
			number, ok := scanNumber(text)
			x, exact, fits := number.scaled(0)
			return Value{Int: x}, ok && exact && fits
		}
	}
	return IntValue(n), ok
}

// tooLarge reports whether text, which did not parse as t, is at least a number
// of the right form.
func tooLarge(t Type, text []byte) bool {
	number, ok := scanNumber(text)
	_, _, fits := number.scaled(0)
	return ok && (!fits || !t.IsInteger())
}

// RoundToFloat32 returns the FLOAT nearest to f, and reports whether there is one.
func RoundToFloat32(f float64) (float64, bool) {
	f = float64(float32(f))
	return f, !math.IsInf(f, 0)
}

// ParseBool reads 1, true, t, yes, y or on, or their opposites, in any case.
func ParseBool(text []byte) (truth, ok bool) {
	for i, word := range [...]string{"0", "1", "false", "true", "f", "t", "no", "yes", "n", "y", "off", "on"} {
		if bytes.EqualFold(text, []byte(word)) {
			return i%2 == 1, true
		}
	}
	return false, false
}

func cutSign(text []byte) (rest []byte, negative bool) {
	if len(text) > 0 && (text[0] == '-' || text[0] == '+') {
		return text[1:], text[0] == '-'
	}
	return text, false
}

// ParseInt reads an optional sign and digits that fit in an int64.
func ParseInt(text []byte) (int64, bool) {
	digits, negative := cutSign(text)
	if len(digits) == 0 || len(digits) > MaxInt64Digits {
		n, err := strconv.ParseInt(string(text), 10, 64)
		return n, err == nil
	}
	var n int64
	for _, c := range digits {
		if c -= '0'; c > 9 {
			return 0, false
		}
		n = n*10 + int64(c)
	}
	if negative {
		n = -n
	}
	return n, true
}

// parseShort reads the common form of a number: few digits and no exponent.
func parseShort(text []byte) (n int64, fractionDigits int, ok bool) {
	digits, negative := cutSign(text)
	if len(digits) == 0 || len(digits) > MaxInt64Digits {
		return 0, 0, false
	}
	point := -1
	for i, c := range digits {
		switch {
		case c-'0' <= 9:
			n = n*10 + int64(c-'0')
		case c == '.' && point < 0 && len(digits) > 1:
			point, fractionDigits = i, len(digits)-i-1
		default:
			return 0, 0, false
		}
	}
	if negative {
		n = -n
	}
	return n, fractionDigits, true
}

// ParseDecimal reads a number, which may have an exponent, and returns it times
// 10^scale, rounded half away from zero. It fails past MaxPrecision digits.
func ParseDecimal(text []byte, scale int) (Int128, bool) {
	if n, has, ok := parseShort(text); ok && has <= scale && scale-has <= MaxInt64Digits {
		return Mul64(n, int64(powersOfTen[scale-has].Lo)), true
	}
	number, ok := scanNumber(text)
	x, _, fits := number.scaled(scale)
	return x, ok && fits
}

// ParseFloat reads a finite decimal number.
func ParseFloat(text []byte) (float64, bool) {
	if n, scale, ok := parseShort(text); ok && -MaxExactFloat <= n && n <= MaxExactFloat {
		return float64(n) / math.Pow10(scale), true
	}
	if _, ok := scanNumber(text); !ok {
		return 0, false
	}
	f, err := strconv.ParseFloat(string(text), 64)
	return f, err == nil
}

// ParseNumber reads a number as SQL types a literal: BIGINT or BIGINT UNSIGNED
// if it is whole and fits, DECIMAL if it has no exponent and fits, else DOUBLE.
func ParseNumber(text []byte) (Value, Type, bool) {
	number, ok := scanNumber(text)
	if !ok {
		return Value{}, Type{}, false
	}
	scale := len(number.fraction)
	if x, _, fits := number.scaled(scale); fits && scale <= MaxPrecision && !bytes.ContainsAny(text, "eE") {
		for _, t := range [...]Type{Of(BigInt), {Kind: BigInt, Unsigned: true}} {
			if scale == 0 && t.Holds(x) {
				return Value{Int: x}, t, true
			}
		}
		return Value{Int: x}, DecimalOf(max(x.Digits(), scale), scale), true
	}
	f, ok := ParseFloat(text)
	return FloatValue(f), Of(Double), ok
}

// number is the text of a number, taken apart.
type number struct {
	negative        bool
	whole, fraction []byte
	exponent        int
}

func cutDigits(text []byte) (digits, rest []byte) {
	n := 0
	for n < len(text) && text[n]-'0' <= 9 {
		n++
	}
	return text[:n], text[n:]
}

func scanNumber(text []byte) (n number, ok bool) {
	const hugeExponent = 1 << 30
	text, n.negative = cutSign(text)
	n.whole, text = cutDigits(text)
	if len(text) > 0 && text[0] == '.' {
		n.fraction, text = cutDigits(text[1:])
	}
	if len(text) > 0 && (text[0] == 'e' || text[0] == 'E') {
		exponent, ok := ParseInt(text[1:])
		if !ok {
			return n, false
		}
		n.exponent, text = int(min(max(exponent, -hugeExponent), hugeExponent)), nil
	}
	return n, len(text) == 0 && len(n.whole)+len(n.fraction) > 0
}

// scaled returns the number times 10^scale, whether that took no rounding, and
// whether it has at most MaxPrecision digits.
func (n number) scaled(scale int) (x Int128, exact, fits bool) {
	kept := len(n.whole) + n.exponent + scale // digits still to come before the point
	exact, roundUp := true, false
	for _, part := range [...][]byte{n.whole, n.fraction} {
		for _, c := range part {
			switch {
			case kept <= 0:
				exact = exact && c == '0'
				roundUp = roundUp || kept == 0 && c >= '5'
			case x.Compare(powersOfTen[MaxPrecision-1]) >= 0:
				return Int128{}, false, false
			default:
				x, _ = x.Mul(powersOfTen[1])
				x, _ = x.Add(Int128{Lo: uint64(c - '0')})
			}
			kept--
		}
	}
	if roundUp {
		x, _ = x.Add(Int128{Lo: 1})
	}
	x, fits = x.Rescale(max(kept, 0))
	fits = fits && x.Compare(powersOfTen[MaxPrecision]) < 0
	if n.negative {
		x = x.Neg()
	}
	return x, exact, fits
}
