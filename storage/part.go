package storage

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// contents is the rows of a part: a *segment or a *chunk. It is immutable, so it may be read
// without Store.mu.
type contents interface {
	Rows() int
	RowIDs() (RowIDs, error)

	schema() *layout
	// capacity is the most rows that the part will ever have, and so the size of its bitmaps.
	capacity() int
	// plainBytes is the size of the rows as vectors.
	plainBytes() int64
	idBounds() idRange
	// bounds encloses the values of a column. An end that is not known is NULL.
	bounds(id catalog.ColumnID) (least, greatest types.Value)
	// read returns a whole column, in scratch if it has to be decoded.
	read(id catalog.ColumnID, scratch *vector.Vector) (*vector.Vector, error)
	encode(e *encoder)
}

// partID names a part within its store. Chunks have run 0.
type partID struct {
	run    runID
	number uint64
}

// part is a segment or a chunk, with its history. Store.mu guards it. Its times are commit
// times once it is shared, and statements while it is private to a transaction.
type part struct {
	id   partID
	data contents
	born uint64 // no row is visible before this
	died uint64 // nor, unless it is 0, from this on: the table was truncated
	history

	sealed  bool // a chunk that takes no more rows
	dirty   bool // changed since the last checkpoint
	retired bool // no longer in its table
	thinned bool // rows have left it for another vproc
}

func (p *part) isChunk() bool { return p.id.run == 0 }

func (p *part) existsAt(at uint64) bool { return p.born <= at && (p.died == 0 || at < p.died) }

func (p *part) hidden(at uint64) bitmap { return p.hiddenAt(at, p.data.capacity()) }

// image returns a copy of p that later changes to p do not reach.
func (p *part) image() *part {
	c := *p
	c.changes = slices.Clone(p.changes)
	return &c
}

// addRows adds rows of src, whose ids are given, to the last chunk of a list, or to a new one if
// that cannot take them all. The chunk's history records that they arrived at the given time.
func addRows(chunks []*part, src *chunk, rows []int32, at uint64, newID func() partID) []*part {
	var p *part
	if n := len(chunks); n > 0 && chunks[n-1].takes(src.layout, len(rows)) {
		p = chunks[n-1]
	} else {
		p = &part{id: newID(), data: emptyChunk(src.layout), born: at}
		chunks = append(chunks, p)
	}
	positions := make([]uint16, len(rows))
	for i := range positions {
		positions[i] = uint16(p.data.Rows() + i)
	}
	p.data = p.data.(*chunk).extended(src, rows)
	p.record(change{at: at, added: true, rows: positions})
	p.born, p.dirty = min(p.born, at), true
	return chunks
}

func (p *part) takes(l *layout, rows int) bool {
	return !p.sealed && p.died == 0 && p.data.Rows()+rows <= chunkRows &&
		p.data.plainBytes() < chunkBytes && p.data.schema().equal(l)
}

func (id partID) encode(e *encoder) {
	e.uint(uint64(id.run))
	e.uint(id.number)
}

func decodePartID(d *decoder) partID { return partID{runID(d.uint()), d.uint()} }

func (p *part) encode(e *encoder) {
	p.id.encode(e)
	e.uint(p.born)
	e.uint(p.died)
	e.bool(p.sealed)
	p.data.schema().encode(e)
	p.data.encode(e)
	p.history.encode(e)
}

func (s *Store) decodePart(d *decoder, table catalog.TableID) *part {
	p := &part{id: decodePartID(d), born: d.uint(), died: d.uint(), sealed: d.bool()}
	if l := decodeLayout(d); p.isChunk() {
		p.data = decodeChunk(d, l)
	} else {
		p.data = s.decodeSegment(d, l, table, p.id)
	}
	p.history = decodeHistory(d, p.data.capacity())
	return p
}
