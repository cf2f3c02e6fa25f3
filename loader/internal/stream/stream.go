// Package stream undoes how a file was saved: its compression and its
// character encoding. What comes out is UTF-8, as far as the file was sound.
package stream

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// maxZstdWindow bounds the memory that a zstd frame may ask for. It admits
// every level of the zstd command, and its --long mode.
const maxZstdWindow = 128 << 20

// Decompress returns the content of r, which it recognizes by its first bytes,
// and the name of its compression, if any. Closing the result does not close r.
func Decompress(r io.Reader) (io.ReadCloser, string, error) {
	const magicBytes = 10
	buffered := bufio.NewReaderSize(r, 32<<10)
	head, err := buffered.Peek(magicBytes)
	if err != nil && err != io.EOF {
		return nil, "", err
	}
	starts := func(magic string) bool { return bytes.HasPrefix(head, []byte(magic)) }
	switch {
	case starts("\x1f\x8b"):
		z, err := gzip.NewReader(buffered)
		if err != nil {
			return nil, "gzip", damaged(err, "gzip")
		}
		return checked{z, "gzip"}, "gzip", nil
	case starts("\x28\xb5\x2f\xfd"), starts("\x50\x2a\x4d\x18"):
		z, err := zstd.NewReader(buffered, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
		if err != nil {
			return nil, "zstd", damaged(err, "zstd")
		}
		return checked{z.IOReadCloser(), "zstd"}, "zstd", nil
	case starts("BZh") && bytes.HasSuffix(head, []byte("1AY&SY")):
		return checked{io.NopCloser(bzip2.NewReader(buffered)), "bzip2"}, "bzip2", nil
	case starts("PK\x03\x04"), starts("\xd0\xcf\x11\xe0"):
		return nil, "", sqlerr.New(sqlerr.NotSupported, "it is a ZIP archive or a spreadsheet").
			WithHint("Unpack it, or save the sheet as CSV.")
	case starts("\xfd7zXZ"):
		return nil, "", sqlerr.New(sqlerr.NotSupported, "it is compressed with xz").WithHint("Pipe it through xzcat and load -.")
	}
	return io.NopCloser(buffered), "", nil
}

// checked words a decompressor's errors for users.
type checked struct {
	io.ReadCloser
	compression string
}

func (c checked) Read(p []byte) (int, error) {
	n, err := c.ReadCloser.Read(p)
	if err != nil && err != io.EOF {
		err = damaged(err, c.compression)
	}
	return n, err
}

func damaged(err error, compression string) error {
	if err == io.ErrUnexpectedEOF || err == io.EOF {
		return sqlerr.New(sqlerr.BadFieldValue, "the %s data is truncated", compression)
	}
	return sqlerr.New(sqlerr.BadFieldValue, "the %s data is damaged: %v", compression, err)
}
