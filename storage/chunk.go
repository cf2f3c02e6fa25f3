package storage

import (
	"math"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A chunk is full at either of these sizes. A statement that inserts more writes segments.
const (
	chunkRows  = vector.BatchRows
	chunkBytes = 1 << 20
)

// chunk is a piece of the delta: rows in order of arrival, as flat vectors.
type chunk struct {
	layout *layout
	batch  *vector.Batch
	ids    RowIDs
	span   idRange
	// keyHashes has the hash of each row's primary key, if the layout has one.
	keyHashes []uint64
}

func emptyChunk(l *layout) *chunk { return &chunk{layout: l, batch: vector.NewBatch(l.types)} }

// newChunk returns a chunk of the rows of b, which it keeps.
func newChunk(l *layout, b *vector.Batch, ids RowIDs) *chunk {
	for _, v := range b.Columns {
		normalize(v)
	}
	c := &chunk{layout: l, batch: b, ids: ids, span: ids.bounds()}
	if len(l.key) > 0 {
		c.keyHashes = vector.HashRows(nil, c.columns(l.key), b.Rows)
	}
	return c
}

// normalize makes v flat, with tight bounds and no text under its NULLs. A chunk is then the
// same size when it is read back from the log, so replay fills chunks exactly as before.
func normalize(v *vector.Vector) {
	v.Flatten()
	if !v.IsWide() {
		v.Bounds = vector.BoundsOf(v.Ints)
	}
	if v.Type.Class() == types.BytesClass && v.HasNulls() {
		var text vector.Strings
		for i, null := range v.Nulls {
			if null {
				text.EndEntry()
			} else {
				text.Append(v.Text.At(i))
			}
		}
		v.Text = text
	}
}

// extended returns c with the given rows of src added. The two share their arrays, and c's
// readers never look past their own lengths. Only the latest version of a chunk may be extended.
func (c *chunk) extended(src *chunk, rows []int32) *chunk {
	next := *c
	next.batch = &vector.Batch{Rows: c.batch.Rows, Columns: make([]*vector.Vector, len(c.batch.Columns))}
	vectors := make([]vector.Vector, len(c.batch.Columns))
	for i, v := range c.batch.Columns {
		vectors[i] = *v
		next.batch.Columns[i] = &vectors[i]
	}
	next.batch.AppendRows(src.batch, rows)
	for _, r := range rows {
		next.ids.append(src.ids.At(int(r)))
		if src.keyHashes != nil {
			next.keyHashes = append(next.keyHashes, src.keyHashes[r])
		}
	}
	if next.span = src.span; c.Rows() > 0 {
		next.span = idRange{min(c.span.least, src.span.least), max(c.span.greatest, src.span.greatest)}
	}
	return &next
}

// Rows returns the number of rows, hidden ones included.
func (c *chunk) Rows() int { return c.batch.Rows }

// RowIDs returns the ids of the rows.
func (c *chunk) RowIDs() (RowIDs, error) { return c.ids, nil }

// Column returns a column's values, or nil if the rows were written without it.
func (c *chunk) Column(id catalog.ColumnID) *vector.Vector {
	if i := c.layout.position(id); i >= 0 {
		return c.batch.Columns[i]
	}
	return nil
}

func (c *chunk) columns(ids []catalog.ColumnID) []*vector.Vector {
	return pick(c.batch, c.layout, ids)
}

// pick returns the given columns of a batch that has layout l.
func pick(b *vector.Batch, l *layout, ids []catalog.ColumnID) []*vector.Vector {
	columns := make([]*vector.Vector, len(ids))
	for i, id := range ids {
		columns[i] = b.Columns[l.position(id)]
	}
	return columns
}

func (c *chunk) schema() *layout   { return c.layout }
func (c *chunk) capacity() int     { return chunkRows }
func (c *chunk) plainBytes() int64 { return plainSize(c.batch) }
func (c *chunk) idBounds() idRange { return c.span }

// plainSize returns the bytes that b's values take as flat vectors, spare capacity aside.
func plainSize(b *vector.Batch) int64 {
	size := int64(8 * b.Rows * len(b.Columns))
	for _, v := range b.Columns {
		size += int64(len(v.Text.Data))
	}
	return size
}

func (c *chunk) bounds(id catalog.ColumnID) (least, greatest types.Value) {
	if v := c.Column(id); v != nil && v.Bounds.Known {
		return types.IntValue(v.Bounds.Min), types.IntValue(v.Bounds.Max)
	}
	return types.NullValue(), types.NullValue()
}

func (c *chunk) read(id catalog.ColumnID, _ *vector.Vector) (*vector.Vector, error) {
	if v := c.Column(id); v != nil {
		return v, nil
	}
	return nil, errNoColumn(id)
}

// encode writes the row ids and then each column: whether it has NULLs and 128-bit values,
// and its rows.
func (c *chunk) encode(e *encoder) {
	c.ids.encode(e)
	for _, v := range c.batch.Columns {
		e.bool(v.HasNulls())
		e.bool(v.IsWide())
		for i := range c.batch.Rows {
			encodeValue(e, v, i)
		}
	}
}

func encodeValue(e *encoder, v *vector.Vector, i int) {
	if v.HasNulls() {
		if e.bool(v.Nulls[i]); v.Nulls[i] {
			return
		}
	}
	switch v.Type.Class() {
	case types.IntClass:
		if e.int(v.Ints[i]); v.IsWide() {
			e.int(v.High[i])
		}
	case types.FloatClass:
		e.word(math.Float64bits(v.Floats[i]))
	case types.BytesClass:
		e.bytes(v.Bytes(i))
	}
}

func decodeChunk(d *decoder, l *layout) *chunk {
	ids := decodeRowIDs(d)
	if ids.n <= 0 || ids.n > chunkRows {
		d.fail(errMalformed)
		return emptyChunk(l)
	}
	b := vector.NewBatch(l.types)
	b.Rows = ids.n
	for _, v := range b.Columns {
		nullable, wide := d.bool(), d.bool()
		for range b.Rows {
			decodeValue(d, v, nullable, wide)
		}
	}
	return newChunk(l, b, ids)
}

func decodeValue(d *decoder, v *vector.Vector, nullable, wide bool) {
	switch class := v.Type.Class(); {
	case nullable && d.bool():
		v.AppendNull()
	case class == types.FloatClass:
		v.AppendFloat(math.Float64frombits(d.word()))
	case class == types.BytesClass:
		v.AppendBytes(d.bytes())
	case wide:
		low := d.int()
		v.AppendInt128(types.Int128{Hi: d.int(), Lo: uint64(low)})
	default:
		v.AppendInt(d.int())
	}
}
