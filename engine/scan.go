package engine

import (
	"database/sql"
	"errors"
	"fmt"
	"reflect"
	"strconv"
	"time"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

const secondsPerDay = 24 * 60 * 60

// Scan copies the current row into dest, which has one entry for each column:
// a sql.Scanner, or a pointer to a string, []byte, bool, number, time.Time or
// time.Duration. A value that would be changed is an error, except that any
// number may be rounded to a float. For NULL, pass a pointer to a pointer.
//
// An *any receives nil, an int64 (a uint64 if it is too large), a float64, a
// time.Time in UTC, a []byte for a BLOB, and otherwise the value's text.
func (r *Rows) Scan(dest ...any) error {
	if r.batch == nil {
		return public(sqlerr.New(sqlerr.BadArgument, "Scan was called with no current row"))
	}
	if len(dest) != len(r.columns) {
		return public(sqlerr.New(sqlerr.BadArgument, "Scan was given %d places for %d columns", len(dest), len(r.columns)))
	}
	for i, d := range dest {
		if err := r.scan(i, d); err != nil {
			c := r.columns[i]
			return public(sqlerr.New(sqlerr.BadArgument, "cannot scan column '%s' (%s) into %T: %v", c.Name, c.Type, d, err))
		}
	}
	return nil
}

// value returns column i of the current row as an *any receives it.
func (r *Rows) value(i int) any {
	v, t := r.batch.Columns[i], r.columns[i].Type
	switch {
	case v.IsNull(r.row):
		return nil
	case t.IsInteger():
		x := v.Int128(r.row)
		if n, fits := x.Int64(); fits {
			return n
		}
		return x.Lo
	case t.Class() == types.FloatClass:
		return v.Floats[r.row]
	case t.Kind == types.Date:
		return time.Unix(v.Ints[r.row]*secondsPerDay, 0).UTC()
	case t.Kind == types.Datetime || t.Kind == types.Timestamp:
		return time.UnixMicro(v.Ints[r.row]).UTC()
	case t.Kind == types.Blob:
		return append([]byte{}, v.Bytes(r.row)...)
	}
	return r.Text(i)
}

func (r *Rows) scan(i int, dest any) error {
	pointer := reflect.ValueOf(dest)
	if pointer.Kind() == reflect.Pointer && pointer.IsNil() {
		return errors.New("the pointer is nil")
	}
	switch d := dest.(type) {
	case sql.Scanner:
		return d.Scan(r.value(i))
	case *any:
		*d = r.value(i)
		return nil
	}
	if pointer.Kind() != reflect.Pointer {
		return errors.New("it is not a pointer")
	}
	switch place := pointer.Elem(); {
	case r.IsNull(i) && (place.Kind() == reflect.Pointer || isBytes(place)):
		place.SetZero()
		return nil
	case r.IsNull(i):
		return errors.New("the value is NULL")
	case place.Kind() == reflect.Pointer:
		place.Set(reflect.New(place.Type().Elem()))
		return r.scan(i, place.Interface())
	}
	return r.scanValue(i, dest)
}

// scanValue stores a value that is not NULL.
func (r *Rows) scanValue(i int, dest any) error {
	switch d := dest.(type) {
	case *time.Time:
		moment, ok := r.value(i).(time.Time)
		if !ok {
			return errors.New("the value is not a date")
		}
		*d = moment
	case *time.Duration:
		if r.columns[i].Type.Kind != types.Time {
			return errors.New("the value is not a TIME")
		}
		*d = time.Duration(r.batch.Columns[i].Ints[r.row]) * time.Microsecond
	default:
		return setFromText(reflect.ValueOf(dest).Elem(), r.Text(i))
	}
	return nil
}

func setFromText(place reflect.Value, text string) error {
	switch {
	case place.Kind() == reflect.String:
		place.SetString(text)
	case isBytes(place):
		place.SetBytes([]byte(text))
	case place.Kind() == reflect.Bool:
		return setParsed(place.SetBool, text)(strconv.ParseBool(text))
	case place.CanInt():
		return setParsed(place.SetInt, text)(strconv.ParseInt(text, 10, place.Type().Bits()))
	case place.CanUint():
		return setParsed(place.SetUint, text)(strconv.ParseUint(text, 10, place.Type().Bits()))
	case place.CanFloat():
		return setParsed(place.SetFloat, text)(strconv.ParseFloat(text, place.Type().Bits()))
	default:
		return errors.New("the type is not supported")
	}
	return nil
}

// setParsed returns a function that stores what a parser made of text.
func setParsed[T any](set func(T), text string) func(T, error) error {
	return func(x T, err error) error {
		if err != nil {
			return fmt.Errorf("it does not hold %q", text)
		}
		set(x)
		return nil
	}
}

func isBytes(v reflect.Value) bool {
	return v.Kind() == reflect.Slice && v.Type().Elem().Kind() == reflect.Uint8
}
