package spill

import (
	"context"
	"encoding/binary"
	"fmt"
	"hash/crc32"
	"io"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/s2"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const frameHeader = 8

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// frameBuffers are needed only during one read or write, so the many files of
// a partitioned operator share a few.
type frameBuffers struct{ plain, packed []byte }

var framePool = sync.Pool{New: func() any { return new(frameBuffers) }}

// File is a sequence of batches on disk. One goroutine writes it and calls
// Finish; any number may then read it.
type File struct {
	fs    vfs.FS
	name  string
	types []types.Type

	out         vfs.File
	created     bool
	rows, bytes int64
}

// Rows returns the number of rows written.
func (f *File) Rows() int64 { return f.rows }

// Bytes returns the size of the file.
func (f *File) Bytes() int64 { return f.bytes }

// Write appends a batch.
func (f *File) Write(b *vector.Batch) error {
	if b.Rows == 0 {
		return nil
	}
	if !f.created {
		out, err := f.fs.Create(f.name, vfs.WriteCategoryUnspecified)
		if err != nil {
			return failure(err)
		}
		f.out, f.created = out, true
	}
	buf := framePool.Get().(*frameBuffers)
	defer framePool.Put(buf)
	buf.plain = b.Encode(buf.plain[:0])
	most := s2.MaxEncodedLen(len(buf.plain))
	if most < 0 {
		return failure(fmt.Errorf("a batch of %d bytes is too large", len(buf.plain)))
	}
	buf.packed = vector.Resize(buf.packed[:0], frameHeader+most)
	body := s2.Encode(buf.packed[frameHeader:], buf.plain) //nolint:staticcheck // Its successor would be one more module, for files that last one statement.
	binary.LittleEndian.PutUint32(buf.packed, uint32(len(body)))
	binary.LittleEndian.PutUint32(buf.packed[4:], crc32.Checksum(body, castagnoli))
	n, err := f.out.Write(buf.packed[:frameHeader+len(body)])
	if err != nil {
		return failure(err)
	}
	f.rows += int64(b.Rows)
	f.bytes += int64(n)
	return nil
}

// Finish ends the writing.
func (f *File) Finish() error {
	out := f.out
	if f.out = nil; out != nil {
		if err := out.Close(); err != nil {
			return failure(err)
		}
	}
	return nil
}

// Remove deletes the file. If that fails, the next OpenFolder does it.
func (f *File) Remove() {
	_ = f.Finish()
	if f.created {
		_ = f.fs.Remove(f.name)
		f.created = false
	}
}

// Read returns an iterator over the batches of a finished file.
func (f *File) Read() vector.Iterator { return &reader{file: f} }

type reader struct {
	file   *File
	in     vfs.File
	offset int64
	batch  *vector.Batch
}

func (r *reader) Open(context.Context) error {
	if r.file.bytes == 0 {
		return nil
	}
	in, err := r.file.fs.Open(r.file.name)
	if err != nil {
		return failure(err)
	}
	r.in, r.batch = in, vector.NewBatch(r.file.types)
	return nil
}

func (r *reader) Next(ctx context.Context) (*vector.Batch, error) {
	if r.offset == r.file.bytes {
		return nil, nil
	}
	if ctx.Err() != nil {
		return nil, context.Cause(ctx)
	}
	if err := r.readFrame(); err != nil {
		return nil, failure(fmt.Errorf("reading %s: %w", r.file.name, err))
	}
	return r.batch, nil
}

func (r *reader) readFrame() error {
	var header [frameHeader]byte
	if _, err := io.ReadFull(r.in, header[:]); err != nil {
		return err
	}
	length := int64(binary.LittleEndian.Uint32(header[:]))
	if r.offset += frameHeader + length; r.offset > r.file.bytes {
		return io.ErrUnexpectedEOF
	}
	buf := framePool.Get().(*frameBuffers)
	defer framePool.Put(buf)
	buf.packed = vector.Resize(buf.packed[:0], int(length))
	if _, err := io.ReadFull(r.in, buf.packed); err != nil {
		return err
	}
	if crc32.Checksum(buf.packed, castagnoli) != binary.LittleEndian.Uint32(header[4:]) {
		return fmt.Errorf("the checksum is wrong before byte %d", r.offset)
	}
	plain, err := s2.Decode(buf.plain[:cap(buf.plain)], buf.packed)
	if err != nil {
		return err
	}
	buf.plain = plain
	return r.batch.Decode(plain)
}

func (r *reader) Close() {
	if r.in != nil {
		_ = r.in.Close() // only read
		r.in, r.batch = nil, nil
	}
}
