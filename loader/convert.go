package loader

import (
	"bytes"
	"cmp"
	"encoding/hex"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/loader/internal/record"
	"github.com/warehouse/warehouse/loader/internal/stream"
)

// blockReader steps through the blocks of one text piece after another.
type blockReader struct {
	*record.Block
	layout    *textLayout
	tokenizer record.Tokenizer
}

func (r *blockReader) begin(p *textPiece) {
	if r.layout != p.layout {
		r.layout, r.tokenizer = p.layout, p.layout.syntax.NewTokenizer()
	}
	r.tokenizer.Reset(p.Chunk)
}

func (r *blockReader) next() bool {
	// The fields of a block should stay in the cache while its columns are converted one by one.
	const blockRows = 1024
	r.Block = r.tokenizer.Next(blockRows)
	return r.Block != nil
}

// conversion is one goroutine's state for turning pieces into batches.
type conversion struct {
	spelling
	columns []catalog.Column
	wanted  []int             // positions in columns
	bounds  []plan.FieldBound // outside which no row is wanted
	fields  []int             // of the piece in hand, by position in columns

	blocks    blockReader
	piece     *textPiece
	isUTF8    bool // the whole piece is
	all, good *vector.Batch
	faults    map[int]fault // by row
	goodRows  []int32
}

// fault is what is wrong with a row's value.
type fault struct {
	column string
	err    error
}

// newConversion converts the wanted columns, or all if that is nil.
func (s *Scan) newConversion(wanted []int) *conversion {
	if wanted == nil {
		for i := range s.columns {
			wanted = append(wanted, i)
		}
	}
	ts := make([]types.Type, len(wanted))
	for i, at := range wanted {
		ts[i] = s.columns[at].Type
	}
	return &conversion{spelling: s.spelling, columns: s.columns, wanted: wanted, all: vector.NewBatch(ts), good: vector.NewBatch(ts), faults: map[int]fault{}}
}

func (c *conversion) of(held *claim) *conversion {
	c.fields = held.fields
	return c
}

func (c *conversion) fail(row int, column *catalog.Column, err error) {
	if _, known := c.faults[row]; !known {
		c.faults[row] = fault{column.Name, err}
	}
}

// fill converts a run of rows, by a function that does so for one field, and returns those without a fault.
func (c *conversion) fill(rows int, convert func(column *catalog.Column, field int, out *vector.Vector)) *vector.Batch {
	clear(c.faults)
	c.all.Rows = rows
	for i := 0; i < len(c.wanted) && rows > 0; i++ {
		column, out := &c.columns[c.wanted[i]], c.all.Columns[i]
		if field := c.fields[c.wanted[i]]; field >= 0 {
			convert(column, field, out)
		} else {
			out.Fill(types.NullValue(), rows)
		}
		c.checkConstraints(column, out)
	}
	if len(c.faults) == 0 {
		return c.all
	}
	c.goodRows = slices.DeleteFunc(vector.Sequence(c.goodRows, rows), func(row int32) bool { return c.faults[int(row)].err != nil })
	c.good.Gather(c.all, c.goodRows)
	return c.good
}

func (c *conversion) checkConstraints(column *catalog.Column, v *vector.Vector) {
	for row, null := range v.Nulls {
		if null && column.NotNull {
			c.fail(row, column, sqlerr.New(sqlerr.NullNotAllowed, "the value is missing, and the column is NOT NULL"))
		}
	}
	for row := 0; len(column.Enum) > 0 && row < v.Len(); row++ {
		if !v.IsNull(row) && !slices.Contains(column.Enum, string(v.Bytes(row))) {
			c.fail(row, column, sqlerr.New(sqlerr.BadFieldValue, "%s is not a member of its ENUM", types.Quote(v.Bytes(row))))
		}
	}
}

func (p *textPiece) rows(c *conversion) pieceReader {
	c.blocks.begin(p)
	c.piece, c.isUTF8 = p, utf8.Valid(p.Buf[record.Pad:p.End()])
	return func() (*vector.Batch, []rejection, error) {
		if !c.blocks.next() {
			return nil, nil, nil
		}
		b := c.fill(c.blocks.Rows, func(column *catalog.Column, field int, out *vector.Vector) {
			if column.Type.Class() == types.BytesClass {
				c.convertText(column, &c.blocks.Columns[field], out)
			} else {
				c.convertValues(column, &c.blocks.Columns[field], out)
			}
		})
		return b, c.rejections(), nil
	}
}

// rejections lists the bad records of the block, in order.
func (c *conversion) rejections() (bad []rejection) {
	p := c.piece
	add := func(start, end int, column string, err error, fatal bool) {
		r := Rejection{File: p.layout.file.name, Line: p.lineAt(start), Column: column, Reason: sqlerr.From(err), Text: string(p.Buf[start:end])}
		if r.Line == 1 && r.Reason.Hint == "" && c.exactNulls == nil && len(p.layout.fields) > 0 && p.layout.fields[0] == "" {
			r.Reason = r.Reason.WithHint("If the first line is a header, pass --header.")
		}
		bad = append(bad, rejection{r, fatal})
	}
	for _, f := range c.blocks.Faults {
		column := ""
		if at := slices.Index(c.fields, f.Field); at >= 0 && f.Field >= 0 {
			column = c.columns[at].Name
		}
		add(f.Start, f.End, column, f.Err, f.Fatal)
	}
	for row, f := range c.faults {
		records := &c.blocks.Records
		add(int(records.Starts[row*records.Stride]), int(records.Ends[row*records.Stride])-1, f.column, f.err, false)
	}
	slices.SortFunc(bad, func(a, b rejection) int { return cmp.Compare(a.Line, b.Line) })
	return bad
}

func (c *conversion) convertText(column *catalog.Column, f *record.Fields, out *vector.Vector) {
	out.Reset()
	t := column.Type
	// A value of no more bytes than this needs no closer look.
	plain := cmp.Or(int(t.Length), math.MaxInt)
	if !c.isUTF8 || t.Kind == types.Blob || t.Kind == types.JSON {
		plain = -1
	}
	data, ends := out.Text.Data, vector.Resize(out.Text.Offsets, f.Rows+1)
	ends[0] = 0
	var nulls []int
	for row := range f.Rows {
		text := f.At(row)
		switch {
		case (len(text) <= len("NULL") || c.null != "") && !f.Literal(row) && c.isNullText(text, column.NotNull):
			nulls, text = append(nulls, row), nil
		case len(text) > plain:
			text = c.checkText(row, column, text, f.Literal(row))
		}
		data = append(data, text...)
		ends[row+1] = len(data)
	}
	out.Text.Data, out.Text.Offsets = data, ends
	for _, row := range nulls {
		out.EnsureNulls()[row] = true
	}
}

// checkText returns a value as the column is to hold it. Bytes that are not UTF-8, in a file that
// began as ASCII, are decoded if the file as a whole is in a code page.
func (c *conversion) checkText(row int, column *catalog.Column, text []byte, isString bool) []byte {
	layout := c.piece.layout
	if layout.census != nil && column.Type.Kind != types.Blob && !utf8.Valid(text) {
		if encoding, err := layout.census(); err == nil {
			text = stream.DecodeText(text, encoding)
		}
	}
	if digits, ok := bytes.CutPrefix(text, []byte(hexMark)); ok && column.Type.Kind == types.Blob && isString == layout.typed && c.exactNulls == nil {
		if decoded, err := hex.AppendDecode(nil, digits); err == nil {
			text = decoded
		}
	}
	if layout.typed && isString && column.Type.Kind == types.JSON {
		return types.AppendJSONString(nil, text)
	}
	if err := column.Type.CheckBytes(text); err != nil {
		c.fail(row, column, err)
	}
	return text
}

// convertValues reads the plain form of numbers and dates in a tight loop, and leaves the rest to spelling.read.
func (c *conversion) convertValues(column *catalog.Column, f *record.Fields, out *vector.Vector) {
	var others []int32
	switch t := column.Type; {
	case t.Class() == types.FloatClass:
		others = parseFloats(out.ResetFloats(f.Rows), f, t.Kind == types.Double && c.decimalMark == '.' && c.null == "")
	case c.null != "" && c.null[len(c.null)-1]-'0' <= 9, t.Scale > 0 && c.decimalMark != '.':
		clear(out.ResetInts(f.Rows))
		others = vector.Sequence(nil, f.Rows)
	default:
		others = parseInts(out.ResetInts(f.Rows), f, t)
	}
	for _, row := range others {
		v, err := c.read(column.Type, f.At(int(row)), f.Literal(int(row)))
		switch {
		case err != nil:
			c.fail(int(row), column, err)
		case v.Null:
			out.EnsureNulls()[row] = true
		case column.Type.Class() == types.FloatClass:
			out.Floats[row] = v.Float
		default:
			out.SetInt128(int(row), v.Int)
		}
	}
}

// parseFloats returns the rows that it could not read, which are all unless plain is set.
func parseFloats(out []float64, f *record.Fields, plain bool) (others []int32) {
	for row := range out {
		var ok bool
		if out[row], ok = types.ParseFloat(f.At(row)); !ok || !plain {
			out[row], others = 0, append(others, int32(row))
		}
	}
	return others
}

// parseInts returns the rows that it could not read.
func parseInts(out []int64, f *record.Fields, t types.Type) (others []int32) {
	least, greatest := t.Range()
	lo, hi := int64(math.MinInt64), int64(math.MaxInt64)
	if n, fits := least.Int64(); fits {
		lo = n
	}
	if n, fits := greatest.Int64(); fits {
		hi = n
	}
	parse := plainParser(t)
	for row := range out {
		n, ok := parse(f.At(row))
		if !ok || n < lo || n > hi {
			n, others = 0, append(others, int32(row))
		}
		out[row] = n
	}
	return others
}

func plainParser(t types.Type) func([]byte) (int64, bool) {
	switch {
	case t.Kind == types.Date:
		return types.ParseDate
	case t.HasClock():
		return types.ParseDatetime
	case t.Kind == types.Time:
		return types.ParseTime
	case t.Scale == 0:
		return types.ParseInt
	}
	return func(text []byte) (int64, bool) {
		x, ok := types.ParseDecimal(text, int(t.Scale))
		n, fits := x.Int64()
		return n, ok && fits
	}
}
