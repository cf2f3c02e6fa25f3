package planner

import (
	"slices"
	"strconv"
	"strings"
	"time"

	"vitess.io/vitess/go/mysql/datetime"
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// A call is a function call with its modifiers taken out of its arguments.
type call struct {
	node *sqlparser.FuncExpr
	name string // in lower case
	args []sqlparser.Expr

	star, distinct, ignoreNulls bool
	filter, separator           sqlparser.Expr
	order, withinGroup          sqlparser.OrderBy
	over                        *sqlparser.OverClause
}

func parseCall(node *sqlparser.FuncExpr) (*call, error) {
	c := &call{node: node, name: strings.ToLower(node.Name.String())}
	for _, arg := range node.Exprs {
		marker, ok := arg.(*sqlparser.FuncExpr)
		if !ok || !c.takeModifier(marker) {
			c.args = append(c.args, arg)
		}
	}
	if !node.Qualifier.IsEmpty() {
		return nil, sqlerr.New(sqlerr.UnknownFunction, "unknown function '%s.%s'", node.Qualifier.String(), node.Name.String())
	}
	return c, nil
}

// takeModifier records a marker, if it is a modifier in good form that the call still lacks.
func (c *call) takeModifier(marker *sqlparser.FuncExpr) bool {
	var operand sqlparser.Expr
	if len(marker.Exprs) == 1 {
		operand = marker.Exprs[0]
	}
	carrier, _ := operand.(*sqlparser.ArgumentLessWindowExpr)
	isOrdering := carrier != nil && carrier.OverClause.WindowSpec != nil && carrier.OverClause.WindowSpec.FrameClause == nil
	switch name := marker.Name.String(); {
	case name == sqltext.MarkStar:
		c.star = true
	case name == sqltext.MarkDistinct:
		c.distinct = true
	case name == sqltext.MarkIgnoreNulls:
		c.ignoreNulls = true
	case name == sqltext.MarkFilter && operand != nil && c.filter == nil:
		c.filter = operand
	case name == sqltext.MarkSeparator && operand != nil:
		c.separator = operand
	case name == sqltext.MarkOver && carrier != nil && c.over == nil:
		c.over = carrier.OverClause
	case name == sqltext.MarkOrder && isOrdering:
		c.order = carrier.OverClause.WindowSpec.OrderClause
	case name == sqltext.MarkWithinGroup && isOrdering && c.order == nil && c.withinGroup == nil:
		c.withinGroup = carrier.OverClause.WindowSpec.OrderClause
	default:
		return false
	}
	return true
}

func (c *call) title() string { return strings.ToUpper(c.name) }

func (c *call) refuse(modifier string) error {
	return sqlerr.New(sqlerr.Syntax, "%s does not take %s", c.title(), modifier)
}

// checkPlain refuses the modifiers that only aggregates take.
func (c *call) checkPlain() error {
	switch {
	case c.star:
		return c.refuse("*")
	case c.distinct:
		return c.refuse("DISTINCT")
	case c.filter != nil:
		return c.refuse("FILTER")
	case c.separator != nil:
		return c.refuse("SEPARATOR")
	case c.order != nil || c.withinGroup != nil:
		return c.refuse("ORDER BY")
	case c.ignoreNulls:
		return c.refuse("IGNORE NULLS")
	}
	return nil
}

func (c *call) checkArity(least, most int) error {
	if len(c.args) >= least && len(c.args) <= most {
		return nil
	}
	want := strconv.Itoa(least)
	if most > least {
		want += " to " + strconv.Itoa(most)
	}
	noun := "arguments"
	if most == 1 {
		noun = "argument"
	}
	return sqlerr.New(sqlerr.ArgumentCount, "%s takes %s %s, not %d", c.title(), want, noun, len(c.args))
}

func groupFunctionNames() []string { return strings.Fields(aggregateNames + " " + windowNames) }

func (c *clause) bindCall(node *sqlparser.FuncExpr) (*expr.Expr, error) {
	if args, ok := sqltext.Marked(node, sqltext.MarkCast); ok {
		return c.bindCast(args)
	}
	if name := node.Name.String(); sqltext.IsMarker(name) {
		return nil, sqlerr.New(sqlerr.Syntax, "%s is misplaced in %s", sqltext.Describe(name), c.name)
	}
	call, err := parseCall(node)
	switch {
	case err != nil:
		return nil, err
	case call.over != nil:
		return c.bindWindowCall(call)
	case aggregateBuilder(call.name) != nil:
		return c.bindAggregate(call)
	case isWindowFunction(call.name):
		return nil, sqlerr.New(sqlerr.MisplacedWindow, "window function %s needs OVER (…)", call.title())
	}
	if err := call.checkPlain(); err != nil {
		return nil, err
	}
	if call.name == "grouping" || call.name == "grouping_id" {
		return c.bindGrouping(call)
	}
	if value, err := c.bindSessionCall(call); value != nil || err != nil {
		return value, err
	}
	if call.name == "last_insert_id" {
		return nil, unsupported("LAST_INSERT_ID with an argument")
	}
	value, err := c.call(call.name, call.args...)
	if e := err; e != nil && sqlerr.Has(e, sqlerr.UnknownFunction) && sqlerr.From(e).Position == (sqlerr.Position{}) {
		return nil, suggest(sqlerr.From(e), call.name, append(groupFunctionNames(), expr.FunctionNames()...))
	}
	return value, err
}

// call binds a scalar function of the arguments that are not nil.
func (c *clause) call(name string, args ...sqlparser.Expr) (*expr.Expr, error) {
	values, err := c.bindAll(slices.DeleteFunc(slices.Clone(args), func(e sqlparser.Expr) bool { return e == nil }))
	if err != nil {
		return nil, err
	}
	return c.callInZone(name, values)
}

// callInZone lets the functions that work in UTC follow the session's time zone.
func (c *clause) callInZone(name string, args []*expr.Expr) (value *expr.Expr, err error) {
	zone, utc := expr.String(c.env.Now.Location().String()), expr.String(time.UTC.String())
	switch {
	case len(args) != 1 || c.env.Now.Location() == time.UTC:
	case name == "unix_timestamp":
		if args[0], err = expr.Call("convert_tz", args[0], zone, utc); err != nil {
			return nil, err
		}
	case name == "from_unixtime", name == "to_timestamp":
		if value, err = expr.Call(name, args...); err != nil {
			return nil, err
		}
		return expr.Call("convert_tz", value, utc, zone)
	}
	return expr.Call(name, args...)
}

// bindSpecialCall binds the functions that have a syntax of their own.
func (c *clause) bindSpecialCall(e sqlparser.Expr) (*expr.Expr, error) {
	unit := func(unit sqlparser.IntervalType) sqlparser.Expr { return sqlparser.NewStrLiteral(unitName(unit)) }
	switch e := e.(type) {
	case *sqlparser.IntervalDateExpr:
		values, err := c.bindAll([]sqlparser.Expr{e.Date, e.Interval})
		if err != nil {
			return nil, err
		}
		return shiftDate(values[0], values[1], e.NormalizedUnit(), e.IsSubtraction())
	case *sqlparser.ExtractFuncExpr:
		return c.call("extract", unit(e.IntervalType), e.Expr)
	case *sqlparser.TimestampDiffExpr:
		return c.call("timestampdiff", unit(e.Unit), e.Expr1, e.Expr2)
	case *sqlparser.CurTimeFuncExpr:
		return c.bindClock(strings.ToLower(e.Name.String()), e.Fsp)
	case *sqlparser.SubstrExpr:
		return c.call("substring", e.Name, e.From, e.To)
	case *sqlparser.LocateExpr:
		return c.call("locate", e.SubStr, e.Str, e.Pos)
	case *sqlparser.InsertExpr:
		return c.call("insert", e.Str, e.Pos, e.Len, e.NewStr)
	case *sqlparser.CharExpr:
		return c.call("char", e.Exprs...)
	case *sqlparser.IntervalFuncExpr:
		return c.call("interval", append([]sqlparser.Expr{e.Expr}, e.Exprs...)...)
	case *sqlparser.TrimFuncExpr:
		name := "trim"
		switch e.Type {
		case sqlparser.LeadingTrimType:
			name = "ltrim"
		case sqlparser.TrailingTrimType:
			name = "rtrim"
		}
		return c.call(name, e.StringArg, e.TrimArg)
	case *sqlparser.JSONExtractExpr:
		return c.call("json_extract", append([]sqlparser.Expr{e.JSONDoc}, e.PathList...)...)
	case *sqlparser.JSONUnquoteExpr:
		return c.call("json_unquote", e.JSONValue)
	case *sqlparser.AssignmentExpr:
		return nil, unsupported("assigning a variable with := inside an expression")
	case *sqlparser.MemberOfExpr:
		return nil, unsupported("MEMBER OF")
	case sqlparser.Callable, *sqlparser.MatchExpr:
		name, _, _ := strings.Cut(sqlparser.String(e), "(")
		return nil, unsupported("%s", strings.ToUpper(strings.TrimSpace(name)))
	}
	return nil, unsupported("this kind of expression")
}

func unitName(unit datetime.IntervalType) string { return strings.ToLower(unit.ToString()) }

func shiftDate(date, amount *expr.Expr, unit datetime.IntervalType, backward bool) (*expr.Expr, error) {
	if backward {
		return expr.Call("date_sub", date, amount, text(unitName(unit)))
	}
	return expr.Call("date_add", date, amount, text(unitName(unit)))
}
