package expr

import (
	"cmp"
	"math"
	"math/rand/v2"

	"github.com/warehouse/warehouse/internal/types"
)

func mathFunctions() []function {
	double, digits := types.Of(types.Double), takes(aNumber).optional(anInteger)
	return []function{
		{names: "abs", usage: "x", doc: "Absolute value.", takes: takes(aNumber), resolve: resolveSigned, traits: overflows, kernel: plain(absKernel)},
		{names: "sign", usage: "x", doc: "-1, 0 or 1.", takes: takes(aDouble), returns: types.Of(types.Int),
			kernel: intRows(func(c *call) int64 { return int64(cmp.Compare(c.floatArg(0), 0)) })},
		{names: "round", usage: "x [, digits]", doc: "x rounded, halves away from zero. Negative digits round to tens, hundreds and so on.",
			takes: digits, resolve: resolveRounding, traits: fails, kernel: roundingKernel(math.Round)},
		{names: "truncate trunc", usage: "x [, digits]", doc: "x cut toward zero.",
			takes: digits, resolve: resolveRounding, kernel: roundingKernel(math.Trunc)},
		{names: "floor", usage: "x", doc: "The greatest whole number that is at most x.",
			takes: takes(aNumber), resolve: resolveRounding, kernel: roundingKernel(math.Floor)},
		{names: "ceil ceiling", usage: "x", doc: "The least whole number that is at least x.",
			takes: takes(aNumber), resolve: resolveRounding, kernel: roundingKernel(math.Ceil)},
		real1("sqrt", "Square root; NULL if x is negative.", math.Sqrt),
		real1("cbrt", "Cube root.", math.Cbrt),
		real1("exp", "e to the power x.", math.Exp),
		real1("ln", "Natural logarithm; NULL unless x is positive.", logarithm(math.Log)),
		real1("log2", "Logarithm to base 2.", logarithm(math.Log2)),
		real1("log10", "Logarithm to base 10.", logarithm(log10)),
		{names: "log", usage: "[base,] x", doc: "Logarithm, natural unless a base is given.",
			takes: takes(aDouble).optional(aDouble), resolve: resolveLog},
		real2("pow power", "x, y", "x to the power y.", math.Pow),
		real1("sin", "Sine of x radians.", math.Sin),
		real1("cos", "Cosine.", math.Cos),
		real1("tan", "Tangent.", math.Tan),
		real1("cot", "Cotangent.", func(x float64) float64 { return 1 / math.Tan(x) }),
		real1("asin", "Inverse sine.", math.Asin),
		real1("acos", "Inverse cosine.", math.Acos),
		real1("atan", "Inverse tangent.", math.Atan),
		real2("atan2", "y, x", "The angle of the point (x, y).", math.Atan2),
		real1("degrees", "Radians as degrees.", func(x float64) float64 { return x * 180 / math.Pi }),
		real1("radians", "Degrees as radians.", func(x float64) float64 { return x * math.Pi / 180 }),
		{names: "pi", doc: "The number π.", returns: double, kernel: floatRows(func(*call) float64 { return math.Pi })},
		{names: "rand random", doc: "A random number from 0 up to 1, new for each row.", returns: double, traits: volatile,
			kernel: floatRows(func(*call) float64 { return rand.Float64() })},
	}
}

func real1(names, doc string, f func(float64) float64) function {
	return function{
		names: names, usage: "x", doc: doc, takes: takes(aDouble), returns: types.Of(types.Double), traits: makesNulls | fails,
		kernel: floatRows(func(c *call) float64 { return f(c.floatArg(0)) }),
	}
}

func real2(names, usage, doc string, f func(a, b float64) float64) function {
	return function{
		names: names, usage: usage, doc: doc, takes: takes(aDouble, aDouble), returns: types.Of(types.Double), traits: makesNulls | fails,
		kernel: floatRows(func(c *call) float64 { return f(c.floatArg(0), c.floatArg(1)) }),
	}
}

func logarithm(f func(float64) float64) func(float64) float64 {
	return func(x float64) float64 {
		if x <= 0 {
			return math.NaN()
		}
		return f(x)
	}
}

// log10 is exact for powers of ten, which math.Log10 is not.
func log10(x float64) float64 {
	y := math.Log10(x)
	if whole := math.Round(y); math.Pow10(int(whole)) == x {
		return whole
	}
	return y
}

func resolveLog(_ string, args []*Expr) (*Expr, error) {
	if len(args) == 1 {
		return inDoubles("ln", args[0]), nil
	}
	return inDoubles("/", inDoubles("log2", args[1]), inDoubles("log2", args[0])), nil
}

func absKernel(c *call) error {
	v := c.args[0]
	if v.Type.Class() == types.IntClass {
		return c.eachExact(func(i int) (types.Int128, bool) { return v.Int128(i).Abs(), true })
	}
	return eachRow(c, c.out.ResetFloats(c.rows), func(c *call) float64 { return math.Abs(c.floatArg(0)) })
}

// resolveRounding gives the result as many decimals as are asked for, if that is a constant.
func resolveRounding(name string, args []*Expr) (*Expr, error) {
	x, digits := args[0], Int(0)
	if len(args) > 1 {
		digits = args[1]
	}
	t, scale := x.Type, int(x.Type.Scale)
	if n, _ := digits.Value.Int.Int64(); digits.isKnown() {
		if t.IsExact() && n >= int64(scale) {
			return x, nil
		}
		scale = int(max(n, 0))
	}
	switch {
	case t.IsInteger():
		t = integerResult(x, x)
	case t.IsExact():
		t = decimalOf(wholeDigits(t)+1+scale, scale)
	default:
		t = types.Of(types.Double)
	}
	return newCall(name, t, x, digits), nil
}

// roundingKernel rounds to a number of digits as toWhole rounds to none.
func roundingKernel(toWhole func(float64) float64) kernelMaker {
	return plain(func(c *call) error {
		x, digits := c.args[0], c.args[1].Ints
		if x.Type.Class() == types.FloatClass {
			return floatRows(func(c *call) float64 { return roundFloat(c.floatArg(0), c.intArg(1), toWhole) })(nil)(c)
		}
		from, to := int(c.expr.Args[0].Type.Scale), int(c.expr.Type.Scale)
		return c.eachExact(func(i int) (types.Int128, bool) {
			dropped := from - int(min(max(digits[i], int64(from-types.MaxPrecision)), int64(from)))
			quo, rem := x.Int128(i).QuoRem(types.Pow10(dropped))
			// Any fraction on the right side of a half rounds as the true one does.
			rest, _ := types.Pow10(dropped).Sub(rem.Abs())
			fraction := float64(rem.Sign()) * (0.5 + 0.25*float64(rem.Abs().Compare(rest)))
			quo, _ = quo.Add(types.Int128From(int64(toWhole(fraction))))
			return quo.Rescale(dropped - from + to)
		})
	})
}

func roundFloat(x float64, digits int64, toWhole func(float64) float64) float64 {
	const maxExponent = 308
	unit := math.Pow10(int(min(max(digits, -digits), maxExponent)))
	switch {
	case digits < 0:
		return toWhole(x/unit)*unit + 0
	case math.Abs(x*unit) >= types.MaxExactFloat:
		return x
	}
	return toWhole(x*unit)/unit + 0 // Adding zero turns -0 into 0.
}
