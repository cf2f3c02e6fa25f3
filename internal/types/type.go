// Package types defines the SQL types, single values of them, and their text.
//
// Every type has one of three representations, its Class. Everything exact is
// an integer: a BOOLEAN is 0 or 1, a DECIMAL is scaled by 10^Scale, a DATE
// counts days since 1970-01-01, a DATETIME or TIMESTAMP microseconds since its
// midnight, and a TIME microseconds. Kernels are written per class, not per type.
package types

import "fmt"

// Kind is a SQL type without its parameters. The numbers are stored: add, never change.
type Kind uint8

// The kinds. Null is the type of a bare NULL, and of no column.
const (
	Null Kind = iota
	Bool
	TinyInt
	SmallInt
	MediumInt
	Int
	BigInt
	Decimal
	Float
	Double
	Char
	Varchar
	Text
	Blob
	JSON
	Date
	Time
	Datetime
	Timestamp
)

// Class is the representation that the values of a type share.
type Class uint8

// The classes.
const (
	IntClass   Class = iota // integers of up to 128 bits
	FloatClass              // float64, never NaN or infinite; a FLOAT is rounded to float32
	BytesClass              // byte strings, compared bytewise
)

// MaxPrecision is the most digits that a DECIMAL holds.
const MaxPrecision = 38

// Type is a SQL type. Types are compared with ==.
type Type struct {
	Kind      Kind
	Unsigned  bool   // integers
	Precision uint8  // DECIMAL: digits in all
	Scale     uint8  // DECIMAL: digits after the point
	Length    uint32 // CHAR and VARCHAR: most characters; TEXT and BLOB: most bytes; 0 for no limit
}

// Of returns the type of a kind that needs no parameters.
func Of(k Kind) Type { return Type{Kind: k} }

// DecimalOf returns DECIMAL(precision, scale).
func DecimalOf(precision, scale int) Type {
	return Type{Kind: Decimal, Precision: uint8(precision), Scale: uint8(scale)}
}

// Class returns how values of the type are represented.
func (t Type) Class() Class {
	switch {
	case t.Kind == Float || t.Kind == Double:
		return FloatClass
	case t.Kind >= Char && t.Kind <= JSON:
		return BytesClass
	}
	return IntClass
}

// IsInteger reports whether t is BOOLEAN or one of TINYINT to BIGINT.
func (t Type) IsInteger() bool { return t.Kind >= Bool && t.Kind <= BigInt }

// IsExact reports whether t is an integer or a DECIMAL.
func (t Type) IsExact() bool { return t.Kind >= Bool && t.Kind <= Decimal }

// IsNumeric reports whether t is exact or floating-point.
func (t Type) IsNumeric() bool { return t.Kind >= Bool && t.Kind <= Double }

// IsTemporal reports whether t is a date, a time or both.
func (t Type) IsTemporal() bool { return t.Kind >= Date && t.Kind <= Timestamp }

// IsText reports whether t holds UTF-8: any string type but BLOB.
func (t Type) IsText() bool { return t.Class() == BytesClass && t.Kind != Blob }

// HasClock reports whether t is DATETIME or TIMESTAMP, which behave alike.
func (t Type) HasClock() bool { return t.Kind == Datetime || t.Kind == Timestamp }

// SameRepresentation reports whether values of a and b can be compared as they
// are: they have one class, and one scale or unit.
func SameRepresentation(a, b Type) bool {
	switch {
	case a.IsExact() || b.IsExact():
		return a.IsExact() && b.IsExact() && a.Scale == b.Scale
	case a.Class() != IntClass:
		return a.Class() == b.Class()
	}
	return a.Kind == b.Kind || a.HasClock() && b.HasClock()
}

func (k Kind) String() string {
	return [...]string{
		"NULL", "BOOLEAN", "TINYINT", "SMALLINT", "MEDIUMINT", "INT", "BIGINT", "DECIMAL", "FLOAT", "DOUBLE",
		"CHAR", "VARCHAR", "TEXT", "BLOB", "JSON", "DATE", "TIME", "DATETIME", "TIMESTAMP",
	}[k]
}

// String returns the type as CREATE TABLE spells it.
func (t Type) String() string {
	switch {
	case t.Kind == Decimal:
		return fmt.Sprintf("DECIMAL(%d,%d)", t.Precision, t.Scale)
	case t.Class() == BytesClass && t.Length > 0:
		return fmt.Sprintf("%s(%d)", t.Kind, t.Length)
	case t.Unsigned:
		return t.Kind.String() + " UNSIGNED"
	}
	return t.Kind.String()
}
