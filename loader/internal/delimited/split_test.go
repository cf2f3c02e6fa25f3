package delimited

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/loader/internal/record"
)

// fieldsIn cuts text into chunks of a size, reads each by itself, and returns every row and fault.
func fieldsIn(t *testing.T, s Syntax, text string, chunkBytes int) (rows []string) {
	cutter := record.NewCutter(strings.NewReader(text), s, chunkBytes, 1)
	for {
		chunk, err := cutter.Next(nil)
		if err == io.EOF {
			slices.Sort(rows)
			return rows
		} else if err != nil {
			t.Fatal(err)
		}
		tokenizer := s.NewTokenizer()
		tokenizer.Reset(chunk)
		for b := tokenizer.Next(7); b != nil; b = tokenizer.Next(7) {
			for row := range b.Rows {
				var fields []string
				for _, c := range b.Columns {
					fields = append(fields, string(c.At(row)))
				}
				rows = append(rows, fmt.Sprintf("%q", fields))
			}
			for _, f := range b.Faults {
				rows = append(rows, fmt.Sprint("a fault on line ", chunk.Line+record.Lines(chunk.Buf[record.Pad:f.Start], s.Newline)))
			}
		}
	}
}

// dialectOf gives each number a dialect.
func dialectOf(n uint8) Dialect {
	bit := func(i int) int { return int(n >> i & 1) }
	return Dialect{
		Delimiter: []string{",", "\t", "||", ";"}[n&3], Newline: []string{"\n", "\r", "\r\n", "\n"}[n>>2&3],
		Quote: []byte{'"', 0}[bit(4)], Escape: []byte{0, '\\'}[bit(5)], EscapeQuotesOnly: bit(6) == 1, LooseQuotes: bit(7) == 1, KeepBlank: true,
	}
}

// spell returns a field as a dialect writes it, if it can.
func spell(d Dialect, value string) (field string, ok bool) {
	escapes := d.Escape != 0 && !d.EscapeQuotesOnly
	switch plain := !strings.ContainsAny(value, d.Delimiter+"\r\n\\") && !strings.HasPrefix(value, `"`); {
	case plain:
		return value, true
	case d.Quote != 0 && d.Escape != 0:
		return `"` + strings.NewReplacer(`"`, `\"`, `\`, `\\`).Replace(value) + `"`, true
	case d.Quote != 0:
		return `"` + strings.ReplaceAll(value, `"`, `""`) + `"`, true
	}
	return strings.NewReplacer(`\`, `\\`, "\n", "\\\n", "\r", `\r`, d.Delimiter[:1], `\`+d.Delimiter[:1]).Replace(value), escapes
}

func TestAnyTableInAnyDialectSplitAnywhere(t *testing.T) {
	random, pieces := seeded.Random(t), []string{"\n", "\r", "\"", ",", ";", "\t", "|", "\\", "a", "é", " ", "\n1,\"x\"\n"}
	for n := range 256 {
		s := Syntax{Dialect: dialectOf(uint8(n)), Width: 2 + random.IntN(2)}
		var text string
		var want []string
		for len(want) < 8 {
			var values, fields []string
			for len(values) < s.Width {
				var value string
				for range random.IntN(5) {
					value += pieces[random.IntN(len(pieces))]
				}
				if field, ok := spell(s.Dialect, value); ok {
					values, fields = append(values, value), append(fields, field)
				}
			}
			text, want = text+strings.Join(fields, s.Delimiter)+s.Newline, append(want, fmt.Sprintf("%q", values))
		}
		slices.Sort(want)
		for size := 1; size <= len(text)+1; size++ {
			if got := fieldsIn(t, s, text, size); !slices.Equal(got, want) {
				t.Fatalf("%+v in chunks of %d: %q\n got %s\nwant %s", s, size, text, got, want)
			}
		}
	}
}

// Even text that is not well-formed must give the same rows and faults however it is split.
func FuzzSplit(f *testing.F) {
	f.Add("a,\"b\n\"\"c\"\n5\" nail,\"x\"y\n\"open,\n", uint8(0), uint8(3))
	f.Add("a\\\n\t\\N\r\n\"\\\"\"\t\n", uint8(0b10100001), uint8(1))
	f.Fuzz(func(t *testing.T, text string, dialect, size uint8) {
		s := Syntax{Dialect: dialectOf(dialect), Width: 2}
		if got, want := fieldsIn(t, s, text, int(size)+1), fieldsIn(t, s, text, len(text)+2); !slices.Equal(got, want) {
			t.Errorf("got %s, want %s", got, want)
		}
	})
}
