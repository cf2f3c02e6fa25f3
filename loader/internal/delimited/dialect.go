// Package delimited finds the records and fields of CSV and its relatives.
//
// One state machine, the walker, defines the syntax. A quote opens a field only
// at the field's start; anywhere else outside quotes it is an ordinary byte.
// Inside quotes it is doubled or escaped to stand for itself. Two short cuts
// must agree with the walker and are tested against it: Boundary, which starts
// walking near the end of a chunk, and the path for chunks without quotes,
// which takes delimiter positions as they come from the vector search.
package delimited

import (
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Dialect is one way of writing delimited text.
type Dialect struct {
	Delimiter string
	// Newline ends a record. If it is "\n", a carriage return before it is dropped.
	Newline string
	// Quote and Escape are 0 if the dialect has none.
	Quote, Escape byte
	// EscapeQuotesOnly confines Escape to quoted fields, and there to quotes
	// and itself. Otherwise it works everywhere, as in MySQL's dumps.
	EscapeQuotesOnly bool
	// LooseQuotes makes a lone quote inside a quoted field an ordinary byte
	// rather than a fault.
	LooseQuotes bool
	// Trim drops spaces around fields, outside their quotes.
	Trim bool
	// KeepBlank makes rows of records that hold only delimiters and spaces.
	// An empty line still is none, unless records have a single field.
	KeepBlank bool
	Trailing  Trailing
}

// Trailing says whether a delimiter follows a record's last field.
type Trailing uint8

// The choices.
const (
	TrailingNever Trailing = iota
	TrailingAllowed
	// TrailingUsual also takes a record that is one field short and ends with
	// a delimiter for what it is, rather than as ending in an empty field.
	TrailingUsual
)

// Check reports whether the parts of a dialect can be told apart.
func (d Dialect) Check() error {
	separators := d.Delimiter + d.Newline
	switch {
	case d.Delimiter == "" || d.Newline == "":
		return sqlerr.New(sqlerr.BadArgument, "the delimiter and the line end cannot be empty")
	case strings.Contains(d.Delimiter, d.Newline) || strings.HasPrefix(d.Newline, d.Delimiter) && len(d.Newline) == 1:
		return sqlerr.New(sqlerr.BadArgument, "the delimiter %q cannot hold the line end %q", d.Delimiter, d.Newline)
	case strings.IndexByte(separators, d.mark()) >= 0:
		return sqlerr.New(sqlerr.BadArgument, "the delimiter and the line end cannot hold the quote %q", d.mark())
	case d.Escape != 0 && (d.Escape == d.Quote || strings.IndexByte(separators, d.Escape) >= 0):
		return sqlerr.New(sqlerr.BadArgument, "the escape %q cannot also be the quote, the delimiter or the line end", d.Escape)
	}
	return nil
}

// mark returns the byte that precedes literal fields.
func (d Dialect) mark() byte {
	if d.Quote != 0 {
		return d.Quote
	}
	return '"'
}

// specials returns the bytes at which the walker has something to decide.
func (d Dialect) specials() [4]byte {
	set := [4]byte{d.Delimiter[0], d.Newline[0], d.Quote, d.Escape}
	for i, c := range set[2:] {
		if c == 0 {
			set[2+i] = set[0]
		}
	}
	return set
}

// isPadding reports whether c is a space that is no part of the delimiter.
func (d *Dialect) isPadding(c byte) bool { return (c == ' ' || c == '\t') && c != d.Delimiter[0] }

// unescape appends the value that a field's text, without its quotes, stands for.
func (d *Dialect) unescape(dst, text []byte, quoted bool) []byte {
	for i := 0; i < len(text); i++ {
		c := text[i]
		if i+1 < len(text) {
			switch next := text[i+1]; {
			case quoted && c == d.Quote && next == d.Quote:
				i++
			case d.Escape == 0 || c != d.Escape:
			case !d.EscapeQuotesOnly:
				c = escaped(next)
				i++
			case next == d.Quote || next == d.Escape:
				c = next
				i++
			}
		}
		dst = append(dst, c)
	}
	return dst
}

// escaped returns the byte that c stands for after an escape.
func escaped(c byte) byte {
	const letters, meanings = "0bnrtZ", "\x00\b\n\r\t\x1a"
	if i := strings.IndexByte(letters, c); i >= 0 {
		return meanings[i]
	}
	return c
}
