package engine

import (
	"database/sql/driver"
	"math"
	"reflect"
	"time"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// bind turns a statement's arguments into constants.
func bind(args []any) ([]*expr.Expr, error) {
	constants := make([]*expr.Expr, len(args))
	for i, arg := range args {
		value, kind, err := fromGo(arg)
		if err != nil {
			return nil, sqlerr.New(sqlerr.BadArgument, "argument %d: %s", i+1, sqlerr.From(err).Message)
		}
		constants[i] = expr.Const(value, kind)
	}
	return constants, nil
}

// fromGo returns the SQL value and type of a Go value.
func fromGo(arg any) (types.Value, types.Type, error) {
	switch x := arg.(type) {
	case nil:
		return types.NullValue(), types.Of(types.Null), nil
	case bool:
		return types.BoolValue(x), types.Of(types.Bool), nil
	case int64:
		return types.IntValue(x), types.Of(types.BigInt), nil
	case uint64:
		return types.Value{Int: types.Int128{Lo: x}}, types.Type{Kind: types.BigInt, Unsigned: true}, nil
	case float64:
		if math.IsNaN(x) || math.IsInf(x, 0) {
			return types.Value{}, types.Type{}, sqlerr.New(sqlerr.BadArgument, "no SQL type holds %v", x)
		}
		return types.FloatValue(x), types.Of(types.Double), nil
	case string:
		if !utf8.ValidString(x) {
			return fromGo([]byte(x))
		}
		return types.StringValue(x), types.Of(types.Text), nil
	case []byte:
		if x == nil {
			return fromGo(nil)
		}
		return types.StringValue(string(x)), types.Of(types.Blob), nil
	case time.Time:
		if year := x.UTC().Year(); year < 1 || year > 9999 {
			return types.Value{}, types.Type{}, sqlerr.New(sqlerr.BadArgument, "the year %d is out of range", year)
		}
		return types.IntValue(x.UnixMicro()), types.Of(types.Datetime), nil
	case time.Duration:
		if x.Abs() >= maxTime {
			return types.Value{}, types.Type{}, sqlerr.New(sqlerr.BadArgument, "%v is out of range for TIME", x)
		}
		return types.IntValue(x.Microseconds()), types.Of(types.Time), nil
	}
	plain, err := simplify(arg)
	if err != nil {
		return types.Value{}, types.Type{}, err
	}
	return fromGo(plain)
}

// maxTime is just past the longest TIME, 838:59:59.999999.
const maxTime = 839 * time.Hour

// simplify resolves Valuers, pointers and named types.
func simplify(arg any) (any, error) {
	if _, ok := arg.(driver.Valuer); !ok {
		switch v := reflect.ValueOf(arg); {
		case v.CanUint():
			return v.Uint(), nil
		case v.Kind() == reflect.Pointer && !v.IsNil():
			return v.Elem().Interface(), nil
		}
	}
	return driver.DefaultParameterConverter.ConvertValue(arg)
}
