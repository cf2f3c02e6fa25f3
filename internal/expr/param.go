package expr

import (
	"github.com/warehouse/warehouse/internal/types"
)

// A param is a kind of argument, and the conversions that lead to it.
type param uint8

const (
	anyValue   param = iota
	aString          // any value, as its text
	aNumber          // exact or floating-point, as it is
	anInteger        // fits in an int64; a fraction is rounded
	aDouble          // DOUBLE
	aCondition       // BOOLEAN
	aDate            // DATE; a time of day is dropped
	aDatetime        // DATETIME or TIMESTAMP
	aMoment          // DATE, DATETIME or TIMESTAMP, as it is
	aTemporal        // a moment or a TIME, as it is
	aTime            // TIME; a date is dropped
	aKeyword         // a string constant, such as a unit
	aDocument        // JSON
)

func (p param) String() string {
	return [...]string{
		"a value", "a string", "a number", "a number", "a number", "a condition", "a date", "a date", "a date",
		"a date or time", "a time", "a string constant", "JSON text",
	}[p]
}

// convert returns e as the parameter needs it, or nil if e is of the wrong type.
func (p param) convert(e *Expr) (*Expr, error) {
	switch p {
	case anyValue:
		return e, nil
	case aString:
		if e.Type.Class() == types.BytesClass {
			return e, nil
		}
		return convert(e, types.Of(types.Varchar)), nil
	case aCondition:
		return Truth(e)
	case aKeyword:
		if !e.isStringLiteral() {
			return nil, nil
		}
		return e, nil
	case aDocument:
		if e.Type.Class() != types.BytesClass && e.Type.Kind != types.Null {
			return nil, nil
		}
		return convert(e, types.Of(types.JSON)), nil
	case aNumber, anInteger, aDouble:
		return p.convertNumber(e)
	}
	return p.convertTemporal(e)
}

func (p param) convertNumber(e *Expr) (_ *Expr, err error) {
	bigint := types.Of(types.BigInt)
	switch {
	case e.Type.IsNumeric():
	case e.Type.Kind == types.Null, e.IsNullConst():
		e = Null(bigint)
	case e.isStringLiteral():
		if e, err = readLiteral(e, bigint); err != nil {
			return nil, err
		}
	case e.Type.Kind == types.JSON:
		e = convert(e, types.Of(types.Double))
	default:
		return nil, nil
	}
	switch {
	case p == aDouble:
		return convert(e, types.Of(types.Double)), nil
	case p == anInteger && !Lossless(e.Type, bigint):
		return convert(e, bigint), nil
	}
	return e, nil
}

func (p param) convertTemporal(e *Expr) (_ *Expr, err error) {
	if e.Type.Class() == types.BytesClass || e.Type.Kind == types.Null {
		if e, err = p.readTemporal(e); err != nil {
			return nil, err
		}
	}
	switch t := e.Type; {
	case p == aTemporal && t.IsTemporal(), p == aMoment && hasDate(t), p == aDatetime && t.HasClock():
		return e, nil
	case p == aTime && t.IsTemporal():
		if t.Kind == types.Date {
			e = convert(e, types.Of(types.Datetime))
		}
		return convert(e, types.Of(types.Time)), nil
	case p == aDate && hasDate(t):
		return convert(e, types.Of(types.Date)), nil
	case p == aDatetime && hasDate(t):
		return convert(e, types.Of(types.Datetime)), nil
	}
	return nil, nil
}

// readTemporal converts text. A constant has the type that it spells.
func (p param) readTemporal(e *Expr) (*Expr, error) {
	if !e.isStringLiteral() {
		if p == aTime {
			return convert(e, types.Of(types.Time)), nil
		}
		return convert(e, types.Of(types.Datetime)), nil
	}
	if t, ok := types.ParseTime([]byte(e.Value.Str)); ok && (p == aTime || p == aTemporal) {
		return Const(types.IntValue(t), types.Of(types.Time)), nil
	}
	if len(e.Value.Str) > len("YYYY-MM-DD") {
		return readLiteral(e, types.Of(types.Datetime))
	}
	return readLiteral(e, types.Of(types.Date))
}
