package stats

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	sampleRows = 1024
	// sampledBytes is as much of a string as a sample keeps.
	sampledBytes = 256

	// A value is frequent if it has largeShare of the sample. So is one that appears minSightings
	// times, if that is more often than chance explains.
	largeShare   = 0.1
	minSightings = 4
	maxFrequent  = 32
)

func sampleSize(rows int64) int { return int(min(rows, sampleRows)) }

// draw is a choice of rows from the union of two sets, without replacement. Samples are kept in
// random order, so the first n rows of one are a sample too, and a draw only has to say which
// set each row comes from.
type draw struct {
	random     *rand.Rand
	fromSecond []bool
	taken      int // from the second
}

// newDraw draws from the summary's rows and some more. The same input gives the same sample,
// so that plans are repeatable.
func (s *Summary) newDraw(second int64) draw {
	first := s.rows
	d := draw{random: rand.New(rand.NewPCG(uint64(first), uint64(second))), fromSecond: make([]bool, sampleSize(first+second))}
	for i := range d.fromSecond {
		if d.random.Int64N(first+second) < first {
			first--
		} else {
			d.fromSecond[i] = true
			second--
			d.taken++
		}
	}
	return d
}

// rowsOf chooses the rows to take from a second set of n, by shuffling only as far as needed.
func (d draw) rowsOf(n int) []int {
	rows, swapped := make([]int, d.taken), make(map[int]int, d.taken)
	at := func(i int) int {
		if row, ok := swapped[i]; ok {
			return row
		}
		return i
	}
	for i := range rows {
		j := i + d.random.IntN(n-i)
		rows[i], swapped[j] = at(j), at(i)
	}
	return rows
}

// mix returns one column of the sample of the union.
func (d draw) mix(first []types.Value, second func(n int) types.Value) []types.Value {
	sample, taken := make([]types.Value, len(d.fromSecond)), 0
	for i, fromSecond := range d.fromSecond {
		if fromSecond {
			sample[i] = second(taken)
			taken++
		} else {
			sample[i] = first[i-taken]
		}
	}
	return sample
}

func sampled(v *vector.Vector, row int) types.Value {
	if v.Type.Class() != types.BytesClass || v.IsNull(row) || len(v.Bytes(row)) <= sampledBytes {
		return v.Value(row)
	}
	text, end := v.Bytes(row), sampledBytes
	for end > sampledBytes-utf8.UTFMax && !utf8.RuneStart(text[end]) {
		end--
	}
	return types.StringValue(string(text[:end]))
}

// frequent returns the values that stand out in a sample of a column with so many distinct values.
func frequent(sample []types.Value, distinct int64) []catalog.Frequency {
	sightings, values := map[types.Value]float64{}, 0.0
	for _, v := range sample {
		if !v.Null {
			sightings[v]++
			values++
		}
	}
	mean, rows := values/float64(max(distinct, 1)), float64(len(sample))
	notable := max(min(mean+4*math.Sqrt(mean), largeShare*rows), minSightings)
	var found []catalog.Frequency
	for v, n := range sightings {
		if n >= notable {
			found = append(found, catalog.Frequency{Value: v, Share: n / rows})
		}
	}
	slices.SortFunc(found, func(a, b catalog.Frequency) int {
		return cmp.Or(cmp.Compare(b.Share, a.Share), a.Value.Compare(b.Value))
	})
	return found[:min(len(found), maxFrequent)]
}
