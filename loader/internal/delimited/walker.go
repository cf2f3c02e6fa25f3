package delimited

import (
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/loader/internal/record"
)

// window is how many bytes are searched for special ones at a time.
const window = 4 << 10

// walker reads records one by one, stepping from one special byte to the next.
type walker struct {
	d        Dialect
	specials [4]byte
	buf      []byte
	at, end  int // the next record, and the end of the text

	marks    []int32 // offsets just past the special bytes not yet visited
	searched int     // how far the search has come
	markBuf  []int32

	spans   []int32 // start and end of each field, as in record.Fields
	escaped []int32 // positions in spans of fields that need unescaping
}

// walked describes one record.
type walked struct {
	fields   int
	end      int  // of its text, before the line end
	complete bool // it has a line end
	inQuotes bool // the text ended inside quotes
	strayAt  int  // the first field with text after its closing quote, or -1
}

func newWalker(d Dialect) walker {
	return walker{d: d, specials: d.specials(), markBuf: make([]int32, window+simd.IndexSlack)}
}

// seek moves to the start of a field.
func (w *walker) seek(c record.Chunk, at int) {
	w.buf, w.at, w.end, w.marks, w.searched = c.Buf, at, c.End(), nil, at
}

// search returns the next marks, or none at the end of the text.
func (w *walker) search() []int32 {
	for w.searched < w.end {
		from := w.searched
		w.searched = min(from+window, w.end)
		if n := simd.IndexBytes(w.markBuf, w.buf[from:w.searched], w.specials, int32(from+1)); n > 0 {
			return w.markBuf[:n]
		}
	}
	return nil
}

// has reports whether s stands at the given offset.
func (w *walker) has(at int, s string) bool {
	return w.buf[at] == s[0] && at+len(s) <= w.end && (len(s) == 1 || string(w.buf[at:at+len(s)]) == s)
}

// next reads a record, and appends the spans of its first keep fields.
func (w *walker) next(keep int) walked {
	var (
		d      = &w.d
		buf    = w.buf
		r      = walked{strayAt: -1}
		start  = w.at // of the field
		closed = -1   // its closing quote
		resume = w.at // special bytes before this have been consumed
		dirty  bool
	)
	for marks := w.marks; ; {
		if len(marks) == 0 {
			if marks = w.search(); len(marks) == 0 {
				w.at, w.marks, r.end = w.end, nil, w.end
				return r
			}
		}
		p := int(marks[0]) - 1
		marks = marks[1:]
		c := buf[p]
		switch {
		case p < resume:
			continue
		case c == d.Quote && d.Quote != 0:
			switch {
			case !r.inQuotes:
				if closed < 0 && (p == start || d.Trim && w.skipPadding(start) == p) {
					r.inQuotes, start = true, p+1
				}
			case buf[p+1] == c && p+1 < w.end:
				dirty, resume = true, p+2
			case w.has(p+1, d.Delimiter) || w.endsField(p+1):
				r.inQuotes, closed = false, p
			case !d.LooseQuotes:
				r.inQuotes, closed = false, p
				if r.strayAt < 0 {
					r.strayAt = r.fields
				}
			}
			continue
		case c == d.Escape && d.Escape != 0:
			if !d.EscapeQuotesOnly || r.inQuotes && (buf[p+1] == d.Quote || buf[p+1] == c) {
				dirty, resume = true, p+2
			}
			continue
		case r.inQuotes:
			continue
		}

		end := p
		if r.complete = w.has(p, d.Newline); r.complete {
			if d.Newline == "\n" && p > resume && buf[p-1] == '\r' {
				end--
			}
			r.end, resume = end, p+len(d.Newline)
		} else if w.has(p, d.Delimiter) {
			resume = p + len(d.Delimiter)
		} else {
			continue
		}
		if closed >= 0 {
			end = closed
		} else if d.Trim {
			start, end = w.trim(start, end)
		}
		if r.fields++; r.fields <= keep {
			if dirty {
				w.escaped = append(w.escaped, int32(len(w.spans)))
			}
			w.spans = append(w.spans, int32(start), int32(end+1))
		}
		if r.complete {
			w.at, w.marks = resume, marks
			return r
		}
		start, closed, dirty = resume, -1, false
	}
}

// endsField reports whether only padding lies between an offset and the end of a field.
func (w *walker) endsField(at int) bool {
	if !w.d.LooseQuotes {
		at = w.skipPadding(at)
	}
	return w.has(at, w.d.Delimiter) || w.has(at, w.d.Newline) || w.d.Newline == "\n" && w.has(at, "\r\n")
}

func (w *walker) skipPadding(at int) int {
	for at < w.end && w.d.isPadding(w.buf[at]) {
		at++
	}
	return at
}

func (w *walker) trim(start, end int) (int, int) {
	start = min(w.skipPadding(start), end)
	for end > start && w.d.isPadding(w.buf[end-1]) {
		end--
	}
	return start, end
}
