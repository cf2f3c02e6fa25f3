package delimited

import (
	"bytes"
	"strings"

	"github.com/warehouse/warehouse/loader/internal/record"
)

// Boundary implements record.Tokenizer.
//
// Whether a line end lies inside quotes depends on all that precedes it, and
// counting quotes goes wrong at the first one in the middle of a value. But
// some places are outside quotes whatever precedes them (see settled), so the
// walk can begin at one near the end. Nothing is guessed.
func (t *tokenizer) Boundary(c record.Chunk) int {
	quoted := t.d.Quote != 0 && bytes.IndexByte(c.Buf[record.Pad:c.End()], t.d.Quote) >= 0
	for back := 256; ; back *= 8 {
		t.seek(c, record.Pad)
		from := max(c.End()-back, record.Pad)
		for from > record.Pad && !t.settled(from, quoted) {
			from--
		}
		t.seek(c, from)
		last := 0
		for t.next(0).complete {
			last = t.at
		}
		if last > 0 || from == record.Pad {
			return last
		}
		back = max(back, c.End()-from)
	}
}

// settled reports whether a field certainly ends at an offset.
//
// In text with quotes, that is so at a terminator after a lone quote that
// follows an ordinary byte: inside quotes it closes the field, and outside it
// opens none. In text without, it is so at any terminator after an ordinary byte.
func (w *walker) settled(at int, quoted bool) bool {
	before := at - 1
	if quoted {
		if w.buf[before] != w.d.Quote {
			return false
		}
		before--
	}
	if before < record.Pad || !w.has(at, w.d.Delimiter) && !w.has(at, w.d.Newline) && (w.d.Newline != "\n" || !w.has(at, "\r\n")) {
		return false
	}
	c := w.buf[before]
	return c != w.d.Quote && c != w.d.Escape && (!quoted || !w.d.Trim || !w.d.isPadding(c)) &&
		strings.IndexByte(w.d.Delimiter, c) < 0 && strings.IndexByte(w.d.Newline, c) < 0
}
