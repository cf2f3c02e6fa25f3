package mysqlwire

import (
	"slices"

	"vitess.io/vitess/go/sqltypes"
	querypb "vitess.io/vitess/go/vt/proto/query"

	"github.com/warehouse/warehouse/internal/mysqltype"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// fieldsOf describes columns to a client.
func fieldsOf(columns []plan.Column) (fields []*querypb.Field) {
	for _, c := range columns {
		fields = append(fields, mysqltype.Field(c.Name, c.Type))
	}
	return fields
}

// A rowBuffer turns batches into the rows that Vitess takes, reusing its memory.
type rowBuffer struct {
	rows   []sqltypes.Row
	values []sqltypes.Value
	text   []byte
}

// fill returns the rows of a batch, which may be nil. They last as long as it does, or until the next call.
func (r *rowBuffer) fill(fields []*querypb.Field, columns []plan.Column, b *vector.Batch) []sqltypes.Row {
	if b == nil {
		return nil
	}
	width := len(columns)
	r.values, r.rows, r.text = vector.Resize(r.values, b.Rows*width), r.rows[:0], r.text[:0]
	for i, c := range columns {
		v, kind := b.Columns[i], fields[i].Type
		for row := range b.Rows {
			switch place := &r.values[row*width+i]; {
			case v.IsNull(row):
				*place = sqltypes.NULL
			case c.Type.Class() == types.BytesClass:
				*place = sqltypes.MakeTrusted(kind, v.Bytes(row))
			default:
				start := len(r.text)
				r.text = types.AppendText(r.text, c.Type, v.Value(row))
				*place = sqltypes.MakeTrusted(kind, r.text[start:])
			}
		}
	}
	r.rows = slices.AppendSeq(r.rows, slices.Chunk(r.values, width))
	return r.rows
}
