package storage

import (
	"errors"
	"fmt"
	"io"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/failstop"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/column"
)

// A segment is full at either of these sizes, the second measured before encoding.
const (
	segmentRows  = column.MaxRows
	segmentBytes = 32 << 20
)

// segment describes rows that lie in Pebble, a block for each column.
type segment struct {
	store  *Store
	run    *run
	number int // within the run
	layout *layout
	metas  []column.Meta // by position in layout

	rows          int
	plain, stored int64 // bytes before and after encoding

	span      idRange
	scattered bool                   // the ids are in a block, not consecutive
	ids       atomic.Pointer[RowIDs] // caches that block until the next checkpoint
}

// Rows returns the number of rows, hidden ones included.
func (g *segment) Rows() int { return g.rows }

// SortedBy returns the columns by which the rows are in ascending order.
func (g *segment) SortedBy() []catalog.ColumnID { return g.layout.order }

// Meta describes a column's block. It is nil if the rows were written without the column.
func (g *segment) Meta(id catalog.ColumnID) *column.Meta {
	if i := g.layout.position(id); i >= 0 {
		return &g.metas[i]
	}
	return nil
}

// Block returns a column's block in Pebble's cache. It is valid until the closer is called,
// which must happen before the View is closed.
func (g *segment) Block(id catalog.ColumnID) ([]byte, io.Closer, error) {
	block, closer, err := g.store.db.Get(blockKey(g.run, id, g.number))
	switch {
	case err == nil:
		return block, closer, nil
	case errors.Is(err, pebble.ErrNotFound):
		if g.Meta(id) == nil {
			return nil, nil, errNoColumn(id)
		}
		return nil, nil, g.damaged(id, err)
	default:
		return nil, nil, g.store.describe(failstop.NameDamage(err))
	}
}

func errNoColumn(id catalog.ColumnID) error {
	return sqlerr.New(sqlerr.Internal, "some stored rows were written without column number %d", id)
}

func (g *segment) damaged(id catalog.ColumnID, cause error) error {
	return sqlerr.New(sqlerr.Corrupt, "vproc %d: column %d of segment %d.%d in %s is damaged: %v",
		g.store.config.Vproc, id, g.run.id, g.number, g.store.pebbleDir(), cause)
}

// withBlock calls use with a column's block, and reports its failure as damage.
func (g *segment) withBlock(id catalog.ColumnID, use func([]byte) error) error {
	block, closer, err := g.Block(id)
	if err != nil {
		return err
	}
	if err := errors.Join(use(block), closer.Close()); err != nil {
		return g.damaged(id, err)
	}
	return nil
}

// RowIDs returns the ids of the rows.
func (g *segment) RowIDs() (RowIDs, error) {
	if !g.scattered {
		return consecutiveIDs(g.span.least, g.rows), nil
	}
	if cached := g.ids.Load(); cached != nil {
		return *cached, nil
	}
	var ids RowIDs
	err := g.withBlock(rowIDColumn, func(block []byte) error {
		d := newDecoder(block)
		if ids = decodeRowIDs(d); d.err == nil && ids.n != g.rows {
			return fmt.Errorf("%d ids for %d rows", ids.n, g.rows)
		}
		return d.err
	})
	if err == nil {
		g.ids.Store(&ids)
	}
	return ids, err
}

func (g *segment) schema() *layout   { return g.layout }
func (g *segment) capacity() int     { return g.rows }
func (g *segment) plainBytes() int64 { return g.plain }
func (g *segment) idBounds() idRange { return g.span }

func (g *segment) bounds(id catalog.ColumnID) (least, greatest types.Value) {
	if meta := g.Meta(id); meta != nil {
		return meta.Min, meta.Max
	}
	return types.NullValue(), types.NullValue()
}

func (g *segment) read(id catalog.ColumnID, scratch *vector.Vector) (*vector.Vector, error) {
	i := g.layout.position(id)
	if i < 0 {
		return nil, errNoColumn(id)
	}
	scratch.Type = g.layout.types[i]
	return scratch, g.withBlock(id, func(block []byte) error { return column.Decode(block, scratch) })
}

func (g *segment) encode(e *encoder) {
	e.count(g.run.segments)
	e.count(g.rows)
	e.int(g.plain)
	e.int(g.stored)
	e.int(int64(g.span.least))
	e.int(int64(g.span.greatest))
	e.bool(g.scattered)
	for _, meta := range g.metas {
		e.buf = column.AppendMeta(e.buf, meta)
	}
}

func (s *Store) decodeSegment(d *decoder, l *layout, table catalog.TableID, id partID) *segment {
	g := &segment{store: s, run: s.recoverRun(table, id.run), number: int(id.number), layout: l}
	g.run.segments, g.run.unnamed = int(d.uint()), false
	g.run.live++
	g.rows, g.plain, g.stored = d.below(segmentRows+1), d.int(), d.int()
	g.span, g.scattered = idRange{RowID(d.int()), RowID(d.int())}, d.bool()
	g.metas = make([]column.Meta, len(l.columns))
	for i := range g.metas {
		var err error
		if g.metas[i], d.buf, err = column.ReadMeta(d.buf); err != nil {
			d.fail(err)
		}
	}
	return g
}
