package delimited

import (
	"bytes"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/loader/internal/record"
)

// Syntax is a dialect whose records have Width fields.
type Syntax struct {
	Dialect
	Width int
}

// LineEnd implements record.Syntax.
func (s Syntax) LineEnd() string { return s.Newline }

// NewTokenizer implements record.Syntax.
func (s Syntax) NewTokenizer() record.Tokenizer {
	return &tokenizer{walker: newWalker(s.Dialect), width: s.Width}
}

type tokenizer struct {
	walker
	width int
	chunk record.Chunk
	plain bool // the chunk may take the short cut
	block record.Block

	records   []int32 // start and end of each row
	positions []int32 // the short cut's delimiters
	unescaped []byte  // a copy of the chunk, then the values of escaped fields
}

// Reset implements record.Tokenizer.
func (t *tokenizer) Reset(c record.Chunk) {
	t.chunk, t.unescaped = c, t.unescaped[:0]
	t.seek(c, record.Pad)
	text := c.Buf[record.Pad:c.End()]
	lacks := func(special byte) bool { return special == 0 || bytes.IndexByte(text, special) < 0 }
	t.plain = len(t.d.Delimiter) == 1 && len(t.d.Newline) == 1 && !t.d.Trim && t.width > 1 &&
		lacks(t.d.Quote) && (t.d.EscapeQuotesOnly || lacks(t.d.Escape))
}

// Next implements record.Tokenizer.
func (t *tokenizer) Next(maxRows int) *record.Block {
	if t.at == t.end {
		return nil
	}
	t.block.Reset()
	if !t.plain || !t.nextPlain(maxRows) {
		t.nextWalked(maxRows)
	}
	return &t.block
}

func (t *tokenizer) nextWalked(maxRows int) {
	b := &t.block
	t.spans, t.escaped, t.records = t.spans[:0], t.escaped[:0], t.records[:0]
	for b.Rows+len(b.Faults) < maxRows && t.at < t.end {
		start, spans, escaped := t.at, len(t.spans), len(t.escaped)
		r := t.next(t.width + 1)
		if r.complete && t.isBlank(t.buf[start:r.end], t.width) {
			b.Blank++
		} else if fault := t.check(r); fault != nil {
			fault.Start, fault.End = start, r.end
			b.Faults = append(b.Faults, *fault)
		} else {
			t.spans = t.spans[:spans+2*t.width]
			t.records = append(t.records, int32(start), int32(r.end+1))
			b.Rows++
			continue
		}
		t.spans, t.escaped = t.spans[:spans], t.escaped[:escaped]
	}
	if b.Rows == 0 {
		return
	}
	data := t.unescape()
	for i := range t.width {
		b.Columns = append(b.Columns, t.fields(data, t.spans[2*i:], 2*t.width))
	}
	b.Records = t.fields(t.buf, t.records, 2)
}

// fields returns the column whose first start and end are the first two offsets.
func (t *tokenizer) fields(data []byte, offsets []int32, stride int) record.Fields {
	return record.Fields{Data: data, Starts: offsets, Ends: offsets[1:], Stride: stride, Rows: t.block.Rows, Mark: t.d.mark()}
}

func (w *walker) isBlank(text []byte, width int) bool {
	if w.d.KeepBlank {
		return len(text) == 0 && width > 1
	}
	for _, c := range text {
		if c != ' ' && c != '\t' && c != w.d.Delimiter[0] {
			return false
		}
	}
	return true
}

// check returns what is wrong with the record just walked, if anything.
func (t *tokenizer) check(r walked) *record.Fault {
	switch {
	case r.inQuotes:
		err := sqlerr.New(sqlerr.BadFieldValue, "a quote is opened and never closed")
		return &record.Fault{Field: r.fields, Fatal: true, Err: err.WithHint("If quotes are ordinary text in this file, pass --quote none.")}
	case !r.complete:
		return &record.Fault{Field: r.fields, Err: sqlerr.New(sqlerr.BadFieldValue, "the input ends with an escape character")}
	case r.strayAt >= 0:
		err := sqlerr.New(sqlerr.BadFieldValue, "text follows the closing quote").
			WithHint(`A quote inside quotes is written twice. For other rules pass --escape '\' or --quote none.`)
		// A stray quote that ends a field of several lines most likely opened
		// the next quoted field, and the rows in between were swallowed.
		return &record.Fault{Field: r.strayAt, Err: err, Fatal: t.spansLines(r)}
	}
	fields := r.fields
	if t.d.Trailing != TrailingNever && fields <= t.width+1 && t.endsWithDelimiter(r) &&
		(fields > t.width || t.d.Trailing == TrailingUsual) {
		fields--
	}
	switch {
	case fields < t.width:
		return &record.Fault{Field: fields, Err: sqlerr.New(sqlerr.TooFewFields, "the row has only %d of %d fields", fields, t.width)}
	case fields > t.width:
		return &record.Fault{Field: t.width, Err: sqlerr.New(sqlerr.TooManyFields, "the row has %d fields, not %d", fields, t.width)}
	}
	return nil
}

// spansLines reports whether the field with a stray quote holds a line end.
func (t *tokenizer) spansLines(r walked) bool {
	kept := min(r.fields, t.width+1)
	if r.strayAt >= kept {
		return false
	}
	span := t.spans[len(t.spans)-2*(kept-r.strayAt):]
	return bytes.Contains(t.buf[span[0]:span[1]-1], []byte(t.d.Newline))
}

// endsWithDelimiter reports whether the last field kept is empty and unquoted.
func (w *walker) endsWithDelimiter(r walked) bool {
	start, end := w.spans[len(w.spans)-2], w.spans[len(w.spans)-1]
	return r.fields > 1 && end == start+1 && w.buf[start-1] != w.d.mark()
}

// unescape points the spans of escaped fields at their values, and returns the
// bytes to which all spans now refer.
func (t *tokenizer) unescape() []byte {
	if len(t.escaped) == 0 {
		return t.buf
	}
	if len(t.unescaped) == 0 {
		t.unescaped = append(t.unescaped, t.buf...)
	}
	data := t.unescaped[:len(t.buf)]
	for _, i := range t.escaped {
		text, quoted := t.buf[t.spans[i]:t.spans[i+1]-1], t.buf[t.spans[i]-1] == t.d.Quote && t.d.Quote != 0
		isNull := !quoted && len(text) == 2 && text[0] == t.d.Escape && text[1] == 'N'
		if isNull {
			continue
		}
		data = append(data, t.d.mark())
		t.spans[i] = int32(len(data))
		data = t.d.unescape(data, text, quoted)
		t.spans[i+1] = int32(len(data) + 1)
	}
	t.unescaped = append(data, make([]byte, record.Pad)...)
	return t.unescaped
}
