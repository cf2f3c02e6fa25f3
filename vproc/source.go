package vproc

import (
	"context"
	"errors"
	"io"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/scan"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/column"
)

// tableScan is a scan that takes its view of the table when it is opened.
type tableScan struct {
	vector.Iterator
	source *tableSource
	fresh  bool
	via    vector.Iterator // nil without an index
}

// maxIndexed is how many rows are found through an index. If it names more, the whole table is read after all.
const maxIndexed = 1 << 18

func (s *tableScan) Open(ctx context.Context) (err error) {
	src := s.source
	if s.fresh {
		src.view = src.store.FreshView(src.table.ID, src.at)
	} else if src.view, err = src.store.View(ctx, src.table.ID, src.at); err != nil {
		return err
	}
	if s.via != nil {
		if err := s.consultIndex(ctx); err != nil {
			return err
		}
	}
	return s.Iterator.Open(ctx)
}

func (s *tableScan) consultIndex(ctx context.Context) error {
	var ids []int64
	tooMany := errors.New("too many rows")
	switch err := exec.Drain(ctx, s.via, func(b *vector.Batch) error {
		if ids = append(ids, b.Columns[0].Ints...); len(ids) > maxIndexed {
			return tooMany
		}
		return nil
	}); err {
	case nil:
		return s.source.view.Keep(ids)
	case tooMany:
		return nil
	default:
		return err
	}
}

func (s *tableScan) Close() {
	if s.Iterator.Close(); s.via != nil {
		s.via.Close()
	}
}

// tableSource hands a view to the scan operator. It implements scan.Source.
type tableSource struct {
	access
	table *catalog.Table
	view  *storage.View

	nextSegment, nextChunk int
	current                openSegment

	whole, visible vector.Batch
	ids            vector.Vector
}

func (s *tableSource) NextSegment() (scan.Segment, error) {
	s.current.release()
	if s.nextSegment == len(s.view.Segments) {
		return nil, nil
	}
	s.current.Segment = s.view.Segments[s.nextSegment]
	s.nextSegment++
	return &s.current, nil
}

func (s *tableSource) NextDelta(columns []catalog.ColumnID) (*vector.Batch, error) {
	for s.nextChunk < len(s.view.Delta) {
		c := s.view.Delta[s.nextChunk]
		s.nextChunk++
		if err := s.project(c, columns); err != nil {
			return nil, err
		}
		if c.Hidden == nil {
			return &s.whole, nil
		}
		if rows := c.Visible(); len(rows) > 0 {
			s.visible = *vector.NewBatch(s.whole.Types())
			s.visible.Gather(&s.whole, rows)
			return &s.visible, nil
		}
	}
	return nil, nil
}

// project makes whole the given columns of a chunk, without copying them.
func (s *tableSource) project(c storage.Chunk, columns []catalog.ColumnID) error {
	s.whole.Rows, s.whole.Columns = c.Rows(), s.whole.Columns[:0]
	for _, id := range columns {
		v := c.Column(id)
		if id == plan.RowIDSource {
			ids, err := c.RowIDs()
			if err != nil {
				return err
			}
			s.ids = vector.Vector{Type: types.Of(types.BigInt), Ints: ids.AppendTo(s.ids.Ints[:0])}
			v = &s.ids
		}
		if v == nil {
			return sqlerr.New(sqlerr.Internal, "some rows of table `%s` were written without column number %d", s.table.Name, id)
		}
		s.whole.Columns = append(s.whole.Columns, v)
	}
	return nil
}

func (s *tableSource) Close() {
	s.current.release()
	if s.view != nil {
		s.view.Close()
	}
}

// openSegment is the segment being scanned, and the blocks that it holds in the cache.
type openSegment struct {
	storage.Segment
	held []io.Closer
}

func (g *openSegment) Deleted() []uint64 { return g.Hidden }

func (g *openSegment) Block(id catalog.ColumnID) ([]byte, error) {
	if id == plan.RowIDSource {
		return g.rowIDBlock()
	}
	block, closer, err := g.Segment.Block(id)
	if err == nil {
		g.held = append(g.held, closer)
	}
	return block, err
}

func (g *openSegment) rowIDBlock() ([]byte, error) {
	ids, err := g.RowIDs()
	if err != nil {
		return nil, err
	}

	block, _ := new(column.Encoder).Encode(nil, &vector.Vector{Type: types.Of(types.BigInt), Ints: ids.AppendTo(nil)})
	return block, nil
}

func (g *openSegment) release() {
	for _, closer := range g.held {
		_ = closer.Close() // It can only repeat an error that Block would have returned.
	}
	g.held = g.held[:0]
}
