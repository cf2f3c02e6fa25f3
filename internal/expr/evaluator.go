package expr

import (
	"github.com/warehouse/warehouse/internal/vector"
)

// Evaluator computes expressions over batches. A subexpression that occurs
// more than once is computed once.
type Evaluator struct {
	scope   *scope
	roots   []*node
	results []*vector.Vector
}

// NewEvaluator compiles exprs for batches whose columns are layout.
func NewEvaluator(exprs []*Expr, layout []ColumnID) (*Evaluator, error) {
	s := &scope{layout: layout}
	roots, err := s.compileAll(exprs)
	if err != nil {
		return nil, err
	}
	return &Evaluator{scope: s, roots: roots, results: make([]*vector.Vector, len(exprs))}, nil
}

// Eval returns a vector for each expression. They are read-only, may be or
// refer to vectors of b, and are valid until b changes or Eval is called again.
func (ev *Evaluator) Eval(b *vector.Batch) ([]*vector.Vector, error) {
	ev.scope.bind(b)
	for i, root := range ev.roots {
		var err error
		if ev.results[i], err = root.eval(); err != nil {
			return nil, err
		}
	}
	return ev.results, nil
}

// Predicate selects the rows of batches that meet a condition.
type Predicate struct {
	scope  *scope
	filter filter
}

// NewPredicate compiles the conjunction of BOOLEAN expressions for batches
// whose columns are layout. No conjunct fails on a row that an earlier one rejects.
func NewPredicate(conjuncts []*Expr, layout []ColumnID) (*Predicate, error) {
	s := &scope{layout: layout}
	f, err := s.compileFilter(And(conjuncts...))
	if err != nil {
		return nil, err
	}
	return &Predicate{scope: s, filter: f}, nil
}

// Select returns the rows of b where the condition is TRUE, ascending. They are
// read-only, and valid until the next call. Columns of b that the condition
// does not name may be nil.
func (p *Predicate) Select(b *vector.Batch) ([]int32, error) {
	p.scope.bind(b)
	return p.SelectFrom(b, p.scope.allRows())
}

// SelectFrom is Select among some rows of b, which are ascending and are not
// the result of an earlier call on p. The result may be rows itself.
func (p *Predicate) SelectFrom(b *vector.Batch, rows []int32) ([]int32, error) {
	if len(rows) == 0 {
		return rows, nil
	}
	p.scope.bind(b)
	return p.filter.keep(rows)
}
