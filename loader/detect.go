package loader

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/loader/internal/delimited"
	"github.com/warehouse/warehouse/loader/internal/jsonl"
	"github.com/warehouse/warehouse/loader/internal/record"
)

const (
	sampleRows = 2000
	// maxTitleRows is how far down a header is looked for.
	maxTitleRows = 20
)

// detection works out a text layout from the start of a file.
type detection struct {
	*textLayout
	head    []byte // what has not been passed over
	newline string
	known   []catalog.Column
	options *Options
}

func (d *detection) pass(n int) {
	d.line += record.Lines(d.head[:n], d.newline)
	d.start, d.head = d.start+int64(n), d.head[n:]
}

func (d *detection) skipLines(n int, isWhole bool) error {
	for ; n > 0; n-- {
		at := bytes.Index(d.head, []byte(d.newline))
		if at < 0 && !isWhole {
			return sqlerr.New(sqlerr.BadArgument, "the lines to skip are longer than the limit of %d KiB", sampleBytes>>10)
		}
		d.pass(min(at+len(d.newline), len(d.head)))
	}
	return nil
}

func (d *detection) isJSON() bool {
	if format := d.options.Format; format != "" || d.options.Delimiter != "" {
		return format == "jsonl"
	}
	first, _, _ := bytes.Cut(bytes.TrimSpace(d.head), []byte(d.newline))
	return slices.Contains([]string{".jsonl", ".ndjson", ".json"}, d.file.extension()) || bytes.HasPrefix(first, []byte(`{"`)) && json.Valid(first)
}

// detectJSON takes the known columns for the keys, or else reads the whole file to find them.
func (d *detection) detectJSON() error {
	d.typed = true
	for _, c := range d.known {
		d.fields = append(d.fields, c.Name)
	}
	text, closer, err := d.openText(func(int) {})
	if err != nil {
		return err
	}
	if _, err = io.CopyN(io.Discard, text, d.start); len(d.known) == 0 && err == nil {
		d.fields, err = jsonl.Keys(text)
	}
	d.syntax = jsonl.Syntax{Keys: d.fields, Fold: plainName}
	return cmp.Or(err, closer.Close())
}

func (d *detection) takeAsGiven() error {
	dialect := d.options.exactDialect()
	d.fields, d.syntax = make([]string, len(d.known)), delimited.Syntax{Dialect: dialect, Width: len(d.known)}
	return dialect.Check()
}

func (o *Options) exactDialect() delimited.Dialect {
	dialect := delimited.Dialect{
		Delimiter: o.Delimiter, Newline: o.Newline, Quote: byteOption(o.Quote, 0), Escape: byteOption(o.Escape, 0),
		LooseQuotes: true, KeepBlank: true, Trailing: delimited.TrailingAllowed,
	}
	if dialect.Escape == dialect.Quote {
		dialect.Escape = 0 // A doubled quote stands for itself in any case.
	}
	return dialect
}

func (d *detection) detectDelimited() error {
	dialect, rows := d.detectDialect()
	if err := dialect.Check(); err != nil {
		return err
	}
	width, _ := delimited.UsualWidth(rows)
	if at := d.findHeader(rows, width); at >= 0 {
		if d.fields, width = slices.Clone(rows[at].Fields), rows[at].Width; at > 0 {
			d.guess = fmt.Sprintf("what stands above the header, from %s on, is passed over as a title; --delimiter or --no-header may read it otherwise",
				types.Quote([]byte(rows[0].Fields[0])))
		}
		d.pass(rows[at].End)
		if last := width - 1; rows[at].Trailing && !slices.ContainsFunc(rows[at+1:], func(r delimited.Row) bool { return !r.Trailing }) {
			d.fields, dialect.Trailing = d.fields[:last], delimited.TrailingUsual
		}
	} else {
		width, dialect.Trailing = d.widthWithoutHeader(rows, width)
		d.fields = make([]string, width)
		// A header would fail in any known column that is not text.
		isTyped := slices.ContainsFunc(d.known, func(c catalog.Column) bool { return !c.Type.IsText() })
		if len(rows) > 0 && d.options.Header == Detect && d.file.extension() != ".tbl" && !isTyped {
			d.guess = "no header was found, so the first line is loaded as a row; --header or --no-header settles it"
		}
	}
	if len(d.fields) > record.MaxFields {
		return sqlerr.New(sqlerr.TooManyColumns, "its rows have more than %d fields", record.MaxFields)
	}
	d.syntax, d.commaIsDecimal = delimited.Syntax{Dialect: dialect, Width: len(d.fields)}, dialect.Delimiter == ";"
	return nil
}

func (d *detection) widthWithoutHeader(rows []delimited.Row, width int) (int, delimited.Trailing) {
	isGenerated, trailing := d.file.extension() == ".tbl", 0
	for _, r := range rows {
		if r.Trailing {
			trailing++
		}
	}
	switch usual := 2*trailing > len(rows); {
	case len(d.known) > 0 && usual && width == len(d.known)+1:
		return len(d.known), delimited.TrailingUsual
	case len(d.known) > 0 && isGenerated:
		return len(d.known), delimited.TrailingAllowed
	case len(d.known) > 0:
		return len(d.known), delimited.TrailingNever
	case isGenerated && usual:
		return width - 1, delimited.TrailingUsual
	}
	return width, delimited.TrailingNever
}

// byteOption returns the byte that an option names, or 0 for none.
func byteOption(option string, otherwise byte) byte {
	switch option {
	case "":
		return otherwise
	case None:
		return 0
	}
	return option[0]
}

// delimiters lists the candidates, those first that are least likely to occur by chance.
func (d *detection) delimiters() []string {
	first, _, _ := bytes.Cut(d.head, []byte(d.newline))
	declared, isDeclared := bytes.CutPrefix(bytes.Trim(first, "\"\r"), []byte("sep="))
	if isDeclared = isDeclared && len(declared) == 1; isDeclared {
		d.pass(min(len(first)+len(d.newline), len(d.head)))
	}
	switch {
	case d.options.Delimiter != "":
		return []string{strings.ReplaceAll(d.options.Delimiter, `\t`, "\t")}
	case isDeclared:
		return []string{string(declared)}
	case d.options.Format == "tsv":
		return []string{"\t"}
	case d.file.extension() == ".tbl":
		return []string{"|"}
	}
	return []string{"\t", "|", ";", ","}
}

// detectDialect returns the candidate under which most rows have the same number of fields.
func (d *detection) detectDialect() (best delimited.Dialect, rows []delimited.Row) {
	delimiters := d.delimiters()
	sample, bestScore := record.NewChunk(d.head, d.line), -1.0
	for _, delimiter := range delimiters {
		for _, dialect := range d.quotings(delimited.Dialect{Delimiter: delimiter, Newline: d.newline}) {
			if dialect.Check() != nil {
				return dialect, nil
			}
			dialect.Trim = delimiter != " " && dialect.Padded(sample, sampleRows)
			parsed := dialect.Rows(sample, sampleRows)
			if score := d.score(parsed, dialect); score > bestScore {
				best, rows, bestScore = dialect, parsed, score
			}
		}
	}
	return best, rows
}

// quotings lists the ways of quoting to try, the usual one first.
func (d *detection) quotings(plain delimited.Dialect) []delimited.Dialect {
	usual := plain
	if d.file.extension() != ".tbl" {
		usual.Quote = '"'
	}
	usual.Quote, usual.Escape = byteOption(d.options.Quote, usual.Quote), byteOption(d.options.Escape, 0)
	dialects := []delimited.Dialect{usual}
	if d.options.Escape == "" && usual.Quote != 0 {
		escaped := usual
		escaped.Escape, escaped.EscapeQuotesOnly = '\\', true
		dialects = append(dialects, escaped)
	}
	// Tabs and bars are often written with no quoting at all. In other files a stray quote is a fault.
	if d.options.Quote == "" && usual.Quote != 0 && (plain.Delimiter == "\t" || plain.Delimiter == "|") {
		plain.Escape = usual.Escape
		dialects = append(dialects, plain)
	}
	return dialects
}

// score is the share of the sample that is well-formed rows of one width.
func (d *detection) score(rows []delimited.Row, dialect delimited.Dialect) float64 {
	width, count := delimited.UsualWidth(rows)
	if len(rows) == 0 {
		return 0
	}
	score := float64(count) / float64(len(rows))
	if len(rows) < sampleRows && len(bytes.TrimSpace(d.head[rows[len(rows)-1].End:])) > 0 && len(d.head) < sampleBytes {
		score *= 0.9 // A quote is left open.
	}
	switch {
	case width == 1 && dialect.Delimiter != ",":
		return 0
	case len(d.known) > 0 && (width == len(d.known) || width == len(d.known)+1 && rows[len(rows)-1].Trailing):
		return score + 0.3
	case width == 1:
		return score * 0.6
	}
	return score
}

// findHeader returns which of the rows names the fields, or -1. Those above it are a title.
func (d *detection) findHeader(rows []delimited.Row, width int) int {
	if d.options.Strict {
		return min(len(rows), 1) - 1
	}
	if len(rows) == 0 || d.options.Header == No || d.options.Header == Detect && d.file.extension() == ".tbl" {
		return -1
	}
	for i, r := range rows[:min(len(rows), maxTitleRows)] {
		filled := slices.DeleteFunc(slices.Clone(r.Fields), func(f string) bool { return strings.TrimSpace(f) == "" })
		if r.Width > record.MaxFields || d.namesColumns(filled) {
			return i
		}
		if isTitle := 2*len(filled) <= width && (r.Width != width || len(filled) == 1) && i+1 < len(rows); isTitle && (i > 0 || !isHeaderOf(r, rows[1:])) {
			continue
		}
		if d.options.Header == Yes || len(d.known) == 0 && isHeaderOf(r, rows[i+1:]) {
			return i
		}
		break
	}
	if d.options.Header == Yes {
		return 0
	}
	return -1
}

// namesColumns reports whether at least half of some fields are names of known columns.
func (d *detection) namesColumns(fields []string) bool {
	matches := 0
	for _, field := range fields {
		if findColumn(d.known, field) >= 0 {
			matches++
		}
	}
	return matches > 0 && 2*matches >= len(fields) && (matches > 1 || len(fields) <= 2)
}

// isHeaderOf reports whether a row looks like names for those below it. Names are text, of which
// only the first and a trailing one may be missing. Years and the like pass among other names.
func isHeaderOf(header delimited.Row, below []delimited.Row) bool {
	if width, _ := delimited.UsualWidth(below); len(below) > 0 && header.Width == 1 && width > 1 {
		return false
	}
	typed, labelled, blank := 0, 0, 0
	for i, field := range header.Fields {
		var name, values profile
		name.add([]byte(field), false, "")
		for _, r := range below {
			if i < len(r.Fields) {
				values.add([]byte(r.Fields[i]), r.Quoted[i], "")
			}
		}
		switch {
		case strings.TrimSpace(field) == "":
			blank++
		case name.isTyped():
			typed++
		case values.isTyped():
			labelled++
		}
	}
	return labelled > 0 && 2*blank <= header.Width || typed == 0 && (blank == 0 || blank == 1 && header.Trailing && header.Width > 2)
}

// plainName reduces a name to what is left when case, spaces and punctuation are ignored.
func plainName(name string) string {
	return cmp.Or(strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name), strings.TrimSpace(name))
}

// findColumn returns the column that a header's field names, or -1.
func findColumn(columns []catalog.Column, field string) int {
	if at := slices.IndexFunc(columns, func(c catalog.Column) bool { return catalog.SameName(c.Name, strings.TrimSpace(field)) }); at >= 0 {
		return at
	}
	plain := plainName(field)
	return slices.IndexFunc(columns, func(c catalog.Column) bool { return plainName(c.Name) == plain })
}
