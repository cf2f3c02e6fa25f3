package delimited

import (
	"bytes"

	"github.com/warehouse/warehouse/loader/internal/record"
)

// Row is a record of a sample, taken apart for detection.
type Row struct {
	Fields     []string
	Quoted     []bool
	Width      int // len(Fields), unless there are too many to keep
	Start, End int // offsets in the sample; End is past the line end
	Malformed  bool
	Trailing   bool // it ends with a delimiter
}

// Rows returns up to n whole records of a sample, leaving out blank ones.
func (d Dialect) Rows(sample record.Chunk, n int) []Row {
	var rows []Row
	w := newWalker(d)
	for w.seek(sample, record.Pad); len(rows) < n; {
		w.spans, w.escaped = w.spans[:0], w.escaped[:0]
		start := w.at
		r := w.next(record.MaxFields + 1)
		if !r.complete {
			break
		}
		if w.isBlank(w.buf[start:r.end], 0) {
			continue
		}
		row := Row{Width: r.fields, Start: start - record.Pad, End: w.at - record.Pad, Malformed: r.strayAt >= 0, Trailing: w.endsWithDelimiter(r)}
		for i := 0; i < len(w.spans); i += 2 {
			quoted := w.buf[w.spans[i]-1] == d.mark()
			row.Fields = append(row.Fields, string(d.unescape(nil, w.buf[w.spans[i]:w.spans[i+1]-1], quoted)))
			row.Quoted = append(row.Quoted, quoted)
		}
		rows = append(rows, row)
	}
	return rows
}

// UsualWidth returns the number of fields that most well-formed rows have, and
// how many have it. Of equally common widths it takes the one seen last, since
// titles come first.
func UsualWidth(rows []Row) (width, count int) {
	counts := map[int]int{}
	for _, r := range rows {
		if r.Malformed {
			continue
		}
		if counts[r.Width]++; counts[r.Width] >= count {
			width, count = r.Width, counts[r.Width]
		}
	}
	return width, count
}

// DetectNewline returns "\r" for text in which that alone ends lines, else "\n".
func DetectNewline(text []byte) string {
	// Line ends inside values may be of the other kind, so those outside quotes vote.
	var returns, feeds int
	inQuotes := false
	for i, c := range text {
		switch {
		case c == '"':
			inQuotes = !inQuotes
		case inQuotes:
		case c == '\n':
			feeds++
		case c == '\r' && (i+1 == len(text) || text[i+1] != '\n'):
			returns++
		}
		if feeds > 0 {
			return "\n"
		}
	}
	if returns > 0 {
		return "\r"
	}
	return "\n"
}

// Padded reports whether a space follows every delimiter that no quote does, as
// when a person types a list.
func (d Dialect) Padded(sample record.Chunk, n int) bool {
	d.Trim = true
	w := newWalker(d)
	w.seek(sample, record.Pad)
	seen := false
	for ; n > 0; n-- {
		w.spans = w.spans[:0]
		if !w.next(record.MaxFields).complete {
			break
		}
		for i := 2; i < len(w.spans); i += 2 {
			between := w.buf[w.spans[i-1]-1 : w.spans[i]]
			if bytes.Contains(between, []byte(d.Delimiter+" ")) {
				seen = true
			} else if w.spans[i+1] > w.spans[i]+1 && w.buf[w.spans[i]-1] != d.mark() && w.buf[w.spans[i]] != d.mark() {
				return false
			}
		}
	}
	return seen
}
