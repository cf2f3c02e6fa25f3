package expr

import (
	"bytes"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// A conversion turns one value, which is not NULL, from one type into another.
// The two here define what casts mean; the kernels only speed up common cases.
type conversion func(v types.Value, from, to types.Type) (types.Value, error)

// castValue is the conversion of CAST.
func castValue(v types.Value, from, to types.Type) (types.Value, error) {
	switch {
	case from.Class() == types.BytesClass && to.Class() == types.BytesClass:
		return v, to.CheckBytes([]byte(v.Str))
	case from.Class() == types.BytesClass:
		return castText([]byte(v.Str), from, to)
	case to.Class() == types.BytesClass:
		return types.Parse(to, appendCastText(nil, v, from, to))
	case from.IsTemporal() && to.IsTemporal():
		return types.IntValue(castTemporal(int64(v.Int.Lo), from, to)), nil
	case from.IsTemporal():
		v, from = temporalAsNumber(v, from)
	case to.IsTemporal():
		return numberAsTemporal(v, from, to)
	}
	return castNumber(v, from, to)
}

// storeValue is the conversion of Assign.
func storeValue(v types.Value, from, to types.Type) (types.Value, error) {
	switch {
	case from.Class() == types.BytesClass && from.Kind != types.JSON && to.Class() != types.BytesClass:
		return types.Parse(to, []byte(v.Str))
	case to.Kind == types.Bool && from.IsNumeric():
		if f, _ := castNumber(v, from, types.Of(types.Double)); f.Float != 0 && f.Float != 1 {
			return v, outOfRange(v, from, to)
		}
	}
	return castValue(v, from, to)
}

func castNumber(v types.Value, from, to types.Type) (out types.Value, err error) {
	fits := true
	switch {
	case to.Kind == types.Bool:
		return types.BoolValue(v != types.Value{}), nil
	case to.Class() == types.FloatClass:
		if out = v; from.IsExact() {
			out = types.FloatValue(types.DecimalToFloat(v.Int, int(from.Scale)))
		}
		if to.Kind == types.Float {
			out.Float, fits = types.RoundToFloat32(out.Float)
		}
	case from.Class() == types.FloatClass:
		out.Int, fits = types.FloatToDecimal(v.Float, int(to.Scale))
	default:
		out.Int, fits = v.Int.Rescale(int(to.Scale) - int(from.Scale))
	}
	if !fits || to.IsExact() && !to.Holds(out.Int) {
		return out, outOfRange(v, from, to)
	}
	return out, nil
}

func outOfRange(v types.Value, from, to types.Type) error {
	return sqlerr.New(sqlerr.ValueOutOfRange, "%s is out of range for %s", types.Format(from, v), to)
}

// castText reads text as a type that is not a string. A DATE or TIME may be
// taken from the text of a DATETIME, and a JSON string loses its quotes.
func castText(text []byte, from, to types.Type) (types.Value, error) {
	if from.Kind == types.JSON {
		text = bytes.Trim(bytes.TrimSpace(text), `"`)
	}
	if to.Kind == types.Date || to.Kind == types.Time && len(text) > len("YYYY-MM-DD") {
		if t, ok := types.ParseDatetime(bytes.TrimSpace(text)); ok {
			return types.IntValue(castTemporal(t, types.Of(types.Datetime), to)), nil
		}
	}
	return types.Parse(to, text)
}

// appendCastText appends the text of a value that is not a string.
func appendCastText(dst []byte, v types.Value, from, to types.Type) []byte {
	switch {
	case to.Kind == types.JSON && from.IsTemporal():
		return append(types.AppendText(append(dst, '"'), from, v), '"')
	case to.Kind == types.JSON && from.Kind == types.Bool && v == types.BoolValue(true):
		return append(dst, "true"...)
	case to.Kind == types.JSON && from.Kind == types.Bool:
		return append(dst, "false"...)
	}
	return types.AppendText(dst, from, v)
}

func castTemporal(t int64, from, to types.Type) int64 {
	switch {
	case from.Kind == types.Date && to.HasClock():
		return t * types.Day
	case from.HasClock() && to.Kind == types.Date:
		t, _ = types.SplitDatetime(t)
	case from.HasClock() && to.Kind == types.Time:
		_, t = types.SplitDatetime(t)
	}
	return t
}

// temporalAsNumber returns the digits of a date or time as a number: 20240131.
func temporalAsNumber(v types.Value, t types.Type) (types.Value, types.Type) {
	var digits []byte
	for i, c := range types.AppendText(nil, t, v) {
		if i == 0 || c != '-' && c != ':' && c != ' ' {
			digits = append(digits, c)
		}
	}
	v, t, _ = types.ParseNumber(digits)
	return v, t
}

// numberAsTemporal reads a number as YYYYMMDD, YYYYMMDDHHMMSS or HHMMSS.
func numberAsTemporal(v types.Value, from, to types.Type) (types.Value, error) {
	text := types.AppendText(nil, from, v)
	if to.Kind == types.Time {
		digits, negative := bytes.CutPrefix(text, []byte("-"))
		whole, _, _ := bytes.Cut(digits, []byte("."))
		text = append(bytes.Repeat([]byte("0"), max(len("HHMMSS")-len(whole), 0)), digits...)
		if negative {
			text = append([]byte("-"), text...)
		}
	}
	return castText(text, from, to)
}
