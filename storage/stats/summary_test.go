package stats

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	key catalog.ColumnID = iota
	seventh
	name
	skewed
	half
)

var ids = []catalog.ColumnID{key, seventh, name, skewed, half}

func rows(from, to int64) *vector.Batch {
	bigint := types.Of(types.BigInt)
	b := vector.NewBatch([]types.Type{bigint, bigint, types.Of(types.Text), bigint, types.Of(types.Double)})
	for i := from; i < to; i++ {
		b.Rows++
		b.Columns[key].AppendInt(3 * i)
		b.Columns[seventh].AppendInt(i % 7 * 10)
		b.Columns[name].AppendBytes(fmt.Appendf(nil, "%05d", i%5000))
		b.Columns[skewed].AppendInt(i * min(i%4, 1))
		if i%2 == 0 {
			b.Columns[half].AppendNull()
		} else {
			b.Columns[half].AppendFloat(float64(i%1000) / 2)
		}
	}
	return b
}

// summarize goes the way of a table: uneven batches, stored and read back, then merged.
func summarize(t *testing.T, cuts ...int64) *Summary {
	t.Helper()
	var all Summary
	for i := range cuts[1:] {
		var part Summary
		middle := (cuts[i] + cuts[i+1]) / 2
		part.Add(ids, rows(cuts[i], middle))
		part.Add(ids, rows(middle, cuts[i+1]))
		read, err := Read(part.Append(nil))
		if err != nil || !reflect.DeepEqual(read.columns, part.columns) {
			t.Fatalf("the summary changed when stored: %v", err)
		}
		all.Merge(read)
	}
	return &all
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if math.Abs(got-want) > tolerance*want {
		t.Errorf("%s is %v, want about %v", what, got, want)
	}
}

func TestMergedSummariesDescribeTheUnion(t *testing.T) {
	const n = 100_000
	columns := summarize(t, 0, 10, 3000, 90_000, n).TableStats(n, 0).Columns
	for id, want := range map[catalog.ColumnID]float64{key: n, seventh: 7, name: 5000, skewed: 75_001, half: 500} {
		near(t, fmt.Sprint("the distinct count of column ", id), float64(columns[id].Distinct), want, 0.05)
	}
	if c := columns[key]; c.Min != types.IntValue(0) || c.Max != types.IntValue(3*(n-1)) || c.Distinct != n || len(c.Frequent) > 0 {
		t.Errorf("the key has %d values from %v to %v, and frequent ones %v", c.Distinct, c.Min, c.Max, c.Frequent)
	}
	if columns[half].Nulls != n/2 || columns[name].Width != 5 {
		t.Errorf("%d NULLs and width %v", columns[half].Nulls, columns[name].Width)
	}
	if f := columns[skewed].Frequent; len(f) != 1 || f[0].Value != types.IntValue(0) {
		t.Fatalf("frequent values are %v", f)
	}
	near(t, "the share of 0", columns[skewed].Frequent[0].Share, 0.25, 0.2)

	seen, mean := map[int64]bool{}, 0.0
	for i, v := range columns[key].Sample.Ints {
		row := v / 3
		if seen[row] || columns[seventh].Sample.Value(i) != types.IntValue(row%7*10) {
			t.Fatalf("sample row %d is repeated or not aligned", row)
		}
		seen[row], mean = true, mean+float64(row)/sampleRows
	}
	near(t, "the mean sampled row", mean, n/2, 0.08)
}

func TestSmallTablesAreSampledWhole(t *testing.T) {
	seen := map[int64]bool{}
	for _, v := range summarize(t, 0, 2, 25).TableStats(25, 0).Columns[key].Sample.Ints {
		seen[v] = true
	}
	if len(seen) != 25 {
		t.Errorf("%d of 25 rows are in the sample", len(seen))
	}
}

func TestEstimatesFollowDeletes(t *testing.T) {
	columns := summarize(t, 0, 1000).TableStats(100, 0).Columns
	if columns[key].Distinct != 100 || columns[half].Nulls != 50 {
		t.Errorf("%d keys and %d NULLs in 100 rows", columns[key].Distinct, columns[half].Nulls)
	}
}

func TestRepresentationDoesNotMatter(t *testing.T) {
	plain, other := rows(0, 500), rows(0, 500)
	other.Columns[key].Widen()
	other.Columns[name].Gather(plain.Columns[name], vector.Sequence(nil, plain.Rows))
	var a, b Summary
	a.Add(ids, plain)
	b.Add(ids, other)
	if !reflect.DeepEqual(a.columns, b.columns) {
		t.Error("wide integers or dictionary codes changed the summary")
	}
}

func TestMissingColumnsCountAsNull(t *testing.T) {
	var s Summary
	old := rows(0, 30)
	old.Columns = old.Columns[:1]
	s.Add(ids[:1], old)
	s.Merge(summarize(t, 30, 40))
	if c := s.TableStats(40, 0).Columns[name]; c.Nulls != 30 || c.Sample.Len() != 40 {
		t.Errorf("%d NULLs and a sample of %d", c.Nulls, c.Sample.Len())
	}
}

func TestDamageAndNewerFormatsAreRefused(t *testing.T) {
	stored := summarize(t, 0, 5).Append(nil)
	for n := range stored {
		if _, err := Read(stored[:n]); err == nil {
			t.Fatalf("the first %d of %d bytes were accepted", n, len(stored))
		}
	}
	if _, err := Read(appendInts(nil, formatVersion+1)); err == nil || !strings.Contains(err.Error(), "format 2") {
		t.Errorf("a newer format gave %v", err)
	}
}
