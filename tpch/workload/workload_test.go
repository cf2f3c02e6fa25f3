package workload

import (
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/tpch/dbgen"
)

func stream(t *testing.T, factor float64, seed uint64) Stream {
	t.Helper()
	scale, err := dbgen.NewScale(factor)
	if err != nil {
		t.Fatal(err)
	}
	return Stream{Scale: scale, Seed: seed, ID: 7}
}

func TestEveryPlaceholderHasAParameter(t *testing.T) {
	for number := 1; number <= QueryCount; number++ {
		template, err := templates.ReadFile("queries/" + strconv.Itoa(number) + ".sql")
		if err != nil {
			t.Fatal(err)
		}
		for _, seed := range []uint64{0, 1} {
			count := len(stream(t, 1, seed).parameters(number))
			for i := 1; i <= 9; i++ {
				if used := strings.Contains(string(template), "$"+strconv.Itoa(i)); used != (i <= count) {
					t.Errorf("query %d, seed %d: %d parameters, but $%d used = %v", number, seed, count, i, used)
				}
			}
		}
	}
}

func TestParameterRanges(t *testing.T) {
	for _, c := range []struct {
		query, parameter, values int
		least, greatest          string
	}{
		{3, 1, 31, "1995-03-01", "1995-03-31"},
		{4, 0, 58, "1993-01-01", "1997-10-01"},
		{6, 1, 8, "0.02", "0.09"},
		{10, 0, 24, "1993-02-01", "1995-01-01"},
		{14, 0, 60, "1993-01-01", "1997-12-01"},
		{17, 0, 25, "Brand#11", "Brand#55"},
		{18, 0, 4, "312", "315"},
	} {
		var seen []string
		for seed := uint64(1); seed <= 1000; seed++ {
			seen = append(seen, stream(t, 1, seed).parameters(c.query)[c.parameter])
		}
		slices.Sort(seen)
		seen = slices.Compact(seen)
		if len(seen) != c.values || seen[0] != c.least || seen[len(seen)-1] != c.greatest {
			t.Errorf("%+v: got %v", c, seen)
		}
	}
}

func TestThresholdFollowsScale(t *testing.T) {
	for factor, want := range map[float64]string{0.01: "0.01", 1: "0.0001", 10: "0.00001"} {
		if got := stream(t, factor, 0).parameters(11)[1]; got != want {
			t.Errorf("scale factor %v: got %s, want %s", factor, got, want)
		}
	}
}

func TestViewIsNamedForItsStream(t *testing.T) {
	q, err := stream(t, 1, 0).Query(15)
	if err != nil {
		t.Fatal(err)
	}
	if !strings.HasPrefix(q.Setup, "create view revenue7 ") || q.Cleanup != "drop view revenue7" {
		t.Errorf("got %+v", q)
	}
}

func TestUnknownQuery(t *testing.T) {
	for _, number := range []int{-1, 0, QueryCount + 1} {
		if _, err := stream(t, 1, 0).Query(number); err == nil {
			t.Errorf("query %d exists", number)
		}
	}
}
