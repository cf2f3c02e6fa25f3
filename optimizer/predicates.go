package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
)

// maxCompared is the longest list of conditions whose pairs are compared.
const maxCompared = 256

// appendNew appends the conjuncts that the list lacks.
func appendNew(list []*expr.Expr, more ...*expr.Expr) []*expr.Expr {
	for _, e := range more {
		if len(list) > maxCompared || e.Volatile() || !slices.ContainsFunc(list, e.Equal) {
			list = append(list, e)
		}
	}
	return list
}

// flatten returns conditions as a new list of conjuncts, with what all arms of an OR share taken out of it.
func flatten(lists ...[]*expr.Expr) (conjuncts []*expr.Expr) {
	for _, condition := range slices.Concat(lists...) {
		for _, e := range expr.Conjuncts(condition) {
			conjuncts = appendNew(conjuncts, factor(e)...)
		}
	}
	return conjuncts
}

func factor(e *expr.Expr) []*expr.Expr {
	if e.Op != expr.OpOr || e.Volatile() {
		return yearAsRange(e)
	}
	arms := convertAll(e.Args, expr.Conjuncts)
	common := only(arms[0], func(c *expr.Expr) bool {
		return !c.CanFail() && every(arms[1:], func(arm []*expr.Expr) bool { return slices.ContainsFunc(arm, c.Equal) })
	})
	if len(common) == 0 {
		return []*expr.Expr{asList(e)}
	}
	rest := convertAll(arms, func(arm []*expr.Expr) *expr.Expr {
		return expr.And(only(arm, func(c *expr.Expr) bool { return !slices.ContainsFunc(common, c.Equal) })...)
	})
	return append(common, expr.Conjuncts(asList(expr.Or(rest...)))...)
}

// yearAsRange turns a comparison of a column's year into limits on the column, which the bounds of
// blocks can be tested against. It returns anything else as it is.
func yearAsRange(e *expr.Expr) (conjuncts []*expr.Expr) {
	sides, isLimit := map[expr.Op][2]int64{expr.OpEq: {1, 2}, expr.OpGe: {1, 0}, expr.OpGt: {2, 0}, expr.OpLt: {0, 1}, expr.OpLe: {0, 2}}[e.Op]
	if !isLimit || e.Args[0].Func != "year" || e.Args[0].Args[0].Op != expr.OpColumn || e.Args[1].Op != expr.OpConst || !e.Args[1].Type.IsInteger() {
		return []*expr.Expr{e}
	}
	for side, op := range []expr.Op{expr.OpGe, expr.OpLt} {
		if sides[side] == 0 {
			continue
		}
		day, err := expr.Call("make_date", expr.Int(int64(e.Args[1].Value.Int.Lo)+sides[side]-1), expr.Int(1), expr.Int(1))
		if err != nil || day.Op != expr.OpConst || day.Value.Null {
			return []*expr.Expr{e}
		}
		limit, err := expr.Compare(op, e.Args[0].Args[0], day)
		if err != nil {
			return []*expr.Expr{e}
		}
		conjuncts = append(conjuncts, limit)
	}
	return conjuncts
}

// asList turns x = 1 OR x IN (2, 3) into one list. It returns anything else as it is.
func asList(e *expr.Expr) *expr.Expr {
	if e.Op != expr.OpOr {
		return e
	}
	var list []*expr.Expr
	for _, arm := range e.Args {
		if arm.Op != expr.OpEq && arm.Op != expr.OpIn || !limitsColumn(arm) || !arm.Args[0].Equal(e.Args[0].Args[0]) {
			return e
		}
		list = append(list, arm.Args[1:]...)
	}
	if in, err := expr.In(e.Args[0].Args[0], list); err == nil {
		return in
	}
	return e
}

// limitsColumn reports whether e compares a column with constants.
func limitsColumn(e *expr.Expr) bool {
	return (e.Op.IsComparison() || e.Op == expr.OpIn) && e.Args[0].Op == expr.OpColumn && e.Args[1].Op == expr.OpConst
}

// throughEqualities returns what follows from limits on columns for the columns that equal them.
func throughEqualities(limits, equalities []*expr.Expr) []*expr.Expr {
	known, equalities := only(limits, limitsColumn), only(equalities, equatesColumns)
	given := len(known)
	for i := 0; i < len(known) && len(known) < maxCompared; i++ {
		for _, equal := range equalities {
			for side, column := range equal.Args {
				if e := known[i]; e.Args[0].Column == column.Column {
					known = appendNew(known, e.WithArgs(append([]*expr.Expr{equal.Args[1-side]}, e.Args[1:]...)))
				}
			}
		}
	}
	return known[given:]
}

// impliedOn returns what the ORs among conjuncts demand of the given columns alone.
func impliedOn(conjuncts []*expr.Expr, columns expr.ColumnSet) (implied []*expr.Expr) {
	for _, e := range conjuncts {
		if e.Op == expr.OpOr && !e.Columns().SubsetOf(columns) {
			implied = append(implied, demandedOf(e.Args, columns)...)
		}
	}
	return implied
}

// demandedOf returns conjuncts on some columns that hold whenever any of the arms does.
func demandedOf(arms []*expr.Expr, columns expr.ColumnSet) []*expr.Expr {
	return flatten([]*expr.Expr{expr.Or(convertAll(arms, func(arm *expr.Expr) *expr.Expr {
		return expr.And(only(expr.Conjuncts(arm), func(c *expr.Expr) bool {
			return c.Columns().SubsetOf(columns) && !c.CanFail() && !c.Volatile()
		})...)
	})...)})
}

func isNeverTrue(e *expr.Expr) bool { return e.Op == expr.OpConst && !e.IsTrue() }

// avoiding returns a test for the conjuncts that can move to where the given columns are absent.
func avoiding(columns expr.ColumnSet) func(*expr.Expr) bool {
	return func(e *expr.Expr) bool { return !e.Columns().Intersects(columns) && !e.Volatile() }
}

// isLarge reports whether e has more than limit nodes, counting a shared one each time.
func isLarge(e *expr.Expr, limit int) bool {
	e.Walk(func(*expr.Expr) bool {
		limit--
		return limit >= 0
	})
	return limit < 0
}
