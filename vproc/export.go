package vproc

import (
	"context"
	"crypto/sha256"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage"
)

// pageBytes is the most data in a Page.
const pageBytes = 2 << 20

// The messages of a backup. The vproc keeps nothing between them, so the mover may rewrite a piece
// after it was listed. The answer is then Gone, and the sender lists the pieces again.
type (
	// Share is a vproc's rows of a table at a snapshot. As a message it asks for their Pieces.
	Share struct {
		bynet.Plain
		Table    catalog.TableID
		Snapshot storage.Snapshot
	}
	// Pieces has each row of a share once.
	Pieces struct {
		bynet.Plain
		IDs []storage.PieceID
	}

	// DescribePiece is answered by a PieceDescription of the given columns.
	DescribePiece struct {
		bynet.Plain
		Share   Share
		Piece   storage.PieceID
		Columns []catalog.ColumnID
	}
	// PieceDescription is enough to tell whether the sender has a piece's blocks already.
	PieceDescription struct {
		bynet.Plain
		Rows   int
		Hidden []uint64 // as for a storage.Segment
		Sizes  []int64  // of the blocks
		Digest []byte   // SHA-256 of the blocks, end to end
		// Data is the blocks themselves if they come from the delta, where pieces are small.
		Data []byte
	}

	// ReadPiece asks for a Page of the given columns' blocks, end to end, from an offset in the first.
	ReadPiece struct {
		bynet.Plain
		Share   Share
		Piece   storage.PieceID
		Columns []catalog.ColumnID
		Offset  int64
	}
	// Page is as much of what was asked for as suits one message.
	Page struct {
		bynet.Plain
		Data []byte
	}

	// Gone says that a piece's rows have moved to another.
	Gone struct{ bynet.Plain }
)

func (v *Vproc) listPieces(ctx context.Context, m Share) (bynet.Message, error) {
	view, err := v.store.View(ctx, m.Table, m.Snapshot)
	if err != nil {
		return nil, err
	}
	defer view.Close()
	return Pieces{IDs: view.Pieces()}, nil
}

func (v *Vproc) withPiece(ctx context.Context, share Share, id storage.PieceID, answer func(*storage.Piece) (bynet.Message, error)) (bynet.Message, error) {
	view, err := v.store.View(ctx, share.Table, share.Snapshot)
	if err != nil {
		return nil, err
	}
	defer view.Close()
	if p := view.Piece(id); p != nil {
		return answer(p)
	}
	return Gone{}, nil
}

func (m DescribePiece) answer(p *storage.Piece) (bynet.Message, error) {
	d, hash := PieceDescription{Rows: p.Rows, Hidden: p.Hidden}, sha256.New()
	for _, id := range m.Columns {
		if err := p.Block(id, func(block []byte) {
			hash.Write(block)
			if d.Sizes = append(d.Sizes, int64(len(block))); p.Encoded {
				d.Data = append(d.Data, block...)
			}
		}); err != nil {
			return nil, err
		}
	}
	d.Digest = hash.Sum(nil)
	return d, nil
}

func (m ReadPiece) answer(p *storage.Piece) (_ bynet.Message, err error) {
	var page Page
	for i := 0; i < len(m.Columns) && len(page.Data) < pageBytes && err == nil; i++ {
		err = p.Block(m.Columns[i], func(block []byte) {
			if i == 0 {
				block = block[min(int(m.Offset), len(block)):]
			}
			page.Data = append(page.Data, block[:min(len(block), pageBytes-len(page.Data))]...)
		})
	}
	return page, err
}
