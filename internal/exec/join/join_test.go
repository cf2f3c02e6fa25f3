package join

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/types"
)

type row = exectest.Row

// The columns of both inputs.
const (
	firstKey = iota
	secondKey
	payload
	width
)

// trial is a random join, and its inputs.
type trial struct {
	node        *plan.Join
	left, right []row
	testColumn  int
}

func newTrial(t *testing.T, r *rand.Rand, kind plan.JoinKind) trial {
	domains := exectest.Domains()
	first, second, dense := domains[r.IntN(len(domains))], domains[r.IntN(len(domains))], domains[0]
	left := exectest.Relation(1, first.Type, second.Type, dense.Type)
	right := exectest.Relation(1+width, first.Type, second.Type, dense.Type)
	tr := trial{node: &plan.Join{Kind: kind, Left: left, Right: right}}
	for k := range r.IntN(3) {
		tr.node.Keys = append(tr.node.Keys, plan.JoinKey{Left: left.Output[k].ID, Right: right.Output[k].ID, NullsEqual: r.IntN(4) == 0})
	}
	compare := func(op expr.Op, column int) *expr.Expr {
		e, err := expr.Compare(op, left.Output[column].Ref(), right.Output[column].Ref())
		if err != nil {
			t.Fatal(err)
		}
		return e
	}
	if r.IntN(3) == 0 {
		tr.node.On = []*expr.Expr{compare(expr.OpLt, payload)}
	}
	if kind == plan.Mark {
		tr.node.Marker = plan.Column{ID: 100, Type: types.Of(types.Bool)}
		if tr.testColumn = r.IntN(width); r.IntN(3) > 0 {
			tr.node.Test = compare(expr.OpEq, tr.testColumn)
		}
	}
	distinct, ordered := []int{1, 8, 100, 3000}[r.IntN(4)], r.IntN(3) == 0
	draw := func() []row {
		rows, nulls := make([]row, []int{0, 1, 30, 120}[r.IntN(4)]), float64(r.IntN(2))/10
		for i := range rows {
			rows[i] = row{first.Draw(r, distinct, nulls), second.Draw(r, 3, nulls), dense.Draw(r, 10, nulls)}
			if ordered {
				rows[i][firstKey] = first.Value(int64(i))
			}
		}
		return rows
	}
	tr.left, tr.right = draw(), draw()
	return tr
}

func (tr trial) matches(l, r row) bool {
	for k, key := range tr.node.Keys {
		if l[k].Compare(r[k]) != 0 || l[k].Null && !key.NullsEqual {
			return false
		}
	}
	return len(tr.node.On) == 0 || !l[payload].Null && l[payload].Compare(r[payload]) < 0
}

func (tr trial) mark(l row, matches []row) types.Value {
	mark := types.BoolValue(false)
	for _, r := range matches {
		switch a, b := l[tr.testColumn], r[tr.testColumn]; {
		case tr.node.Test == nil || !a.Null && a.Compare(b) == 0:
			return types.BoolValue(true)
		case a.Null || b.Null:
			mark = types.NullValue()
		}
	}
	return mark
}

// model joins by nested loops.
func (tr trial) model() (out []row, tooMany bool) {
	kind, nulls := tr.node.Kind, slices.Repeat(row{types.NullValue()}, width)
	for _, l := range tr.left {
		matches := slices.DeleteFunc(slices.Clone(tr.right), func(r row) bool { return !tr.matches(l, r) })
		switch kind {
		case plan.Semi, plan.Anti:
			if len(matches) > 0 == (kind == plan.Semi) {
				out = append(out, l)
			}
		case plan.Mark:
			out = append(out, append(slices.Clone(l), tr.mark(l, matches)))
		case plan.RightSemi, plan.RightAnti:
		default:
			tooMany = tooMany || kind == plan.Single && len(matches) > 1
			if len(matches) == 0 && kind != plan.Inner && kind != plan.RightOuter {
				matches = []row{nulls}
			}
			for _, r := range matches {
				out = append(out, slices.Concat(l, r))
			}
		}
	}
	for _, r := range tr.right {
		switch matched := slices.ContainsFunc(tr.left, func(l row) bool { return tr.matches(l, r) }); {
		case matched && kind == plan.RightSemi, !matched && kind == plan.RightAnti:
			out = append(out, r)
		case !matched && (kind == plan.RightOuter || kind == plan.FullOuter):
			out = append(out, slices.Concat(nulls, r))
		}
	}
	return out, tooMany
}

func (tr trial) run(t *testing.T, r *rand.Rand, publish Publish, env exec.Env) ([]row, error) {
	columns := plan.Types(tr.node.Left.Columns())
	right := Private(tr.node, exectest.Source(r, columns, tr.right, env.BatchRows), env)
	return exectest.Collect(t, New(tr.node, exectest.Source(r, columns, tr.left, env.BatchRows), right, publish, env))
}

func TestAgreesWithNestedLoops(t *testing.T) {
	r := seeded.Random(t)
	for kind := plan.Inner; kind <= plan.Mark; kind++ {
		var spilled int64
		for i := range 80 {
			t.Run(fmt.Sprint(kind, i), func(t *testing.T) {
				tr := newTrial(t, r, kind)
				want, tooMany := tr.model()
				for _, budget := range []int64{exectest.Ample, exectest.Scant} {
					env := exectest.Env(t, budget, []int{3, 16, 2048}[r.IntN(3)])
					got, err := tr.run(t, r, nil, env)
					if (err != nil) != tooMany {
						t.Fatalf("error %v, but a second match is %v", err, tooMany)
					} else if !tooMany {
						exectest.SameRows(t, got, want)
					}
					spilled += env.Profile.Spilled
				}
			})
		}
		if spilled == 0 {
			t.Errorf("no %v join spilled", kind)
		}
	}
}

func TestKeyFilterPassesEveryMatch(t *testing.T) {
	r := seeded.Random(t)
	rejected := 0
	for range 100 {
		tr := newTrial(t, r, plan.Semi)
		tr.node.Keys = []plan.JoinKey{{Left: 1, Right: 1 + width}}
		tr.node.KeyFilters = []plan.KeyFilter{{Column: 1 + width}}
		union := keyfilter.NewUnion(1)
		if _, err := tr.run(t, r, func(_ int, keys *keyfilter.Keys) { union.Add(keys) }, exectest.Env(t, exectest.Ample, 16)); err != nil {
			t.Fatal(err)
		}
		filter, err := union.Wait(t.Context())
		if err != nil {
			t.Fatal(err)
		}
		source := exectest.Source(r, plan.Types(tr.node.Left.Columns()), tr.left, 16)
		for b, _ := source.Next(t.Context()); b != nil; b, _ = source.Next(t.Context()) {
			passed := filter.Select(b.Columns[firstKey], nil)
			rejected += b.Rows - len(passed)
			for i, l := range exectest.RowsOf(t, b) {
				isKey := !l[firstKey].Null && slices.ContainsFunc(tr.right, func(r row) bool { return r[firstKey].Compare(l[firstKey]) == 0 })
				if passes := slices.Contains(passed, int32(i)); isKey && !passes || l[firstKey].Null && passes {
					t.Fatalf("the filter's answer for %v is %v", l[firstKey], passes)
				}
			}
		}
	}
	if rejected == 0 {
		t.Error("no filter rejected anything")
	}
}
