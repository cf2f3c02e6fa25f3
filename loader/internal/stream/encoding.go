package stream

import (
	"bytes"
	"io"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode/utf32"
	"golang.org/x/text/transform"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// The encodings that are detected.
const (
	UTF8        = "utf-8"
	Windows1252 = "windows-1252"
)

// ByteOrderMark returns the encoding that the start of a file declares, if
// any, and the length of the declaration.
func ByteOrderMark(head []byte) (name string, length int) {
	for _, m := range []struct{ mark, name string }{
		{"\xef\xbb\xbf", UTF8},
		{"\xff\xfe\x00\x00", "utf-32le"},
		{"\x00\x00\xfe\xff", "utf-32be"},
		{"\xff\xfe", "utf-16le"},
		{"\xfe\xff", "utf-16be"},
	} {
		if bytes.HasPrefix(head, []byte(m.mark)) {
			return m.name, len(m.mark)
		}
	}
	return "", 0
}

// Census gathers what a file's bytes say of its encoding. It is an io.Writer.
type Census struct {
	bytes     int64
	zeros     [2]int64 // at even and odd offsets
	sequences int64    // well-formed UTF-8 of several bytes
	strays    int64    // bytes that are not UTF-8
	clustered int64    // strays that follow two more
	run       int
	pending   []byte // a character that the last write cut short
}

func (c *Census) Write(p []byte) (int, error) {
	text := p
	if len(c.pending) > 0 {
		text = append(c.pending, p...)
	}
	for len(text) > 0 && utf8.FullRune(text) {
		r, size := utf8.DecodeRune(text)
		if r == utf8.RuneError && size == 1 {
			c.strays++
			if c.run++; c.run > 2 {
				c.clustered++
			}
		} else {
			c.run = 0
		}
		if size > 1 {
			c.sequences++
		} else if r == 0 {
			c.zeros[c.bytes%2]++
		}
		c.bytes += int64(size)
		text = text[size:]
	}
	c.pending = bytes.Clone(text)
	return len(p), nil
}

// ASCII reports whether nothing seen tells one code page from another.
func (c *Census) ASCII() bool { return c.sequences == 0 && c.strays == 0 }

// Encoding names the likely encoding. Western text has its accents one or two
// at a time among ASCII letters. Longer runs are another script, whose code
// page is not for guessing.
func (c *Census) Encoding() (string, error) {
	switch even, odd := c.zeros[0], c.zeros[1]; {
	case odd > c.bytes/4 && even < odd/8:
		return "utf-16le", nil
	case even > c.bytes/4 && odd < even/8:
		return "utf-16be", nil
	case c.strays == 0 || c.sequences > c.strays/8:
		return UTF8, nil // Rows with stray bytes are reported one by one.
	case c.clustered <= c.strays/20:
		return Windows1252, nil
	}
	return "", sqlerr.New(sqlerr.BadFieldValue, "it is not UTF-8 text, and its encoding cannot be told").
		WithHint("Name the encoding with --encoding, such as windows-1251, shift_jis or gbk.")
}

// Decode returns r as UTF-8.
func Decode(r io.Reader, name string) (io.Reader, error) {
	var e encoding.Encoding
	switch name = strings.ToLower(name); name {
	case UTF8, "utf8", "utf8mb3", "utf8mb4", "binary", "ascii":
		return r, nil
	case "utf-32le":
		e = utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case "utf-32be":
		e = utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	default:
		if e, _ = htmlindex.Get(name); e == nil {
			e, _ = ianaindex.IANA.Encoding(name)
		}
	}
	if e == nil || e == encoding.Replacement {
		return nil, sqlerr.New(sqlerr.BadArgument, "the encoding %q is unknown", name).
			WithHint("Use a name such as utf-8, utf-16le, windows-1252 or shift_jis.")
	}
	return transform.NewReader(r, strict{e.NewDecoder(), strings.HasPrefix(name, "utf")}), nil
}

// strict is a decoder that does not paper over bytes that it cannot decode. It
// spoils their replacement character, so that the row is reported as not UTF-8.
type strict struct {
	transform.Transformer
	unicode bool // the source can hold the replacement character itself
}

func (s strict) Transform(dst, src []byte, atEOF bool) (nDst, nSrc int, err error) {
	nDst, nSrc, err = s.Transformer.Transform(dst, src, atEOF)
	replacement := []byte(string(utf8.RuneError))
	if s.unicode && (bytes.Contains(src[:nSrc], []byte("\xfd\xff")) || bytes.Contains(src[:nSrc], []byte("\xff\xfd"))) {
		return nDst, nSrc, err
	}
	for out := dst[:nDst]; ; {
		i := bytes.Index(out, replacement)
		if i < 0 {
			return nDst, nSrc, err
		}
		out[i], out = 0xff, out[i+len(replacement):]
	}
}

// DecodeText returns a short text as UTF-8, or as it is if it cannot be decoded.
func DecodeText(text []byte, name string) []byte {
	if r, err := Decode(bytes.NewReader(text), name); err == nil {
		if decoded, err := io.ReadAll(r); err == nil {
			return decoded
		}
	}
	return text
}
