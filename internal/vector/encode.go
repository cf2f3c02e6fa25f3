package vector

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/warehouse/warehouse/internal/types"
)

// The encoding of a batch is for spill files and the wire, where both ends know
// the column types. It is plain, and relies on a general compressor for size.
//
//	batch  = rows:u32 column*
//	column = flags:u8 [null:u8 × rows] values
//	values = low:u64 × rows [high:u64 × rows] | float:u64 × rows | length:u32 × rows, bytes
const (
	flagNulls = 1 << iota
	flagWide
)

var errTruncated = errors.New("an encoded batch is cut short")

// Encode appends the encoding of b to dst.
func (b *Batch) Encode(dst []byte) []byte {
	dst = binary.LittleEndian.AppendUint32(dst, uint32(b.Rows))
	for _, v := range b.Columns {
		dst = v.encode(dst, b.Rows)
	}
	return dst
}

func (v *Vector) encode(dst []byte, rows int) []byte {
	var flags byte
	if v.HasNulls() {
		flags |= flagNulls
	}
	if v.IsWide() {
		flags |= flagWide
	}
	dst = append(dst, flags)
	for _, null := range v.Nulls {
		var b byte
		if null {
			b = 1
		}
		dst = append(dst, b)
	}
	switch v.Type.Class() {
	case types.IntClass:
		dst = encodeInts(encodeInts(dst, v.Ints), v.High)
	case types.FloatClass:
		for _, f := range v.Floats {
			dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(f))
		}
	case types.BytesClass:
		for i := range rows {
			dst = binary.LittleEndian.AppendUint32(dst, uint32(len(v.Bytes(i))))
		}
		for i := range rows {
			dst = append(dst, v.Bytes(i)...)
		}
	}
	return dst
}

func encodeInts(dst []byte, ints []int64) []byte {
	at := len(dst)
	dst = Resize(dst, at+8*len(ints))
	for i, n := range ints {
		binary.LittleEndian.PutUint64(dst[at+8*i:], uint64(n))
	}
	return dst
}

// Decode makes b a copy of the batch that src encodes.
func (b *Batch) Decode(src []byte) error {
	d := decoder{rest: src}
	if header := d.take(4); header != nil {
		b.Rows = int(binary.LittleEndian.Uint32(header))
	}
	for _, v := range b.Columns {
		d.column(v, b.Rows)
	}
	return d.err
}

type decoder struct {
	rest []byte
	err  error
}

// take returns the next n bytes, or nil once the input has run out.
func (d *decoder) take(n int) []byte {
	if d.err != nil || n > len(d.rest) {
		d.err = errTruncated
		return nil
	}
	taken := d.rest[:n]
	d.rest = d.rest[n:]
	return taken
}

func (d *decoder) column(v *Vector, rows int) {
	v.Reset()
	flags := d.take(1)
	if flags == nil {
		return
	}
	if flags[0]&flagNulls != 0 {
		for _, null := range d.take(rows) {
			v.Nulls = append(v.Nulls, null != 0)
		}
	}
	switch v.Type.Class() {
	case types.IntClass:
		v.Ints = d.ints(v.Ints, rows)
		if flags[0]&flagWide != 0 {
			v.High = d.ints(v.High, rows)
		}
	case types.FloatClass:
		for words := d.take(8 * rows); len(words) > 0; words = words[8:] {
			v.Floats = append(v.Floats, math.Float64frombits(binary.LittleEndian.Uint64(words)))
		}
	case types.BytesClass:
		end := 0
		v.Text.Offsets = append(v.Text.Offsets, 0)
		for lengths := d.take(4 * rows); len(lengths) > 0; lengths = lengths[4:] {
			end += int(binary.LittleEndian.Uint32(lengths))
			v.Text.Offsets = append(v.Text.Offsets, end)
		}
		v.Text.Data = append(v.Text.Data, d.take(end)...)
	}
}

func (d *decoder) ints(buf []int64, rows int) []int64 {
	words := d.take(8 * rows)
	buf = Resize(buf, len(words)/8)
	for i := range buf {
		buf[i] = int64(binary.LittleEndian.Uint64(words[8*i:]))
	}
	return buf
}
