package expr

import (
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A branch evaluates an expression for only some rows of a scope, and raises
// no error for the others.
//
// Gathering those rows has a price. When most rows are wanted and the
// expression is cheap, a branch computes them all and ignores the rest; only if
// that fails does it go back and gather.
type branch struct {
	whole      *node
	speculates bool
	inner      *scope // made on first use
	part       *node
}

func (s *scope) compileBranch(e *Expr) (*branch, error) {
	whole, err := s.compile(e)
	return &branch{whole: whole, speculates: !e.contains(isCostly)}, err
}

// isCostly reports whether a node is worth sparing rows. That includes those
// with branches of their own, whose retries would otherwise multiply.
func isCostly(e *Expr) bool {
	return e.Type.Class() == types.BytesClass || e.Op == OpAnd || e.Op == OpOr || e.Op == OpCase || e.Func == "coalesce"
}

// eval returns a vector whose row at[k] is the value for rows[k].
func (b *branch) eval(rows []int32) (v *vector.Vector, at []int32, err error) {
	outer, e := b.whole.scope, b.whole.expr
	if len(rows) == outer.rows || e.Op == OpColumn || e.Op == OpConst || b.whole.isCurrent() {
		v, err = b.whole.eval()
		return v, rows, err
	}
	if b.speculates && 2*len(rows) >= outer.rows {
		if v, err = b.whole.eval(); err == nil {
			return v, rows, nil
		}
		b.speculates = false
	}
	if b.part == nil {
		b.inner = &scope{parent: outer}
		if b.part, err = b.inner.compile(e); err != nil {
			return nil, nil, err
		}
	}
	b.inner.bindRows(rows)
	v, err = b.part.eval()
	return v, b.inner.allRows(), err
}

func (s *scope) compileBranches(es []*Expr) ([]*branch, error) {
	branches := make([]*branch, len(es))
	for i, e := range es {
		var err error
		if branches[i], err = s.compileBranch(e); err != nil {
			return nil, err
		}
	}
	return branches, nil
}

// connectiveStep computes AND or OR as a value. Each argument sees only the
// rows that those before it left undecided.
func (s *scope) connectiveStep(e *Expr) (step, error) {
	branches, err := s.compileBranches(e.Args)
	decisive := int64(bit(e.Op == OpOr))
	out := vector.New(e.Type)
	var undecided []int32
	return func() (*vector.Vector, error) {
		truths := out.ResetInts(s.rows)
		out.Bounds = vector.Bounds{Min: 0, Max: 1, Known: true}
		undecided = append(undecided[:0], s.allRows()...)
		for i := 0; i < len(branches) && len(undecided) > 0; i++ {
			v, at, err := branches[i].eval(undecided)
			if err != nil {
				return nil, err
			}
			n := 0
			for k, r := range undecided {
				null := v.IsNull(int(at[k]))
				open := bit(null) | bit(v.Ints[at[k]] != decisive)
				if null || out.HasNulls() {
					out.EnsureNulls()[r] = null || open != 0 && out.Nulls[r]
				}
				truths[r], undecided[n] = decisive^int64(open), r
				n += open
			}
			undecided = undecided[:n]
		}
		return out, nil
	}, err
}

func (s *scope) caseStep(e *Expr) (step, error) {
	results, err := s.compileBranches(e.results())
	if err != nil {
		return nil, err
	}
	conditions := make([]filter, len(results)-1)
	for i := range conditions {
		if conditions[i], err = s.compileFilter(e.Args[2*i]); err != nil {
			return nil, err
		}
	}
	m := newMerger(e.Type, e.results())
	var rest remainder
	return func() (*vector.Vector, error) {
		m.start(s.rows)
		pending := s.allRows()
		for i := 0; len(pending) > 0; i++ {
			taken := pending
			if i < len(conditions) {
				var err error
				if taken, err = conditions[i].keep(pending); err != nil {
					return nil, err
				}
			}
			if len(taken) == 0 {
				continue
			}
			v, at, err := results[i].eval(taken)
			if err != nil {
				return nil, err
			}
			m.put(i, taken, v, at)
			pending = rest.without(pending, taken, s.rows)
		}
		return &m.out, nil
	}, nil
}

func (s *scope) coalesceStep(e *Expr) (step, error) {
	branches, err := s.compileBranches(e.Args)
	m := newMerger(e.Type, e.Args)
	var missing []int32
	return func() (*vector.Vector, error) {
		m.start(s.rows)
		pending := s.allRows()
		missing = vector.Resize(missing, s.rows)
		for i := 0; i < len(branches) && len(pending) > 0; i++ {
			v, at, err := branches[i].eval(pending)
			if err != nil || i == 0 && !v.HasNulls() {
				return v, err
			}
			m.put(i, pending, v, at)
			if !v.HasNulls() {
				break
			}
			n := 0
			for k, r := range pending {
				null := v.Nulls[at[k]]
				missing[n] = r
				n += bit(null)
			}
			pending = missing[:n]
		}
		return &m.out, nil
	}, err
}

// A remainder subtracts one selection from another.
type remainder struct {
	marks []bool // all false between calls
	rows  []int32
}

// without returns the rows that are not in taken, a subset of them. Either may
// be the result of the last call; all are less than limit.
func (r *remainder) without(rows, taken []int32, limit int) []int32 {
	if len(taken) == len(rows) {
		return nil
	}
	if len(r.marks) < limit {
		r.marks, r.rows = make([]bool, limit), make([]int32, limit)
	}
	marks, out, n := r.marks, r.rows, 0
	for _, row := range taken {
		marks[row] = true
	}
	for _, row := range rows {
		out[n] = row
		n += bit(!marks[row])
		marks[row] = false
	}
	return out[:n]
}
