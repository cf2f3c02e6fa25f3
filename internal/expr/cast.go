package expr

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// Cast returns CAST(e AS t). Fractions are rounded half away from zero and a
// DATE drops the time of day; any other value that t cannot hold is an error
// when a row has it.
func Cast(e *Expr, t types.Type) (*Expr, error) {
	if !castable(e.Type, t) {
		return nil, sqlerr.New(sqlerr.TypeMismatch, "cannot convert %s to %s", e.Type, t)
	}
	return convert(e, t), nil
}

func castable(from, to types.Type) bool {
	switch {
	case from.Kind == types.Null:
		return true
	case to.Kind == types.Null:
		return false
	case from.Kind == types.Time:
		return !hasDate(to)
	}
	return from.Kind != types.Date || to.Kind != types.Time
}

// convert is Cast between types known to be castable.
func convert(e *Expr, t types.Type) *Expr {
	switch {
	case e.Type == t:
		return e
	case e.Type.Kind == types.Null, e.IsNullConst():
		return Null(t)
	case e.Op == OpConst:
		if v, err := castValue(e.Value, e.Type, t); err == nil {
			return Const(v, t)
		}
	}
	return &Expr{Op: OpCast, Type: t, Args: []*Expr{e}}
}

// Assign returns e as a value to store in a column. It is stricter than Cast:
// it enforces NOT NULL and ENUM, takes only 0 and 1 for a BOOLEAN and no time
// of day in the text of a DATE, and its errors name the column.
func Assign(e *Expr, column catalog.Column) (*Expr, error) {
	if !castable(e.Type, column.Type) || e.Type.IsTemporal() && column.Type.IsNumeric() {
		return nil, sqlerr.New(sqlerr.TypeMismatch, "column '%s' is %s and cannot hold a value of type %s",
			column.Name, column.Type, e.Type)
	}
	mayBeNull := column.NotNull && !e.isKnown()
	if !mayBeNull && len(column.Enum) == 0 {
		if e.Type.Kind == types.Null || Lossless(e.Type, column.Type) {
			return convert(e, column.Type), nil
		}
		if e.isKnown() {
			if v, err := storeValue(e.Value, e.Type, column.Type); err == nil {
				return Const(v, column.Type), nil
			}
		}
	}
	args := []*Expr{e, String(column.Name), Bool(column.NotNull)}
	for _, member := range column.Enum {
		args = append(args, String(member))
	}
	return newCall("store", column.Type, args...), nil
}

// Lossless reports whether a cast keeps every value of from, and their order.
func Lossless(from, to types.Type) bool {
	switch {
	case from == to, from.Kind == types.Null:
		return true
	case from.IsExact() && to.IsExact():
		lo, hi := from.Range()
		lo, loFits := lo.Rescale(int(to.Scale) - int(from.Scale))
		hi, hiFits := hi.Rescale(int(to.Scale) - int(from.Scale))
		return to.Scale >= from.Scale && loFits && hiFits && to.Holds(lo) && to.Holds(hi)
	case from.IsExact():
		const floatDigits = 15
		return to.Kind == types.Double && from.Digits() <= floatDigits
	case from.Class() == types.BytesClass && to.Class() == types.BytesClass:
		return holdsStrings(from, to)
	}
	return from.Kind == types.Float && to.Kind == types.Double || hasDate(from) && to.HasClock()
}

func holdsStrings(from, to types.Type) bool {
	if to.Kind == types.JSON || from.Kind == types.Blob && to.Kind != types.Blob {
		return false
	}
	longest := uint64(from.Length)
	if countsBytes(to) && !countsBytes(from) {
		longest *= 4 // bytes in a character
	}
	return to.Length == 0 || longest > 0 && longest <= uint64(to.Length)
}

func countsBytes(t types.Type) bool { return t.Kind == types.Text || t.Kind == types.Blob }

func castCanFail(from, to types.Type) bool {
	switch {
	case from.IsNumeric() && (to.Kind == types.Double || to.Kind == types.Bool), from.HasClock() && to.IsTemporal():
		return false
	case from.Class() != types.BytesClass && to.Class() == types.BytesClass:
		return to.Length > 0 || to.Kind == types.JSON
	}
	return !Lossless(from, to)
}
