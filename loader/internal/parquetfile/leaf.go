package parquetfile

import (
	"cmp"
	"io"
	"math"
	"slices"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A leaf reads the values of one stored column, a page at a time.
type leaf struct {
	column *parquet.Column
	pages  parquet.Pages
	// nanoseconds is how many a stored unit of time has, or 0.
	nanoseconds int64

	values                   *vector.Vector // of the page, NULL where the definition level falls short
	definitions, repetitions []byte
	at                       int

	present, dictionary *vector.Vector
	places              []int32
}

// typeOf returns the SQL type of a leaf, and for a time the nanoseconds of its unit.
func typeOf(c *parquet.Column) (t types.Type, nanoseconds int64, err error) {
	var logical format.LogicalTypeValue
	if l := c.Type().LogicalType(); l != nil {
		logical = l.Value
	}
	lengthOf := func(unit format.TimeUnit) int64 {
		return map[string]int64{"MILLIS": 1e6, "MICROS": 1e3, "NANOS": 1}[unit.String()]
	}
	switch l := logical.(type) {
	case *format.DecimalType:
		if l.Precision > types.MaxPrecision || l.Scale > l.Precision || l.Scale < 0 {
			return t, 0, sqlerr.New(sqlerr.BadPrecision, "column '%s' is DECIMAL(%d,%d), and the most digits are %d", c.Name(), l.Precision, l.Scale, types.MaxPrecision)
		}
		return types.DecimalOf(int(l.Precision), int(l.Scale)), 0, nil
	case *format.DateType:
		return types.Of(types.Date), 0, nil
	case *format.TimeType:
		return types.Of(types.Time), lengthOf(l.Unit), nil
	case *format.TimestampType:
		return types.Of(types.Datetime), lengthOf(l.Unit), nil
	case *format.StringType, *format.EnumType:
		return types.Of(types.Text), 0, nil
	case *format.JsonType:
		return types.Of(types.JSON), 0, nil
	case *format.IntType:
		t.Unsigned = !l.IsSigned
	}
	t.Kind = cmp.Or(map[parquet.Kind]types.Kind{
		parquet.Boolean: types.Bool, parquet.Int32: types.Int, parquet.Int64: types.BigInt, parquet.Int96: types.Datetime,
		parquet.Float: types.Float, parquet.Double: types.Double,
	}[c.Type().Kind()], types.Blob)
	return t, 0, nil
}

func newLeaf(c *parquet.Column, pages parquet.Pages) (*leaf, error) {
	t, nanoseconds, err := typeOf(c)
	return &leaf{column: c, pages: pages, nanoseconds: nanoseconds, values: vector.New(t), present: vector.New(t)}, err
}

func (l *leaf) nextPage() error {
	page, err := l.pages.ReadPage()
	if err != nil {
		return err
	}
	defer parquet.Release(page)
	l.at, l.definitions, l.repetitions = 0, append(l.definitions[:0], page.DefinitionLevels()...), append(l.repetitions[:0], page.RepetitionLevels()...)
	source, count := l.present, int(page.NumValues()-page.NumNulls())
	if d := page.Dictionary(); d == nil {
		err = l.decode(l.present, page, count)
		l.places = vector.Sequence(l.places, count)
	} else {
		if l.dictionary == nil {
			l.dictionary = vector.New(l.values.Type)
			err = l.decode(l.dictionary, d.Page(), d.Len())
		}
		data := page.Data()
		source, l.places = l.dictionary, append(l.places[:0], data.Int32()[:count]...)
	}
	// Every source ends with a NULL, which stands in for the values that are absent.
	if page.NumNulls() > 0 {
		l.places = vector.Resize(l.places, len(l.definitions))
		for i, level := range slices.Backward(l.definitions) {
			place := int32(source.Len() - 1)
			if int(level) == l.column.MaxDefinitionLevel() {
				count--
				place = l.places[count]
			}
			l.places[i] = place
		}
	}
	l.values.Reset()
	if l.values.AppendRows(source, l.places); !slices.Contains(l.values.Nulls, true) {
		l.values.Nulls = l.values.Nulls[:0]
	}
	return err
}

// decode makes out the first n values of a page that has no dictionary, and a NULL.
func (l *leaf) decode(out *vector.Vector, page parquet.Page, n int) error {
	out.Reset()
	switch data := page.Data(); l.column.Type().Kind() {
	case parquet.Boolean:
		if err := decodeBooleans(out, page); err != nil {
			return err
		}
	case parquet.Int32:
		widen(out.ResetInts(n), data.Int32())
	case parquet.Int64:
		copy(out.ResetInts(n), data.Int64()[:n])
	case parquet.Int96:
		const julianEpoch = 2440588
		for _, x := range data.Int96()[:n] {
			out.AppendInt((int64(x[2])-julianEpoch)*types.Day + (int64(x[1])<<32|int64(x[0]))/1000)
		}
	case parquet.Float:
		widen(out.ResetFloats(n), data.Float())
	case parquet.Double:
		copy(out.ResetFloats(n), data.Double()[:n])
	case parquet.ByteArray:
		bytes, offsets := data.ByteArray()
		for i := range n {
			appendBytes(out, bytes[offsets[i]:offsets[i+1]])
		}
	case parquet.FixedLenByteArray:
		bytes, size := data.FixedLenByteArray()
		for i := range n {
			appendBytes(out, bytes[i*size:][:size])
		}
	}
	err := l.normalize(out)
	out.AppendNull()
	return err
}

func widen[Wide int64 | float64, Narrow int32 | float32](out []Wide, values []Narrow) {
	for i := range out {
		out[i] = Wide(values[i])
	}
}

func decodeBooleans(out *vector.Vector, page parquet.Page) error {
	values := make([]parquet.Value, page.NumValues())
	n, err := page.Values().ReadValues(values)
	for _, v := range values[:n] {
		if !v.IsNull() {
			out.AppendValue(types.BoolValue(v.Boolean()))
		}
	}
	if err == io.EOF {
		return nil
	}
	return err
}

// appendBytes appends a string, or a decimal in big-endian two's complement.
func appendBytes(out *vector.Vector, b []byte) {
	if out.Type.Kind != types.Decimal {
		out.AppendBytes(b)
		return
	}
	var x types.Int128
	if len(b) > 0 && int8(b[0]) < 0 {
		x = types.Int128From(-1)
	}
	for _, c := range b {
		x = types.Int128{Hi: x.Hi<<8 | int64(x.Lo>>56), Lo: x.Lo<<8 | uint64(c)}
	}
	out.AppendInt128(x)
}

// normalize turns stored values into those of their SQL type, and checks that they are.
func (l *leaf) normalize(v *vector.Vector) error {
	t := v.Type
	for i, f := range v.Floats {
		if math.IsInf(f, 0) {
			return sqlerr.New(sqlerr.ValueOutOfRange, "column '%s' holds an infinity, which no SQL type does", l.column.Name())
		}
		if math.IsNaN(f) {
			v.Floats[i], v.EnsureNulls()[i] = 0, true
		}
	}
	for i := 0; t.Unsigned && i < len(v.Ints); i++ {
		if t.Kind == types.Int {
			v.Ints[i] = int64(uint32(v.Ints[i]))
		} else if v.Ints[i] < 0 {
			v.Widen()[i] = 0
		}
	}
	for i := 0; l.nanoseconds != 0 && l.nanoseconds != 1000 && i < len(v.Ints); i++ {
		if l.nanoseconds == 1 {
			v.Ints[i] = (v.Ints[i] - (v.Ints[i]%1000+1000)%1000) / 1000
		} else {
			v.Ints[i] = min(max(v.Ints[i], -1<<52), 1<<52) * 1000
		}
	}
	if b := v.Range(); b.Known && (!t.Holds(types.Int128From(b.Min)) || !t.Holds(types.Int128From(b.Max))) {
		return sqlerr.New(sqlerr.ValueOutOfRange, "column '%s' holds a value that is out of range for %s", l.column.Name(), t)
	}
	for i := 0; t.IsText() && i < v.Len(); i++ {
		if err := t.CheckBytes(v.Bytes(i)); err != nil {
			return err
		}
	}
	return nil
}
