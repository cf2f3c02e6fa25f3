package expr

import (
	"slices"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// A scope is a set of rows and the nodes that are computed over all of them.
// The outermost is bound to a batch. An inner one is bound to some rows of its
// parent, and gathers the columns it needs, so kernels never see a selection.
type scope struct {
	layout []ColumnID // of the outermost scope
	batch  *vector.Batch

	parent *scope // of an inner scope
	chosen []int32

	rows  int
	epoch uint64 // counts bindings

	nodes    map[uint64]*node // by hash of the expression
	compiled map[*Expr]*node
	rowWise  bool // set while compiling what must not be computed by dictionary entry
	sequence []int32
}

// A node computes one expression for the rows of its scope, at most once for
// each binding.
type node struct {
	scope *scope
	expr  *Expr
	run   step

	epoch  uint64 // of result
	result *vector.Vector
}

// A step computes a vector that it owns, or hands on another's.
type step func() (*vector.Vector, error)

func (n *node) eval() (*vector.Vector, error) {
	if !n.isCurrent() {
		v, err := n.run()
		if err != nil {
			return nil, err
		}
		n.result, n.epoch = v, n.scope.epoch
	}
	return n.result, nil
}

func (n *node) isCurrent() bool { return n.epoch == n.scope.epoch }

func (s *scope) bind(b *vector.Batch) {
	s.batch, s.rows = b, b.Rows
	s.epoch++
}

func (s *scope) bindRows(chosen []int32) {
	s.chosen, s.rows = chosen, len(chosen)
	s.epoch++
}

// allRows returns the read-only selection of every row.
func (s *scope) allRows() []int32 {
	if len(s.sequence) < s.rows {
		s.sequence = vector.Sequence(s.sequence, s.rows)
	}
	return s.sequence[:s.rows:s.rows]
}

func (s *scope) compileAll(es []*Expr) ([]*node, error) {
	nodes := make([]*node, len(es))
	for i, e := range es {
		var err error
		if nodes[i], err = s.compile(e); err != nil {
			return nil, err
		}
	}
	return nodes, nil
}

// compile returns the node of e, which equal expressions share. Two calls of a
// volatile function are separate unless they are the very same Expr.
func (s *scope) compile(e *Expr) (*node, error) {
	if n := s.compiled[e]; n != nil {
		return n, nil
	}
	if s.nodes == nil {
		s.nodes, s.compiled = map[uint64]*node{}, map[*Expr]*node{}
	}
	hash := hashTop(e, hashedDepth)
	n := s.nodes[hash]
	if n == nil || !n.expr.Equal(e) || e.Volatile() {
		run, err := s.newStep(e)
		if err != nil {
			return nil, err
		}
		n = &node{scope: s, expr: e, run: run}
		s.nodes[hash] = n
	}
	s.compiled[e] = n
	return n, nil
}

// hashedDepth is enough to tell most expressions apart, and keeps the compiling
// of a deep one linear.
const hashedDepth = 4

func hashTop(e *Expr, depth int) uint64 {
	h := e.hashNode()
	if depth > 0 {
		for _, arg := range e.Args {
			h = mix(h, hashTop(arg, depth-1))
		}
	}
	return h
}

func (s *scope) newStep(e *Expr) (step, error) {
	switch e.Op {
	case OpColumn:
		return s.columnStep(e)
	case OpConst:
		return s.constantStep(e), nil
	}
	if column := s.dictionaryColumn(e); column != nil {
		return s.dictionaryStep(e, column)
	}
	return s.computeStep(e)
}

func (s *scope) computeStep(e *Expr) (step, error) {
	switch {
	case e.Op == OpAnd, e.Op == OpOr:
		return s.connectiveStep(e)
	case e.Op == OpCase:
		return s.caseStep(e)
	case e.Func == "coalesce":
		return s.coalesceStep(e)
	}
	return s.kernelStep(e)
}

func (s *scope) columnStep(e *Expr) (step, error) {
	if s.parent == nil {
		at := slices.Index(s.layout, e.Column)
		if at < 0 {
			return nil, sqlerr.New(sqlerr.Internal, "an expression refers to column #%d, which its input %v lacks", e.Column, s.layout)
		}
		return func() (*vector.Vector, error) { return s.batch.Columns[at], nil }, nil
	}
	whole, err := s.parent.compile(e)
	if err != nil {
		return nil, err
	}
	out := vector.New(e.Type)
	return func() (*vector.Vector, error) {
		v, err := whole.eval()
		if err == nil {
			out.Gather(v, s.chosen)
		}
		return out, err
	}, nil
}

// constantStep fills a vector once, and thereafter only changes its length.
func (s *scope) constantStep(e *Expr) step {
	out, filled := vector.New(e.Type), -1
	return func() (*vector.Vector, error) {
		if s.rows > filled || s.rows == 0 {
			filled = s.rows
			out.Fill(e.Value, filled)
		}
		out.Nulls, out.Codes = relength(out.Nulls, s.rows), relength(out.Codes, s.rows)
		out.Ints, out.High = relength(out.Ints, s.rows), relength(out.High, s.rows)
		out.Floats = relength(out.Floats, s.rows)
		return out, nil
	}
}

// relength gives length n to a slice that is in use.
func relength[T any](s []T, n int) []T {
	if len(s) == 0 {
		return s
	}
	return s[:n]
}
