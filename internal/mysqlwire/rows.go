package mysqlwire

import (
	"encoding/binary"
	"math"

	querypb "vitess.io/vitess/go/vt/proto/query"

	"github.com/warehouse/warehouse/internal/mysqltype"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Rows are encoded here, straight from their batches. Vitess would take each as text, and then
// spend longer on its packet than the query spends on finding it.

// fieldsOf describes columns to a client.
func fieldsOf(columns []plan.Column) (fields []*querypb.Field) {
	for _, c := range columns {
		fields = append(fields, mysqltype.Field(c.Name, c.Type))
	}
	return fields
}

// A rowFormat appends the payload of a row's packet.
type rowFormat func(dst []byte, columns []plan.Column, b *vector.Batch, row int) []byte

const null = 0xfb

func appendTextRow(dst []byte, columns []plan.Column, b *vector.Batch, row int) []byte {
	for i, v := range b.Columns {
		if v.IsNull(row) {
			dst = append(dst, null)
		} else {
			dst = appendText(dst, columns[i].Type, v, row)
		}
	}
	return dst
}

func appendText(dst []byte, t types.Type, v *vector.Vector, row int) []byte {
	if t.Class() == types.BytesClass {
		text := v.Bytes(row)
		return append(appendLength(dst, len(text)), text...)
	}
	at := len(dst) // The length of any other value fits in a byte.
	dst = types.AppendText(append(dst, 0), t, v.Value(row))
	dst[at] = byte(len(dst) - at - 1)
	return dst
}

func appendLength(dst []byte, n int) []byte {
	switch {
	case n < null:
		return append(dst, byte(n))
	case n < 1<<16:
		return binary.LittleEndian.AppendUint16(append(dst, 0xfc), uint16(n))
	case n < 1<<24:
		return binary.LittleEndian.AppendUint32(dst, uint32(n)<<8|0xfd)
	}
	return binary.LittleEndian.AppendUint64(append(dst, 0xfe), uint64(n))
}

// appendBinaryRow is for the result of a prepared statement.
func appendBinaryRow(dst []byte, columns []plan.Column, b *vector.Batch, row int) []byte {
	const firstBit = 8 + 2 // of the bitmap of NULLs, which follows a zero byte
	at := len(dst)
	dst = append(dst, make([]byte, (firstBit+len(columns)+7)/8)...)
	for i, v := range b.Columns {
		if v.IsNull(row) {
			dst[at+(firstBit+i)/8] |= 1 << ((firstBit + i) % 8)
		} else {
			dst = appendBinary(dst, columns[i].Type, v, row)
		}
	}
	return dst
}

func appendBinary(dst []byte, t types.Type, v *vector.Vector, row int) []byte {
	le := binary.LittleEndian
	switch t.Kind {
	case types.Bool, types.TinyInt:
		return append(dst, byte(v.Ints[row]))
	case types.SmallInt:
		return le.AppendUint16(dst, uint16(v.Ints[row]))
	case types.MediumInt, types.Int:
		return le.AppendUint32(dst, uint32(v.Ints[row]))
	case types.BigInt:
		return le.AppendUint64(dst, uint64(v.Ints[row]))
	case types.Float:
		return le.AppendUint32(dst, math.Float32bits(float32(v.Floats[row])))
	case types.Double:
		return le.AppendUint64(dst, math.Float64bits(v.Floats[row]))
	case types.Date:
		return appendDate(append(dst, 4), v.Ints[row])
	case types.Datetime, types.Timestamp:
		date, clock := types.SplitDatetime(v.Ints[row])
		return appendClock(appendDate(append(dst, 0), date), len(dst), clock)
	case types.Time:
		length, negative := v.Ints[row], byte(0)
		if length < 0 {
			length, negative = -length, 1
		}
		return appendClock(le.AppendUint32(append(dst, 0, negative), uint32(length/types.Day)), len(dst), length%types.Day)
	}
	return appendText(dst, t, v, row)
}

func appendDate(dst []byte, date int64) []byte {
	year, month, day := types.Civil(date)
	return append(binary.LittleEndian.AppendUint16(dst, uint16(year)), byte(month), byte(day))
}

// appendClock ends a value whose length is to stand at the given place.
func appendClock(dst []byte, lengthAt int, clock int64) []byte {
	seconds, micros := clock/1e6, clock%1e6
	if dst = append(dst, byte(seconds/3600), byte(seconds/60%60), byte(seconds%60)); micros > 0 {
		dst = binary.LittleEndian.AppendUint32(dst, uint32(micros))
	}
	dst[lengthAt] = byte(len(dst) - lengthAt - 1)
	return dst
}
