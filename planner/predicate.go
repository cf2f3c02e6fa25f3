package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// negate wraps the result of binding a condition in NOT.
func negate(condition *expr.Expr, err error) (*expr.Expr, error) {
	if err != nil {
		return nil, err
	}
	return expr.Not(condition), nil
}

// bindChain binds a run of ANDs or of ORs, without recursion along the run.
func (c *clause) bindChain(e sqlparser.Expr) (*expr.Expr, error) {
	_, isAnd := e.(*sqlparser.AndExpr)
	var operands []*expr.Expr
	for pending := []sqlparser.Expr{e}; len(pending) > 0; {
		next := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		if and, ok := next.(*sqlparser.AndExpr); ok && isAnd {
			pending = append(pending, and.Right, and.Left)
		} else if or, ok := next.(*sqlparser.OrExpr); ok && !isAnd {
			pending = append(pending, or.Right, or.Left)
		} else {
			operand, err := c.bindCondition(next)
			if err != nil {
				return nil, err
			}
			operands = append(operands, operand)
		}
	}
	if isAnd {
		return expr.And(operands...), nil
	}
	return expr.Or(operands...), nil
}

func (c *clause) bindXor(e *sqlparser.XorExpr) (*expr.Expr, error) {
	left, err := c.bindCondition(e.Left)
	if err != nil {
		return nil, err
	}
	right, err := c.bindCondition(e.Right)
	if err != nil {
		return nil, err
	}
	return expr.Compare(expr.OpNe, left, right)
}

// comparison returns the operation of a comparison operator, and that of its negation.
func comparison(operator sqlparser.ComparisonExprOperator) (op, opposite expr.Op) {
	switch operator {
	case sqlparser.NotEqualOp:
		return expr.OpNe, expr.OpEq
	case sqlparser.LessThanOp:
		return expr.OpLt, expr.OpGe
	case sqlparser.LessEqualOp:
		return expr.OpLe, expr.OpGt
	case sqlparser.GreaterThanOp:
		return expr.OpGt, expr.OpLe
	case sqlparser.GreaterEqualOp:
		return expr.OpGe, expr.OpLt
	}
	return expr.OpEq, expr.OpNe
}

func (c *clause) bindComparison(e *sqlparser.ComparisonExpr) (*expr.Expr, error) {
	switch e.Operator {
	case sqlparser.InOp:
		return c.bindIn(e)
	case sqlparser.NotInOp:
		return negate(c.bindIn(e))
	case sqlparser.LikeOp:
		return c.bindLike(e)
	case sqlparser.NotLikeOp:
		return negate(c.bindLike(e))
	case sqlparser.RegexpOp:
		return c.call("regexp_like", e.Left, e.Right)
	case sqlparser.NotRegexpOp:
		return negate(c.call("regexp_like", e.Left, e.Right))
	case sqlparser.NullSafeEqualOp:
		if args, ok := sqltext.Marked(e.Right, sqltext.MarkDistinct); ok && len(args) == 1 {
			return negate(c.compare(expr.OpNotDistinct, e.Left, args[0]))
		}
		return c.compare(expr.OpNotDistinct, e.Left, e.Right)
	}
	op, opposite := comparison(e.Operator)
	subquery, ok := e.Right.(*sqlparser.Subquery)
	switch {
	case ok && e.Modifier == sqlparser.Any:
		return c.bindAny(e.Left, op, subquery)
	case ok && e.Modifier == sqlparser.All:
		return negate(c.bindAny(e.Left, opposite, subquery))
	}
	return c.compare(op, e.Left, e.Right)
}

func (c *clause) compare(op expr.Op, left, right sqlparser.Expr) (*expr.Expr, error) {
	a, err := c.bindRow(left)
	if err != nil {
		return nil, err
	}
	b, err := c.bindRow(right)
	if err != nil {
		return nil, err
	}
	return c.compareRows(op, a, b)
}

func widthMismatch(want, got int) error {
	return sqlerr.New(sqlerr.OperandColumns, "a row or subquery has %d columns where %d should be", got, want)
}

// compareRows compares rows part by part. For an ordering, the first parts that differ decide.
func (c *clause) compareRows(op expr.Op, a, b []*expr.Expr) (*expr.Expr, error) {
	if len(a) != len(b) {
		return nil, widthMismatch(len(a), len(b))
	}
	last := len(a) - 1
	result, err := expr.Compare(op, a[last], b[last])
	if err != nil {
		return nil, err
	}
	step := op
	switch op {
	case expr.OpLe:
		step = expr.OpLt
	case expr.OpGe:
		step = expr.OpGt
	}
	for i := range slices.Backward(a[:last]) {
		part, err := expr.Compare(step, a[i], b[i])
		if err != nil {
			return nil, err
		}
		switch op {
		case expr.OpEq, expr.OpNotDistinct:
			result = expr.And(part, result)
		case expr.OpNe:
			result = expr.Or(part, result)
		default:
			c.copiedNodes += countNodes(part)
			equal, err := expr.Compare(expr.OpEq, a[i], b[i])
			if err != nil {
				return nil, err
			}
			result = expr.Or(part, expr.And(equal, result))
		}
	}
	return result, nil
}

func (c *clause) bindIn(e *sqlparser.ComparisonExpr) (*expr.Expr, error) {
	list, ok := e.Right.(sqlparser.ValTuple)
	if subquery, isSubquery := e.Right.(*sqlparser.Subquery); isSubquery {
		return c.bindAny(e.Left, expr.OpEq, subquery)
	} else if !ok {
		return nil, sqlerr.New(sqlerr.Syntax, "IN takes a list in parentheses or a subquery")
	}
	row, err := c.bindRow(e.Left)
	if err != nil {
		return nil, err
	}
	if len(row) == 1 {
		values, err := c.bindAll(list)
		if err != nil {
			return nil, err
		}
		if slices.ContainsFunc(values, func(e *expr.Expr) bool { return e.Op != expr.OpConst }) {
			row[0] = c.reuse(row[0], len(values))
		}
		return expr.In(row[0], values)
	}
	for i := range row {
		row[i] = c.reuse(row[i], len(list))
	}
	matches := make([]*expr.Expr, len(list))
	for i, item := range list {
		other, err := c.bindRow(item)
		if err == nil {
			matches[i], err = c.compareRows(expr.OpEq, row, other)
		}
		if err != nil {
			return nil, err
		}
	}
	return expr.Or(matches...), nil
}

func (c *clause) bindLike(e *sqlparser.ComparisonExpr) (*expr.Expr, error) {
	args, ok := sqltext.Marked(e.Right, sqltext.MarkILike)
	if !ok {
		return c.call("like", e.Left, e.Right, e.Escape)
	}
	lower := func(args ...sqlparser.Expr) sqlparser.Expr { return sqlparser.NewFuncExpr("lower", args...) }
	if e.Escape == nil {
		return c.call("like", lower(e.Left), lower(args...))
	}
	return c.call("like", lower(e.Left), lower(args...), lower(e.Escape))
}

func (c *clause) bindBetween(e *sqlparser.BetweenExpr) (*expr.Expr, error) {
	values, err := c.bindAll([]sqlparser.Expr{e.Left, e.From, e.To})
	if err != nil {
		return nil, err
	}
	operand := c.reuse(values[0], 2)
	above, err := expr.Compare(expr.OpGe, operand, values[1])
	if err != nil {
		return nil, err
	}
	below, err := expr.Compare(expr.OpLe, operand, values[2])
	if err != nil {
		return nil, err
	}
	if e.IsBetween {
		return expr.And(above, below), nil
	}
	return expr.Not(expr.And(above, below)), nil
}

func (c *clause) bindIs(e *sqlparser.IsExpr) (*expr.Expr, error) {
	switch e.Right {
	case sqlparser.IsNullOp, sqlparser.IsNotNullOp:
		value, err := c.bind(e.Left)
		if err != nil {
			return nil, err
		}
		if e.Right == sqlparser.IsNullOp {
			return expr.IsNull(value), nil
		}
		return expr.Not(expr.IsNull(value)), nil
	}
	condition, err := c.bindCondition(e.Left)
	if err != nil {
		return nil, err
	}
	want := e.Right == sqlparser.IsTrueOp || e.Right == sqlparser.IsNotTrueOp
	if e.Right == sqlparser.IsTrueOp || e.Right == sqlparser.IsFalseOp {
		return expr.Compare(expr.OpNotDistinct, condition, expr.Bool(want))
	}
	return negate(expr.Compare(expr.OpNotDistinct, condition, expr.Bool(want)))
}
