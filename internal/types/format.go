package types

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// Format returns the text of v, a value of t.
func Format(t Type, v Value) string { return string(AppendText(nil, t, v)) }

// AppendText appends the text of v, which Parse reads back as the same value.
// NULL is written as NULL, and a BOOLEAN as 0 or 1.
func AppendText(dst []byte, t Type, v Value) []byte {
	n := int64(v.Int.Lo)
	switch {
	case v.Null:
		return append(dst, "NULL"...)
	case t.Class() == BytesClass:
		return append(dst, v.Str...)
	case t.Kind == Float:
		return appendFloat(dst, v.Float, 32)
	case t.Kind == Double:
		return appendFloat(dst, v.Float, 64)
	case t.Kind == Date:
		return AppendDate(dst, n)
	case t.Kind == Time:
		return AppendTime(dst, n)
	case t.HasClock():
		date, clock := SplitDatetime(n)
		return AppendTime(append(AppendDate(dst, date), ' '), clock)
	}
	return AppendDecimal(dst, v.Int, int(t.Scale))
}

// AppendDecimal appends x / 10^scale, with scale digits after the point.
func AppendDecimal(dst []byte, x Int128, scale int) []byte {
	if x.Hi < 0 {
		dst, x = append(dst, '-'), x.Neg()
	}
	var buf [numberTextSize]byte
	digits := buf[:0]
	if x.Hi == 0 {
		digits = strconv.AppendUint(digits, x.Lo, 10)
	} else {
		const lowDigits = 19
		high, low := x.QuoRem64(powersOfTen[lowDigits].Lo)
		digits = AppendPadded(strconv.AppendUint(digits, high.Lo, 10), low, lowDigits)
	}
	if scale == 0 {
		return append(dst, digits...)
	}
	if whole := len(digits) - scale; whole > 0 {
		return append(append(append(dst, digits[:whole]...), '.'), digits[whole:]...)
	}
	dst = append(dst, '0', '.')
	for range scale - len(digits) {
		dst = append(dst, '0')
	}
	return append(dst, digits...)
}

// AppendPadded appends n with leading zeros up to width digits, at most 19.
func AppendPadded(dst []byte, n uint64, width int) []byte {
	for ; width > 1 && n < powersOfTen[width-1].Lo; width-- {
		dst = append(dst, '0')
	}
	return strconv.AppendUint(dst, n, 10)
}

// appendFloat appends the fewest digits that identify f, with an exponent
// (1.5e20, 1e-7) only if f is very large or very small.
func appendFloat(dst []byte, f float64, bitSize int) []byte {
	if f == 0 {
		return append(dst, '0')
	}
	if size := math.Abs(f); size >= 1e-6 && size < 1e15 {
		return strconv.AppendFloat(dst, f, 'f', -1, bitSize)
	}
	dst = strconv.AppendFloat(dst, f, 'e', -1, bitSize)
	at := len(dst)
	for dst[at-1] != 'e' {
		at--
	}
	exponent, _ := ParseInt(dst[at:])
	return strconv.AppendInt(dst[:at], exponent, 10)
}

// AppendDate appends YYYY-MM-DD.
func AppendDate(dst []byte, date int64) []byte {
	year, month, day := Civil(date)
	dst = appendPair(appendPair(dst, year/100), year%100)
	dst = appendPair(append(dst, '-'), month)
	return appendPair(append(dst, '-'), day)
}

// AppendTime appends HH:MM:SS, and six more digits if there is a fraction.
func AppendTime(dst []byte, t int64) []byte {
	if t < 0 {
		dst, t = append(dst, '-'), -t
	}
	dst = AppendPadded(dst, uint64(t/Hour), 2)
	dst = appendPair(append(dst, ':'), int(t/Minute%60))
	dst = appendPair(append(dst, ':'), int(t/Second%60))
	if t%Second != 0 {
		dst = AppendPadded(append(dst, '.'), uint64(t%Second), 6)
	}
	return dst
}

func appendPair(dst []byte, n int) []byte { return append(dst, '0'+byte(n/10), '0'+byte(n%10)) }

// Quote returns a user's text as a message shows it: in quotes, with
// unprintable bytes escaped, and cut short if it is long.
func Quote(text []byte) string {
	const shown = 64
	out := []byte{'\''}
	for n := 0; len(text) > 0; n++ {
		if n == shown {
			return string(out) + "...'"
		}
		r, size := utf8.DecodeRune(text)
		if strconv.IsPrint(r) && r != utf8.RuneError {
			out = append(out, text[:size]...)
		} else {
			escaped := strconv.Quote(string(text[:size]))
			out = append(out, escaped[1:len(escaped)-1]...)
		}
		text = text[size:]
	}
	return string(out) + "'"
}

// AppendJSONString appends text as a JSON string. A byte that is not UTF-8 becomes U+FFFD.
func AppendJSONString(dst, text []byte) []byte {
	dst = append(dst, '"')
	for _, r := range string(text) {
		switch i := strings.IndexRune("\"\\\n\r\t", r); {
		case i >= 0:
			dst = append(dst, '\\', `"\nrt`[i])
		case unicode.IsControl(r):
			dst = fmt.Appendf(dst, `\u%04x`, r)
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}

// AppendJSON appends a value as JSON.
func AppendJSON(dst []byte, t Type, v Value) []byte {
	switch {
	case v.Null:
		return append(dst, "null"...)
	case t.Kind == Bool:
		return strconv.AppendBool(dst, v == BoolValue(true))
	case t.IsNumeric(), t.Kind == JSON:
		return AppendText(dst, t, v)
	}
	return AppendJSONString(dst, AppendText(nil, t, v))
}
