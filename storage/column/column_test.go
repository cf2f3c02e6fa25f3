package column

import (
	"bytes"
	"encoding/binary"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// shape draws the values of a block that should take one encoding.
type shape struct {
	of   types.Type
	want encoding
	draw func(r *rand.Rand, row int) types.Value
}

func shapes() map[string]shape {
	bigint, double, text := types.Of(types.BigInt), types.Of(types.Double), types.Of(types.Blob)
	words := strings.Fields("the quick brown fox jumps over a lazy dog \xff\xff \x00")
	return map[string]shape{
		"constant": {bigint, packed, func(*rand.Rand, int) types.Value { return types.IntValue(-7) }},
		"narrow":   {bigint, packed, func(r *rand.Rand, _ int) types.Value { return types.IntValue(r.Int64N(900) - 300) }},
		"stepped":  {bigint, packed, func(r *rand.Rand, _ int) types.Value { return types.IntValue(3 + 100*r.Int64N(50)) }},
		"extremes": {bigint, packed, func(r *rand.Rand, _ int) types.Value {
			return types.IntValue([]int64{math.MinInt64, math.MaxInt64}[r.IntN(2)])
		}},
		"random": {bigint, packed, func(r *rand.Rand, _ int) types.Value { return types.IntValue(int64(r.Uint64())) }},
		"runs":   {bigint, runs, func(_ *rand.Rand, row int) types.Value { return types.IntValue(int64(row / 70 % 9)) }},
		"wide": {types.DecimalOf(38, 0), wide, func(r *rand.Rand, _ int) types.Value {
			return types.Value{Int: types.Int128{Hi: r.Int64N(9) - 4, Lo: r.Uint64()}}
		}},
		"prices": {double, decimals, func(r *rand.Rand, _ int) types.Value { return types.FloatValue(float64(r.IntN(1e5)-99) / 100) }},
		"floats": {double, floatBits, func(r *rand.Rand, _ int) types.Value { return types.FloatValue(r.NormFloat64()) }},
		"words":  {text, coded, func(r *rand.Rand, _ int) types.Value { return types.StringValue(words[r.IntN(len(words))]) }},
		"prose": {text, flat, func(r *rand.Rand, _ int) types.Value {
			var b strings.Builder
			for range 4 + r.IntN(12) {
				b.WriteString(words[r.IntN(len(words))] + " ")
			}
			return types.StringValue(b.String()[r.IntN(4):])
		}},
		"noise": {text, flat, func(r *rand.Rand, _ int) types.Value {
			return types.StringValue(string(binary.LittleEndian.AppendUint64(bytes.Repeat([]byte{0xff}, 40*r.IntN(2)), r.Uint64())))
		}},
	}
}

func (s shape) vector(r *rand.Rand, rows int, nulls float64) *vector.Vector {
	v := vector.New(s.of)
	for row := range rows {
		if r.Float64() < nulls {
			v.AppendNull()
		} else {
			v.AppendValue(s.draw(r, row))
		}
	}
	return v
}

func TestBlocksGiveBackTheirValues(t *testing.T) {
	r := seeded.Random(t)
	var encoder Encoder
	var reader Reader
	for name, s := range shapes() {
		for _, rows := range []int{1, 63, 64, 700, 5000, MaxRows} {
			for _, nulls := range []float64{0, 0.3, 1} {
				v := s.vector(r, rows, nulls)
				block, meta := encoder.Encode(nil, v)
				if err := reader.Open(slices.Clip(block)); err != nil {
					t.Fatalf("%s: %v", name, err)
				}
				if rows > 1000 && nulls == 0 && reader.encoding != s.want {
					t.Errorf("%s took encoding %d, not %d", name, reader.encoding, s.want)
				}
				checkMeta(t, name, v, meta)
				checkSelections(t, r, name, v, &reader)
				checkTests(t, r, name, v, &reader)
			}
		}
	}
}

func checkMeta(t *testing.T, name string, v *vector.Vector, meta Meta) {
	nulls := 0
	for i := range v.Len() {
		if x := v.Value(i); x.Null {
			nulls++
		} else if x.Compare(meta.Min) < 0 || !meta.Max.Null && x.Compare(meta.Max) > 0 {
			t.Fatalf("%s: %v lies outside %+v", name, x, meta)
		}
	}
	read, rest, err := ReadMeta(AppendMeta(nil, meta))
	if meta.Nulls != nulls || read != meta || len(rest) > 0 || err != nil {
		t.Fatalf("%s: %d NULLs and %+v were read back as %+v, %v", name, nulls, meta, read, err)
	}
}

func checkSelections(t *testing.T, r *rand.Rand, name string, v *vector.Vector, reader *Reader) {
	out := vector.New(v.Type)
	for _, density := range []float64{1, 0.6, 0.03} {
		rows := AllRows(nil, v.Len())
		for i := range v.Len() {
			if r.Float64() >= density {
				removeRows(rows, i, i+1)
			}
		}
		var s Selection
		from := r.IntN(len(rows))
		s.Set(from, rows[from:from+1+r.IntN(len(rows)-from)])
		for range 2 {
			reader.Read(&s, out)
			for i, row := range s.Positions() {
				if out.Value(i) != v.Value(int(row)) {
					t.Fatalf("%s: row %d is %v, not %v", name, row, out.Value(i), v.Value(int(row)))
				}
			}
			s.Narrow(slices.DeleteFunc(vector.Sequence(nil, s.Len()), func(int32) bool { return r.IntN(3) == 0 }))
		}
	}
}

func checkTests(t *testing.T, r *rand.Rand, name string, v *vector.Vector, reader *Reader) {
	check := func(test string, keep func(rows []uint64) bool, passes func(row int) bool) {
		rows := AllRows(nil, v.Len())
		for i, done := 0, keep(rows); done && i < v.Len(); i++ {
			if kept := rows[i/64]>>(i%64)&1 != 0; kept != (!v.IsNull(i) && passes(i)) {
				t.Fatalf("%s: %s kept=%v row %d, %v", name, test, kept, i, v.Value(i))
			}
		}
	}
	if d := reader.Dictionary(); d != nil {
		check("KeepEntries", func(rows []uint64) bool { reader.KeepEntries(rows, []uint64{1}); return true },
			func(i int) bool { return bytes.Equal(v.Bytes(i), d.At(0)) })
	}
	if !reader.HasNarrowInts() {
		return
	}
	lo, hi := v.Ints[r.IntN(v.Len())]-r.Int64N(2), v.Ints[r.IntN(v.Len())]+r.Int64N(2)
	check("KeepRange", func(rows []uint64) bool { reader.KeepRange(rows, lo, hi); return true },
		func(i int) bool { return lo <= v.Ints[i] && v.Ints[i] <= hi })
	check("KeepMembers", func(rows []uint64) bool { return reader.KeepMembers(rows, simd.Set{Words: []uint64{0b1011}, Base: lo}) },
		func(i int) bool { return slices.Contains([]int64{0, 1, 3}, v.Ints[i]-lo) })
}

func TestTruncatedBlocksAreRefused(t *testing.T) {
	r := seeded.Random(t)
	for name, s := range shapes() {
		block, _ := new(Encoder).Encode(nil, s.vector(r, 300, 0.1))
		for n := range block {
			if new(Reader).Open(block[:n]) == nil {
				t.Fatalf("%s: %d of %d bytes were accepted", name, n, len(block))
			}
		}
	}
}

func TestProseIsCompressed(t *testing.T) {
	v := shapes()["prose"].vector(seeded.Random(t), 20000, 0)
	if block, _ := new(Encoder).Encode(nil, v); 3*len(block) > len(v.Text.Data) {
		t.Errorf("%d bytes of text took %d", len(v.Text.Data), len(block))
	}
}
