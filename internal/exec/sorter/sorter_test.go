package sorter

import (
	"fmt"
	"slices"
	"testing"

	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/seeded"
)

type row = exectest.Row

func compareRows(keys []plan.SortKey) func(a, b row) int {
	return func(a, b row) int {
		for i, key := range keys {
			c := a[i].Compare(b[i])
			if null := a[i].Null || b[i].Null; null && key.NullsLast || !null && key.Descending {
				c = -c
			}
			if c != 0 {
				return c
			}
		}
		return 0
	}
}

func TestAgreesWithComparisonSort(t *testing.T) {
	r, domains := seeded.Random(t), exectest.Domains()
	var spilled int64
	for i := range 200 {
		t.Run(fmt.Sprint(i), func(t *testing.T) {
			a, b, dense := domains[i%len(domains)], domains[r.IntN(len(domains))], domains[0]
			input := exectest.Relation(1, a.Type, b.Type, dense.Type)
			n := &plan.Sort{Input: input, Keep: []int64{0, 0, 1, 40}[r.IntN(4)]}
			for _, c := range input.Output {
				n.Keys = append(n.Keys, plan.SortKey{Column: c.ID, Descending: r.IntN(2) == 0, NullsLast: r.IntN(2) == 0})
			}
			rows := make([]row, []int{0, 3, 100, 1500}[r.IntN(4)])
			distinct, nulls := []int{3, 200, 1 << 40}[r.IntN(3)], float64(r.IntN(2))/10
			for j := range rows {
				rows[j] = row{a.Draw(r, distinct, nulls), b.Draw(r, 50, nulls), dense.Draw(r, 1000, 0)}
			}
			want := slices.SortedFunc(slices.Values(rows), compareRows(n.Keys))
			if n.Keep > 0 {
				want = want[:min(len(want), int(n.Keep))]
			}
			for _, budget := range []int64{exectest.Ample, exectest.Scant} {
				env := exectest.Env(t, budget, []int{16, 2048}[r.IntN(2)])
				got, err := exectest.Collect(t, NewSort(n, exectest.Source(r, plan.Types(input.Output), rows, env.BatchRows), env))
				if err != nil {
					t.Fatal(err)
				}
				exectest.SameOrder(t, got, want)
				spilled += env.Profile.Spilled
			}
		})
	}
	if spilled == 0 {
		t.Error("nothing spilled")
	}
}
