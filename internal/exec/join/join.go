// Package join is the hash join, for every kind of join.
//
// It reads the right input into a table, and streams the left input past it.
// A join with no keys is the same thing with all right rows in one chain. If
// the right input does not fit in memory, both inputs are partitioned to disk
// and joined a partition at a time, recursively. A partition that hashing
// cannot split, because it is one heavy key, is joined a piece at a time.
package join

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// Right provides a join's Build, which several sites may share.
type Right interface {
	// Acquire returns the build, making it or waiting for it.
	Acquire(ctx context.Context) (*Build, error)
	// Release says, once, that this join has no more use for the build,
	// whether or not it acquired it.
	Release()
}

// Publish receives the values for one of the join's key filters, or nil if
// there will be none. It is called once for each filter.
type Publish func(id int, keys *keyfilter.Keys)

type join struct {
	node    *plan.Join
	env     exec.Env
	left    vector.Iterator
	right   Right
	publish Publish

	published, closed bool
	rows              vector.Iterator
}

// New returns the iterator of a plan.Join.
func New(n *plan.Join, left vector.Iterator, right Right, publish Publish, env exec.Env) vector.Iterator {
	return &join{node: n, env: env, left: left, right: right, publish: publish}
}

func (j *join) Open(ctx context.Context) error {
	b, err := j.right.Acquire(ctx)
	if err != nil {
		return err
	}
	s := newSpec(j.node)
	j.publishKeys(s, b.table)
	if b.table != nil {
		j.env.Profile.Note = b.table.method() + " table"
	}
	if j.rows, err = against(b, b.facts, s, j.left, 0, j.env); err != nil {
		return err
	}
	return j.rows.Open(ctx)
}

func (j *join) publishKeys(s *spec, t *table) {
	if j.published {
		return
	}
	j.published = true
	for _, f := range j.node.KeyFilters {
		j.publish(f.ID, keysOf(s, t, f.Column))
	}
}

func keysOf(s *spec, t *table, column expr.ColumnID) *keyfilter.Keys {
	switch {
	case t == nil:
		return nil
	case t.bitmap != nil && s.rightKeys[0] == column:
		return &keyfilter.Keys{Values: t.rows.Columns[exec.Position(s.right, column)], Filter: t.bitmap}
	}
	return &keyfilter.Keys{Values: t.rows.Columns[exec.Position(s.right, column)]}
}

func (j *join) Next(ctx context.Context) (*vector.Batch, error) {
	if j.closed {
		return nil, nil
	}
	b, err := j.rows.Next(ctx)
	if b == nil {
		j.Close()
	}
	return b, err
}

func (j *join) Close() {
	if j.closed {
		return
	}
	j.closed = true
	if j.rows != nil {
		j.rows.Close()
		j.rows = nil
	}
	j.left.Close()
	j.publishKeys(nil, nil)
	j.right.Release()
}

// against returns the join of left with a build.
func against(b *Build, f facts, s *spec, left vector.Iterator, level int, env exec.Env) (vector.Iterator, error) {
	switch {
	case b.facts.rows == 0 && !s.keepsUnmatchedLeft():
		left.Close()
		return exec.Batches(), nil
	case b.table == nil:
		return &partitioned{spec: s, env: env, facts: f, build: b, level: level, input: left}, nil
	}
	p, err := newProbe(s, b.table, f, left, env.BatchRows)
	if err != nil {
		return nil, err
	}
	return p, nil
}

type private struct {
	node  *plan.Join
	input vector.Iterator
	env   exec.Env
	build *Build
}

// Private returns the Right of a join that reads its right input by itself.
func Private(n *plan.Join, right vector.Iterator, env exec.Env) Right {
	return &private{node: n, input: right, env: env}
}

func (p *private) Acquire(ctx context.Context) (b *Build, err error) {
	p.build, err = NewBuild(ctx, p.node, p.input, p.env)
	return p.build, err
}

func (p *private) Release() {
	p.input.Close()
	if p.build != nil {
		p.build.Release()
	}
}
