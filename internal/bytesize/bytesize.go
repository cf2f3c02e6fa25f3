// Package bytesize reads and writes sizes such as "512MiB".
package bytesize

import (
	"fmt"
	"math"
	"strconv"
	"strings"
)

// The binary units.
const (
	KiB = 1 << (10 * (iota + 1))
	MiB
	GiB
	TiB
)

// Parse reads a number with an optional unit. KiB and K are powers of 1024, KB
// is a power of 1000, and so on up to T. Case does not matter.
func Parse(text string) (int64, error) {
	text = strings.TrimSpace(text)
	suffix := strings.TrimLeft(text, "0123456789.")
	n, err := strconv.ParseFloat(strings.TrimSuffix(text, suffix), 64)
	unit, ok := unitOf(strings.ToLower(strings.TrimSpace(suffix)))
	if err != nil || !ok || n*unit >= math.MaxInt64 {
		return 0, fmt.Errorf("%q is not a size such as 512MiB or 4GiB", text)
	}
	return int64(n * unit), nil
}

func unitOf(suffix string) (float64, bool) {
	if suffix == "" || suffix == "b" {
		return 1, true
	}
	power := float64(strings.IndexByte("kmgt", suffix[0]) + 1)
	switch suffix[1:] {
	case "", "ib":
		return math.Pow(1024, power), power > 0
	case "b":
		return math.Pow(1000, power), power > 0
	}
	return 0, false
}

// Format writes n in the largest binary unit that fits, to one decimal place.
func Format(n int64) string {
	size, unit := float64(n), "B"
	for _, larger := range []string{"KiB", "MiB", "GiB", "TiB"} {
		if size < 1024 {
			break
		}
		size, unit = size/1024, larger
	}
	return strings.TrimSuffix(strconv.FormatFloat(size, 'f', 1, 64), ".0") + unit
}
