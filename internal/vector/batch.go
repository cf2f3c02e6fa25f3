package vector

import (
	"context"

	"github.com/warehouse/warehouse/internal/types"
)

// BatchRows is the usual length of a batch: long enough to hide the cost of a
// call, short enough for a few columns to stay in the processor's cache. It is
// a target for producers; consumers accept any length.
const BatchRows = 2048

// Batch is a run of rows, stored by column.
type Batch struct {
	Rows    int // a batch with no columns still has rows
	Columns []*Vector
}

// NewBatch returns an empty batch with a column of each type.
func NewBatch(columns []types.Type) *Batch {
	b := &Batch{Columns: make([]*Vector, len(columns))}
	for i, t := range columns {
		b.Columns[i] = New(t)
	}
	return b
}

// Types returns the types of the columns.
func (b *Batch) Types() []types.Type {
	ts := make([]types.Type, len(b.Columns))
	for i, v := range b.Columns {
		ts[i] = v.Type
	}
	return ts
}

// Reset empties b and keeps its buffers.
func (b *Batch) Reset() {
	b.Rows = 0
	for _, v := range b.Columns {
		v.Reset()
	}
}

// Append adds a copy of every row of src.
func (b *Batch) Append(src *Batch) { b.AppendRange(src, 0, src.Rows) }

// AppendRange adds a copy of rows from to to-1 of src.
func (b *Batch) AppendRange(src *Batch, from, to int) {
	b.Rows += to - from
	for i, v := range b.Columns {
		v.AppendRange(src.Columns[i], from, to)
	}
}

// AppendRows adds a copy of the given rows of src.
func (b *Batch) AppendRows(src *Batch, rows []int32) {
	b.Rows += len(rows)
	for i, v := range b.Columns {
		v.AppendRows(src.Columns[i], rows)
	}
}

// Gather makes b the given rows of src, valid as long as src is.
func (b *Batch) Gather(src *Batch, rows []int32) {
	b.Rows = len(rows)
	for i, v := range b.Columns {
		v.Gather(src.Columns[i], rows)
	}
}

// Slices gives use a copy of each run of n rows of b, valid during the call.
func (b *Batch) Slices(n int, use func(*Batch) error) error {
	slice := NewBatch(b.Types())
	for from := 0; from < b.Rows; from += n {
		slice.Reset()
		slice.AppendRange(b, from, min(from+n, b.Rows))
		if err := use(slice); err != nil {
			return err
		}
	}
	return nil
}

// Clone returns a copy that the caller owns.
func (b *Batch) Clone() *Batch {
	c := NewBatch(b.Types())
	c.Append(b)
	return c
}

// Size returns the bytes of memory that b holds.
func (b *Batch) Size() int64 {
	var n int64
	for _, v := range b.Columns {
		n += v.Size()
	}
	return n
}

// DataSize returns the bytes that b's values take, without spare capacity or dictionaries.
func (b *Batch) DataSize() int64 {
	n := 0
	for _, v := range b.Columns {
		n += len(v.Nulls) + 8*(len(v.Ints)+len(v.High)+len(v.Floats)+v.Text.Len()) + 4*len(v.Codes) + len(v.Text.Data)
	}
	return int64(n)
}

// Iterator is a Volcano iterator over batches. One goroutine drives it.
type Iterator interface {
	// Open prepares the iterator. It may open its inputs now, later or never.
	Open(ctx context.Context) error
	// Next returns a batch of at least one row, or nil at the end and ever after.
	Next(ctx context.Context) (*Batch, error)
	// Close releases the iterator and its inputs. It may be called at any
	// point, whether or not Open was, and more than once.
	Close()
}

// Sequence returns the selection vector 0 to n-1, reusing buf.
func Sequence(buf []int32, n int) []int32 {
	buf = Resize(buf, n)
	for i := range buf {
		buf[i] = int32(i)
	}
	return buf
}
