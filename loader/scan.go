// Package loader turns files into batches, and with an Unloader batches into files. It is not a supported API.
//
// Open learns how each file holds its rows. Files.Columns says what table would hold them, and
// Files.Scan reads them for a given one. A scan cuts each file into pieces, which is quick and
// serial; any number of readers take pieces and parse them at once, each holding one at a time.
package loader

import (
	"cmp"
	"context"
	"io"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// A piece is a part of a file that can be read by itself.
type piece interface {
	// rows returns a reader of the piece for one goroutine's conversion.
	rows(*conversion) pieceReader
}

// A pieceReader yields the rows of a piece. At the end it returns no batch and no rejections.
type pieceReader func() (*vector.Batch, []rejection, error)

// rejection is a Rejection, and whether later rows can be trusted.
type rejection struct {
	Rejection
	fatal bool
}

// A claim is a piece that a reader has taken.
type claim struct {
	piece  piece
	cutter cutter
	number int
	fields []int // the file's field for each column of the scan, or -1
}

// Scan is one pass over some files, shared by any number of readers.
type Scan struct {
	*Files
	columns   []catalog.Column
	positions []int   // of columns in the target
	fields    [][]int // for each file
	progress  func(done, total int64)
	onReject  func(Rejection) error

	mu          sync.Mutex
	current     int // file
	cutter      cutter
	finished    []cutter // cut to the end, but open for their pieces
	claims      []*claim // those being read
	claimed     int
	done, total int64
	rejected    int64
	failure     error
}

// Scan starts a pass that yields rows for the target columns.
func (f *Files) Scan(ctx context.Context, target []catalog.Column) (*Scan, error) {
	if f.options.Exact || f.options.Strict {
		f.spelling = spelling{decimalMark: '.', exactNulls: f.options.exactNulls()}
	} else if f.spelling.decimalMark == 0 {
		if err := f.learnSpelling(ctx, target); err != nil {
			return nil, err
		}
	}
	s, err := f.newScan(target)
	if err != nil {
		return nil, err
	}
	// A column that no file supplies is left to its default.
	for i := len(target) - 1; i >= 0 && !f.options.Complete; i-- {
		if !slices.ContainsFunc(s.fields, func(fields []int) bool { return fields[i] >= 0 }) {
			s.columns, s.positions = slices.Delete(s.columns, i, i+1), slices.Delete(s.positions, i, i+1)
			for k := range s.fields {
				s.fields[k] = slices.Delete(s.fields[k], i, i+1)
			}
		}
	}
	return s, nil
}

func (f *Files) newScan(target []catalog.Column) (*Scan, error) {
	s := &Scan{Files: f, columns: slices.Clone(target), progress: f.options.Progress}
	for i := range target {
		s.positions = append(s.positions, i)
	}
	for _, one := range f.files {
		names := one.layout.names()
		fields, err := matchFields(names, target)
		if f.options.Strict && len(names) > 0 && findColumn(target, names[0]) < 0 {
			err = sqlerr.New(sqlerr.UnknownColumn, "the table has no column '%s'", names[0])
		}
		if err != nil {
			return nil, CannotRead(one.name, err)
		}
		s.fields, s.total = append(s.fields, fields), s.total+one.size
	}
	return s, nil
}

// matchFields returns the field for each column: by name, or in order if no name matches.
func matchFields(header []string, columns []catalog.Column) ([]int, error) {
	fields, names := slices.Repeat([]int{-1}, len(columns)), columnNames(header)
	if !slices.ContainsFunc(names, func(name string) bool { return findColumn(columns, name) >= 0 }) || !slices.ContainsFunc(header, func(name string) bool { return name != "" }) {
		if len(names) > len(columns) {
			return nil, sqlerr.New(sqlerr.TooManyFields, "it has %d fields, and the table has %d columns", len(names), len(columns))
		}
		for i := range names {
			fields[i] = i
		}
		return fields, nil
	}
	for field, name := range names {
		switch at := findColumn(columns, name); {
		case at < 0:
			return nil, sqlerr.New(sqlerr.UnknownColumn, "it has a column '%s', which the table lacks", name)
		case fields[at] >= 0:
			return nil, sqlerr.New(sqlerr.ColumnNamedTwice, "its header names column '%s' twice", columns[at].Name)
		default:
			fields[at] = field
		}
	}
	return fields, nil
}

// Columns returns the target columns that the files supply, and their positions in the target.
func (s *Scan) Columns() ([]catalog.Column, []int) { return s.columns, s.positions }

// OnReject has each bad row given to see, which may fail the scan. Calls never overlap.
func (s *Scan) OnReject(see func(Rejection) error) { s.onReject = see }

// Rejected returns how many bad rows have been passed over.
func (s *Scan) Rejected() int64 {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.rejected
}

// claim gives up a piece, if old is not nil, and takes the next. It returns nil at the end.
func (s *Scan) claim(ctx context.Context, old *claim) (*claim, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var reusable piece
	if old != nil {
		s.claims, reusable = slices.DeleteFunc(s.claims, func(c *claim) bool { return c == old }), old.piece
	}
	s.closeFiles(func(c cutter) bool {
		return !slices.ContainsFunc(s.claims, func(held *claim) bool { return held.cutter == c })
	})
	for s.failure == nil && s.current < len(s.files) && ctx.Err() == nil {
		p, err := s.cut(reusable)
		switch {
		case err == io.EOF:
			s.finished, s.cutter = append(s.finished, s.cutter), nil
			s.current++
		case err != nil:
			s.failure = CannotRead(s.files[s.current].name, err)
		default:
			s.claimed++
			s.claims = append(s.claims, &claim{p, s.cutter, s.claimed, s.fields[s.current]})
			return s.claims[len(s.claims)-1], nil
		}
	}
	return nil, cmp.Or(s.failure, context.Cause(ctx))
}

func (s *Scan) cut(reusable piece) (p piece, err error) {
	if s.cutter == nil {
		if s.cutter, err = s.files[s.current].layout.open(func(bytes int) { s.done += int64(bytes) }); err != nil {
			return nil, err
		}
	}
	if p, err = s.cutter.next(reusable); s.progress != nil {
		s.progress(s.done, s.total)
	}
	return p, err
}

func (s *Scan) closeFiles(unused func(cutter) bool) {
	s.finished = slices.DeleteFunc(s.finished, func(c cutter) bool {
		if c != nil && unused(c) {
			_ = c.Close() // It was only read.
			return true
		}
		return false
	})
}

// Close releases the file being read. It leaves the Files open.
func (s *Scan) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finished, s.cutter = append(s.finished, s.cutter), nil
	s.closeFiles(func(cutter) bool { return true })
}

// reject passes over bad rows of a piece, or fails the scan if there are too many.
func (s *Scan) reject(of *claim, bad []rejection) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	for i := 0; i < len(bad) && s.failure == nil; i++ {
		switch s.rejected++; {
		case s.options.MaxErrors == 0:
			s.failure = s.firstRejection(of, bad[i]).Err()
		case bad[i].fatal:
			s.failure = bad[i].Err()
		case s.rejected > s.options.MaxErrors:
			last := bad[i].Err()
			s.failure = sqlerr.New(last.Code, "more than %d rows are bad, among them %s", s.options.MaxErrors, last.Message)
		case s.onReject != nil:
			s.failure = s.onReject(bad[i].Rejection)
		}
	}
	return s.failure
}

// firstRejection looks for a bad row in the earlier pieces that are still being read, so that
// the row which a failure names does not depend on timing.
func (s *Scan) firstRejection(of *claim, known rejection) rejection {
	for _, c := range s.claims {
		if c.number >= of.number {
			break
		}
		next := c.piece.rows(s.newConversion(nil).of(c))
		for {
			b, bad, err := next()
			if len(bad) > 0 {
				return bad[0]
			}
			if b == nil || err != nil {
				break
			}
		}
	}
	return known
}

// Reader returns an iterator over some of the rows, with the positions of Columns that a plan reads.
func (s *Scan) Reader(n *plan.Source) vector.Iterator {
	c := s.newConversion(append([]int{}, n.Fields...))
	c.bounds = n.Bounds
	return &reader{scan: s, conversion: c}
}

type reader struct {
	scan       *Scan
	conversion *conversion
	held       *claim
	next       pieceReader
}

func (r *reader) Open(context.Context) error { return nil }
func (r *reader) Close()                     {}

func (r *reader) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		if r.next == nil {
			var err error
			if r.held, err = r.scan.claim(ctx, r.held); r.held == nil || err != nil {
				return nil, err
			}
			r.next = r.held.piece.rows(r.conversion.of(r.held))
		}
		b, bad, err := r.next()
		if err == nil && len(bad) > 0 {
			err = r.scan.reject(r.held, bad)
		}
		switch {
		case err != nil:
			return nil, err
		case b == nil:
			r.next = nil
		case b.Rows > 0:
			return b, nil
		}
	}
}
