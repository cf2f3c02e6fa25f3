package dbgen

import (
	"strconv"
	"time"
)

const (
	delimiter = '|'

	addressAlphabet = "0123456789abcdefghijklmnopqrstuvwxyz ABCDEFGHIJKLMNOPQRSTUVWXYZ,"
	nameDigits      = 9
)

// day counts days from 1992-01-01, the first date in the data.
type day = int64

const (
	lastOrderDay day = 2405
	currentDay   day = 1263 // 1995-06-17, which divides shipped from open
	lastDay      day = 2556
)

// calendar returns each day's text.
func calendar() []string {
	dates := make([]string, lastDay+1)
	for d := range dates {
		dates[d] = time.Date(1992, time.January, 1+d, 0, 0, 0, 0, time.UTC).Format(time.DateOnly)
	}
	return dates
}

// rowWriter formats fields, each followed by the delimiter.
type rowWriter struct {
	*Generator
	buf []byte
}

// endRow turns the last field's delimiter into a line end.
func (w *rowWriter) endRow() { w.buf[len(w.buf)-1] = '\n' }

func (w *rowWriter) text(s string) { w.buf = append(append(w.buf, s...), delimiter) }

func (w *rowWriter) date(d day) { w.text(w.dates[d]) }

func (w *rowWriter) integer(n int64) {
	w.buf = append(strconv.AppendInt(w.buf, n, 10), delimiter)
}

func (w *rowWriter) hundredths(n int64) {
	if n < 0 {
		w.buf, n = append(w.buf, '-'), -n
	}
	w.buf = strconv.AppendInt(w.buf, n/100, 10)
	w.buf = append(w.buf, '.', byte('0'+n/10%10), byte('0'+n%10), delimiter)
}

// labelled writes a prefix and a number.
func (w *rowWriter) labelled(prefix string, n int64) {
	w.buf = append(w.buf, prefix...)
	w.integer(n)
}

// name writes a prefix and a number padded with zeros.
func (w *rowWriter) name(prefix string, n int64) {
	w.buf = append(w.buf, prefix...)
	zeros := nameDigits
	for rest := n; rest > 0; rest /= 10 {
		zeros--
	}
	for range zeros {
		w.buf = append(w.buf, '0')
	}
	w.integer(n)
}

// comment writes a cut of the text pool, and returns it for the caller to alter.
func (w *rowWriter) comment(c *column, shortest, longest int64) []byte {
	offset := c.between(0, poolSize-longest)
	length := c.between(shortest, longest)
	start := len(w.buf)
	w.buf = append(w.pool.appendText(w.buf, int(offset), int(length)), delimiter)
	return w.buf[start : len(w.buf)-1]
}

func (w *rowWriter) address(c *column) {
	const charactersPerDraw, bitsPerCharacter = 5, 6
	var bits int64
	for i := range c.between(10, 40) {
		if i%charactersPerDraw == 0 {
			// The reference's range overflows an int32, which negates the draw.
			bits = -c.between(0, modulus)
		}
		w.buf = append(w.buf, addressAlphabet[bits&(1<<bitsPerCharacter-1)])
		bits >>= bitsPerCharacter
	}
	w.buf = append(w.buf, delimiter)
}

func (w *rowWriter) phone(c *column, nation int64) {
	for _, group := range [...]int64{10 + nation, c.between(100, 999), c.between(100, 999)} {
		w.buf = append(strconv.AppendInt(w.buf, group, 10), '-')
	}
	w.integer(c.between(1000, 9999))
}
