package join

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// piecewise joins two files by taking as much of the right one as fits in
// memory, and reading all of the left one against it, again and again.
type piecewise struct {
	*spec
	env                 exec.Env
	facts               facts
	leftFile, rightFile *spill.File

	reader   vector.Iterator
	unread   int64     // right rows
	outcomes []outcome // of every left row
	holding  *exec.Holding
	current  *probe
}

func (p *piecewise) Open(ctx context.Context) error {
	p.reader, p.unread, p.holding = p.rightFile.Read(), p.rightFile.Rows(), p.env.Hold()
	if p.tracksLeft() {
		p.outcomes = make([]outcome, p.leftFile.Rows())
	}
	return p.reader.Open(ctx)
}

func (p *piecewise) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		if p.current != nil {
			if b, err := p.current.Next(ctx); b != nil || err != nil {
				return b, err
			}
			p.current = nil
		}
		if p.unread == 0 {
			return nil, nil
		}
		if err := p.beginPiece(ctx); err != nil {
			return nil, err
		}
	}
}

func (p *piecewise) beginPiece(ctx context.Context) (err error) {
	rows := vector.NewBatch(plan.Types(p.right))
	for room := true; room && p.unread > 0; room = hasRoom(p.holding, rows) {
		b, err := p.reader.Next(ctx)
		if err != nil {
			return err
		}
		rows.Append(b)
		p.unread -= int64(b.Rows)
	}
	t := newTable(rows, p.rightKeyPicker().Pick(rows).Columns, p.nullsEqual)
	if p.current, err = newProbe(p.spec, t, p.facts, p.leftFile.Read(), p.env.BatchRows); err != nil {
		return err
	}
	p.current.carried, p.current.more = p.outcomes, p.unread > 0
	return p.current.Open(ctx)
}

func (p *piecewise) Close() {
	if p.current != nil {
		p.current.Close()
	}
	if p.reader != nil {
		p.reader.Close()
		p.holding.Release()
	}
}
