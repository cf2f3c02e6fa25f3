package vector

import (
	"bytes"
	"cmp"

	"github.com/warehouse/warehouse/internal/types"
)

// Compare orders row i of a and row j of b, which are of one type. NULL equals
// NULL and comes first.
func Compare(a *Vector, i int, b *Vector, j int) int {
	switch an, bn := a.IsNull(i), b.IsNull(j); {
	case an && bn:
		return 0
	case an:
		return -1
	case bn:
		return 1
	}
	switch a.Type.Class() {
	case types.IntClass:
		return a.Int128(i).Compare(b.Int128(j))
	case types.FloatClass:
		return cmp.Compare(a.Floats[i], b.Floats[j])
	}
	return bytes.Compare(a.Bytes(i), b.Bytes(j))
}
