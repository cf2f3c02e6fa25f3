package vector_test

import (
	"testing"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// eachBatch visits batches of every type and form, with their rows.
func eachBatch(t *testing.T, visit func(*vector.Batch, []exectest.Row)) {
	r := seeded.Random(t)
	rows := make([]exectest.Row, 400)
	var columns []types.Type
	for _, d := range exectest.Domains() {
		columns = append(columns, d.Type)
		for i := range rows {
			rows[i] = append(rows[i], d.Draw(r, 60, 0.05))
		}
	}
	err := exec.Drain(t.Context(), exectest.Source(r, columns, rows, 12), func(b *vector.Batch) error {
		visit(b, rows[:b.Rows])
		rows = rows[b.Rows:]
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func TestCopiesOutliveTheirSource(t *testing.T) {
	var all *vector.Batch
	var want []exectest.Row
	eachBatch(t, func(b *vector.Batch, rows []exectest.Row) {
		if all == nil {
			all = vector.NewBatch(b.Types())
		}
		last := b.Rows - 1
		all.AppendRange(b, last/2, b.Rows)
		all.AppendRows(b, []int32{int32(last), 0, 0})
		want = append(append(want, rows[last/2:]...), rows[last], rows[0], rows[0])
	})
	exectest.SameOrder(t, exectest.RowsOf(t, all), want)
}

func TestGather(t *testing.T) {
	eachBatch(t, func(b *vector.Batch, rows []exectest.Row) {
		out := b.Clone()
		out.Gather(b, []int32{int32(b.Rows - 1), 0})
		exectest.SameOrder(t, exectest.RowsOf(t, out), []exectest.Row{rows[b.Rows-1], rows[0]})
	})
}

func TestEncodingRoundTrips(t *testing.T) {
	eachBatch(t, func(b *vector.Batch, rows []exectest.Row) {
		encoded, out := b.Encode(nil), b.Clone()
		if err := out.Decode(encoded); err != nil {
			t.Fatal(err)
		}
		exectest.SameOrder(t, exectest.RowsOf(t, out), rows)
		for n := 0; n < len(encoded); n += 17 {
			if out.Decode(encoded[:n]) == nil {
				t.Fatalf("%d of %d bytes decoded", n, len(encoded))
			}
		}
	})
}
