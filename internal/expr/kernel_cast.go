package expr

import (
	"math"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

func conversionFunctions() []function {
	return []function{
		{names: "store", traits: seesNulls | fails, kernel: storeKernel},
		{names: "require", traits: seesNulls | fails | volatile, kernel: boolRows(require)},
		{names: "rescale", kernel: plain(rescaleKernel)},
	}
}

func castKernel(e *Expr) kernel { return conversionKernel(e.Args[0].Type, e.Type, false) }

// conversionKernel converts the first argument as Cast does or, if storing, as
// Assign does.
func conversionKernel(from, to types.Type, storing bool) kernel {
	convert := conversion(castValue)
	if storing {
		convert = storeValue
	}
	general := func(c *call) error {
		return c.eachValue(func(i int) (types.Value, error) { return convert(c.args[0].Value(i), from, to) })
	}
	switch {
	case from.Kind == types.Null:
		return general
	case types.SameRepresentation(from, to) && Lossless(from, to):
		return func(c *call) error { c.handOn(c.args[0]); return nil }
	case from.Class() == types.BytesClass && to.Class() == types.BytesClass:
		return checkStrings
	case from.Class() == types.BytesClass:
		return func(c *call) error {
			return c.eachValue(func(i int) (types.Value, error) {
				if storing && from.Kind != types.JSON {
					return types.Parse(to, c.args[0].Bytes(i))
				}
				return castText(c.args[0].Bytes(i), from, to)
			})
		}
	case to.Class() == types.BytesClass:
		return formatKernel(from, to)
	case from.IsTemporal() && to.IsTemporal():
		return func(c *call) error {
			out := c.out.ResetInts(c.rows)
			for i, t := range c.args[0].Ints {
				out[i] = castTemporal(t, from, to)
			}
			return nil
		}
	case from.IsExact() && to.Kind == types.Double:
		return func(c *call) error {
			exactToFloats(c.out.ResetFloats(c.rows), c.args[0], int(from.Scale))
			return nil
		}
	case from.IsExact() && to.IsExact() && to.Kind != types.Bool:
		return func(c *call) error {
			if c.scaleUp(int(to.Scale) - int(from.Scale)) {
				return nil
			}
			return general(c)
		}
	}
	return general
}

// eachValue fills the result with the value of each row that is not NULL.
func (c *call) eachValue(value func(row int) (types.Value, error)) error {
	c.out.Reset()
	for i := range c.rows {
		var v types.Value
		if !c.isNull(i) {
			var err error
			if v, err = value(i); err != nil {
				return err
			}
		}
		if v.Null {
			c.setNull(i)
			v = types.Value{}
		}
		c.out.AppendValue(v)
	}
	return nil
}

func checkStrings(c *call) error {
	for i := range c.rows {
		if !c.isNull(i) {
			if err := c.expr.Type.CheckBytes(c.args[0].Bytes(i)); err != nil {
				return err
			}
		}
	}
	c.handOn(c.args[0])
	return nil
}

func formatKernel(from, to types.Type) kernel {
	return textRows(func(c *call, dst []byte) []byte {
		start := len(dst)
		dst = appendCastText(dst, c.args[0].Value(c.row), from, to)
		if to.Length > 0 {
			c.err = to.CheckBytes(dst[start:])
		}
		return dst
	})(nil)
}

func exactToFloats(out []float64, v *vector.Vector, scale int) {
	if scale == 0 && !v.IsWide() {
		for i, n := range v.Ints[:len(out)] {
			out[i] = float64(n)
		}
		return
	}
	b := v.Range()
	if b.Known && b.Min >= -types.MaxExactFloat && b.Max <= types.MaxExactFloat && scale <= types.MaxExactFloatScale {
		unit := math.Pow10(scale)
		for i, n := range v.Ints[:len(out)] {
			out[i] = float64(n) / unit
		}
		return
	}
	for i := range out {
		out[i] = types.DecimalToFloat(v.Int128(i), scale)
	}
}

// scaleUp multiplies the argument by 10^by, if its bounds show that this gives
// 64-bit values of the result's type.
func (c *call) scaleUp(by int) bool {
	if by < 0 || by > types.MaxInt64Digits {
		return false
	}
	v, factor := c.args[0], int64(types.Pow10(by).Lo)
	bounds := multiply.bounds(v.Range(), vector.Bounds{Min: factor, Max: factor, Known: true}, c.expr.Type)
	switch {
	case !bounds.Known:
		return false
	case by == 0:
		c.handOn(v)
	default:
		multiplyAdd(c.out.ResetInts(c.rows), v.Ints, factor, 0)
	}
	c.result.Bounds = bounds
	return true
}

// rescaleKernel raises the scale for a comparison: see alignScale.
func rescaleKernel(c *call) error {
	by := int(c.expr.Type.Scale) - int(c.expr.Args[0].Type.Scale)
	if c.scaleUp(by) {
		return nil
	}
	beyond := types.Pow10(types.MaxPrecision)
	return c.eachValue(func(i int) (types.Value, error) {
		x := c.args[0].Int128(i)
		scaled, fits := x.Rescale(by)
		if !fits {
			scaled, _ = beyond.Mul(types.Int128From(int64(x.Sign())))
		}
		return types.Value{Int: scaled}, nil
	})
}

// storeKernel carries out Assign. Its arguments are the value, the column's
// name, whether it is NOT NULL, and the members of an ENUM.
func storeKernel(e *Expr) kernel {
	convert := conversionKernel(e.Args[0].Type, e.Type, true)
	column, notNull := e.Args[1].Value.Str, e.Args[2].IsTrue()
	members := map[string]bool{}
	var listed []string
	for _, m := range e.Args[3:] {
		members[m.Value.Str] = true
		listed = append(listed, m.String())
	}
	return func(c *call) error {
		c.addNulls(c.args[0])
		if notNull && slices.Contains(c.nulls, true) {
			return sqlerr.New(sqlerr.NullNotAllowed, "column '%s' cannot be NULL", column)
		}
		if err := convert(c); err != nil {
			cause := sqlerr.From(err)
			return sqlerr.New(cause.Code, "column '%s': %s", column, cause.Message)
		}
		for i := 0; len(members) > 0 && i < c.rows; i++ {
			if s := c.result.Bytes(i); !c.isNull(i) && !members[string(s)] {
				return sqlerr.New(sqlerr.BadFieldValue, "column '%s': %s is not a member of its ENUM", column, types.Quote(s)).
					WithHint("the members are %s", strings.Join(listed, ", "))
			}
		}
		return nil
	}
}

// Require returns a condition that fails with a message where e is FALSE, and is otherwise TRUE.
// It counts as volatile, so that it stays where it is put.
func Require(e *Expr, code sqlerr.Code, message string) *Expr {
	return newCall("require", types.Of(types.Bool), e, Int(int64(code)), String(message))
}

func require(c *call) bool {
	if !c.nullArg(0) && c.intArg(0) == 0 {
		c.fail(sqlerr.Code(c.intArg(1)), "%s", c.textArg(2))
	}
	return true
}
