package join

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// partitioned joins against a build that is on disk: it partitions the left
// input in the same way, and joins each pair of files.
type partitioned struct {
	*spec
	env   exec.Env
	facts facts
	build *Build
	level int
	input vector.Iterator

	lefts   *exec.Partitioner
	next    int
	current vector.Iterator
	part    *Build
}

func (p *partitioned) Open(ctx context.Context) error {
	p.lefts = exec.NewPartitioner(plan.Types(p.left), p.level, p.env)
	keys := p.leftKeyPicker()
	err := exec.Drain(ctx, p.input, func(b *vector.Batch) error { return p.lefts.Add(b, keys.Pick(b).Columns) })
	if err != nil {
		return err
	}
	return p.lefts.Finish()
}

func (p *partitioned) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		if p.current != nil {
			if b, err := p.current.Next(ctx); b != nil || err != nil {
				return b, err
			}
			p.endPartition()
		}
		if p.next == exec.Fanout {
			return nil, nil
		}
		p.next++
		if err := p.beginPartition(ctx, p.lefts.File(p.next-1), p.build.partitions.File(p.next-1)); err != nil {
			return nil, err
		}
	}
}

func (p *partitioned) beginPartition(ctx context.Context, left, right *spill.File) (err error) {
	switch {
	case left.Rows() == 0 && !p.tracksRight():
		return nil
	case right.Rows() > p.build.facts.rows/2:
		// Hashing has not spread these rows, and hashing again is unlikely to.
		p.current = &piecewise{spec: p.spec, env: p.env, facts: p.facts, leftFile: left, rightFile: right}
	default:
		if p.part, err = build(ctx, p.spec, right.Read(), p.level+1, p.env); err != nil {
			return err
		}
		if p.current, err = against(p.part, p.facts, p.spec, left.Read(), p.level+1, p.env); err != nil {
			return err
		}
	}
	return p.current.Open(ctx)
}

func (p *partitioned) endPartition() {
	if p.current != nil {
		p.current.Close()
	}
	if p.part != nil {
		p.part.Release()
	}
	p.current, p.part = nil, nil
}

func (p *partitioned) Close() {
	p.endPartition()
	p.input.Close()
	p.lefts.Remove()
}
