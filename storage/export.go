package storage

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/column"
)

// PieceID names a segment or a chunk in every View of one snapshot, until the mover rewrites it.
type PieceID struct {
	Run, Number uint64 // 0 for a chunk
	Row         RowID  // one that it holds, and no other piece
	Visible     int    // how many rows the snapshot sees
}

func (g Segment) pieceID() PieceID {
	return PieceID{uint64(g.run.id), uint64(g.number), g.span.least, g.rows - bitmap(g.Hidden).count()}
}

func (c Chunk) pieceID() PieceID {
	return PieceID{Row: c.ids.At(0), Visible: c.Rows() - bitmap(c.Hidden).count()}
}

// Pieces lists the segments and chunks that have rows in the snapshot.
func (v *View) Pieces() (ids []PieceID) {
	for _, g := range v.Segments {
		if id := g.pieceID(); id.Visible > 0 {
			ids = append(ids, id)
		}
	}
	for _, c := range v.Delta {
		if id := c.pieceID(); id.Visible > 0 {
			ids = append(ids, id)
		}
	}
	return ids
}

// A Piece is a segment or a chunk as encoded blocks. It is valid until its View is closed.
type Piece struct {
	// Rows is the length of each block, and Hidden is as for a Segment.
	Rows   int
	Hidden []uint64
	// Encoded says that the blocks are made anew at each call, from the delta.
	Encoded bool
	// Block calls use with a column's block, which it must not keep.
	Block func(id catalog.ColumnID, use func([]byte)) error
}

// Piece returns one of Pieces, or nil if its rows have moved.
func (v *View) Piece(id PieceID) *Piece {
	for _, g := range v.Segments {
		if g.span.least == id.Row && g.pieceID() == id {
			return g.piece(id)
		}
	}
	for _, c := range v.Delta {
		if c.pieceID() == id {
			return c.piece()
		}
	}
	return nil
}

func (g Segment) piece(id PieceID) *Piece {
	p := &Piece{Rows: g.rows, Block: func(id catalog.ColumnID, use func([]byte)) error {
		return g.withBlock(id, func(block []byte) error {
			use(block)
			return nil
		})
	}}
	if id.Visible < g.rows {
		p.Hidden = g.Hidden
	}
	return p
}

func (c Chunk) piece() *Piece {
	visible, encoder := c.Visible(), new(column.Encoder)
	return &Piece{Rows: len(visible), Encoded: true, Block: func(id catalog.ColumnID, use func([]byte)) error {
		all, err := c.read(id, nil)
		if err != nil {
			return err
		}
		v := vector.New(all.Type)
		v.AppendRows(all, visible)
		block, _ := encoder.Encode(nil, v)
		use(block)
		return nil
	}}
}
