package expr

import (
	"math"
	"math/bits"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func operatorFunctions() []function {
	numbers, values := takes(aNumber, aNumber), takes(anyValue, anyValue)
	return []function{
		{names: "+", usage: "a + b", doc: "Sum. A date plus an integer adds days.",
			takes: values, resolve: resolveSum, traits: overflows, kernel: add.kernel},
		{names: "-", usage: "a - b", doc: "Difference. A date minus an integer subtracts days; a DATE minus a DATE counts them.",
			takes: values, resolve: resolveSum, traits: overflows, kernel: subtract.kernel},
		{names: "*", usage: "a * b", doc: "Product. The scales of decimals add up.",
			takes: numbers, resolve: resolveProduct, traits: overflows, kernel: multiply.kernel},
		{names: "/", usage: "a / b", doc: "Quotient as a DOUBLE; NULL if b is zero.",
			takes: takes(aDouble, aDouble), returns: types.Of(types.Double), traits: overflows | makesNulls, kernel: plain(divideKernel)},
		{names: "div", usage: "a DIV b", doc: "Quotient as an integer, cut toward zero; NULL if b is zero.",
			takes: numbers, resolve: resolveDivision, traits: overflows | makesNulls, kernel: plain(quotientKernel)},
		{names: "% mod", usage: "a % b, MOD(a, b)", doc: "Remainder, with the sign of a; NULL if b is zero.",
			takes: numbers, resolve: resolveDivision, traits: makesNulls, kernel: plain(remainderKernel)},
		{names: "neg", usage: "-a", doc: "Negation.",
			takes: takes(aNumber), resolve: resolveSigned, traits: overflows, kernel: plain(negateKernel)},
		{names: "xor", usage: "a XOR b", doc: "TRUE if exactly one of two conditions is.",
			takes:   takes(aCondition, aCondition),
			resolve: func(_ string, args []*Expr) (*Expr, error) { return Compare(OpNe, args[0], args[1]) }},
		bitwise("&", "Bitwise AND of 64 bits, as BIGINT UNSIGNED.", func(a, b uint64) uint64 { return a & b }),
		bitwise("|", "Bitwise OR.", func(a, b uint64) uint64 { return a | b }),
		bitwise("^", "Bitwise exclusive OR.", func(a, b uint64) uint64 { return a ^ b }),
		bitwise("<<", "Shift left.", func(a, b uint64) uint64 { return a << b }),
		bitwise(">>", "Shift right, filling with zeros.", func(a, b uint64) uint64 { return a >> b }),
		{names: "~", usage: "~a", doc: "Bitwise NOT.", takes: takes(aNumber),
			resolve: func(_ string, args []*Expr) (*Expr, error) { return Call("^", args[0], Int(-1)) }},
		{names: "bit_count", usage: "BIT_COUNT(a)", doc: "The number of bits set, of 64.",
			takes: takes(aNumber), resolve: resolveBits(types.Of(types.BigInt)),
			kernel: intRows(func(c *call) int64 { return int64(bits.OnesCount64(uint64(c.intArg(0)))) })},
	}
}

func bitwise(symbol, doc string, op func(a, b uint64) uint64) function {
	return function{
		names: symbol, usage: "a " + symbol + " b", doc: doc,
		takes: takes(aNumber, aNumber), resolve: resolveBits(types.Type{Kind: types.BigInt, Unsigned: true}),
		kernel: plain(func(c *call) error {
			out := c.out.ResetInts(c.rows)
			var seen int64
			for i := range out {
				out[i] = int64(op(uint64(c.args[0].Ints[i]), uint64(c.args[1].Ints[i])))
				seen |= out[i]
			}
			if seen < 0 {
				clear(c.out.Widen())
			}
			return nil
		}),
	}
}

func resolveBits(result types.Type) func(string, []*Expr) (*Expr, error) {
	return func(name string, args []*Expr) (*Expr, error) {
		for i, arg := range args {
			if !arg.Type.IsInteger() {
				args[i] = convert(arg, types.Of(types.BigInt))
			}
		}
		return newCall(name, result, args...), nil
	}
}

func inDoubles(name string, args ...*Expr) *Expr {
	double := types.Of(types.Double)
	converted := make([]*Expr, len(args))
	for i, arg := range args {
		converted[i] = convert(arg, double)
	}
	return newCall(name, double, converted...)
}

func integerResult(a, b *Expr) types.Type {
	return types.Type{Kind: types.BigInt, Unsigned: a.Type.Unsigned || b.Type.Unsigned}
}

func resolveSum(name string, args []*Expr) (*Expr, error) {
	if args[0].Type.IsTemporal() || args[1].Type.IsTemporal() {
		return resolveDateSum(name, args[0], args[1])
	}
	args, err := takes(aNumber, aNumber).convert(name, args)
	if err != nil {
		return nil, err
	}
	switch a, b := args[0], args[1]; {
	case !a.Type.IsExact() || !b.Type.IsExact():
		return inDoubles(name, a, b), nil
	case a.Type.IsInteger() && b.Type.IsInteger():
		return newCall(name, integerResult(a, b), a, b), nil
	default:
		scale := int(max(a.Type.Scale, b.Type.Scale))
		whole := max(wholeDigits(tightType(a)), wholeDigits(tightType(b))) + 1
		return newCall(name, decimalOf(whole+scale, scale), withScale(a, scale), withScale(b, scale)), nil
	}
}

func resolveDateSum(name string, a, b *Expr) (*Expr, error) {
	isCount := func(e *Expr) bool { return e.Type.IsExact() && e.Type.Scale == 0 || e.Type.Kind == types.Null }
	switch {
	case name == "+" && hasDate(a.Type) && isCount(b):
		return Call("date_add", a, b, String("day"))
	case name == "+" && isCount(a) && hasDate(b.Type):
		return Call("date_add", b, a, String("day"))
	case name == "-" && hasDate(a.Type) && isCount(b):
		return Call("date_sub", a, b, String("day"))
	case name == "-" && a.Type.Kind == types.Date && b.Type.Kind == types.Date:
		return Call("datediff", a, b)
	case name == "+" && hasDate(a.Type) && b.Type.Kind == types.Time:
		return Call("addtime", a, b)
	}
	return nil, sqlerr.New(sqlerr.TypeMismatch, "cannot compute %s %s %s", a.Type, name, b.Type).
		WithHint("add an INTERVAL, or use TIMESTAMPDIFF")
}

func resolveProduct(name string, args []*Expr) (*Expr, error) {
	a, b := args[0], args[1]
	switch scale := int(a.Type.Scale + b.Type.Scale); {
	case !a.Type.IsExact() || !b.Type.IsExact():
		return inDoubles(name, a, b), nil
	case a.Type.IsInteger() && b.Type.IsInteger():
		return newCall(name, integerResult(a, b), a, b), nil
	case scale > types.MaxPrecision:
		return nil, sqlerr.New(sqlerr.BadPrecision, "the product of %s and %s needs %d digits after the point; the most is %d",
			a.Type, b.Type, scale, types.MaxPrecision).WithHint("ROUND a factor, or CAST it to DOUBLE")
	default:
		return newCall(name, decimalOf(tightType(a).Digits()+tightType(b).Digits(), scale), a, b), nil
	}
}

// resolveDivision resolves DIV and %.
func resolveDivision(name string, args []*Expr) (*Expr, error) {
	a, b := args[0], args[1]
	exact := a.Type.IsExact() && b.Type.IsExact()
	scale := int(max(a.Type.Scale, b.Type.Scale))
	switch {
	case !exact && name == "div":
		whole, err := Call("truncate", inDoubles("/", a, b), Int(0))
		if err != nil {
			return nil, err
		}
		return convert(whole, types.Of(types.BigInt)), nil
	case !exact:
		return inDoubles(name, a, b), nil
	case name == "div":
		return newCall(name, integerResult(a, b), withScale(a, scale), withScale(b, scale)), nil
	case a.Type.IsInteger() && b.Type.IsInteger():
		return newCall(name, integerResult(a, a), a, b), nil
	}
	return newCall(name, decimalOf(wholeDigits(tightType(a))+scale, scale), withScale(a, scale), withScale(b, scale)), nil
}

// resolveSigned resolves a function that changes the sign of a number.
func resolveSigned(name string, args []*Expr) (*Expr, error) {
	t := args[0].Type
	switch {
	case t.Unsigned && name == "abs":
		return args[0], nil
	case t.IsInteger():
		t = types.Of(types.BigInt)
	}
	return newCall(name, t, args...), nil
}

// canOverflow reports whether the types of e's arguments leave room for a
// result that its own type cannot hold.
func canOverflow(e *Expr) bool {
	a, b := e.Args[0], e.Args[len(e.Args)-1]
	switch {
	case e.Func == "/":
		// No quotient of two exact numbers comes near the limits of a DOUBLE.
		return !all(e.Args, func(arg *Expr) bool {
			size := math.Abs(arg.Value.Float)
			return arg.Op == OpCast && arg.Args[0].Type.IsExact() || arg.Op == OpConst && size > 1e-38 && size < 1e38
		})
	case len(e.Args) == 1:
		return a.Type.Kind == types.BigInt
	case !e.Type.IsExact() || e.Type.Unsigned:
		return true
	}
	x, y := tightType(a).Digits(), tightType(b).Digits()
	room := e.Type.Digits() - bit(e.Type.IsInteger())
	switch e.Func {
	case "*":
		return x+y > room
	case "div":
		return x > room && (!b.isKnown() || b.Value.Int.Sign() < 0 || !a.Type.IsInteger())
	}
	return max(x, y)+1 > room
}
