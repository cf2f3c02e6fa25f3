package vector

import (
	"encoding/binary"
	"errors"
	"math"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/types"
)

// The encoding of a batch is for spill files and the wire, where both ends know
// the column types. Integers are bit-packed above their least, which is about as quick as copying them.
//
//	batch  = rows:u32 column*
//	column = flags:u8 [null:u8 × rows] values
//	values = low:ints [high:ints] | float:u64 × rows | lengths:ints bytes
//	ints   = least:u64 greatest:u64 packed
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
		if dst = encodeInts(dst, v.Ints); v.IsWide() {
			dst = encodeInts(dst, v.High)
		}
	case types.FloatClass:
		for _, f := range v.Floats {
			dst = binary.LittleEndian.AppendUint64(dst, math.Float64bits(f))
		}
	case types.BytesClass:
		lengths := make([]int64, rows)
		for i := range rows {
			lengths[i] = int64(len(v.Bytes(i)))
		}
		if dst = encodeInts(dst, lengths); v.Dict == nil && rows > 0 {
			return append(dst, v.Text.Data[v.Text.Offsets[0]:v.Text.Offsets[rows]]...)
		}
		for i := range rows {
			dst = append(dst, v.Bytes(i)...)
		}
	}
	return dst
}

func encodeInts(dst []byte, ints []int64) []byte {
	if len(ints) == 0 {
		return dst
	}
	b := BoundsOf(ints)
	dst = binary.LittleEndian.AppendUint64(binary.LittleEndian.AppendUint64(dst, uint64(b.Min)), uint64(b.Max))
	return simd.AppendPacked(dst, ints, b.Min, simd.WidthFor(b.Span()))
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
	rest    []byte
	lengths []int64
	err     error
}

// take returns the next n bytes, or nil once the input has run out.
func (d *decoder) take(n int) []byte {
	if d.err != nil || n < 0 || n > len(d.rest) {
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
		if v.Ints, v.Bounds = d.ints(v.Ints, rows); flags[0]&flagWide != 0 {
			v.High, _ = d.ints(v.High, rows)
			v.Bounds = Bounds{}
		}
	case types.FloatClass:
		for words := d.take(8 * rows); len(words) > 0; words = words[8:] {
			v.Floats = append(v.Floats, math.Float64frombits(binary.LittleEndian.Uint64(words)))
		}
	case types.BytesClass:
		end := 0
		v.Text.Offsets = append(v.Text.Offsets, 0)
		d.lengths, _ = d.ints(d.lengths, rows)
		for _, length := range d.lengths {
			end += int(length)
			v.Text.Offsets = append(v.Text.Offsets, end)
		}
		v.Text.Data = append(v.Text.Data, d.take(end)...)
	}
}

func (d *decoder) ints(buf []int64, rows int) ([]int64, Bounds) {
	if rows == 0 {
		return buf[:0], Bounds{}
	}
	ends := d.take(16)
	if ends == nil {
		return buf[:0], Bounds{}
	}
	b := Bounds{Min: int64(binary.LittleEndian.Uint64(ends)), Max: int64(binary.LittleEndian.Uint64(ends[8:])), Known: true}
	packed := simd.Packed{Width: simd.WidthFor(b.Span())}
	if packed.Data = d.take(simd.PackedSize(rows, packed.Width)); d.err != nil {
		return buf[:0], Bounds{}
	}
	buf = Resize(buf, simd.Words(rows)*simd.WordRows)
	packed.Unpack(buf, simd.Scale{Base: b.Min, Step: 1})
	return buf[:rows], b
}
