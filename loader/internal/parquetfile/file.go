// Package parquetfile reads the columns of Parquet files as vectors, and writes them. A nested column becomes JSON text.
package parquetfile

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/parquet-go/parquet-go"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// File is an open Parquet file. Its groups and columns can be read at the same time.
type File struct {
	io.Closer
	parquet *parquet.File
	columns []catalog.Column
}

// guard, when deferred, words any failure as damage. The library may panic on a damaged file.
func guard(err *error) {
	if r := recover(); r != nil {
		*err = fmt.Errorf("%v", r)
	}
	if *err != nil && !errors.As(*err, new(*sqlerr.Error)) {
		*err = sqlerr.New(sqlerr.BadFieldValue, "it is not a Parquet file, or is damaged: %v", *err)
	}
}

// Open opens a file and reads its schema.
func Open(path string) (*File, error) {
	opened, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	f := &File{Closer: opened}
	if err := f.readSchema(opened); err != nil {
		return nil, cmp.Or(err, opened.Close())
	}
	return f, nil
}

func (f *File) readSchema(opened *os.File) (err error) {
	defer guard(&err)
	info, err := opened.Stat()
	if err != nil {
		return err
	}
	if f.parquet, err = parquet.OpenFile(opened, info.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true)); err != nil {
		return err
	}
	for _, c := range f.parquet.Root().Columns() {
		t := types.Of(types.JSON)
		if isFlat(c) {
			if t, _, err = typeOf(c); err != nil {
				return err
			}
		}
		f.columns = append(f.columns, catalog.Column{Name: c.Name(), Type: t})
	}
	return nil
}

func isFlat(c *parquet.Column) bool { return c.Leaf() && !c.Repeated() }

// Columns describes the top-level columns.
func (f *File) Columns() []catalog.Column { return f.columns }

// Rows returns the number of rows.
func (f *File) Rows() int64 { return f.parquet.NumRows() }

// Groups returns the number of row groups.
func (f *File) Groups() int { return len(f.parquet.RowGroups()) }

// Group returns a row group.
func (f *File) Group(i int) Group { return Group{f, f.parquet.RowGroups()[i]} }

// Group is a row group.
type Group struct {
	file  *File
	group parquet.RowGroup
}

// Rows returns the number of rows.
func (g Group) Rows() int64 { return g.group.NumRows() }

// Range returns values between which those of a top-level column lie, if the file tells any.
func (g Group) Range(i int) (least, greatest types.Value, _ bool) {
	defer guard(new(error)) // Damaged statistics are none.
	c := g.file.parquet.Root().Columns()[i]
	if !isFlat(c) {
		return least, greatest, false
	}
	low, high, known := g.group.ColumnChunks()[c.Index()].(*parquet.FileColumnChunk).Bounds()
	l, err := newLeaf(c, nil)
	if !known || err != nil {
		return least, greatest, false
	}
	both := c.Type().NewColumnBuffer(0, 2)
	if _, err := both.WriteValues([]parquet.Value{low, high}); err != nil || l.decode(l.values, both.Page(), 2) != nil {
		return least, greatest, false
	}
	least, greatest = l.values.Value(0), l.values.Value(1)
	return least, greatest, c.Type().Kind() != parquet.Int96 && least.Compare(greatest) <= 0
}

// ColumnReader reads one top-level column of a group.
type ColumnReader struct {
	group  Group
	column *parquet.Column
	leaves map[int]*leaf
	out    *vector.Vector
}

// Column returns a reader of a top-level column.
func (g Group) Column(i int) *ColumnReader {
	return &ColumnReader{group: g, column: g.file.parquet.Root().Columns()[i], leaves: map[int]*leaf{}, out: vector.New(g.file.columns[i].Type)}
}

// Read returns the next n rows, valid until the next call.
func (r *ColumnReader) Read(n int) (_ *vector.Vector, err error) {
	defer guard(&err)
	for r.out.Reset(); r.out.Len() < n && err == nil; {
		if isFlat(r.column) {
			err = r.readFlat(n - r.out.Len())
		} else {
			err = r.readNested()
		}
	}
	return r.out, err
}

func (r *ColumnReader) readFlat(most int) error {
	l, err := r.ready(r.column)
	if err != nil {
		return err
	}
	end := min(l.at+most, l.values.Len())
	r.out.AppendRange(l.values, l.at, end)
	l.at = end
	return nil
}

// ready returns the first leaf below a column, with a value in hand.
func (r *ColumnReader) ready(c *parquet.Column) (l *leaf, err error) {
	for !c.Leaf() {
		c = c.Columns()[0]
	}
	if l = r.leaves[c.Index()]; l == nil {
		if l, err = newLeaf(c, r.group.group.ColumnChunks()[c.Index()].Pages()); err != nil {
			return nil, err
		}
		r.leaves[c.Index()] = l
	}
	for l.at == l.values.Len() && err == nil {
		err = l.nextPage()
	}
	return l, err
}
