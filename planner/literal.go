package planner

import (
	"encoding/hex"
	"math"
	"strconv"
	"strings"
	"unicode/utf8"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// maxIntegerDigits is the length of the greatest BIGINT UNSIGNED.
const maxIntegerDigits = 20

// integer returns n in the narrower of INT and BIGINT that holds it.
func integer(n int64) *expr.Expr {
	if n < math.MinInt32 || n > math.MaxInt32 {
		return bigInteger(n)
	}
	return expr.Const(types.IntValue(n), types.Of(types.Int))
}

func bigInteger(n int64) *expr.Expr { return expr.Const(types.IntValue(n), types.Of(types.BigInt)) }

func unsignedInteger(n uint64) *expr.Expr {
	return expr.Const(types.Value{Int: types.Int128{Lo: n}}, types.Type{Kind: types.BigInt, Unsigned: true})
}

// text returns a string constant, which is a BLOB if it is not UTF-8.
func text(s string) *expr.Expr {
	if !utf8.ValidString(s) {
		return expr.Const(types.StringValue(s), types.Of(types.Blob))
	}
	return expr.Const(types.StringValue(s), types.Type{Kind: types.Varchar, Length: uint32(max(1, utf8.RuneCountInString(s)))})
}

// stringLiteral returns the value of a literal that a rule wrote.
func stringLiteral(e sqlparser.Expr) string {
	if literal, ok := e.(*sqlparser.Literal); ok {
		return literal.Val
	}
	return ""
}

func bindLiteral(literal *sqlparser.Literal) (*expr.Expr, error) {
	switch literal.Type {
	case sqlparser.IntVal, sqlparser.DecimalVal:
		return bindExact(literal.Val)
	case sqlparser.FloatVal:
		return parseAs(types.Of(types.Double), literal.Val)
	case sqlparser.DateVal:
		return parseAs(types.Of(types.Date), literal.Val)
	case sqlparser.TimeVal:
		return parseAs(types.Of(types.Time), literal.Val)
	case sqlparser.TimestampVal:
		return parseAs(types.Of(types.Datetime), literal.Val)
	case sqlparser.HexVal, sqlparser.HexNum:
		digits := strings.TrimPrefix(strings.ToLower(literal.Val), "0x")
		bytes, err := hex.DecodeString(strings.Repeat("0", len(digits)%2) + digits)
		if err != nil {
			return nil, sqlerr.New(sqlerr.BadValue, "'%s' is not hexadecimal", literal.Val)
		}
		return expr.Const(types.StringValue(string(bytes)), types.Of(types.Blob)), nil
	case sqlparser.BitNum:
		n, err := strconv.ParseUint("0"+strings.TrimPrefix(strings.ToLower(literal.Val), "0b"), 2, 64)
		if err != nil {
			return nil, sqlerr.New(sqlerr.ValueOutOfRange, "a bit string has at most 64 bits")
		}
		return unsignedInteger(n), nil
	}
	return text(literal.Val), nil
}

// bindExact binds a number without an exponent, as a DOUBLE only if no DECIMAL holds it.
func bindExact(number string) (*expr.Expr, error) {
	whole, fraction, hasPoint := strings.Cut(number, ".")
	if !hasPoint {
		if n, err := strconv.ParseInt(number, 10, 64); err == nil {
			return integer(n), nil
		}
		if n, err := strconv.ParseUint(number, 10, 64); err == nil {
			return unsignedInteger(n), nil
		}
	}
	precision := max(1, len(strings.TrimLeft(whole, "-0"))+len(fraction))
	if precision > types.MaxPrecision {
		return parseAs(types.Of(types.Double), number)
	}
	return parseAs(types.DecimalOf(precision, len(fraction)), number)
}

func parseAs(t types.Type, s string) (*expr.Expr, error) {
	value, err := types.Parse(t, []byte(s))
	if err != nil {
		return nil, err
	}
	return expr.Const(value, t), nil
}
