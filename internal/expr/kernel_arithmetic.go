package expr

import (
	"math"
	"math/bits"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// An arithmetic is +, - or *. On exact numbers it first works out the bounds of
// the result from those of the arguments. If they fit in 64 bits and in the
// result's type, no row can overflow and the loop checks nothing. Otherwise
// every row is computed in 128 bits and checked.
type arithmetic uint8

const (
	add arithmetic = iota
	subtract
	multiply
)

func (op arithmetic) kernel(e *Expr) kernel {
	if e.Type.Class() == types.FloatClass {
		return func(c *call) error {
			combine(op, c.out.ResetFloats(c.rows), c.args[0].Floats, c.args[1].Floats)
			return c.checkFloats()
		}
	}
	return func(c *call) error {
		a, b := c.args[0], c.args[1]
		x, y := a.Range(), b.Range()
		bounds := op.bounds(x, y, e.Type)
		if !bounds.Known {
			return c.eachExact(func(i int) (types.Int128, bool) { return op.apply(a.Int128(i), b.Int128(i)) })
		}
		op.unchecked(c.out.ResetInts(c.rows), a.Ints, b.Ints, x, y)
		c.out.Bounds = bounds
		return nil
	}
}

func (op arithmetic) apply(x, y types.Int128) (types.Int128, bool) {
	switch op {
	case add:
		return x.Add(y)
	case subtract:
		return x.Sub(y)
	}
	return x.Mul(y)
}

// bounds returns the bounds of the result, which are known only if they fit in
// 64 bits and in t. The extremes of all three operations lie at the corners.
func (op arithmetic) bounds(a, b vector.Bounds, t types.Type) vector.Bounds {
	if !a.Known || !b.Known {
		return vector.Bounds{}
	}
	out := vector.Bounds{Min: math.MaxInt64, Max: math.MinInt64, Known: true}
	for _, x := range [...]int64{a.Min, a.Max} {
		for _, y := range [...]int64{b.Min, b.Max} {
			corner, _ := op.apply(types.Int128From(x), types.Int128From(y))
			n, fits := corner.Int64()
			if !fits {
				return vector.Bounds{}
			}
			out.Min, out.Max = min(out.Min, n), max(out.Max, n)
		}
	}
	if !t.Holds(types.Int128From(out.Min)) || !t.Holds(types.Int128From(out.Max)) {
		return vector.Bounds{}
	}
	return out
}

// unchecked computes a op b. An operand with one value is not read.
func (op arithmetic) unchecked(out, a, b []int64, x, y vector.Bounds) {
	switch {
	case isUniform(y) && op == multiply:
		multiplyAdd(out, a, y.Min, 0)
	case isUniform(y) && op == add:
		multiplyAdd(out, a, 1, y.Min)
	case isUniform(y):
		multiplyAdd(out, a, 1, -y.Min)
	case isUniform(x) && op == subtract:
		multiplyAdd(out, b, -1, x.Min)
	case isUniform(x):
		op.unchecked(out, b, a, y, x)
	default:
		combine(op, out, a, b)
	}
}

func multiplyAdd(out, a []int64, factor, term int64) {
	for i, n := range a[:len(out)] {
		out[i] = n*factor + term
	}
}

func combine[T int64 | float64](op arithmetic, out, a, b []T) {
	a, b = a[:len(out)], b[:len(out)]
	switch op {
	case add:
		for i := range out {
			out[i] = a[i] + b[i]
		}
	case subtract:
		for i := range out {
			out[i] = a[i] - b[i]
		}
	case multiply:
		for i := range out {
			out[i] = a[i] * b[i]
		}
	}
}

// eachExact fills the result with 128-bit values, each checked against the
// result's type. The vector is left narrow if they all fit in 64 bits.
func (c *call) eachExact(value func(row int) (x types.Int128, fits bool)) error {
	lo, hi := c.expr.Type.Range()
	low := c.out.ResetInts(c.rows)
	high := vector.Resize(c.out.High, c.rows)
	var wide int64
	for i := range low {
		var x types.Int128
		if !c.isNull(i) {
			var fits bool
			if x, fits = value(i); !fits || x.Less(lo) || hi.Less(x) {
				return c.overflow(i)
			}
		}
		low[i], high[i] = int64(x.Lo), x.Hi
		wide |= x.Hi ^ low[i]>>63
	}
	if c.out.High = high; wide == 0 {
		c.out.High = high[:0]
	}
	return nil
}

func negateKernel(c *call) error {
	v := c.args[0]
	if v.Type.Class() == types.FloatClass {
		out := c.out.ResetFloats(c.rows)
		for i, f := range v.Floats {
			out[i] = 0 - f // Unlike -f, this makes no negative zero.
		}
		return nil
	}
	bounds := subtract.bounds(vector.Bounds{Known: true}, v.Range(), c.expr.Type)
	if !bounds.Known {
		return c.eachExact(func(i int) (types.Int128, bool) { return v.Int128(i).Neg(), true })
	}
	multiplyAdd(c.out.ResetInts(c.rows), v.Ints, -1, 0)
	c.out.Bounds = bounds
	return nil
}

func divideKernel(c *call) error {
	out, a, b := c.out.ResetFloats(c.rows), c.args[0].Floats, c.args[1].Floats
	for i := range out {
		if out[i] = a[i] / b[i]; b[i] == 0 {
			c.setNull(i)
		}
	}
	return c.checkFloats()
}

func quotientKernel(c *call) error {
	a, b := c.args[0], c.args[1]
	if x := a.Range(); !x.Known || x.Min == math.MinInt64 || b.IsWide() || c.expr.Type.Unsigned {
		return c.divideWide(func(quo, _ types.Int128) types.Int128 { return quo })
	}
	out := c.out.ResetInts(c.rows)
	for i, d := range b.Ints {
		if d == 0 {
			c.setNull(i)
			d = 1
		}
		out[i] = a.Ints[i] / d
	}
	return nil
}

func remainderKernel(c *call) error {
	a, b := c.args[0], c.args[1]
	switch {
	case a.Type.Class() == types.FloatClass:
		out := c.out.ResetFloats(c.rows)
		for i := range out {
			out[i] = math.Mod(a.Floats[i], b.Floats[i])
		}
		return c.checkFloats()
	case a.IsWide() || b.IsWide():
		return c.divideWide(func(_, rem types.Int128) types.Int128 { return rem })
	}
	out := c.out.ResetInts(c.rows)
	if x, d := a.Range(), b.Bounds; isUniform(d) && d.Min > 0 {
		remainderByConstant(out, a.Ints, x, d.Min)
		c.out.Bounds = vector.Bounds{Min: max(min(x.Min, 0), 1-d.Min), Max: min(max(x.Max, 0), d.Min-1), Known: true}
		return nil
	}
	for i, d := range b.Ints {
		if d == 0 {
			c.setNull(i)
			d = 1
		}
		out[i] = a.Ints[i] % d
	}
	return nil
}

// remainderByConstant avoids division when everything fits in 32 bits: n times
// the reciprocal of d, modulo 2^64, is the fraction of n/d, and that times d is
// the remainder.
func remainderByConstant(out, values []int64, bounds vector.Bounds, d int64) {
	if bounds.Min < 0 || bounds.Max > math.MaxUint32 || d > math.MaxUint32 {
		for i, n := range values {
			out[i] = n % d
		}
		return
	}
	reciprocal := math.MaxUint64/uint64(d) + 1
	for i, n := range values {
		rem, _ := bits.Mul64(reciprocal*uint64(n), uint64(d))
		out[i] = int64(rem)
	}
}

func (c *call) divideWide(choose func(quo, rem types.Int128) types.Int128) error {
	return c.eachExact(func(i int) (types.Int128, bool) {
		d := c.args[1].Int128(i)
		if d == (types.Int128{}) {
			c.setNull(i)
			return d, true
		}
		return choose(c.args[0].Int128(i).QuoRem(d)), true
	})
}
