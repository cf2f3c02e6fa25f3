package types

import (
	"encoding/json"
	"math"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Range returns the least and greatest values of an IntClass type.
func (t Type) Range() (lo, hi Int128) {
	switch t.Kind {
	case Null:
		return Int128{}, Int128{}
	case Bool:
		return Int128{}, Int128From(1)
	case Decimal:
		hi, _ = Pow10(int(t.Precision)).Sub(Int128From(1))
		return hi.Neg(), hi
	case Date:
		return Int128From(MinDate), Int128From(MaxDate)
	case Time:
		return Int128From(-MaxTime), Int128From(MaxTime)
	case Datetime, Timestamp:
		return Int128From(MinDatetime), Int128From(MaxDatetime)
	}
	unused := 64 - [...]int{TinyInt: 8, SmallInt: 16, MediumInt: 24, Int: 32, BigInt: 64}[t.Kind]
	if t.Unsigned {
		return Int128{}, Int128{Lo: uint64(math.MaxUint64) >> unused}
	}
	return Int128From(int64(math.MinInt64) >> unused), Int128From(int64(math.MaxInt64) >> unused)
}

// Holds reports whether x is a value of t, which is of IntClass. A loop should
// ask for Range once instead.
func (t Type) Holds(x Int128) bool {
	lo, hi := t.Range()
	return lo.Compare(x) <= 0 && x.Compare(hi) <= 0
}

// Digits returns how many digits the largest value of an exact type has.
func (t Type) Digits() int {
	switch {
	case t.Kind == Decimal:
		return int(t.Precision)
	case t.Kind == BigInt && t.Unsigned:
		return 20
	}
	return [...]int{Null: 1, Bool: 1, TinyInt: 3, SmallInt: 5, MediumInt: 8, Int: 10, BigInt: 19}[t.Kind]
}

// CheckBytes returns an error unless b is a value of t, which is of BytesClass:
// short enough, UTF-8 unless a BLOB, and well formed if JSON.
func (t Type) CheckBytes(b []byte) error {
	if t.Kind != Blob && !utf8.Valid(b) {
		return sqlerr.New(sqlerr.BadFieldValue, "%s is not valid UTF-8", Quote(b))
	}
	if t.Length > 0 && len(b) > int(t.Length) {
		if countsCharacters := t.Kind == Char || t.Kind == Varchar; !countsCharacters || utf8.RuneCount(b) > int(t.Length) {
			return sqlerr.New(sqlerr.ValueTooLong, "%s is too long for %s", Quote(b), t)
		}
	}
	if t.Kind == JSON && !json.Valid(b) {
		return sqlerr.New(sqlerr.BadJSON, "%s is not valid JSON", Quote(b))
	}
	return nil
}
