package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Buffer keeps rows in order: in memory while it may, and the rest on disk.
// One goroutine fills it and calls Finish; any number may then read it.
type Buffer struct {
	env     Env
	types   []types.Type
	holding *Holding

	batches []*vector.Batch
	size    int64
	filling *vector.Batch
	file    *spill.File // once memory has been refused
	rows    int64
}

// NewBuffer returns an empty buffer for batches of the given types.
func NewBuffer(columns []types.Type, env Env) *Buffer {
	return &Buffer{env: env, types: columns, holding: env.Hold(), filling: vector.NewBatch(columns)}
}

// Rows returns the number of rows appended.
func (b *Buffer) Rows() int64 { return b.rows }

// Append adds a copy of a batch.
func (b *Buffer) Append(batch *vector.Batch) error {
	b.rows += int64(batch.Rows)
	b.filling.Append(batch)
	if 2*b.filling.Rows <= b.env.BatchRows {
		return nil
	}
	return b.seal()
}

// Adopt adds a batch that the caller gives up. It is not to be mixed with Append.
func (b *Buffer) Adopt(batch *vector.Batch) error {
	b.rows, b.filling = b.rows+int64(batch.Rows), batch
	return b.seal()
}

func (b *Buffer) seal() error {
	if b.file != nil {
		defer b.filling.Reset()
		return b.file.Write(b.filling)
	}
	if b.filling.Rows > 0 {
		b.batches, b.size = append(b.batches, b.filling), b.size+b.filling.Size()
		b.filling = vector.NewBatch(b.types)
		if !b.holding.Fits(b.size) {
			b.file = b.env.Spill.Create(b.types)
		}
	}
	return nil
}

// Finish ends the filling.
func (b *Buffer) Finish() error {
	if err := b.seal(); err != nil || b.file == nil {
		return err
	}
	b.env.Profile.Spilled += b.file.Bytes()
	return b.file.Finish()
}

// Read returns an iterator over the rows of a finished buffer.
func (b *Buffer) Read() vector.Iterator {
	if b.file == nil {
		return Batches(b.batches...)
	}
	return Concat(Batches(b.batches...), b.file.Read())
}

// Release frees the buffer's memory and file.
func (b *Buffer) Release() {
	if b.file != nil {
		b.file.Remove()
	}
	b.batches = nil
	b.holding.Release()
}

type batches struct{ rest []*vector.Batch }

// Batches returns an iterator over the given batches, none of them empty.
func Batches(list ...*vector.Batch) vector.Iterator { return &batches{rest: list} }

func (l *batches) Open(context.Context) error { return nil }

func (l *batches) Next(ctx context.Context) (*vector.Batch, error) {
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if len(l.rest) == 0 {
		return nil, nil
	}
	b := l.rest[0]
	l.rest = l.rest[1:]
	return b, nil
}

func (l *batches) Close() {}
