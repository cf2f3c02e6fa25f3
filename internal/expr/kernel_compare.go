package expr

import (
	"bytes"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// A test is a comparison reduced to = or <, so that two loops serve all six.
type test struct {
	equality bool
	swapped  bool // the arguments change places
	inverted int  // 1 if the outcome is negated
}

func testOf(op Op) test {
	return test{
		equality: op == OpEq || op == OpNe,
		swapped:  op == OpGt || op == OpLe,
		inverted: bit(op == OpNe || op == OpGe || op == OpLe),
	}
}

func compareKernel(c *call) error {
	compareVectors(c.booleans(), testOf(c.expr.Op), c.args[0], c.args[1])
	return nil
}

func compareVectors(out []int64, t test, a, b *vector.Vector) {
	if t.swapped {
		a, b = b, a
	}
	switch {
	case a.Type.Class() == types.FloatClass:
		compareSlices(out, t, a.Floats, b.Floats)
	case a.Type.Class() == types.BytesClass:
		compareStrings(out, t, a, b)
	case a.IsWide() || b.IsWide():
		wanted := bit(t.equality) - 1
		for i := range out {
			out[i] = int64(bit(a.Int128(i).Compare(b.Int128(i)) == wanted) ^ t.inverted)
		}
	default:
		compareSlices(out, t, a.Ints, b.Ints)
	}
}

func compareSlices[T int64 | float64](out []int64, t test, a, b []T) {
	a, b = a[:len(out)], b[:len(out)]
	if t.equality {
		for i := range out {
			out[i] = int64(bit(a[i] == b[i]) ^ t.inverted)
		}
		return
	}
	for i := range out {
		out[i] = int64(bit(a[i] < b[i]) ^ t.inverted)
	}
}

func compareStrings(out []int64, t test, a, b *vector.Vector) {
	switch {
	case !t.equality:
		for i := range out {
			out[i] = int64(bit(bytes.Compare(a.Bytes(i), b.Bytes(i)) < 0) ^ t.inverted)
		}
	case b.Dict != nil && b.Dict.Len() == 1:
		only := b.Dict.At(0)
		for i := range out {
			out[i] = int64(bit(bytes.Equal(a.Bytes(i), only)) ^ t.inverted)
		}
	default:
		for i := range out {
			out[i] = int64(bit(bytes.Equal(a.Bytes(i), b.Bytes(i))) ^ t.inverted)
		}
	}
}

func notDistinctKernel(c *call) error {
	out, a, b := c.booleans(), c.args[0], c.args[1]
	compareVectors(out, testOf(OpEq), a, b)
	if a.HasNulls() || b.HasNulls() {
		for i := range out {
			if an, bn := a.IsNull(i), b.IsNull(i); an || bn {
				out[i] = int64(bit(an == bn))
			}
		}
	}
	return nil
}

func notKernel(c *call) error {
	out := c.booleans()
	for i, truth := range c.args[0].Ints[:len(out)] {
		out[i] = int64(bit(truth == 0))
	}
	return nil
}

func isNullKernel(c *call) error {
	out := c.booleans()
	clear(out)
	for i, null := range c.args[0].Nulls {
		out[i] = int64(bit(null))
	}
	return nil
}
