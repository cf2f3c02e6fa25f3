package vector

import (
	"math"
	"testing"

	"github.com/warehouse/warehouse/internal/types"
)

func hashOf(t types.Type, v types.Value) uint64 { return HashValues([]types.Type{t}, []types.Value{v}) }

// Stored rows were placed by these hashes. If this test fails, the code is wrong.
func TestRowHashIsPinned(t *testing.T) {
	integer, text := types.Of(types.BigInt), types.Of(types.Text)
	for i, c := range []struct{ got, want uint64 }{
		{hashOf(integer, types.IntValue(0)), 0xe220a8397b1dcdaf},
		{hashOf(integer, types.IntValue(-12345)), 0xdb5123fb227de1f9},
		{hashOf(integer, types.NullValue()), 0x63cfc62a2b097592},
		{hashOf(types.DecimalOf(9, 2), types.IntValue(1250)), 0x317cc0fa569e4021},
		{hashOf(types.DecimalOf(38, 0), types.Value{Int: types.Int128{Hi: 7, Lo: 9}}), 0x5d3983bf3140a1c0},
		{hashOf(types.Of(types.Double), types.FloatValue(1.5)), 0xd6dab18e1392608a},
		{hashOf(text, types.StringValue("")), 0x59b0ed710b28abee},
		{hashOf(text, types.StringValue("a string of more than sixteen bytes")), 0x57f201d08f322038},
		{HashValues([]types.Type{integer, text}, []types.Value{types.IntValue(1), types.StringValue("a")}), 0x473e689ac9f2ee0d},
	} {
		if c.got != c.want {
			t.Errorf("hash %d is %#016x, want %#016x", i, c.got, c.want)
		}
	}
}

func TestEqualValuesHashEqually(t *testing.T) {
	double := types.Of(types.Double)
	want := hashOf(types.Of(types.TinyInt), types.IntValue(-70))
	wide, _ := types.Int128From(-7e18).Mul(types.Int128From(1e12))
	for i, got := range []uint64{
		hashOf(types.Of(types.BigInt), types.IntValue(-70)),
		hashOf(types.DecimalOf(5, 3), types.IntValue(-70000)),
		hashOf(types.DecimalOf(38, 29), types.Value{Int: wide}),
		hashOf(double, types.FloatValue(-70)),
	} {
		if got != want {
			t.Errorf("form %d of -70 hashes differently", i)
		}
	}
	if hashOf(double, types.FloatValue(math.Copysign(0, -1))) != hashOf(double, types.FloatValue(0)) {
		t.Error("the two zeros hash differently")
	}
}

func TestRowHashSpreadsStridedKeys(t *testing.T) {
	const rows, parts = 1 << 16, 16
	for _, stride := range []int64{1, 32, 1 << 32} {
		v := New(types.Of(types.BigInt))
		for i := range int64(rows) {
			v.AppendInt(i * stride)
		}
		var counts [parts]int
		for _, hash := range HashRows(nil, []*Vector{v}, rows) {
			counts[hash>>60]++
		}
		for _, n := range counts {
			if math.Abs(float64(n)*parts/rows-1) > 0.07 {
				t.Fatalf("keys %d apart fall as %v", stride, counts)
			}
		}
	}
}
