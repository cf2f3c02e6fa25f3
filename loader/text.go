package loader

import (
	"bufio"
	"bytes"
	"cmp"
	"errors"
	"io"
	"math"
	"os"
	"sync"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/loader/internal/delimited"
	"github.com/warehouse/warehouse/loader/internal/record"
	"github.com/warehouse/warehouse/loader/internal/stream"
)

const (
	sampleBytes = 256 << 10
	chunkBytes  = 512 << 10
)

// textLayout is the layout of delimited text or of JSON Lines.
type textLayout struct {
	file     *file
	encoding string
	// census, if set, finds the encoding from the whole file. The sample was all ASCII.
	census func() (string, error)

	syntax record.Syntax
	fields []string
	// start is where the rows begin in the decoded text, and line on which.
	start, line int64
	sample      record.Chunk // some rows
	rows        float64
	typed       bool // the text tells strings from other values
	// commaIsDecimal says that the delimiter is one used where a comma is the decimal mark.
	commaIsDecimal bool
	// guess is what the user should be told of the header.
	guess string
}

func (t *textLayout) names() []string        { return t.fields }
func (t *textLayout) estimatedRows() float64 { return t.rows }

// countingReader reports the bytes that pass through it.
type countingReader struct {
	io.Reader
	count func(bytes int)
}

func (c countingReader) Read(p []byte) (int, error) {
	n, err := c.Reader.Read(p)
	c.count(n)
	return n, err
}

// content is a file's bytes, decompressed, without any byte-order mark.
type content struct {
	*bufio.Reader
	declared string // the encoding of that mark
	closers  []io.Closer
}

func openContent(path string, progress func(int)) (*content, error) {
	const longestMark = 4
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	plain, _, err := stream.Decompress(countingReader{f, progress})
	if err != nil {
		return nil, errors.Join(err, f.Close())
	}
	c := &content{Reader: bufio.NewReader(plain), closers: []io.Closer{plain, f}}
	head, err := c.Peek(longestMark)
	if err == nil || err == io.EOF {
		var length int
		c.declared, length = stream.ByteOrderMark(head)
		_, err = c.Discard(length)
	}
	if err != nil {
		return nil, cmp.Or(err, c.Close())
	}
	return c, nil
}

func (c *content) Close() error {
	_ = c.closers[0].Close() // A decompressor only repeats the error of a read.
	return c.closers[1].Close()
}

// takeCensus returns what up to limit bytes of a file say of its encoding.
func takeCensus(path string, limit int64) (census *stream.Census, declared string, err error) {
	c, err := openContent(path, func(int) {})
	if err != nil {
		return nil, "", err
	}
	census = new(stream.Census)
	_, err = io.Copy(census, io.LimitReader(c, limit))
	return census, c.declared, cmp.Or(err, c.Close())
}

func (t *textLayout) detectEncoding() error {
	census, declared, err := takeCensus(t.file.path, sampleBytes)
	if t.encoding = cmp.Or(t.encoding, declared); t.encoding != "" || err != nil {
		return err
	}
	if t.encoding, err = census.Encoding(); t.encoding == stream.UTF8 && census.ASCII() {
		t.census = sync.OnceValues(func() (string, error) {
			census, _, err := takeCensus(t.file.path, math.MaxInt64)
			if err != nil {
				return "", err
			}
			return census.Encoding()
		})
	}
	return err
}

// openText returns the file as UTF-8.
func (t *textLayout) openText(progress func(int)) (io.Reader, io.Closer, error) {
	c, err := openContent(t.file.path, progress)
	if err != nil {
		return nil, nil, err
	}
	text, err := stream.Decode(c, t.encoding)
	if err != nil {
		return nil, nil, errors.Join(err, c.Close())
	}
	return text, c, nil
}

// readHead returns the start of the text, long enough to hold some lines, and the share of the file that it is.
func (t *textLayout) readHead() (head []byte, share float64, err error) {
	const fewestLines = 3
	stored := 0
	text, closer, err := t.openText(func(n int) { stored += n })
	if err != nil {
		return nil, 0, err
	}
	var buffer bytes.Buffer
	for lines := 0; err == nil && lines < fewestLines && buffer.Len() < fewestLines*record.MaxBytes; {
		var n int64
		n, err = io.CopyN(&buffer, text, sampleBytes)
		added := buffer.Bytes()[buffer.Len()-int(n):]
		lines += max(bytes.Count(added, []byte("\n")), bytes.Count(added, []byte("\r")))
	}
	if err == io.EOF {
		return buffer.Bytes(), 1, closer.Close()
	}
	return buffer.Bytes(), min(float64(stored)/float64(t.file.size), 0.999), cmp.Or(err, closer.Close())
}

func detectText(f *file, known []catalog.Column, opts *Options) (*textLayout, error) {
	t := &textLayout{file: f, encoding: opts.Encoding, line: 1}
	if err := t.detectEncoding(); err != nil {
		return nil, err
	}
	head, share, err := t.readHead()
	if err != nil {
		return nil, err
	}
	newline := cmp.Or(opts.Newline, delimited.DetectNewline(head))
	if share == 1 && len(head) > 0 && !bytes.HasSuffix(head, []byte(newline)) {
		head = append(bytes.TrimSuffix(head, []byte("\x1a")), newline...)
	}
	d := &detection{textLayout: t, head: head, newline: newline, known: known, options: opts}
	if err := d.skipLines(opts.SkipLines, share == 1); err != nil {
		return nil, err
	}
	switch {
	case opts.Exact:
		err = d.takeAsGiven()
	case d.isJSON():
		err = d.detectJSON()
	default:
		err = d.detectDelimited()
	}
	if err != nil {
		return nil, err
	}
	t.sample = record.NewChunk(d.head, t.line)
	t.sample.Buf = t.sample.Buf[:max(t.syntax.NewTokenizer().Boundary(t.sample), record.Pad)+record.Pad]
	t.rows = float64(record.Lines(d.head, newline)) / share
	return t, nil
}

type textCutter struct {
	*record.Cutter
	io.Closer
	layout *textLayout
}

func (t *textLayout) open(progress func(int)) (cutter, error) {
	text, closer, err := t.openText(progress)
	if err != nil {
		return nil, err
	}
	if _, err := io.CopyN(io.Discard, text, t.start); err != nil && err != io.EOF {
		return nil, errors.Join(err, closer.Close())
	}
	return textCutter{record.NewCutter(text, t.syntax, chunkBytes, t.line), closer, t}, nil
}

func (c textCutter) next(old piece) (piece, error) {
	var buf []byte
	if p, ok := old.(*textPiece); ok {
		buf = p.Buf
	}
	chunk, err := c.Next(buf)
	if errors.Is(err, record.ErrTooLong) {
		return nil, sqlerr.New(sqlerr.TooLarge, "the row on line %d is longer than the limit of %d MiB", c.Line(), record.MaxBytes>>20).
			WithHint("A quote may be opened there and never closed.")
	}
	return &textPiece{chunk, c.layout}, err
}

// textPiece is some whole records.
type textPiece struct {
	record.Chunk
	layout *textLayout
}

// lineAt returns the line of an offset.
func (p *textPiece) lineAt(offset int) int64 {
	return p.Line + record.Lines(p.Buf[record.Pad:offset], p.layout.syntax.LineEnd())
}
