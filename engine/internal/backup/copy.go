package backup

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"

	"github.com/klauspost/compress/zstd"
	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// copierBytes is about what a copier holds: a page, the compressor and a file's buffer.
const copierBytes = 8 << 20

// A Snapshot is a transaction, which keeps the rows that it sees until it ends.
type Snapshot interface {
	Snapshot() storage.Snapshot
	Call(ctx context.Context, vproc int, m bynet.Message) (bynet.Message, error)
}

// A share is the rows that one vproc has of a table.
type share struct {
	table  *Table
	vproc  int
	rows   int64
	pieces []Piece
}

// Copy writes the rows of m's tables, from many vprocs at once, and lists their pieces in m.
func (w *Writer) Copy(ctx context.Context, m *Manifest, at Snapshot, holders func(*catalog.Table) []int, budget *memory.Budget) error {
	var shares []*share
	for _, t := range m.Tables {
		for _, id := range holders(t.Definition) {
			shares = append(shares, &share{table: t, vproc: id})
		}
	}
	queue := make(chan *share, len(shares))
	for _, s := range shares {
		queue <- s
	}
	close(queue)
	// There are two copiers to a core, since each also waits for its vproc and for the disk.
	copiers, release := reserveWorkers(budget, min(len(shares), 2*runtime.GOMAXPROCS(0)), copierBytes)
	defer release()
	group, ctx := errgroup.WithContext(ctx)
	for range copiers {
		group.Go(func() (err error) {
			defer sqlerr.Recover(&err)
			c := &copier{Writer: w, ctx: ctx, at: at, compressor: newCompressor()}
			for c.share = range queue {
				if err := c.copyShare(); err != nil {
					return err
				}
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	for len(shares) > 0 {
		t, n := shares[0].table, 0
		for ; n < len(shares) && shares[n].table == t; n++ {
			t.Rows += shares[n].rows
		}
		t.Pieces, shares = interleave(shares[:n]), shares[n:]
	}
	return nil
}

// reserveWorkers returns for how many of the wanted workers there is memory, which is at least one.
func reserveWorkers(budget *memory.Budget, wanted int, each int64) (n int, release func()) {
	held := budget.Reserve()
	held.Force(each)
	for n = 1; n < wanted && int64(n+1)*each <= budget.Limit()/2 && held.Resize(int64(n+1)*each); {
		n++
	}
	return n, held.Release
}

// interleave orders pieces by how far into their shares they lie. Rows that were loaded together
// are then restored together, so blocks keep narrow bounds on any number of vprocs.
func interleave(shares []*share) (pieces []Piece) {
	type placed struct {
		Piece
		at float64
	}
	var all []placed
	for _, s := range shares {
		for i, p := range s.pieces {
			all = append(all, placed{p, float64(i) / float64(len(s.pieces))})
		}
	}
	slices.SortStableFunc(all, func(a, b placed) int { return cmp.Compare(a.at, b.at) })
	for _, p := range all {
		pieces = append(pieces, p.Piece)
	}
	return pieces
}

// A copier copies one share after another.
type copier struct {
	*Writer
	*share
	ctx        context.Context
	at         Snapshot
	compressor *zstd.Encoder
}

var errGone = errors.New("the piece has been rewritten")

func call[R bynet.Message](c *copier, m bynet.Message) (reply R, err error) {
	if err := context.Cause(c.ctx); err != nil {
		return reply, err
	}
	answer, err := c.at.Call(c.ctx, c.vproc, m)
	if _, gone := answer.(vproc.Gone); gone && err == nil {
		err = errGone
	}
	return bynet.As[R](answer, err)
}

// copyShare goes on until it has all the pieces of one list. That comes to pass however busy the
// mover is, since while the snapshot is held it rewrites a row only to make its segment larger, or
// to drop rows that were dead before.
func (c *copier) copyShare() error {
	request := vproc.DescribePiece{Share: vproc.Share{Table: c.table.Definition.ID, Snapshot: c.at.Snapshot()}}
	for _, column := range c.table.Definition.Columns {
		request.Columns = append(request.Columns, column.ID)
	}
	copied := map[storage.PieceID]Piece{}
	for {
		list, err := call[vproc.Pieces](c, request.Share)
		if err != nil {
			return err
		}
		c.rows, c.pieces = 0, nil
		for _, request.Piece = range list.IDs {
			p, has := copied[request.Piece]
			if !has {
				if p, err = c.copyPiece(request); errors.Is(err, errGone) {
					continue
				} else if err != nil {
					return err
				}
			}
			copied[request.Piece] = p
			c.rows, c.pieces = c.rows+int64(request.Piece.Visible), append(c.pieces, p)
		}
		if len(c.pieces) == len(list.IDs) {
			return nil
		}
	}
}

func (c *copier) copyPiece(request vproc.DescribePiece) (Piece, error) {
	d, err := call[vproc.PieceDescription](c, request)
	if err != nil {
		return Piece{}, err
	}
	p := Piece{Rows: d.Rows, Sizes: d.Sizes, Blocks: Digest(d.Digest)}
	fill := func(to io.Writer) error { return c.readBlocks(to, request, d.Sizes) }
	if len(d.Data) > 0 {
		fill = fillWith(d.Data)
	}
	if err := c.store(c.compressor, p.Blocks, fill); err != nil || len(d.Hidden) == 0 {
		return p, err
	}
	var words []byte
	for _, word := range d.Hidden {
		words = binary.LittleEndian.AppendUint64(words, word)
	}
	p.Hidden = new(Digest(sha256.Sum256(words)))
	return p, c.store(c.compressor, *p.Hidden, fillWith(words))
}

func fillWith(contents []byte) func(io.Writer) error {
	return func(to io.Writer) error {
		_, err := to.Write(contents)
		return err
	}
}

func (c *copier) readBlocks(to io.Writer, of vproc.DescribePiece, sizes []int64) error {
	request := vproc.ReadPiece{Share: of.Share, Piece: of.Piece, Columns: of.Columns}
	for len(sizes) > 0 {
		page, err := call[vproc.Page](c, request)
		if err != nil {
			return err
		}
		if len(page.Data) == 0 {
			return fmt.Errorf("vproc %d has less of a segment of table '%s' than it said", c.vproc, c.table.Definition.Name)
		}
		if _, err := to.Write(page.Data); err != nil {
			return err
		}
		for request.Offset += int64(len(page.Data)); len(sizes) > 0 && request.Offset >= sizes[0]; sizes = sizes[1:] {
			request.Offset, request.Columns = request.Offset-sizes[0], request.Columns[1:]
		}
	}
	return nil
}
