package loader

import (
	"cmp"
	"io"
	"maps"
	"os"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/loader/internal/parquetfile"
)

// parquetLayout is the layout of a Parquet file. Its pieces are row groups, of which only the
// wanted columns are read.
type parquetLayout struct {
	file    *file
	columns []catalog.Column
	rows    int64
}

func isParquet(f *file) bool {
	opened, err := os.Open(f.path)
	if err != nil {
		return false
	}
	var magic [len("PAR1") + 1]byte
	_, err = io.ReadFull(opened, magic[:])
	// Text may begin with these letters too, but goes on with no control character.
	return opened.Close() == nil && (f.extension() == ".parquet" || err == nil && string(magic[:4]) == "PAR1" && magic[4] == 0x15)
}

func openParquet(f *file) (*parquetLayout, error) {
	opened, err := parquetfile.Open(f.path)
	if err != nil {
		return nil, err
	}
	return &parquetLayout{file: f, columns: opened.Columns(), rows: opened.Rows()}, opened.Close()
}

func (p *parquetLayout) estimatedRows() float64 { return float64(p.rows) }

func (p *parquetLayout) names() (names []string) {
	for _, c := range p.columns {
		names = append(names, c.Name)
	}
	return names
}

type parquetCutter struct {
	*parquetfile.File
	layout   *parquetLayout
	progress func(int)
	group    int
	row      int64
}

func (p *parquetLayout) open(progress func(int)) (cutter, error) {
	opened, err := parquetfile.Open(p.file.path)
	if err != nil {
		return nil, err
	}
	return &parquetCutter{File: opened, layout: p, progress: progress}, nil
}

func (c *parquetCutter) next(piece) (piece, error) {
	if c.group == c.Groups() {
		return nil, io.EOF
	}
	p := &parquetPiece{layout: c.layout, group: c.Group(c.group), first: c.row}
	c.group, c.row = c.group+1, c.row+p.group.Rows()
	c.progress(int(c.layout.file.size) / c.Groups())
	return p, nil
}

type parquetPiece struct {
	layout *parquetLayout
	group  parquetfile.Group
	first  int64 // the rows before it
}

// isOutside reports whether the group's statistics show that none of its rows is within a bound.
func (p *parquetPiece) isOutside(c *conversion, b plan.FieldBound) bool {
	field, as := c.fields[b.Field], c.columns[b.Field].Type
	if field < 0 || !types.SameRepresentation(p.layout.columns[field].Type, as) || !expr.Lossless(p.layout.columns[field].Type, as) {
		return false
	}
	least, greatest, known := p.group.Range(field)
	return known && b.Excludes(least, greatest)
}

func (p *parquetPiece) rows(c *conversion) pieceReader {
	readers, done := map[int]*parquetfile.ColumnReader{}, int64(0)
	if slices.ContainsFunc(c.bounds, func(b plan.FieldBound) bool { return p.isOutside(c, b) }) {
		done = p.group.Rows()
	}
	return func() (_ *vector.Batch, bad []rejection, err error) {
		rows := int(min(p.group.Rows()-done, vector.BatchRows))
		if rows <= 0 {
			return nil, nil, nil
		}
		b := c.fill(rows, func(column *catalog.Column, field int, out *vector.Vector) {
			if readers[field] == nil {
				readers[field] = p.group.Column(field)
			}
			stored, readErr := readers[field].Read(rows)
			if err = cmp.Or(err, readErr); readErr != nil {
				out.Fill(types.NullValue(), rows)
			} else {
				c.assign(column, stored, out)
			}
		})
		if err != nil {
			return nil, nil, CannotRead(p.layout.file.name, err)
		}
		for _, row := range slices.Sorted(maps.Keys(c.faults)) {
			f := c.faults[row]
			bad = append(bad, rejection{Rejection: Rejection{File: p.layout.file.name, Line: p.first + done + int64(row) + 1, Column: f.column, Reason: sqlerr.From(f.err)}})
		}
		done += int64(rows)
		return b, bad, nil
	}
}

// assign converts values that have a type already, as INSERT would.
func (c *conversion) assign(column *catalog.Column, from, out *vector.Vector) {
	out.Reset()
	if types.SameRepresentation(from.Type, column.Type) && expr.Lossless(from.Type, column.Type) {
		out.Append(from)
		return
	}
	bare := catalog.Column{Name: column.Name, Type: column.Type}
	if whole, err := expr.Assign(expr.Column(1, from.Type), bare); err == nil {
		if evaluator, err := expr.NewEvaluator([]*expr.Expr{whole}, []expr.ColumnID{1}); err == nil {
			if results, err := evaluator.Eval(&vector.Batch{Rows: from.Len(), Columns: []*vector.Vector{from}}); err == nil {
				out.Append(results[0])
				return
			}
		}
	}
	// Some value does not fit. Taking them one by one finds which.
	for row := range from.Len() {
		var v types.Value
		e, err := expr.Assign(expr.Const(from.Value(row), from.Type), bare)
		if err == nil {
			v, err = expr.Evaluate(e)
		}
		if err != nil {
			c.fail(row, column, err)
			v = types.NullValue()
		}
		out.AppendValue(v)
	}
}
