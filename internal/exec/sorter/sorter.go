// Package sorter orders rows: in memory by radix, beyond memory by merging
// sorted runs, and for a top-N by keeping only the rows still in the running.
package sorter

import (
	"context"
	"math"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	// mergeWidth is the most runs that are merged at once.
	mergeWidth = 32
	// maxRunRows keeps row numbers within an int32.
	maxRunRows = math.MaxInt32 / 2
)

// Sorter takes rows in any order, and gives them back sorted.
type Sorter struct {
	env     exec.Env
	types   []types.Type
	holding *exec.Holding
	orderer orderer
	rows    *vector.Batch
	runs    []*spill.File

	keep   int     // if positive, only so many leading rows are wanted
	cutoff *cutoff // once that many are known
}

// New returns an empty sorter. If keep is positive, it may drop any row after the first keep.
func New(columns []types.Type, keys []Key, keep int64, env exec.Env) *Sorter {
	if keep > maxRunRows {
		keep = 0
	}
	return &Sorter{
		env: env, types: columns, holding: env.Hold(), orderer: orderer{keys: keys},
		rows: vector.NewBatch(columns), keep: int(keep),
	}
}

// Add takes a copy of a batch.
func (s *Sorter) Add(ctx context.Context, b *vector.Batch) error {
	if s.cutoff != nil {
		s.rows.AppendRows(b, s.cutoff.contenders(b))
	} else {
		s.rows.Append(b)
	}
	if s.keep > 0 && s.rows.Rows >= 2*s.keep+s.env.BatchRows/4 {
		best := vector.NewBatch(s.types)
		best.AppendRows(s.rows, s.order())
		s.rows, s.cutoff = best, newCutoff(s.orderer.keys, best, best.Rows-1)
	}
	if s.holding.Fits(s.rows.Size()+entryBytes*int64(s.rows.Rows)) && s.rows.Rows < maxRunRows {
		return nil
	}
	return s.writeRun(ctx, s.sorted())
}

func (s *Sorter) order() []int32 {
	order := s.orderer.order(s.rows)
	if s.keep > 0 {
		order = order[:min(len(order), s.keep)]
	}
	return order
}

// sorted returns the rows in memory, in order, and starts afresh.
func (s *Sorter) sorted() vector.Iterator {
	p := &permutation{rows: s.rows, order: s.order(), batchRows: s.env.BatchRows, out: vector.NewBatch(s.types)}
	s.rows, s.orderer = vector.NewBatch(s.types), orderer{keys: s.orderer.keys}
	return p
}

func (s *Sorter) writeRun(ctx context.Context, rows vector.Iterator) error {
	run := s.env.Spill.Create(s.types)
	s.runs = append(s.runs, run)
	if err := exec.Drain(ctx, rows, run.Write); err != nil {
		return err
	}
	s.env.Profile.Spilled += run.Bytes()
	s.holding.Release()
	return run.Finish()
}

// Finish returns the sorted rows, as an open iterator that the caller closes before Release.
func (s *Sorter) Finish(ctx context.Context) (vector.Iterator, error) {
	if len(s.runs) == 0 {
		return s.sorted(), nil
	}
	if err := s.writeRun(ctx, s.sorted()); err != nil {
		return nil, err
	}
	for len(s.runs) > mergeWidth {
		if err := s.writeRun(ctx, s.merge(s.runs[:mergeWidth])); err != nil {
			return nil, err
		}
		for _, run := range s.runs[:mergeWidth] {
			run.Remove()
		}
		s.runs = s.runs[mergeWidth:]
	}
	merged := s.merge(s.runs)
	if err := merged.Open(ctx); err != nil {
		merged.Close()
		return nil, err
	}
	return merged, nil
}

func (s *Sorter) merge(runs []*spill.File) vector.Iterator {
	inputs := make([]vector.Iterator, len(runs))
	for i, run := range runs {
		inputs[i] = run.Read()
	}
	return Merge(inputs, s.types, s.orderer.keys, s.env.BatchRows)
}

// Release frees the sorter's memory and files.
func (s *Sorter) Release() {
	for _, run := range s.runs {
		run.Remove()
	}
	s.runs, s.rows = nil, nil
	s.holding.Release()
}

// permutation iterates over the rows of a batch in a given order.
type permutation struct {
	rows      *vector.Batch
	order     []int32
	batchRows int
	out       *vector.Batch
}

func (p *permutation) Open(context.Context) error { return nil }

func (p *permutation) Next(context.Context) (*vector.Batch, error) {
	n := min(len(p.order), p.batchRows)
	if n == 0 {
		return nil, nil
	}
	p.out.Gather(p.rows, p.order[:n])
	p.order = p.order[n:]
	return p.out, nil
}

func (p *permutation) Close() { *p = permutation{} }
