// Package scan reads a stored table, doing as little as its conditions allow.
//
// Each segment goes through three stages:
//
//  1. A segment whose minimums and maximums rule out a condition is skipped.
//  2. Conditions that can be tested on encoded blocks narrow a bitmap of all its rows:
//     ranges, lists, comparisons of two columns, anything on a dictionary, and key filters.
//  3. The rows that remain are taken a batch at a time. The other conditions decode only the
//     columns that they read, and the rest are decoded last, for the rows that passed.
//
// Within stages 2 and 3, conditions run in order of measured time per row removed.
package scan

import (
	"context"
	"fmt"
	"math/bits"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/column"
)

// Source is one vproc's rows of a table.
type Source interface {
	// NextSegment returns the next segment, or nil. It is valid until the next call.
	NextSegment() (Segment, error)
	// NextDelta returns the given columns of more rows that are in no segment, or nil.
	NextDelta(columns []catalog.ColumnID) (*vector.Batch, error)
	Close()
}

// Segment is some rows, stored as a block for each column.
type Segment interface {
	Rows() int
	// Deleted returns the bitmap of rows to leave out, or nil.
	Deleted() []uint64
	// SortedBy returns the columns by which the rows are in ascending order.
	SortedBy() []catalog.ColumnID
	// Meta describes a block, or is nil if nothing is known of it.
	Meta(catalog.ColumnID) *column.Meta
	Block(catalog.ColumnID) ([]byte, error)
}

// field is one column that the scan reads.
type field struct {
	plan.ScanColumn
	reader        column.Reader
	opened        bool // on the current segment
	values, spare *vector.Vector
	decoded       bool // values holds the current selection
}

// A bitmap has room for the rows of a segment. They are pooled, since a lookup needs little else.
type bitmap [column.MaxRows / simd.WordRows]uint64

var bitmaps = sync.Pool{New: func() any { return new(bitmap) }}

type scan struct {
	node    *plan.Scan
	source  Source
	env     exec.Env
	filters keyfilter.Source

	fields     []*field
	conditions []*condition
	pending    []*condition // those that stage 2 left for stage 3
	empty      bool         // a key filter has no keys

	segment   Segment
	rows      []uint64 // of the segment, those still in the running
	bitmap    *bitmap  // holds rows
	word      int      // where the next batch begins
	selection column.Selection

	inDelta  bool
	all, out vector.Batch // every field, and those of Read

	segments, skipped int
}

// New returns the iterator of a plan.Scan. It closes the source.
func New(n *plan.Scan, source Source, env exec.Env, filters keyfilter.Source) (vector.Iterator, error) {
	s := &scan{node: n, source: source, env: env, filters: filters}
	for _, c := range slices.Concat(n.Read, n.Tested) {
		s.fields = append(s.fields, &field{ScanColumn: c, values: vector.New(c.Type), spare: vector.New(c.Type)})
	}
	s.all.Columns = make([]*vector.Vector, len(s.fields))
	return s, s.compileConditions()
}

func (s *scan) Open(ctx context.Context) error {
	for _, k := range s.node.KeyFilters {
		f, err := s.filters(ctx, k.ID)
		if err != nil {
			return err
		}
		if f != nil {
			s.empty = s.empty || f.Empty()
			s.conditions = append(s.conditions, s.keyCondition(f, k.Column))
		}
	}
	return nil
}

func (s *scan) Next(ctx context.Context) (b *vector.Batch, err error) {
	for b == nil && err == nil && !s.empty {
		switch {
		case ctx.Err() != nil:
			err = context.Cause(ctx)
		case s.word < len(s.rows):
			b, err = s.nextInSegment()
		case s.inDelta:
			b, err = s.nextInDelta()
		default:
			err = s.beginSegment()
		}
	}
	return b, err
}

// beginSegment runs stages 1 and 2 on the next segment.
func (s *scan) beginSegment() (err error) {
	s.rows, s.word, s.pending = s.rows[:0], 0, s.pending[:0]
	if s.segment, err = s.source.NextSegment(); s.segment == nil || err != nil {
		s.inDelta = true
		return err
	}
	s.segments++
	if slices.ContainsFunc(s.conditions, s.rulesOutSegment) {
		s.skipped++
		return nil
	}
	for _, f := range s.fields {
		f.opened = false
	}
	if s.bitmap == nil {
		s.bitmap = bitmaps.Get().(*bitmap)
	}
	s.rows = column.AllRows(s.bitmap[:0], s.segment.Rows())
	for i, deleted := range s.segment.Deleted() {
		s.rows[i] &^= deleted
	}
	return s.testEncoded()
}

func (s *scan) open(fields ...*field) error {
	for _, f := range fields {
		if f.opened {
			continue
		}
		block, err := s.segment.Block(f.Source)
		if err != nil {
			return err
		}
		if err := f.reader.Open(block); err != nil {
			return sqlerr.New(sqlerr.Corrupt, "column '%s' of table '%s' is damaged: %v", f.Name, s.node.Table.Name, err)
		}
		f.opened = true
	}
	return nil
}

// nextInSegment runs stage 3 on the next batch. It returns nil if no row passes.
func (s *scan) nextInSegment() (*vector.Batch, error) {
	for s.word < len(s.rows) && s.rows[s.word] == 0 {
		s.word++
	}
	from := s.word
	for count := 0; s.word < len(s.rows); s.word++ {
		if count += bits.OnesCount64(s.rows[s.word]); count > s.env.BatchRows && s.word > from {
			break
		}
	}
	s.selection.Set(from, s.rows[from:s.word])
	for _, f := range s.fields {
		f.decoded = false
	}
	for i := 0; i < len(s.pending) && s.selection.Len() > 0; i++ {
		if err := s.testDecoded(s.pending[i]); err != nil {
			return nil, err
		}
	}
	if s.selection.Len() == 0 {
		return nil, nil
	}
	err := s.decode(s.fields[:len(s.node.Read)])
	return s.result(), err
}

// decode makes s.all the selected rows, with at least the given fields.
func (s *scan) decode(fields []*field) error {
	if err := s.open(fields...); err != nil {
		return err
	}
	for _, f := range fields {
		if !f.decoded {
			f.reader.Read(&s.selection, f.values)
			f.decoded = true
		}
	}
	s.all.Rows = s.selection.Len()
	for i, f := range s.fields {
		s.all.Columns[i] = f.values
	}
	return nil
}

// narrow keeps the given rows of the selection. Decoding a number again is as quick as moving it,
// so only text is kept.
func (s *scan) narrow(kept []int32) {
	s.selection.Narrow(kept)
	for i, f := range s.fields {
		if f.decoded = f.decoded && f.values.Text.Len() > 0 && i < len(s.node.Read); f.decoded {
			f.spare.Reset()
			f.spare.AppendRows(f.values, kept)
			f.values, f.spare = f.spare, f.values
		}
	}
}

func (s *scan) result() *vector.Batch {
	s.out = vector.Batch{Rows: s.all.Rows, Columns: s.all.Columns[:len(s.node.Read)]}
	return &s.out
}

func (s *scan) nextInDelta() (*vector.Batch, error) {
	columns := make([]catalog.ColumnID, len(s.fields))
	for i, f := range s.fields {
		columns[i] = f.Source
	}
	b, err := s.source.NextDelta(columns)
	if s.empty = b == nil; b == nil || err != nil {
		return nil, err
	}
	s.all.Rows = b.Rows
	copy(s.all.Columns, b.Columns)
	for _, c := range s.conditions {
		kept, err := c.decoded(&s.all)
		if len(kept) == 0 || err != nil {
			return nil, err
		}
		if len(kept) < s.all.Rows {
			s.all.Rows = len(kept)
			for i, f := range s.fields {
				f.spare.Reset()
				f.spare.AppendRows(s.all.Columns[i], kept)
				f.values, f.spare, s.all.Columns[i] = f.spare, f.values, f.spare
			}
		}
	}
	return s.result(), nil
}

func (s *scan) Close() {
	if s.skipped > 0 {
		s.env.Profile.Note = fmt.Sprintf("%d of %d segments skipped", s.skipped, s.segments)
	}
	if s.empty = true; s.bitmap != nil {
		bitmaps.Put(s.bitmap)
		s.bitmap = nil
	}
	s.source.Close()
}
