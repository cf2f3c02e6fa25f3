package simd

import (
	"bytes"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/warehouse/warehouse/internal/seeded"
)

func randomBitmap(r *rand.Rand, words int) []uint64 {
	rows, density := make([]uint64, words), []float64{0, 0.02, 0.5, 0.97, 1}[r.IntN(5)]
	for i := range words * WordRows {
		rows[i/WordRows] |= bit(r.Float64() < density) << (i % WordRows)
	}
	return rows
}

func listOf(rows []uint64) (list []int32) {
	for i := range len(rows) * WordRows {
		if rows[i/WordRows]>>(i%WordRows)&1 != 0 {
			list = append(list, int32(i))
		}
	}
	return list
}

func equal[T comparable](t *testing.T, what string, got, want []T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("%s:\n got %v\nwant %v", what, got, want)
	}
}

// checkKeep runs a kernel and its twin on copies of rows, and compares both with passes.
func checkKeep(t *testing.T, what string, rows []uint64, passes func(row int32) bool, kernel, twin func([]uint64)) {
	t.Helper()
	want := slices.DeleteFunc(listOf(rows), func(row int32) bool { return !passes(row) })
	for _, keep := range []func([]uint64){kernel, twin} {
		kept := slices.Clone(rows)
		keep(kept)
		equal(t, what, listOf(kept), want)
	}
}

func TestPackedKernels(t *testing.T) {
	r := seeded.Random(t)
	for round := range 20 * 64 {
		greatest := uint64(math.MaxUint64) >> (round % 65)
		values := make([]int64, WordRows*(1+r.IntN(4)))
		for i := range values {
			values[i] = int64(r.Uint64() & greatest)
		}
		p := Packed{Width: WidthFor(greatest)}
		p.Data = slices.Clip(AppendPacked(nil, values, 0, p.Width))
		rows := randomBitmap(r, Words(len(values)))
		checkUnpacking(t, p, values, rows, Scale{Base: r.Int64N(1000) - 500, Step: 1 + r.Int64N(1<<r.IntN(36))})

		lo, hi := r.Uint64()&greatest, r.Uint64()&greatest
		lo, hi = min(lo, hi), max(lo, hi)
		checkKeep(t, "KeepRange", rows, func(row int32) bool { return uint64(values[row]) >= lo && uint64(values[row]) <= hi },
			func(rows []uint64) { p.KeepRange(rows, lo, hi) }, func(rows []uint64) { p.keepRange(rows, lo, hi) })

		set := Set{Words: randomBitmap(r, 1<<r.IntN(4)), Base: 5, Folded: r.IntN(2) == 0}
		offset, list := int64(r.IntN(2))*(r.Int64N(200)-values[0]), listOf(set.Words)
		checkKeep(t, "KeepMembers", rows, func(row int32) bool {
			return slices.ContainsFunc(list, func(m int32) bool { return uint64(m) == uint64(values[row]+offset)&set.wrap() })
		}, func(rows []uint64) { p.KeepMembers(rows, set.Base+offset, set) }, func(rows []uint64) { p.keepMembers(rows, set.Words, uint64(offset), set.wrap()) })
	}
}

func checkUnpacking(t *testing.T, p Packed, values []int64, rows []uint64, s Scale) {
	var all, chosen []int64
	var codes []int32
	for _, x := range values {
		all = append(all, s.Base+s.Step*x)
	}
	list := listOf(rows)
	for _, row := range list {
		chosen, codes = append(chosen, all[row]), append(codes, int32(values[row]))
	}
	for _, unpack := range []func([]int64, Scale){p.Unpack, p.unpack} {
		got := make([]int64, len(all))
		unpack(got, s)
		equal(t, "Unpack", got, all)
	}
	for _, unpack := range []func([]int64){
		func(dst []int64) { p.UnpackRows(dst, rows, s) },
		func(dst []int64) { unpackRows(dst, p, rows, s) },
		func(dst []int64) { Gather(dst, p, list, s) },
	} {
		got := make([]int64, len(list), len(list)+Slack)
		unpack(got)
		equal(t, "UnpackRows", got, chosen)
	}
	got := make([]int32, len(list), len(list)+Slack)
	p.UnpackCodes(got, rows)
	equal(t, "UnpackCodes", got, codes)
	Positions(got, rows, 0)
	equal(t, "Positions", got, list)
}

func TestIntegerKernels(t *testing.T) {
	r := seeded.Random(t)
	for range 500 {
		rows := randomBitmap(r, 1+r.IntN(3))
		a, b := make([]int64, len(rows)*WordRows), make([]int64, len(rows)*WordRows)
		for i := range a {
			a[i], b[i] = int64(r.Uint64())>>r.IntN(64), int64(r.Uint64())>>61
		}
		c := Comparison{Equal: r.IntN(2) == 0, Negated: r.IntN(2) == 0}
		checkKeep(t, "KeepCompared", rows, func(i int32) bool { return (c.Equal && a[i] == b[i] || !c.Equal && a[i] < b[i]) != c.Negated },
			func(rows []uint64) { KeepCompared(rows, a, b, c) }, func(rows []uint64) { keepCompared(rows, a, b, c) })

		some := a[:1+r.IntN(len(a))]
		least, greatest := MinMax(some)
		equal(t, "MinMax", []int64{least, greatest}, []int64{slices.Min(some), slices.Max(some)})
	}
}

func TestTextKernels(t *testing.T) {
	r := seeded.Random(t)
	draw := func(alphabet string, most int) []byte {
		text := make([]byte, r.IntN(most))
		for i := range text {
			text[i] = alphabet[r.IntN(len(alphabet))]
		}
		return text
	}
	symbols := Symbols{Text: [256]uint64{'a': 0x636261, 'b': 0x3837363534333231}, Length: [256]uint8{'a': 3, 'b': 8}}
	for range 2000 {
		text, needle := draw("abc,\xff"[r.IntN(4):], 300), draw("abc", 7)
		equal(t, "Index", []int{Index(text, needle)}, []int{bytes.Index(text, needle)})

		set := [4]byte{',', 0xff, 'c', ','}
		got, want := make([]int32, len(text)+IndexSlack), make([]int32, len(text)+IndexSlack)
		equal(t, "IndexBytes", got[:IndexBytes(got, text, set, 7)], want[:indexBytes(want, text, set, 7)])

		out, twin := make([]byte, SymbolBytes*len(text)), make([]byte, SymbolBytes*len(text))
		symbols.Expand(out, got, text)
		symbols.expand(twin, want, text)
		equal(t, "Expand's ends", got[:len(text)], want[:len(text)])
		equal(t, "Expand", out, twin)
	}
}
