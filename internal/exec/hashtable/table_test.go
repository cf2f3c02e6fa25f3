package hashtable_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

type key [2]types.Value

// check inserts one list of keys and looks up another, beside a Go map. It
// returns the methods that the table went through.
func check(t *testing.T, columns []types.Type, inserted, sought []exectest.Row) (methods []string) {
	r, table, model := seeded.Random(t), hashtable.New(columns, 0), map[key]int32{}
	err := exec.Drain(t.Context(), exectest.Source(r, columns, inserted, 500), func(b *vector.Batch) error {
		ids, fresh := table.Insert(b.Columns, b.Rows)
		rows := exectest.RowsOf(t, b)
		for _, i := range fresh {
			if _, known := model[key(rows[i])]; known {
				t.Fatalf("%v is new a second time", rows[i])
			}
			model[key(rows[i])] = int32(len(model))
		}
		for i, row := range rows {
			if id, known := model[key(row)]; !known || id != ids[i] {
				t.Fatalf("%v has id %d, want %d (%v)", row, ids[i], id, known)
			}
		}
		methods = slices.Compact(append(methods, table.Method()))
		return nil
	})
	if err != nil || table.Len() != len(model) {
		t.Fatalf("%d keys, want %d: %v", table.Len(), len(model), err)
	}
	for id, row := range exectest.RowsOf(t, table.Keys()) {
		if model[key(row)] != int32(id) {
			t.Fatalf("key %d is stored as %v", id, row)
		}
	}
	table.Freeze()
	finder := table.Finder()
	err = exec.Drain(t.Context(), exectest.Source(r, columns, sought, 500), func(b *vector.Batch) error {
		ids := finder.Find(b.Columns, b.Rows)
		for i, row := range exectest.RowsOf(t, b) {
			if id, known := model[key(row)]; known && id != ids[i] || !known && ids[i] != hashtable.Absent {
				t.Fatalf("found %v at %d, want %d (%v)", row, ids[i], id, known)
			}
		}
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	return methods
}

func TestAgreesWithMap(t *testing.T) {
	r := seeded.Random(t)
	changes := map[string]bool{}
	for _, a := range exectest.Domains() {
		for _, b := range exectest.Domains() {
			t.Run(a.Name+"/"+b.Name, func(t *testing.T) {
				nulls := float64(r.IntN(2)) / 20
				draw := func(n, reach int) (rows []exectest.Row) {
					for i := range n { // the range of the keys keeps growing
						rows = append(rows, exectest.Row{a.Draw(r, 2+reach*i*i/n, nulls), b.Draw(r, 3, nulls)})
					}
					return rows
				}
				methods := check(t, []types.Type{a.Type, b.Type}, draw(3000, 10), draw(1000, 100))
				changes[fmt.Sprint(methods)] = true
			})
		}
	}
	for _, want := range []string{"[direct]", "[direct packed]", "[packed]", "[hashed]"} {
		if !changes[want] {
			t.Errorf("no table went through the methods %s: %v", want, changes)
		}
	}
}

func TestManyStringsEndInterning(t *testing.T) {
	var rows []exectest.Row
	for i := range 40_000 {
		rows = append(rows, exectest.Row{types.StringValue(fmt.Sprint(i / 2)), types.IntValue(0)})
	}
	methods := check(t, []types.Type{types.Of(types.Text), types.Of(types.Int)}, rows, rows[:1000])
	if methods[0] != "direct" || methods[len(methods)-1] != "hashed" {
		t.Errorf("the methods were %v", methods)
	}
}

func TestKeysWithOneHash(t *testing.T) {
	// The hash of (a, b) is Mix(Mix(a) ^ b), so all of these collide.
	var rows []exectest.Row
	for i := range uint64(400) {
		rows = append(rows, exectest.Row{types.IntValue(int64(i % 200)), types.IntValue(int64(hashtable.Mix(i % 200)))})
	}
	integer := types.Of(types.BigInt)
	b := vector.NewBatch([]types.Type{integer, integer})
	for _, row := range rows[:2] {
		b.Columns[0].AppendValue(row[0])
		b.Columns[1].AppendValue(row[1])
	}
	if hashes := new(hashtable.Hasher).Hash(b.Columns, 2); hashes[0] != hashes[1] {
		t.Fatal("the keys no longer collide")
	}
	check(t, b.Types(), slices.Concat(rows[:150], rows[:150]), rows)
}
