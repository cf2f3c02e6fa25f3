package storage

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/lock"
)

func TestBulkLoadFindsADuplicateAnywhere(t *testing.T) {
	const n, seed = 4*segmentRows + 100, 1
	rng := rand.New(rand.NewPCG(seed, 0))
	for _, shuffled := range []bool{false, true} {
		for _, budget := range []int64{1 << 30, 1 << 20} {
			t.Run(fmt.Sprintf("seed=%d,shuffled=%v,budget=%d", seed, shuffled, budget), func(t *testing.T) {
				s, keys := newStore(t, vfs.NewMem(), newLedger()), keyRange(0, n)
				s.budget = memory.NewBudget(budget)
				if shuffled {
					rng.Shuffle(n, func(i, j int) { keys[i], keys[j] = keys[j], keys[i] })
				}
				x := s.begin()
				for _, pair := range [][2]int{{5, 6}, {segmentRows - 1, segmentRows}, {0, n - 1}, {n - 1, 2*segmentRows + 7}} {
					twice := slices.Clone(keys)
					twice[pair[1]] = twice[pair[0]]
					err := x.insert(notes(1), twice, "")
					if wantCode(t, err, sqlerr.DuplicateEntry); !strings.Contains(err.Error(), fmt.Sprintf("'%d'", keys[pair[0]])) {
						t.Errorf("rows %v: %v", pair, err)
					}
				}
				must(t, errors.Join(x.insert(notes(1), keys, ""), x.commit()))
				wantCode(t, s.begin().insert(notes(1), keyRange(n-1, n+2*chunkRows), ""), sqlerr.DuplicateEntry)
				if s.budget.Used() != 0 || s.budget.Peak() > 2*budget {
					t.Errorf("%d bytes still reserved, and a peak of %d", s.budget.Used(), s.budget.Peak())
				}
			})
		}
	}
}

func TestCompositeKey(t *testing.T) {
	table := notes(1)
	table.PrimaryKey = []catalog.ColumnID{noteColumn, keyColumn}
	s := newStore(t, vfs.NewMem(), newLedger())
	s.load(t, table, keyRange(0, 2*chunkRows), "a")
	s.load(t, table, keyRange(0, 2*chunkRows), "b")
	s.load(t, table, []int64{1}, "c")
	x := s.begin()
	for _, note := range []string{"a", "b", "c"} {
		wantCode(t, x.insert(table, []int64{-1, 1}, note), sqlerr.DuplicateEntry)
	}
	wantCode(t, x.insert(table, []int64{1, 2, 1}, "d"), sqlerr.DuplicateEntry)
	must(t, x.insert(table, []int64{1, 2}, "d"))
}

func TestFindKeys(t *testing.T) {
	s := newStore(t, vfs.NewMem(), newLedger())
	s.load(t, notes(1), keyRange(0, 2*chunkRows), "")
	x := s.begin()
	must(t, errors.Join(x.update(notes(1), 7, "mine"), x.change(notes(1), func(k int64) bool { return k == 8 }, nil)))
	s.load(t, notes(1), []int64{-2}, "later")
	must(t, x.statement(notes(1), func(w *Writer) error {
		find := func(keys ...int64) ([]int64, error) {
			return w.FindKeys(t.Context(), &vector.Batch{Rows: len(keys), Columns: noteBatch(keys, "").Columns[:1]}, lock.Exclusive)
		}
		ids := map[int64]int64{}
		must(t, x.scan(notes(1), x.at, func(id, key int64, _ string) { ids[key] = id }))
		got, err := find(-1, 6, 7, 8, 6)
		if want := []int64{NoRow, ids[6], ids[7], NoRow, ids[6]}; !slices.Equal(got, want) {
			t.Errorf("found %v, want %v", got, want)
		}
		_, later := find(-2)
		wantCode(t, later, sqlerr.Deadlock)
		return err
	}))
}

// randomVector returns values of one of the shapes that the sorter packs differently.
func randomVector(rng *rand.Rand, n int) *vector.Vector {
	shapes := []struct {
		kind  types.Kind
		value func() types.Value
	}{
		{types.Int, func() types.Value { return types.IntValue(rng.Int64N(9) - 4) }},
		{types.BigInt, func() types.Value { return types.IntValue(int64(rng.Uint64N(4)<<62 + rng.Uint64N(4))) }},
		{types.BigInt, func() types.Value { return types.IntValue(rng.Int64N(3) << 46) }},
		{types.Decimal, func() types.Value { return types.Value{Int: types.Int128{Hi: rng.Int64N(3) - 1, Lo: rng.Uint64N(3)}} }},
		{types.Double, func() types.Value { return types.FloatValue(float64(rng.IntN(9)-4) / 2) }},
		{types.Text, func() types.Value { return types.StringValue(strings.Repeat("\x00\xffa"[rng.IntN(3):], rng.IntN(5))) }},
	}
	shape := shapes[rng.IntN(len(shapes))]
	v, nullable := vector.New(types.Of(shape.kind)), rng.IntN(2) == 0
	for range n {
		v.AppendValue(shape.value())
	}
	for i := range n {
		if nullable && rng.IntN(5) == 0 {
			v.EnsureNulls()[i] = true
		}
	}
	return v
}

func TestSorterAgreesWithAStableSort(t *testing.T) {
	var s sorter
	for seed := range uint64(400) {
		rng := rand.New(rand.NewPCG(seed, 0))
		n, keys := 1+rng.IntN(300), make([]*vector.Vector, 1+rng.IntN(3))
		for i := range keys {
			keys[i] = randomVector(rng, n)
		}
		want := vector.Sequence(nil, n)
		slices.SortStableFunc(want, func(a, b int32) int { return compareRows(keys, int(a), keys, int(b)) })
		positions := &vector.Vector{Type: types.Of(types.Int), Ints: keyRange(0, int64(n))}
		got := s.sort(keys, n).apply(positions, &vector.Vector{}).Ints
		if !slices.EqualFunc(got, want, func(a int64, b int32) bool { return a == int64(b) }) {
			t.Fatalf("seed %d: order %v, want %v", seed, got, want)
		}
	}
}

func TestChunkSurvivesTheLog(t *testing.T) {
	for seed := range uint64(100) {
		const n = 20
		v := randomVector(rand.New(rand.NewPCG(seed, 0)), n)
		l := &layout{columns: []catalog.ColumnID{1}, types: []types.Type{v.Type}}
		before, e := newChunk(l, &vector.Batch{Rows: n, Columns: []*vector.Vector{v}}, consecutiveIDs(9, n)), newEncoder()
		before.encode(e)
		d := newDecoder(e.buf)
		after := decodeChunk(d, l)
		if must(t, d.err); after.plainBytes() != before.plainBytes() || after.span != before.span {
			t.Fatalf("seed %d: size or ids changed", seed)
		}
		for i := range n {
			if got := after.Column(1).Value(i); got != v.Value(i) {
				t.Fatalf("seed %d, row %d: got %v, want %v", seed, i, got, v.Value(i))
			}
		}
	}
}
