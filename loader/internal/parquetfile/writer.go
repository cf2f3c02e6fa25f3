package parquetfile

import (
	"cmp"
	"encoding/binary"
	"io"
	"slices"
	"sync"

	"github.com/parquet-go/parquet-go"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// narrowDigits is the most digits of a DECIMAL that is stored in 64 bits, and not in 128.
const narrowDigits = 18

// Writer writes a Parquet file.
type Writer struct {
	writer   *parquet.GenericWriter[any]
	starting sync.Mutex
}

// orderedGroup keeps its fields in the order given, where the library's sorts them.
type orderedGroup struct {
	parquet.Group
	names []string
}

func (g orderedGroup) Fields() []parquet.Field {
	fields := g.Group.Fields()
	slices.SortFunc(fields, func(a, b parquet.Field) int { return slices.Index(g.names, a.Name()) - slices.Index(g.names, b.Name()) })
	return fields
}

// NewWriter starts a file of columns with distinct names.
func NewWriter(to io.Writer, names []string, ts []types.Type) *Writer {
	root := orderedGroup{parquet.Group{}, names}
	for i, name := range names {
		root.Group[name] = parquet.Optional(nodeOf(ts[i]))
	}
	return &Writer{writer: parquet.NewGenericWriter[any](to, parquet.NewSchema("rows", root), parquet.Compression(&parquet.Zstd))}
}

func nodeOf(t types.Type) parquet.Node {
	bits := cmp.Or(map[types.Kind]int{types.TinyInt: 8, types.SmallInt: 16, types.BigInt: 64}[t.Kind], 32)
	switch {
	case t.Kind == types.Bool:
		return parquet.Leaf(parquet.BooleanType)
	case t.Unsigned:
		return parquet.Uint(bits)
	case t.IsInteger():
		return parquet.Int(bits)
	case t.Kind == types.Decimal && t.Precision <= narrowDigits:
		return parquet.Decimal(int(t.Scale), int(t.Precision), parquet.Int64Type)
	case t.Kind == types.Decimal:
		return parquet.Decimal(int(t.Scale), int(t.Precision), parquet.FixedLenByteArrayType(16))
	case t.HasClock():
		return parquet.TimestampAdjusted(parquet.Microsecond, false)
	}
	return cmp.Or(map[types.Kind]parquet.Node{
		types.Float: parquet.Leaf(parquet.FloatType), types.Double: parquet.Leaf(parquet.DoubleType), types.Blob: parquet.Leaf(parquet.ByteArrayType),
		types.JSON: parquet.JSON(), types.Date: parquet.Date(), types.Time: parquet.TimeAdjusted(parquet.Microsecond, false),
	}[t.Kind], parquet.String())
}

// Group encodes a row group, while others are encoded too. The function that it returns adds it to the file.
func (w *Writer) Group(b *vector.Batch) (commit func() error, err error) {
	w.starting.Lock()
	group := w.writer.BeginRowGroup()
	w.starting.Unlock()
	values := make([]parquet.Value, 0, vector.BatchRows)
	for i, column := range group.ColumnWriters() {
		v, kind := b.Columns[i], nodeOf(b.Columns[i].Type).Type().Kind()
		for row := 0; row < b.Rows && err == nil; row++ {
			value := parquet.NullValue().Level(0, 0, i)
			if !v.IsNull(row) {
				value = valueOf(kind, v, row).Level(0, 1, i)
			}
			if values = append(values, value); len(values) == cap(values) || row == b.Rows-1 {
				_, err = column.WriteRowValues(values)
				values = values[:0]
			}
		}
	}
	return func() error {
		w.starting.Lock()
		defer w.starting.Unlock()
		_, err := group.Commit()
		return err
	}, cmp.Or(err, group.Flush())
}

func valueOf(kind parquet.Kind, v *vector.Vector, row int) parquet.Value {
	switch kind {
	case parquet.Boolean:
		return parquet.BooleanValue(v.Ints[row] != 0)
	case parquet.Int32:
		return parquet.Int32Value(int32(v.Ints[row]))
	case parquet.Int64:
		return parquet.Int64Value(v.Ints[row])
	case parquet.Float:
		return parquet.FloatValue(float32(v.Floats[row]))
	case parquet.Double:
		return parquet.DoubleValue(v.Floats[row])
	case parquet.FixedLenByteArray:
		x := v.Int128(row)
		return parquet.FixedLenByteArrayValue(binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(make([]byte, 0, 16), uint64(x.Hi)), x.Lo))
	}
	return parquet.ByteArrayValue(v.Bytes(row))
}

// Close ends the file.
func (w *Writer) Close() error { return w.writer.Close() }
