package planner

import (
	"math"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// endlessCount stands for any number of rows beyond counting. Two of them add up without overflow.
const endlessCount = math.MaxInt64 / 4

// bindConstant binds and evaluates an expression that may use no rows.
func (b *binder) bindConstant(e sqlparser.Expr, what string) (*expr.Expr, error) {
	value, err := b.bindRowless(e, what)
	if err != nil {
		return nil, err
	}
	return evaluate(value)
}

// bindRowless binds an expression without columns or subqueries.
func (b *binder) bindRowless(e sqlparser.Expr, what string) (*expr.Expr, error) {
	c := b.newClause(what, nil, surroundings{})
	value, err := c.bind(e)
	if err == nil && len(*c.attachments) > 0 {
		return nil, b.at(e, sqlerr.New(sqlerr.NotSupported, "%s must be a constant", what))
	}
	return value, err
}

// evaluate returns the value of an expression without columns. Folding has left
// it only if it is volatile, or fails.
func evaluate(e *expr.Expr) (*expr.Expr, error) {
	if e.Op == expr.OpConst {
		return e, nil
	}
	evaluator, err := expr.NewEvaluator([]*expr.Expr{e}, nil)
	if err != nil {
		return nil, err
	}
	results, err := evaluator.Eval(&vector.Batch{Rows: 1})
	if err != nil {
		return nil, err
	}
	return expr.Const(results[0].Value(0), e.Type), nil
}

// bindCount binds a constant number of rows.
func (b *binder) bindCount(e sqlparser.Expr, what string) (int64, error) {
	value, err := b.bindConstant(e, what)
	if err != nil {
		return 0, err
	}
	if _, isParam := e.(*sqlparser.Argument); isParam {
		switch {
		case isUntyped(value):
			return 1, nil // The statement is only being described.
		case value.Type.Class() == types.BytesClass:
			value, err = parseAs(types.Of(types.BigInt), value.Value.Str)
		case value.Type.Class() == types.FloatClass && value.Value.Float == math.Trunc(value.Value.Float):
			value = bigInteger(int64(min(value.Value.Float, endlessCount)))
		}
	}
	if err != nil || !value.Type.IsExact() || value.Type.Scale > 0 || value.Value.Null || value.Value.Int.Hi < 0 {
		return 0, sqlerr.New(sqlerr.BadArgument, "%s must be a whole number, and not negative", what)
	}
	if n, ok := value.Value.Int.Int64(); ok && n < endlessCount {
		return n, nil
	}
	return endlessCount, nil
}
