package answers

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/types"
)

const (
	// tolerance is the relative difference allowed between floats, which depend on the order of summing.
	tolerance = 1e-9
	// floatDigits is the length from which a number with a point is taken for a float.
	floatDigits = 15
)

// Compare returns an error that shows the first difference between two answers. If orderedBy
// is not empty, rows that agree in those columns may come in any order.
func Compare(got, want Answer, orderedBy []int) error {
	if len(got) != len(want) {
		return fmt.Errorf("%d rows, not %d", len(got), len(want))
	}
	if len(orderedBy) > 0 {
		got, want = SortTies(got, orderedBy), SortTies(want, orderedBy)
	}
	for i := range got {
		if !slices.EqualFunc(got[i], want[i], sameValue) {
			return fmt.Errorf("row %d is %q, not %q", i+1, got[i], want[i])
		}
	}
	return nil
}

// SortTies returns a copy in which each run of rows that agree in some columns is in a fixed
// order. With no columns, that is all the rows.
func SortTies(a Answer, columns []int) Answer {
	a = slices.Clone(a)
	for rest := a; len(rest) > 0; {
		n := 1
		for n < len(rest) && !slices.ContainsFunc(columns, func(c int) bool { return !sameValue(rest[0][c], rest[n][c]) }) {
			n++
		}
		slices.SortFunc(rest[:n], func(a, b []string) int { return slices.CompareFunc(a, b, compareValues) })
		rest = rest[n:]
	}
	return a
}

func compareValues(a, b string) int {
	x, aIsNumber := types.ParseFloat([]byte(a))
	y, bIsNumber := types.ParseFloat([]byte(b))
	switch {
	case sameValue(a, b):
		return 0
	case aIsNumber && bIsNumber && x != y:
		return cmp.Compare(x, y)
	case aIsNumber && !bIsNumber:
		return -1
	case bIsNumber && !aIsNumber:
		return 1
	}
	return strings.Compare(a, b)
}

// sameValue takes numbers to be equal whatever their trailing zeros, and floats within the tolerance.
func sameValue(a, b string) bool {
	if a == b {
		return true
	}
	x, aIsNumber := types.ParseFloat([]byte(a))
	y, bIsNumber := types.ParseFloat([]byte(b))
	if !aIsNumber || !bIsNumber {
		return false
	}
	if isFloat(a) || isFloat(b) {
		return math.Abs(x-y) <= tolerance*max(math.Abs(x), math.Abs(y), 1e-3)
	}
	return withoutZeros(a) == withoutZeros(b)
}

// isFloat tells a float from a decimal by its exponent, or by having more digits after the point than money has.
func isFloat(number string) bool {
	const moneyDigits = 4
	_, fraction, _ := strings.Cut(number, ".")
	return strings.ContainsAny(number, "eE") || len(fraction) > moneyDigits && len(number) >= floatDigits
}

func withoutZeros(number string) string {
	if strings.Contains(number, ".") {
		return strings.TrimSuffix(strings.TrimRight(number, "0"), ".")
	}
	return number
}
