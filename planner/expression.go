package planner

import (
	"slices"
	"strconv"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// bind binds a scalar expression.
func (c *clause) bind(e sqlparser.Expr) (*expr.Expr, error) {
	defer c.leave()
	if err := c.enter(); err != nil {
		return nil, err
	}
	value, err := c.bindNode(e)
	if err != nil {
		return nil, c.at(e, err)
	}
	return value, nil
}

func (c *clause) bindAll(list []sqlparser.Expr) ([]*expr.Expr, error) {
	values := make([]*expr.Expr, len(list))
	for i, e := range list {
		var err error
		if values[i], err = c.bind(e); err != nil {
			return nil, err
		}
	}
	return values, nil
}

// bindCondition binds an expression as a BOOLEAN.
func (c *clause) bindCondition(e sqlparser.Expr) (*expr.Expr, error) {
	value, err := c.bind(e)
	if err == nil {
		value, err = expr.Truth(value)
	}
	if err != nil {
		return nil, c.at(e, err)
	}
	return value, nil
}

// bindRow binds (a, b), a subquery of any width, or a scalar as a row of one.
func (c *clause) bindRow(e sqlparser.Expr) ([]*expr.Expr, error) {
	switch e := e.(type) {
	case sqlparser.ValTuple:
		if len(e) > MaxColumns {
			return nil, tooManyColumns("a row value")
		}
		return c.bindAll(e)
	case *sqlparser.Subquery:
		return c.bindRowSubquery(e)
	}
	return c.bindAll([]sqlparser.Expr{e})
}

func (c *clause) bindNode(e sqlparser.Expr) (*expr.Expr, error) {
	switch e := e.(type) {
	case *sqlparser.ColName:
		return c.bindColumn(e)
	case *sqlparser.Literal:
		return bindLiteral(e)
	case *sqlparser.NullVal:
		return null(), nil
	case sqlparser.BoolVal:
		return expr.Bool(bool(e)), nil
	case *sqlparser.Argument:
		return c.bindParam(e)
	case *sqlparser.Variable:
		return c.bindVariable(e)
	case *sqlparser.AndExpr, *sqlparser.OrExpr:
		return c.bindChain(e)
	case *sqlparser.NotExpr:
		return negate(c.bindCondition(e.Expr))
	case *sqlparser.XorExpr:
		return c.bindXor(e)
	case *sqlparser.ComparisonExpr:
		return c.bindComparison(e)
	case *sqlparser.BetweenExpr:
		return c.bindBetween(e)
	case *sqlparser.IsExpr:
		return c.bindIs(e)
	case *sqlparser.ExistsExpr:
		return c.bindExists(e)
	case *sqlparser.Subquery, sqlparser.ValTuple:
		row, err := c.bindRow(e)
		if err != nil {
			return nil, err
		}
		if len(row) != 1 {
			return nil, widthMismatch(1, len(row))
		}
		return row[0], nil
	case *sqlparser.BinaryExpr:
		return c.bindBinary(e)
	case *sqlparser.UnaryExpr:
		return c.bindUnary(e)
	case *sqlparser.CaseExpr:
		return c.bindCase(e)
	case *sqlparser.FuncExpr:
		return c.bindCall(e)
	case *sqlparser.CollateExpr:
		c.noteCollation(e.Collation)
		return c.bind(e.Expr)
	case *sqlparser.IntroducerExpr:
		return c.bindInCharset(e.Expr, strings.TrimPrefix(strings.TrimSpace(e.CharacterSet), "_"))
	case *sqlparser.ConvertUsingExpr:
		return c.bindInCharset(e.Expr, e.Type)
	case *sqlparser.ConvertExpr: // BINARY x; every other cast is a marker.
		return c.bindInCharset(e.Expr, e.Type.Type)
	case *sqlparser.ValuesFuncExpr:
		return c.bindProposed(e)
	case *sqlparser.Default:
		return nil, sqlerr.New(sqlerr.Syntax, "DEFAULT can stand only for a whole value of INSERT or SET")
	}
	return c.bindSpecialCall(e)
}

func (c *clause) bindBinary(e *sqlparser.BinaryExpr) (*expr.Expr, error) {
	if _, ok := concatenated(e); !ok {
		return c.bindOperator(e.Operator.ToString(), e.Left, e.Right)
	}
	var parts []sqlparser.Expr
	var rest sqlparser.Expr = e
	for left, ok := concatenated(rest); ok; left, ok = concatenated(rest) {
		parts, rest = append(parts, rest.(*sqlparser.BinaryExpr).Right), left
	}
	parts = append(parts, rest)
	slices.Reverse(parts)
	return c.call("concat", parts...)
}

// bindOperator gives a number's type to the operands that come without one.
func (c *clause) bindOperator(name string, operands ...sqlparser.Expr) (*expr.Expr, error) {
	values, err := c.bindAll(operands)
	for i := 0; i < len(values) && err == nil; i++ {
		switch operand := operands[i].(type) {
		case *sqlparser.Argument:
			// Some drivers send every number as a DOUBLE, which would round an exact column.
			if v := values[i]; v.Type.Kind == types.Double && !v.Value.Null && values[1-i].Type.IsExact() && values[1-i].Op != expr.OpConst {
				values[i], err = bindExact(strconv.FormatFloat(v.Value.Float, 'f', -1, 64))
			}
		case *sqlparser.ColName:
			if strings.HasPrefix(operand.Name.String(), "@") && values[i].Type.IsText() { // a field of LOAD DATA
				values[i], err = expr.Cast(values[i], types.Of(types.Double))
			}
		}
	}
	if err != nil {
		return nil, err
	}
	return c.callInZone(name, values)
}

// concatenated returns a if e is a || b.
func concatenated(e sqlparser.Expr) (sqlparser.Expr, bool) {
	if outer, ok := e.(*sqlparser.BinaryExpr); ok {
		if inner, ok := outer.Left.(*sqlparser.BinaryExpr); ok {
			_, ok := sqltext.Marked(inner.Right, sqltext.MarkConcat)
			return inner.Left, ok
		}
	}
	return nil, false
}

func (c *clause) bindUnary(e *sqlparser.UnaryExpr) (*expr.Expr, error) {
	switch e.Operator {
	case sqlparser.UMinusOp:
		// The sign is part of a number, or the least BIGINT could not be written.
		if literal, ok := e.Expr.(*sqlparser.Literal); ok && literal.Type == sqlparser.IntVal {
			return bindExact("-" + literal.Val)
		}
		return c.call("neg", e.Expr)
	case sqlparser.TildaOp:
		return c.call("~", e.Expr)
	case sqlparser.BangOp:
		return negate(c.bindCondition(e.Expr))
	}
	return c.bind(e.Expr)
}

func (c *clause) bindCase(e *sqlparser.CaseExpr) (*expr.Expr, error) {
	test := c.bindCondition
	if e.Expr != nil {
		operand, err := c.bind(e.Expr)
		if err != nil {
			return nil, err
		}
		operand = c.reuse(operand, len(e.Whens))
		test = func(when sqlparser.Expr) (*expr.Expr, error) {
			value, err := c.bind(when)
			if err != nil {
				return nil, err
			}
			return expr.Compare(expr.OpEq, operand, value)
		}
	}
	whens, thens, otherwise := make([]*expr.Expr, len(e.Whens)), make([]*expr.Expr, len(e.Whens)), null()
	var err error
	for i, when := range e.Whens {
		if whens[i], err = test(when.Cond); err != nil {
			return nil, err
		}
		if thens[i], err = c.bind(when.Val); err != nil {
			return nil, err
		}
	}
	if e.Else != nil {
		if otherwise, err = c.bind(e.Else); err != nil {
			return nil, err
		}
	}
	return expr.Case(whens, thens, otherwise)
}

// bindInCharset binds e as bytes or as text, all of which is UTF-8.
func (c *clause) bindInCharset(e sqlparser.Expr, charset string) (*expr.Expr, error) {
	value, err := c.bind(e)
	switch {
	case err != nil:
		return nil, err
	case strings.EqualFold(charset, "binary"):
		return expr.Cast(value, types.Of(types.Blob))
	}
	c.noteCharset(charset)
	return expr.Cast(value, types.Of(types.Text))
}

func (s *planState) noteCollation(collation string) {
	switch name := strings.ToLower(strings.Trim(collation, "'`")); name {
	case "", "binary", "utf8mb4_bin", "utf8mb4_0900_bin":
	default:
		s.warn("collation '%s' is ignored: text compares by bytes, as in utf8mb4_bin", name)
	}
}

func (s *planState) noteCharset(charset string) {
	switch name := strings.ToLower(strings.Trim(charset, "'`")); name {
	case "", "binary", "ascii", "utf8", "utf8mb3", "utf8mb4":
	default:
		s.warn("character set '%s' is ignored: text is UTF-8", name)
	}
}
