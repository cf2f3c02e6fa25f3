package record

import (
	"bytes"
	"errors"
	"io"
	"slices"
)

// ErrTooLong reports a record of more than MaxBytes.
var ErrTooLong = errors.New("record too long")

// Cutter cuts a stream into chunks at record boundaries. It is the serial part
// of a scan, so it does little more than read: a tokenizer finds the last
// boundary by looking only at the end of the text.
type Cutter struct {
	r         io.Reader
	tokenizer Tokenizer
	lineEnd   string
	size      int
	line      int64
	rest      []byte // read, but past the last boundary
	done      bool
}

// NewCutter returns a cutter of chunks of about size bytes. The stream begins
// with a record, on the given line.
func NewCutter(r io.Reader, syntax Syntax, size int, line int64) *Cutter {
	return &Cutter{r: r, tokenizer: syntax.NewTokenizer(), lineEnd: syntax.LineEnd(), size: size, line: line}
}

// Line returns the line on which the next chunk begins.
func (c *Cutter) Line() int64 { return c.line }

// Next returns the next chunk, reusing buf, or io.EOF. The last record is given
// a line end if it lacks one.
func (c *Cutter) Next(buf []byte) (Chunk, error) {
	if c.done {
		return Chunk{}, io.EOF
	}
	buf = append(append(buf[:0], make([]byte, Pad)...), c.rest...)
	for want := c.size; ; want = min(len(buf), MaxBytes/4) {
		buf = slices.Grow(buf, want+len(c.lineEnd)+Pad)
		n, err := fill(c.r, buf[len(buf):len(buf)+want])
		buf = buf[:len(buf)+n]
		if err == io.EOF {
			return c.last(buf)
		}
		if err != nil {
			return Chunk{}, err
		}
		if end := c.tokenizer.Boundary(Chunk{Buf: buf[:len(buf)+Pad]}); end > 0 {
			c.rest = append(c.rest[:0], buf[end:]...)
			return c.chunk(buf[:end]), nil
		}
		if len(buf)-Pad > MaxBytes {
			return Chunk{}, ErrTooLong
		}
	}
}

func (c *Cutter) last(buf []byte) (Chunk, error) {
	c.done = true
	const dosEndOfFile = "\x1a"
	if bytes.HasSuffix(buf[Pad:], []byte(c.lineEnd+dosEndOfFile)) || string(buf[Pad:]) == dosEndOfFile {
		buf = buf[:len(buf)-1]
	}
	if len(buf) == Pad {
		return Chunk{}, io.EOF
	}
	if c.tokenizer.Boundary(Chunk{Buf: buf[:len(buf)+Pad]}) != len(buf) {
		buf = append(buf, c.lineEnd...)
	}
	return c.chunk(buf), nil
}

func (c *Cutter) chunk(buf []byte) Chunk {
	chunk := Chunk{Buf: buf[:len(buf)+Pad], Line: c.line}
	c.line += Lines(buf[Pad:], c.lineEnd)
	return chunk
}

// Lines counts the line ends in text.
func Lines(text []byte, lineEnd string) int64 { return int64(bytes.Count(text, []byte(lineEnd))) }

// fill differs from io.ReadFull in that a stream's own io.ErrUnexpectedEOF,
// which is how a decompressor reports truncation, is not taken for its end.
func fill(r io.Reader, buf []byte) (n int, err error) {
	for n < len(buf) && err == nil {
		var m int
		m, err = r.Read(buf[n:])
		n += m
	}
	return n, err
}
