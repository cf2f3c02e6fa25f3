// Package exectest helps to test iterators against models that work a row at a time.
package exectest

import (
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Budgets under which an operator never spills, and spills at once.
const (
	Ample = 1 << 30
	Scant = 1 << 10
)

// Env returns an environment that spills to memory. The test fails if any
// reservation or file is left when it ends.
func Env(t testing.TB, budget int64, batchRows int) exec.Env {
	fs := vfs.NewMem()
	folder, err := spill.OpenFolder(fs, "spill")
	if err != nil {
		t.Fatal(err)
	}
	env := exec.Env{Memory: memory.NewBudget(budget), Spill: folder, BatchRows: batchRows, Profile: new(plan.NodeProfile)}
	t.Cleanup(func() {
		if files, err := fs.List("spill"); len(files) > 0 || err != nil || env.Memory.Used() != 0 {
			t.Errorf("left behind %d bytes and the files %v (%v)", env.Memory.Used(), files, err)
		}
	})
	return env
}

// Row is a row of a model.
type Row []types.Value

// Compare orders rows by all their columns.
func (r Row) Compare(s Row) int { return slices.CompareFunc(r, s, types.Value.Compare) }

// Relation returns a node whose columns have the given types, and ids from first on.
func Relation(first expr.ColumnID, columns ...types.Type) *plan.Values {
	n := &plan.Values{}
	for i, t := range columns {
		n.Output = append(n.Output, plan.Column{ID: first + expr.ColumnID(i), Type: t})
	}
	return n
}

// Collect drains an iterator.
func Collect(t testing.TB, it vector.Iterator) (rows []Row, err error) {
	err = exec.Drain(t.Context(), it, func(b *vector.Batch) error {
		if b.Rows == 0 {
			t.Error("an iterator returned an empty batch")
		}
		rows = append(rows, RowsOf(t, b)...)
		return nil
	})
	return rows, err
}

// RowsOf returns the rows of a batch, and checks that its vectors are well formed.
func RowsOf(t testing.TB, b *vector.Batch) []Row {
	for i, v := range b.Columns {
		if v.Len() != b.Rows || v.HasNulls() && len(v.Nulls) != b.Rows || v.IsWide() && len(v.High) != b.Rows {
			t.Fatalf("column %d does not have the batch's %d rows", i, b.Rows)
		}
		if v.Bounds.Known && b.Rows > 0 && (v.IsWide() || v.Bounds.Union(vector.BoundsOf(v.Ints)) != v.Bounds) {
			t.Fatalf("column %d has values outside its bounds %v", i, v.Bounds)
		}
	}
	rows := make([]Row, b.Rows)
	for i := range rows {
		for _, v := range b.Columns {
			rows[i] = append(rows[i], v.Value(i))
		}
	}
	return rows
}

// SameRows fails the test unless got and want hold the same rows, in any order.
func SameRows(t testing.TB, got, want []Row) {
	t.Helper()
	SameOrder(t, slices.SortedFunc(slices.Values(got), Row.Compare), slices.SortedFunc(slices.Values(want), Row.Compare))
}

// SameOrder fails the test unless got and want hold the same rows in the same order.
func SameOrder(t testing.TB, got, want []Row) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if got[i].Compare(want[i]) != 0 {
			t.Fatalf("row %d is %v, want %v (got %d rows, want %d)", i, got[i], want[i], len(got), len(want))
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d rows, want %d", len(got), len(want))
	}
}
