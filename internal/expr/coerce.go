package expr

import (
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// CommonType returns the type that holds the values of all the given types, as
// the branches of a CASE or a UNION need. Anything mixed with text is text.
func CommonType(ts ...types.Type) (types.Type, error) {
	var common types.Type
	for _, t := range ts {
		switch {
		case t == common, t.Kind == types.Null:
		case common.Kind == types.Null:
			common = t
		case common.Class() == types.BytesClass || t.Class() == types.BytesClass:
			common = commonString(common, t)
		case common.IsExact() && t.IsExact():
			common = commonExact(common, t)
		case common.IsNumeric() && t.IsNumeric():
			common = types.Of(types.Double)
		case hasDate(common) && hasDate(t):
			common = types.Of(types.Datetime)
		default:
			return types.Type{}, sqlerr.New(sqlerr.TypeMismatch, "%s and %s have no common type", common, t).
				WithHint("convert one of them with CAST")
		}
	}
	return common, nil
}

func hasDate(t types.Type) bool { return t.Kind == types.Date || t.HasClock() }

func commonString(a, b types.Type) types.Type {
	switch {
	case a.Kind == types.Blob || b.Kind == types.Blob:
		return types.Of(types.Blob)
	case a.Kind == types.Text || b.Kind == types.Text:
		return types.Of(types.Text)
	case a.Length > 0 && b.Length > 0:
		return types.Type{Kind: types.Varchar, Length: max(a.Length, b.Length)}
	}
	return types.Of(types.Varchar)
}

func commonExact(a, b types.Type) types.Type {
	if a.IsInteger() && b.IsInteger() {
		for _, t := range [...]types.Type{a, b, types.Of(types.BigInt)} {
			if Lossless(a, t) && Lossless(b, t) {
				return t
			}
		}
	}
	scale := int(max(a.Scale, b.Scale))
	return decimalOf(max(wholeDigits(a), wholeDigits(b))+scale, scale)
}

// wholeDigits returns how many digits an exact type has before the point.
func wholeDigits(t types.Type) int { return t.Digits() - int(t.Scale) }

// decimalOf returns a DECIMAL of as much of the precision as there can be.
func decimalOf(precision, scale int) types.Type {
	return types.DecimalOf(min(max(precision, scale, 1), types.MaxPrecision), scale)
}

// tightType returns the type of e, but for an integer constant the DECIMAL of
// just its digits, so that a literal 1 does not claim the 19 of a BIGINT.
func tightType(e *Expr) types.Type {
	if e.isKnown() && e.Type.IsInteger() {
		return types.DecimalOf(e.Value.Int.Digits(), 0)
	}
	return e.Type
}

// Unify converts expressions to their common type. String constants among dates
// or times are read as such, if they all can be.
func Unify(es ...*Expr) ([]*Expr, error) {
	es = adoptTemporal(es)
	anyDecimal := slices.ContainsFunc(es, func(e *Expr) bool { return e.Type.Kind == types.Decimal })
	ts := make([]types.Type, len(es))
	for i, e := range es {
		if ts[i] = e.Type; anyDecimal {
			ts[i] = tightType(e)
		}
	}
	common, err := CommonType(ts...)
	if err != nil {
		return nil, err
	}
	unified := make([]*Expr, len(es))
	for i, e := range es {
		unified[i] = convert(e, common)
	}
	return unified, nil
}

func adoptTemporal(es []*Expr) []*Expr {
	at := slices.IndexFunc(es, func(e *Expr) bool { return e.Type.IsTemporal() })
	if at < 0 {
		return es
	}
	adopted := slices.Clone(es)
	for i, e := range es {
		if e.isStringLiteral() {
			var err error
			if adopted[i], err = readLiteral(e, es[at].Type); err != nil {
				return es
			}
		}
	}
	return adopted
}

// readLiteral reads a string constant as a value comparable with type t.
func readLiteral(e *Expr, t types.Type) (*Expr, error) {
	text := []byte(strings.TrimSpace(e.Value.Str))
	if t.IsNumeric() {
		if v, exact, ok := types.ParseNumber(text); ok {
			return Const(v, exact), nil
		}
		if truth, ok := types.ParseBool(text); ok && t.Kind == types.Bool {
			return Bool(truth), nil
		}
		return nil, sqlerr.New(sqlerr.TypeMismatch, "%s is used as a number, but is not one", types.Quote(text))
	}
	v, err := types.Parse(t, text)
	if err == nil {
		return Const(v, t), nil
	}
	if instant, ok := types.ParseDatetime(text); ok && t.Kind == types.Date {
		return Const(types.IntValue(instant), types.Of(types.Datetime)), nil
	}
	return nil, err
}
