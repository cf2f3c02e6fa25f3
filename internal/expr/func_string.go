package expr

import (
	"bytes"
	"math"
	"slices"
	"unicode"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/types"
)

func stringFunctions() []function {
	one, two, counted := takes(aString), takes(aString, aString), takes(aString, anInteger)
	bigint := types.Of(types.BigInt)
	return []function{
		number("length octet_length", "s", "Length in bytes.", one, func(c *call) int64 { return int64(len(c.textArg(0))) }),
		number("char_length character_length len", "s", "Length in characters.", one, func(c *call) int64 { return c.characters(c.textArg(0)) }),
		number("bit_length", "s", "Length in bits.", one, func(c *call) int64 { return 8 * int64(len(c.textArg(0))) }),
		text("concat", "s, ...", "The strings joined, as with ||; NULL if any is.", one.repeated(aString), concat),
		{names: "concat_ws", usage: "separator, s, ...", doc: "The strings that are not NULL, with the separator between them.",
			takes: two.repeated(aString), resolve: resolveText, traits: seesNulls, kernel: textRows(concatSeparated)},
		text("lower lcase", "s", "s in lower case.", one, changeCase(unicode.ToLower)),
		text("upper ucase", "s", "s in upper case.", one, changeCase(unicode.ToUpper)),
		text("substring substr mid", "s, start [, count]", "Characters from start, which counts from 1, or from the end if negative.",
			counted.optional(anInteger), substring),
		text("left", "s, n", "The first n characters.", counted, func(c *call, dst []byte) []byte {
			return append(dst, c.first(c.textArg(0), c.intArg(1))...)
		}),
		text("right", "s, n", "The last n characters.", counted, func(c *call, dst []byte) []byte {
			s := c.textArg(0)
			return append(dst, c.after(s, c.characters(s)-max(c.intArg(1), 0))...)
		}),
		text("trim", "s [, pad]", "s without copies of pad, or spaces, at either end.", one.optional(aString), trimmer(true, true)),
		text("ltrim", "s [, pad]", "The same at the start only.", one.optional(aString), trimmer(true, false)),
		text("rtrim", "s [, pad]", "The same at the end only.", one.optional(aString), trimmer(false, true)),
		padding("lpad", "s, n [, pad]", "s cut or padded on the left to n characters.", true),
		padding("rpad", "s, n [, pad]", "s cut or padded on the right to n characters.", false),
		text("repeat", "s, n", "n copies of s.", counted, func(c *call, dst []byte) []byte { return c.repeat(dst, c.textArg(0), c.intArg(1)) }),
		text("space", "n", "n spaces.", takes(anInteger), func(c *call, dst []byte) []byte { return c.repeat(dst, []byte(" "), c.intArg(0)) }),
		text("reverse", "s", "The characters of s, last first.", one, reverse),
		text("replace", "s, old, new", "s with every old replaced.", takes(aString, aString, aString), replace),
		text("insert", "s, start, count, new", "s with count characters from start replaced.", takes(aString, anInteger, anInteger, aString), overlay),
		text("substring_index", "s, delimiter, n", "What precedes the nth delimiter, or follows the nth from the end if n is negative.",
			takes(aString, aString, anInteger), substringIndex),
		text("split_part", "s, delimiter, n", "The nth piece, counted from the end if n is negative.", takes(aString, aString, anInteger), splitPart),
		number("locate", "part, s [, start]", "The position of part in s, or 0. Also POSITION(part IN s).", two.optional(anInteger), position),
		{names: "instr strpos", usage: "s, part", doc: "LOCATE(part, s).", takes: two,
			resolve: func(_ string, args []*Expr) (*Expr, error) { return newCall("locate", bigint, args[1], args[0]), nil }},
		number("find_in_set", "s, list", "The position of s in a list with commas, or 0.", two, findInSet),
		number("strcmp", "a, b", "-1, 0 or 1.", two, func(c *call) int64 { return int64(bytes.Compare(c.textArg(0), c.textArg(1))) }),
		textTest("starts_with", "Whether s begins with part.", bytes.HasPrefix),
		textTest("ends_with", "Whether s ends with part.", bytes.HasSuffix),
		textTest("contains", "Whether part occurs in s.", bytes.Contains),
	}
}

func text(names, usage, doc string, s signature, f func(*call, []byte) []byte) function {
	return function{names: names, usage: usage, doc: doc, takes: s, resolve: resolveText, kernel: textRows(f)}
}

func number(names, usage, doc string, s signature, f func(*call) int64) function {
	return function{names: names, usage: usage, doc: doc, takes: s, returns: types.Of(types.BigInt), kernel: intRows(f)}
}

func textTest(name, doc string, f func(s, part []byte) bool) function {
	return function{
		names: name, usage: "s, part", doc: doc, takes: takes(aString, aString), returns: types.Of(types.Bool),
		kernel: boolRows(func(c *call) bool { return f(c.textArg(0), c.textArg(1)) }),
	}
}

// with returns f with more traits.
func (f function) with(t traits) function {
	f.traits |= t
	return f
}

// resolveText makes the result a BLOB if any argument is one.
func resolveText(name string, args []*Expr) (*Expr, error) {
	if slices.ContainsFunc(args, func(e *Expr) bool { return e.Type.Kind == types.Blob }) {
		return newCall(name, types.Of(types.Blob), args...), nil
	}
	return newCall(name, types.Of(types.Varchar), args...), nil
}

func (c *call) characters(s []byte) int64 {
	if c.binary {
		return int64(len(s))
	}
	return int64(utf8.RuneCount(s))
}

// offset returns the bytes in the first n characters of s.
func (c *call) offset(s []byte, n int64) int {
	if c.binary || n <= 0 || n >= int64(len(s)) {
		return int(min(max(n, 0), int64(len(s))))
	}
	for i, b := range s {
		if n -= int64(bit(utf8.RuneStart(b))); n < 0 {
			return i
		}
	}
	return len(s)
}

func (c *call) first(s []byte, n int64) []byte { return s[:c.offset(s, n)] }
func (c *call) after(s []byte, n int64) []byte { return s[c.offset(s, n):] }

func concat(c *call, dst []byte) []byte {
	for k := range c.args {
		dst = append(dst, c.textArg(k)...)
	}
	return dst
}

func concatSeparated(c *call, dst []byte) []byte {
	if c.nullArg(0) {
		c.null()
		return dst
	}
	var separator []byte
	for k := 1; k < len(c.args); k++ {
		if !c.nullArg(k) {
			dst, separator = append(append(dst, separator...), c.textArg(k)...), c.textArg(0)
		}
	}
	return dst
}

func changeCase(change func(rune) rune) func(*call, []byte) []byte {
	var ascii [utf8.RuneSelf]byte
	for i := range ascii {
		ascii[i] = byte(change(rune(i)))
	}
	return func(c *call, dst []byte) []byte {
		s := c.textArg(0)
		if c.binary {
			return append(dst, s...)
		}
		for len(s) > 0 {
			if s[0] < utf8.RuneSelf {
				dst, s = append(dst, ascii[s[0]]), s[1:]
				continue
			}
			r, size := utf8.DecodeRune(s)
			dst, s = utf8.AppendRune(dst, change(r)), s[size:]
		}
		return dst
	}
}

func substring(c *call, dst []byte) []byte {
	s, start := c.textArg(0), c.intArg(1)
	if start < 0 {
		start += c.characters(s) + 1
	}
	if start <= 0 {
		return dst
	}
	return append(dst, c.first(c.after(s, start-1), c.intArgOr(2, math.MaxInt64))...)
}

// padArg returns an optional argument that defaults to a space.
func (c *call) padArg(k int) []byte {
	if k < len(c.args) {
		return c.textArg(k)
	}
	return []byte(" ")
}

func trimmer(start, end bool) func(*call, []byte) []byte {
	return func(c *call, dst []byte) []byte {
		s, pad := c.textArg(0), c.padArg(1)
		for start && len(pad) > 0 && bytes.HasPrefix(s, pad) {
			s = s[len(pad):]
		}
		for end && len(pad) > 0 && bytes.HasSuffix(s, pad) {
			s = s[:len(s)-len(pad)]
		}
		return append(dst, s...)
	}
}

func padding(name, usage, doc string, onLeft bool) function {
	return text(name, usage, doc, takes(aString, anInteger).optional(aString), func(c *call, dst []byte) []byte {
		n, pad := c.intArg(1), c.padArg(2)
		s := c.first(c.textArg(0), n)
		missing, each := n-c.characters(s), max(c.characters(pad), 1)
		if n < 0 || missing > 0 && len(pad) == 0 {
			c.null()
			return dst
		}
		if !onLeft {
			dst, s = append(dst, s...), nil
		}
		return append(append(c.repeat(dst, pad, missing/each), c.first(pad, missing%each)...), s...)
	}).with(makesNulls | fails)
}

func (c *call) repeat(dst, s []byte, n int64) []byte {
	if len(s) == 0 || !c.roomFor(n, len(s)) {
		return dst
	}
	for range n {
		dst = append(dst, s...)
	}
	return dst
}

func reverse(c *call, dst []byte) []byte {
	for s := c.textArg(0); len(s) > 0; {
		size := 1
		if !c.binary {
			_, size = utf8.DecodeLastRune(s)
		}
		dst, s = append(dst, s[len(s)-size:]...), s[:len(s)-size]
	}
	return dst
}

func replace(c *call, dst []byte) []byte {
	s, old, replacement := c.textArg(0), c.textArg(1), c.textArg(2)
	for count := int64(1); len(old) > 0 && c.roomFor(count, len(replacement)); count++ {
		before, after, found := bytes.Cut(s, old)
		if !found {
			break
		}
		dst, s = append(append(dst, before...), replacement...), after
	}
	return append(dst, s...)
}

func overlay(c *call, dst []byte) []byte {
	s, start, count := c.textArg(0), c.intArg(1), c.intArg(2)
	if start < 1 || start > c.characters(s) {
		return append(dst, s...)
	}
	if count < 0 {
		count = math.MaxInt64
	}
	return append(append(append(dst, c.first(s, start-1)...), c.textArg(3)...), c.after(c.after(s, start-1), count)...)
}

func substringIndex(c *call, dst []byte) []byte {
	s, delimiter, n := c.textArg(0), c.textArg(1), c.intArg(2)
	if n == 0 || len(delimiter) == 0 {
		return dst
	}
	pieces := bytes.Split(s, delimiter)
	if count := int64(len(pieces)); n > 0 {
		pieces = pieces[:min(n, count)]
	} else {
		pieces = pieces[max(count+n, 0):]
	}
	return append(dst, bytes.Join(pieces, delimiter)...)
}

func splitPart(c *call, dst []byte) []byte {
	s, delimiter, n := c.textArg(0), c.textArg(1), c.intArg(2)
	if n < 0 {
		n += int64(bytes.Count(s, delimiter)) + 2
	}
	for piece := range bytes.SplitSeq(s, delimiter) {
		if n--; n == 0 {
			return append(dst, piece...)
		}
	}
	return dst
}

func position(c *call) int64 {
	s, start := c.textArg(1), c.intArgOr(2, 1)
	rest := c.after(s, start-1)
	i := bytes.Index(rest, c.textArg(0))
	if i < 0 || start < 1 || start > 1 && start > c.characters(s)+1 {
		return 0
	}
	return start + c.characters(rest[:i])
}

func findInSet(c *call) int64 {
	if len(c.textArg(1)) == 0 {
		return 0
	}
	return int64(1 + slices.IndexFunc(bytes.Split(c.textArg(1), []byte(",")), func(item []byte) bool { return bytes.Equal(item, c.textArg(0)) }))
}
