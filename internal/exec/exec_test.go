package exec_test

import (
	"testing"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// table returns n rows with a column of every domain.
func table(t *testing.T, n int) (columns []types.Type, rows []exectest.Row) {
	r := seeded.Random(t)
	rows = make([]exectest.Row, n)
	for _, d := range exectest.Domains() {
		columns = append(columns, d.Type)
		for i := range rows {
			rows[i] = append(rows[i], d.Draw(r, 50, 0.02))
		}
	}
	return columns, rows
}

func collect(t *testing.T, it vector.Iterator) []exectest.Row {
	rows, err := exectest.Collect(t, it)
	if err != nil {
		t.Fatal(err)
	}
	return rows
}

func TestLimit(t *testing.T) {
	columns, rows := table(t, 50)
	for _, offset := range []int64{0, 7, 50, 60} {
		for _, count := range []int64{plan.NoLimit, 0, 1, 20, 100} {
			n := &plan.Limit{Input: exectest.Relation(1, columns...), Offset: offset, Count: count}
			want := rows[min(offset, 50):]
			if count != plan.NoLimit {
				want = want[:min(int(count), len(want))]
			}
			exectest.SameOrder(t, collect(t, exec.NewLimit(n, exectest.Source(seeded.Random(t), columns, rows, 8))), want)
		}
	}
}

func TestBufferKeepsOrderWhenItSpills(t *testing.T) {
	columns, rows := table(t, 500)
	env := exectest.Env(t, 20*exectest.Scant, 16)
	buffer := exec.NewBuffer(columns, env)
	defer buffer.Release()
	if err := exec.Drain(t.Context(), exectest.Source(seeded.Random(t), columns, rows, 16), buffer.Append); err != nil {
		t.Fatal(err)
	}
	if err := buffer.Finish(); err != nil || env.Profile.Spilled == 0 {
		t.Fatalf("spilled %d bytes: %v", env.Profile.Spilled, err)
	}
	for range 2 {
		exectest.SameOrder(t, collect(t, buffer.Read()), rows)
	}
}

func TestPartitionerKeepsEqualKeysTogether(t *testing.T) {
	columns, rows := table(t, 2000)
	for key := range columns {
		p := exec.NewPartitioner(columns, 0, exectest.Env(t, exectest.Ample, 64))
		defer p.Remove()
		err := exec.Drain(t.Context(), exectest.Source(seeded.Random(t), columns, rows, 64), func(b *vector.Batch) error {
			return p.Add(b, b.Columns[key:key+1])
		})
		if err != nil || p.Finish() != nil {
			t.Fatal(err)
		}
		var all []exectest.Row
		home := map[types.Value]int{}
		for i := range exec.Fanout {
			part := collect(t, p.File(i).Read())
			if all = append(all, part...); len(part) > len(rows)/3 {
				t.Errorf("partition %d has %d of %d rows", i, len(part), len(rows))
			}
			for _, row := range part {
				if other, seen := home[row[key]]; seen && other != i {
					t.Fatalf("%v is in partitions %d and %d", row[key], other, i)
				}
				home[row[key]] = i
			}
		}
		exectest.SameRows(t, all, rows)
	}
}
