package join

import (
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// spec is a plan.Join as the iterator carries it out.
type spec struct {
	kind        plan.JoinKind
	left, right []plan.Column
	output      []plan.Column

	leftKeys, rightKeys []expr.ColumnID
	nullsEqual          []bool
	on                  []*expr.Expr
	test                *expr.Expr
	// hashedTest says that a Mark join's test has become its only key. A row
	// with no match is then marked NULL, not FALSE, if either side has a NULL.
	hashedTest bool
}

func newSpec(n *plan.Join) *spec {
	s := &spec{kind: n.Kind, left: n.Left.Columns(), right: n.Right.Columns(), output: n.Columns(), on: n.On, test: n.Test}
	keys := n.Keys
	if key, ok := s.asKey(n.Test); ok && len(keys) == 0 && len(n.On) == 0 {
		keys, s.test, s.hashedTest = []plan.JoinKey{key}, nil, true
	}
	for _, key := range keys {
		s.leftKeys = append(s.leftKeys, key.Left)
		s.rightKeys = append(s.rightKeys, key.Right)
		s.nullsEqual = append(s.nullsEqual, key.NullsEqual)
	}
	return s
}

// asKey recognizes an equality between a column of each side.
func (s *spec) asKey(e *expr.Expr) (plan.JoinKey, bool) {
	if e == nil || e.Op != expr.OpEq || e.Args[0].Op != expr.OpColumn || e.Args[1].Op != expr.OpColumn {
		return plan.JoinKey{}, false
	}
	key := plan.JoinKey{Left: e.Args[0].Column, Right: e.Args[1].Column}
	if find(s.left, key.Left) < 0 {
		key.Left, key.Right = key.Right, key.Left
	}
	return key, find(s.left, key.Left) >= 0 && find(s.right, key.Right) >= 0
}

func (s *spec) leftKeyPicker() *exec.Picker  { return exec.NewPicker(s.left, s.leftKeys) }
func (s *spec) rightKeyPicker() *exec.Picker { return exec.NewPicker(s.right, s.rightKeys) }

// producesPairs reports whether matching pairs are rows of the result.
func (s *spec) producesPairs() bool { return s.kind <= plan.FullOuter || s.kind == plan.Single }

// tracksLeft reports whether the result depends on which left rows matched.
func (s *spec) tracksLeft() bool { return s.kind == plan.Semi || s.keepsUnmatchedLeft() }

func (s *spec) keepsUnmatchedLeft() bool {
	return slices.Contains([]plan.JoinKind{plan.LeftOuter, plan.FullOuter, plan.Anti, plan.Single, plan.Mark}, s.kind)
}

// tracksRight reports whether the result depends on which right rows matched.
func (s *spec) tracksRight() bool {
	return slices.Contains([]plan.JoinKind{plan.RightOuter, plan.FullOuter, plan.RightSemi, plan.RightAnti}, s.kind)
}

func find(layout []plan.Column, id expr.ColumnID) int {
	return slices.IndexFunc(layout, func(c plan.Column) bool { return c.ID == id })
}
