package sqllogictest

import (
	"crypto/md5"
	"database/sql"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

// result is a query's rows, rendered and sorted as its record asks.
type result [][]string

func newResult(r *record, rows [][]sql.NullString) (result, error) {
	res := make(result, len(rows))
	for i, row := range rows {
		if len(row) != len(r.types) {
			return nil, fmt.Errorf("got %d columns, want %d", len(row), len(r.types))
		}
		for j, value := range row {
			res[i] = append(res[i], render(r.types[j], value))
		}
	}
	switch r.sort {
	case rowSort:
		slices.SortFunc(res, slices.Compare)
	case valueSort:
		values := res.values()
		slices.Sort(values)
		res = slices.Collect(slices.Chunk(values, len(r.types)))
	}
	return res, nil
}

var plainNumber = regexp.MustCompile(`^(-?\d+)(\.\d*)?$`)

// render leaves a value that is not a number as it is, whatever its column's
// letter, so that the mismatch shows it.
func render(columnType byte, value sql.NullString) string {
	switch {
	case !value.Valid:
		return "NULL"
	case value.String == "":
		return "(empty)"
	}
	number, err := strconv.ParseFloat(value.String, 64)
	switch {
	case columnType == 'T' || err != nil:
		return strings.Map(printable, value.String)
	case columnType == 'R':
		return strconv.FormatFloat(number+0, 'f', 3, 64) // adding 0 drops the sign of -0
	case math.Abs(number) < 1:
		return "0"
	}
	// Cutting the text keeps the digits that a float64 would lose.
	if parts := plainNumber.FindStringSubmatch(value.String); parts != nil {
		return parts[1]
	}
	return strconv.FormatFloat(math.Trunc(number), 'f', 0, 64)
}

func printable(r rune) rune {
	if unicode.IsControl(r) {
		return '@'
	}
	return r
}

func (res result) values() []string { return slices.Concat(res...) }

func (res result) lines(separator string) []string {
	lines := make([]string, len(res))
	for i, row := range res {
		lines[i] = strings.Join(row, separator)
	}
	return lines
}

func (res result) hash() string {
	values := res.values()
	var text []byte
	for _, value := range values {
		text = append(append(text, value...), '\n')
	}
	return fmt.Sprintf("%d values hashing to %x", len(values), md5.Sum(text))
}

// matches reports whether want spells the result in any of its forms.
func (res result) matches(want []string) bool {
	if slices.Equal(want, res.values()) || len(want) == 1 && want[0] == res.hash() {
		return true
	}
	return slices.ContainsFunc([]string{" ", "\t", " | "}, func(separator string) bool {
		return slices.Equal(want, res.lines(separator))
	})
}

func (res result) describe(hashThreshold int) []string {
	if hashThreshold > 0 && len(res.values()) > hashThreshold {
		return []string{res.hash()}
	}
	return res.lines(" | ")
}
