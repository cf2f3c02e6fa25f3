package expr

import (
	"math"
	"slices"
	"strconv"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// Compare returns a op b, where op is a comparison or OpNotDistinct. A constant
// ends up on the right and, wherever that keeps the meaning, in the type of the
// other side, so that a scan sees a bare column.
func Compare(op Op, a, b *Expr) (*Expr, error) {
	a, b, err := makeComparable(a, b)
	if err != nil {
		return nil, err
	}
	if a.Op == OpConst && b.Op != OpConst {
		op, a, b = op.Flip(), b, a
	}
	if p, ok := locate(b, a.Type); ok {
		return p.compare(op, a), nil
	}
	a, b = align(a, b)
	return newComparison(op, a, b), nil
}

// newComparison compares two expressions of one representation.
func newComparison(op Op, a, b *Expr) *Expr {
	if a.Op == OpConst && b.Op != OpConst {
		op, a, b = op.Flip(), b, a
	}
	if op == OpNotDistinct && b.IsNullConst() {
		return IsNull(a)
	}
	return fold(boolean(op, a, b))
}

// makeComparable brings a and b into one family: numbers, strings, dates or times.
func makeComparable(a, b *Expr) (_, _ *Expr, err error) {
	ta, tb := a.Type, b.Type
	switch {
	case ta.Kind == types.Null || a.IsNullConst():
		return Null(tb), b, nil
	case tb.Kind == types.Null || b.IsNullConst():
		return a, Null(ta), nil
	case ta.IsNumeric() && tb.IsNumeric(), hasDate(ta) && hasDate(tb), types.SameRepresentation(ta, tb):
		return a, b, nil
	case a.isStringLiteral():
		a, err = readLiteral(a, tb)
		return a, b, err
	case b.isStringLiteral():
		b, err = readLiteral(b, ta)
		return a, b, err
	case ta.IsText() && tb.IsTemporal():
		return convert(a, finest(tb)), b, nil
	case ta.IsTemporal() && tb.IsText():
		return a, convert(b, finest(ta)), nil
	}
	return nil, nil, sqlerr.New(sqlerr.TypeMismatch, "cannot compare %s with %s", ta, tb).
		WithHint("convert one side with CAST")
}

// finest returns the temporal type that loses nothing of text compared with t.
func finest(t types.Type) types.Type {
	if t.Kind == types.Date {
		return types.Of(types.Datetime)
	}
	return t
}

// align gives one representation to two expressions of one family.
func align(a, b *Expr) (_, _ *Expr) {
	switch {
	case types.SameRepresentation(a.Type, b.Type):
		return a, b
	case a.Type.IsExact() && b.Type.IsExact():
		scale := int(max(a.Type.Scale, b.Type.Scale))
		return alignScale(a, scale), alignScale(b, scale)
	case a.Type.IsExact():
		return convert(a, types.Of(types.Double)), b
	case b.Type.IsExact():
		return a, convert(b, types.Of(types.Double))
	case a.Type.Kind == types.Date:
		return convert(a, b.Type), b
	}
	return a, convert(b, a.Type)
}

// alignScale is withScale for a comparison, which must not overflow: a value
// too large for the scale becomes one beyond every DECIMAL.
func alignScale(e *Expr, scale int) *Expr {
	if wholeDigits(e.Type)+scale > types.MaxPrecision && int(e.Type.Scale) != scale {
		return newCall("rescale", types.DecimalOf(types.MaxPrecision, scale), e)
	}
	return withScale(e, scale)
}

// withScale converts an exact expression to a scale no less than its own.
func withScale(e *Expr, scale int) *Expr {
	if int(e.Type.Scale) == scale {
		return e
	}
	return convert(e, decimalOf(wholeDigits(tightType(e))+scale, scale))
}

// A place says where a constant lies among the values of an IntClass type.
type place struct {
	at   types.Int128 // the value of the type that the constant is next to
	side int          // whether the constant is less than it (-1), equal (0) or greater (1)
}

// locate finds the place of c among the values of t, if c is a constant and
// comparing with that place is the same as comparing with c.
func locate(c *Expr, t types.Type) (place, bool) {
	if !c.isKnown() || t.Class() != types.IntClass {
		return place{}, false
	}
	if c.Type.Class() == types.FloatClass {
		if c = exactTwin(c.Value.Float, t); c == nil {
			return place{}, false
		}
	}
	x, fits := c.Value.Int, true
	var rest types.Int128
	switch by := int(t.Scale) - int(c.Type.Scale); {
	case t.Kind == types.Date && c.Type.HasClock():
		x, rest = x.QuoRem(types.Int128From(types.Day))
	case t.HasClock() && c.Type.Kind == types.Date:
		x, fits = x.Mul(types.Int128From(types.Day))
	case by < 0:
		x, rest = x.QuoRem(types.Pow10(-by))
	default:
		x, fits = x.Rescale(by)
	}
	switch lo, hi := t.Range(); {
	case !fits && c.Value.Int.Sign() < 0, fits && x.Compare(lo) < 0:
		return place{lo, -1}, true
	case !fits, x.Compare(hi) > 0:
		return place{hi, 1}, true
	}
	return place{x, rest.Sign()}, true
}

// exactTwin returns the exact constant that compares with every value of t as f
// does, or nil if different values of t could become the same DOUBLE near f.
func exactTwin(f float64, t types.Type) *Expr {
	const floatDigits = 15
	if t.Digits() > floatDigits && (t.Scale > 0 || math.Abs(f) >= types.MaxExactFloat) {
		return nil
	}
	v, exact, _ := types.ParseNumber(strconv.AppendFloat(nil, f, 'f', -1, 64))
	if !exact.IsExact() {
		return nil
	}
	return Const(v, exact)
}

// compare returns e op the constant at p.
func (p place) compare(op Op, e *Expr) *Expr {
	below := op == OpLt || op == OpLe
	switch {
	case p.side == 0:
	case op == OpNotDistinct:
		return Bool(false)
	case op == OpEq, op == OpNe:
		// No value is equal, yet the result must stay NULL for NULL.
		p.at, _ = e.Type.Range()
		if op == OpEq {
			op = OpLt
		} else {
			op = OpGe
		}
	case p.side < 0 && below:
		op = OpLt
	case p.side < 0:
		op = OpGe
	case below:
		op = OpLe
	default:
		op = OpGt
	}
	return newComparison(op, e, Const(types.Value{Int: p.at}, e.Type))
}

// In returns x IN (list). The constants of the list become one OpIn, sorted and
// distinct; any other entry becomes a comparison joined by OR.
func In(x *Expr, list []*Expr) (*Expr, error) {
	var members, others []*Expr
	var impossible *Expr // a comparison with a constant that x cannot equal
	for _, item := range list {
		equal, err := Compare(OpEq, x, item)
		switch {
		case err != nil:
			return nil, err
		case item.Op != OpConst || x.Op == OpConst:
			others = append(others, equal)
		case equal.IsNullConst():
			members = append(members, Null(x.Type))
		case equal.Op == OpEq && equal.Args[0] == x && equal.Args[1].Op == OpConst:
			members = append(members, equal.Args[1])
		case equal.Op == OpLt:
			impossible = equal
		default:
			others = append(others, equal)
		}
	}
	slices.SortFunc(members, func(a, b *Expr) int { return a.Value.Compare(b.Value) })
	members = slices.CompactFunc(members, func(a, b *Expr) bool { return a.Value == b.Value })
	switch {
	case len(members) == 1:
		others = slices.Insert(others, 0, newComparison(OpEq, x, members[0]))
	case len(members) > 1:
		others = slices.Insert(others, 0, boolean(OpIn, slices.Insert(members, 0, x)...))
	case impossible != nil:
		others = append(others, impossible)
	}
	return Or(others...), nil
}
