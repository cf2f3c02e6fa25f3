package expr

import (
	"bytes"
	"crypto/md5"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"strconv"
	"unicode"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func encodingFunctions() []function {
	one, varchar := takes(aString), types.Of(types.Varchar)
	spelled := func(names, usage, doc string, s signature, f func(*call, []byte) []byte) function {
		return function{names: names, usage: usage, doc: doc, takes: s, returns: varchar, kernel: textRows(f)}
	}
	inBase := func(base int) func(*call, []byte) []byte {
		return func(c *call, dst []byte) []byte { return strconv.AppendUint(dst, uint64(c.intArg(0)), base) }
	}
	return []function{
		number("ascii", "s", "The first byte of s, or 0.", one, func(c *call) int64 {
			var first [1]byte
			copy(first[:], c.textArg(0))
			return int64(first[0])
		}),
		number("unicode", "s", "The code point of the first character, or 0.", one, func(c *call) int64 {
			r, size := utf8.DecodeRune(c.textArg(0))
			return int64(r) * int64(min(size, 1))
		}),
		spelled("char chr", "n, ...", "The characters with the given code points.", takes(anInteger).repeated(anInteger), characters).with(fails),
		spelled("hex", "x", "An integer or the bytes of a string, in hexadecimal.", takes(anyValue), hexadecimal),
		spelled("bin", "n", "n in binary.", takes(anInteger), inBase(2)),
		spelled("oct", "n", "n in octal.", takes(anInteger), inBase(8)),
		decoder("unhex", "The bytes that s spells in hexadecimal, or NULL.", hex.AppendDecode),
		spelled("to_base64", "s", "s in Base64.", one, func(c *call, dst []byte) []byte { return base64.StdEncoding.AppendEncode(dst, c.textArg(0)) }),
		decoder("from_base64", "The bytes that s spells in Base64, or NULL.", base64.StdEncoding.AppendDecode),
		spelled("md5", "s", "The MD5 digest, in hexadecimal.", one, func(c *call, dst []byte) []byte { return fmt.Appendf(dst, "%x", md5.Sum(c.textArg(0))) }),
		spelled("sha1 sha", "s", "The SHA-1 digest.", one, func(c *call, dst []byte) []byte { return fmt.Appendf(dst, "%x", sha1.Sum(c.textArg(0))) }),
		spelled("sha2", "s, bits", "The SHA-2 digest of 224, 256, 384 or 512 bits.", takes(aString, anInteger), sha2).with(makesNulls),
		number("crc32", "s", "The CRC-32 checksum.", one, func(c *call) int64 { return int64(crc32.ChecksumIEEE(c.textArg(0))) }),
		spelled("uuid", "", "A random UUID, new for each row.", takes(), randomUUID).with(volatile),
		{names: "format", usage: "x, digits", doc: "x rounded, with commas between thousands.", takes: takes(aNumber, anInteger), resolve: resolveFormat},
		{names: "group_digits", kernel: textRows(groupDigits)},
	}
}

func decoder(name, doc string, decode func(dst, src []byte) ([]byte, error)) function {
	return function{
		names: name, usage: "s", doc: doc, takes: takes(aString), returns: types.Of(types.Blob), traits: makesNulls,
		kernel: textRows(func(c *call, dst []byte) []byte {
			decoded, err := decode(dst, c.textArg(0))
			if err != nil {
				c.null()
				return dst
			}
			return decoded
		}),
	}
}

func characters(c *call, dst []byte) []byte {
	for k := range c.args {
		n := c.intArg(k)
		if n < 0 || n > unicode.MaxRune || !utf8.ValidRune(rune(n)) {
			c.fail(sqlerr.BadArgument, "no character has the code point %d", n)
		}
		dst = utf8.AppendRune(dst, rune(n))
	}
	return dst
}

func hexadecimal(c *call, dst []byte) []byte {
	t := c.expr.Args[0].Type
	if t.IsInteger() {
		return fmt.Appendf(dst, "%X", uint64(c.intArg(0)))
	}
	return fmt.Appendf(dst, "%X", types.AppendText(nil, t, c.args[0].Value(c.row)))
}

func sha2(c *call, dst []byte) []byte {
	switch s := c.textArg(0); c.intArg(1) {
	case 224:
		return fmt.Appendf(dst, "%x", sha256.Sum224(s))
	case 0, 256:
		return fmt.Appendf(dst, "%x", sha256.Sum256(s))
	case 384:
		return fmt.Appendf(dst, "%x", sha512.Sum384(s))
	case 512:
		return fmt.Appendf(dst, "%x", sha512.Sum512(s))
	}
	c.null()
	return dst
}

func randomUUID(_ *call, dst []byte) []byte {
	a, b := rand.Uint64(), rand.Uint64()
	return fmt.Appendf(dst, "%08x-%04x-4%03x-%04x-%012x", a>>32, a>>16&0xffff, a&0xfff, b>>50|0x8000, b&(1<<48-1))
}

func resolveFormat(_ string, args []*Expr) (*Expr, error) {
	const maxDigits = 30
	if !args[1].isKnown() {
		return nil, sqlerr.New(sqlerr.BadArgument, "the digits of FORMAT must be a constant")
	}
	digits := int(min(max(int64(args[1].Value.Int.Lo), 0), maxDigits))
	rounded := convert(args[0], types.DecimalOf(types.MaxPrecision, digits))
	return newCall("group_digits", types.Of(types.Varchar), convert(rounded, types.Of(types.Varchar))), nil
}

func groupDigits(c *call, dst []byte) []byte {
	s := c.textArg(0)
	whole, _, _ := bytes.Cut(s, []byte("."))
	for i, b := range s {
		if i > 0 && i < len(whole) && (len(whole)-i)%3 == 0 && s[i-1] != '-' {
			dst = append(dst, ',')
		}
		dst = append(dst, b)
	}
	return dst
}
