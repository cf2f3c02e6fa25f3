package types

import (
	"cmp"
	"strings"
)

// Value is one value outside a batch: a constant, a bound or a default. Its
// type is kept beside it and selects the one field in use; the others are
// zero, so values of one type are compared with ==.
type Value struct {
	Null  bool
	Int   Int128
	Float float64
	Str   string
}

// NullValue returns NULL.
func NullValue() Value { return Value{Null: true} }

// IntValue returns a value of IntClass.
func IntValue(n int64) Value { return Value{Int: Int128From(n)} }

// BoolValue returns TRUE or FALSE.
func BoolValue(b bool) Value {
	if b {
		return IntValue(1)
	}
	return IntValue(0)
}

// FloatValue returns a value of FloatClass.
func FloatValue(f float64) Value { return Value{Float: f} }

// StringValue returns a value of BytesClass.
func StringValue(s string) Value { return Value{Str: s} }

// Compare orders two values of one type, with NULL first.
func (v Value) Compare(w Value) int {
	switch {
	case v.Null && w.Null:
		return 0
	case v.Null:
		return -1
	case w.Null:
		return 1
	}
	return cmp.Or(v.Int.Compare(w.Int), cmp.Compare(v.Float, w.Float), strings.Compare(v.Str, w.Str))
}
