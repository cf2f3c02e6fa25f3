package loader

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// hexMark begins the bytes of a BLOB, written in hexadecimal so that the file stays text.
const hexMark = `\x`

// textEncoder writes delimited text or JSON Lines. Each piece is compressed by itself, which both
// gzip and zstd allow.
type textEncoder struct {
	UnloadOptions
	to          io.Writer
	compression string // an extension
	names       []string
	delimiter   byte
	appendRow   func(dst []byte, columns []*vector.Vector, row int) []byte
}

func newTextEncoder(to io.Writer, path string, names []string, opts UnloadOptions) (encoder, error) {
	e := &textEncoder{UnloadOptions: opts, to: to, compression: strings.ToLower(filepath.Ext(path)), names: names}
	header, extension := opts.Header == Yes, (&file{name: path}).extension()
	switch {
	case e.compression == ".bz2":
		return nil, sqlerr.New(sqlerr.NotSupported, "bzip2 can be read but not written").WithHint("Use .gz or .zst.")
	case opts.Exact == nil && slices.Contains([]string{".jsonl", ".ndjson", ".json"}, extension):
		e.appendRow = e.appendJSON
		return e, cmp.Or(checkDistinct(names), e.writeNow(nil))
	case opts.Exact == nil && (extension == ".csv" || extension == ".tsv"):
		e.appendRow, e.delimiter, header = e.appendCSV, map[string]byte{".csv": ',', ".tsv": '\t'}[extension], opts.Header != No
	default:
		e.appendRow, e.Exact = e.appendExact, cmp.Or(opts.Exact, &Options{Delimiter: "\t", Newline: "\n", Quote: None, Escape: `\`})
		if err := e.Exact.checkForWriting(); err != nil {
			return nil, err
		}
	}
	var start []byte
	if opts.Spreadsheet { // Without this mark it would guess the encoding.
		start = []byte("\ufeff")
	}
	if header {
		row := make([]*vector.Vector, len(names))
		for i, name := range names {
			row[i] = vector.New(types.Of(types.Text))
			row[i].AppendBytes([]byte(name))
		}
		start = e.appendRow(start, row, 0)
	}
	return e, e.writeNow(start)
}

func (o *Options) checkForWriting() error {
	if o.Encoding != "" && !slices.Contains([]string{"utf-8", "utf8", "utf8mb3", "utf8mb4", "binary"}, o.Encoding) {
		return sqlerr.New(sqlerr.NotSupported, "files are written in UTF-8, and not in %s", o.Encoding)
	}
	return cmp.Or(o.Check(), o.exactDialect().Check())
}

func (*textEncoder) pieceBytes() int64 { return 1 << 20 }
func (*textEncoder) Close() error      { return nil }

func (e *textEncoder) encode(b *vector.Batch) (func() error, error) {
	text := make([]byte, 0, 2*e.pieceBytes())
	for row := range b.Rows {
		text = e.appendRow(text, b.Columns, row)
	}
	text, err := e.compress(text)
	return func() error {
		_, err := e.to.Write(text)
		return err
	}, err
}

func (e *textEncoder) writeNow(text []byte) error {
	text, err := e.compress(text)
	if err == nil {
		_, err = e.to.Write(text)
	}
	return err
}

func (e *textEncoder) compress(text []byte) (_ []byte, err error) {
	var packed bytes.Buffer
	var w io.WriteCloser
	switch e.compression {
	case ".gz":
		w = gzip.NewWriter(&packed)
	case ".zst", ".zstd":
		if w, err = zstd.NewWriter(&packed, zstd.WithEncoderConcurrency(1), zstd.WithWindowSize(1<<20), zstd.WithZeroFrames(true)); err != nil {
			return nil, err
		}
	default:
		return text, nil
	}
	_, err = w.Write(text)
	err = cmp.Or(err, w.Close())
	return packed.Bytes(), err
}

// textOf returns a string as it is to be written.
func (e *textEncoder) textOf(v *vector.Vector, row int) []byte {
	text := v.Bytes(row)
	if e.Spreadsheet && len(text) > 0 && (strings.IndexByte("\t\r\n", text[0]) >= 0 || bytes.IndexAny(bytes.TrimLeft(text, " "), "=+-@") == 0) {
		return append([]byte{'\''}, text...)
	}
	return text
}

func (e *textEncoder) appendCSV(dst []byte, columns []*vector.Vector, row int) []byte {
	if !slices.ContainsFunc(columns, func(v *vector.Vector) bool { return !v.IsNull(row) }) {
		dst = append(dst, `\N`...) // It would otherwise be a blank line, which is no row.
	}
	for _, v := range columns {
		switch {
		case v.IsNull(row):
		case v.Type.Kind == types.Blob:
			dst = hex.AppendEncode(append(dst, hexMark...), v.Bytes(row))
		case v.Type.IsText():
			dst = AppendCSV(dst, e.textOf(v, row))
		default:
			dst = types.AppendText(dst, v.Type, v.Value(row))
		}
		dst = append(dst, e.delimiter)
	}
	dst[len(dst)-1] = '\n'
	return dst
}

// AppendCSV quotes whatever would not read back as the same text, under any usual delimiter.
func AppendCSV(dst, text []byte) []byte {
	plain := len(text) > 0 && text[0] != ' ' && text[len(text)-1] != ' ' && !isNull(text, "") && !bytes.HasPrefix(text, []byte("\ufeff"))
	for i := 0; i < len(text) && plain; i++ {
		c := text[i]
		plain = c >= ' ' && c != ',' && c != '"' && c != ';' && c != '|'
	}
	if plain {
		return append(dst, text...)
	}
	return append(append(append(dst, '"'), bytes.ReplaceAll(text, []byte(`"`), []byte(`""`))...), '"')
}

func (e *textEncoder) appendJSON(dst []byte, columns []*vector.Vector, row int) []byte {
	dst = append(dst, '{')
	for i, v := range columns {
		switch dst = append(types.AppendJSONString(dst, []byte(e.names[i])), ':'); {
		case v.IsNull(row):
			dst = append(dst, "null"...)
		case v.Type.Kind == types.Blob:
			dst = append(hex.AppendEncode(append(dst, `"\`+hexMark...), v.Bytes(row)), '"')
		case v.Type.Kind == types.JSON: // In JSON a line can end only between tokens.
			dst = append(dst, strings.NewReplacer("\n", " ", "\r", " ").Replace(string(v.Bytes(row)))...)
		default:
			dst = types.AppendJSON(dst, v.Type, v.Value(row))
		}
		dst = append(dst, ',')
	}
	return append(dst[:len(dst)-1], "}\n"...)
}

// appendExact writes what LOAD DATA reads under the same clauses.
func (e *textEncoder) appendExact(dst []byte, columns []*vector.Vector, row int) []byte {
	var scratch [64]byte
	for i, v := range columns {
		if i > 0 {
			dst = append(dst, e.Exact.Delimiter...)
		}
		switch {
		case v.IsNull(row) && e.Exact.Escape != None && e.Exact.Escape != e.Exact.Quote:
			dst = append(append(dst, e.Exact.Escape...), 'N')
		case v.IsNull(row):
			dst = append(dst, "NULL"...)
		case v.Type.Class() == types.BytesClass:
			dst = e.appendEscaped(dst, e.textOf(v, row), true)
		default:
			dst = e.appendEscaped(dst, types.AppendText(scratch[:0], v.Type, v.Value(row)), e.QuoteAll)
		}
	}
	return append(dst, e.Exact.Newline...)
}

func (e *textEncoder) appendEscaped(dst, text []byte, enclose bool) []byte {
	o := e.Exact
	quote, escape := byteOption(o.Quote, 0), byteOption(o.Escape, 0)
	if enclose = enclose && quote != 0; enclose {
		dst = append(dst, quote)
	}
	for _, c := range text {
		switch {
		case enclose && c == quote:
			dst = append(dst, cmp.Or(escape, quote))
		case escape == 0 || escape == quote:
		case c == 0:
			dst, c = append(dst, escape), '0'
		case c == '\r' && o.Newline == "\n" && !enclose: // At the end of a line it would be dropped.
			dst, c = append(dst, escape), 'r'
		case c == escape, !enclose && (c == o.Delimiter[0] || c == o.Newline[0]):
			dst = append(dst, escape)
		}
		dst = append(dst, c)
	}
	if enclose {
		dst = append(dst, quote)
	}
	return dst
}
