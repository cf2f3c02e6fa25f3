package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// MaxRounds is the most rounds that a recursive query may take.
const MaxRounds = 100_000

// Round returns the iterator of one round of a plan.Recursive, given the rows of the last.
type Round func(previous *Buffer) (vector.Iterator, error)

type recursive struct {
	env   Env
	types []types.Type
	round Round

	current            vector.Iterator
	previous, produced *Buffer
	rounds             int

	seen    *hashtable.Table // for UNION
	holding *Holding
	novel   *vector.Batch
}

// NewRecursive returns the iterator of a plan.Recursive. The seed and each
// round produce the columns of its Output.
func NewRecursive(n *plan.Recursive, seed vector.Iterator, round Round, env Env) vector.Iterator {
	r := &recursive{env: env, types: plan.Types(n.Output), round: round, current: seed, holding: env.Hold()}
	r.previous, r.produced = NewBuffer(r.types, env), NewBuffer(r.types, env)
	if n.Distinct {
		r.seen, r.novel = hashtable.New(r.types, 0), vector.NewBatch(r.types)
	}
	return r
}

func (r *recursive) Open(ctx context.Context) error { return r.current.Open(ctx) }

func (r *recursive) Next(ctx context.Context) (*vector.Batch, error) {
	for {
		b, err := r.current.Next(ctx)
		switch {
		case err != nil:
		case b == nil && r.produced.Rows() == 0:
			return nil, nil
		case b == nil:
			err = r.nextRound(ctx)
		default:
			if b, err = r.unseen(b); err == nil && b.Rows > 0 {
				return b, r.produced.Append(b)
			}
		}
		if err != nil {
			return nil, err
		}
	}
}

func (r *recursive) unseen(b *vector.Batch) (*vector.Batch, error) {
	if r.seen == nil {
		return b, nil
	}
	_, fresh := r.seen.Insert(b.Columns, b.Rows)
	if r.holding.Set(r.seen.Size()); r.seen.Size() > max(r.env.Memory.Limit(), assuredBytes) {
		return nil, sqlerr.New(sqlerr.OutOfMemory, "the distinct rows of a recursive query do not fit in memory").
			WithHint("raise query_memory, or use UNION ALL")
	}
	r.novel.Gather(b, fresh)
	return r.novel, nil
}

func (r *recursive) nextRound(ctx context.Context) error {
	if r.rounds++; r.rounds > MaxRounds {
		return sqlerr.New(sqlerr.RecursionLimit, "a recursive query did not end within %d rounds", MaxRounds).
			WithHint("give its recursive part a condition that stops it")
	}
	r.current.Close()
	r.previous.Release()
	r.previous, r.produced = r.produced, NewBuffer(r.types, r.env)
	if err := r.previous.Finish(); err != nil {
		return err
	}
	next, err := r.round(r.previous)
	if err != nil {
		return err
	}
	r.current = next
	return next.Open(ctx)
}

func (r *recursive) Close() {
	r.current.Close()
	r.previous.Release()
	r.produced.Release()
	r.holding.Release()
}
