package planner

import (
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func counter(function plan.AggFunc) aggregate {
	return aggregate{function: function, result: types.Of(types.BigInt)}
}

func (a *aggregateCall) count() (*expr.Expr, error) {
	if tuple := len(a.args) > 1; a.star && (a.distinct || len(a.args) > 0) || !a.star && (len(a.args) == 0 || tuple && !a.distinct) {
		return nil, sqlerr.New(sqlerr.ArgumentCount, "COUNT takes *, one value, or DISTINCT and any number of values")
	}
	everyRow := a.star || !a.distinct && a.values[0].Op == expr.OpConst && !a.values[0].Value.Null
	switch {
	case !everyRow:
		return a.add(counter(plan.Count), a.values...)
	case a.only != nil:
		return a.add(counter(plan.Count), expr.Bool(true))
	}
	return a.add(counter(plan.CountRows))
}

func (a *aggregateCall) countIf() (*expr.Expr, error) {
	condition, err := a.condition()
	if err == nil {
		condition, err = onlyIf(condition, expr.Bool(true))
	}
	if err != nil {
		return nil, err
	}
	return a.add(counter(plan.Count), condition)
}

func (a *aggregateCall) condition() (*expr.Expr, error) {
	if err := a.checkArity(1, 1); err != nil {
		return nil, err
	}
	return expr.Truth(a.values[0])
}

// sum builds SUM, and AVG as a sum divided by a count.
func (a *aggregateCall) sum() (*expr.Expr, error) {
	err := a.checkArity(1, 1)
	if err != nil {
		return nil, err
	}
	value := typed(a.values[0])
	result := types.DecimalOf(types.MaxPrecision, int(value.Type.Scale))
	if !value.Type.IsExact() {
		result = types.Of(types.Double)
		if value, err = a.asNumber(value, result); err != nil {
			return nil, err
		}
	}
	sum, err := a.add(aggregate{function: plan.Sum, result: result}, value)
	if err != nil || a.name == "sum" {
		return sum, err
	}
	count, err := a.add(counter(plan.Count), value)
	if err != nil {
		return nil, err
	}
	return expr.Call("/", sum, count)
}

// pick builds MIN, MAX and ANY_VALUE.
func (a *aggregateCall) pick() (*expr.Expr, error) {
	if err := a.checkArity(1, 1); err != nil {
		return nil, err
	}
	function := plan.AggFunc(a.name)
	if function == plan.AnyValue && a.only != nil {
		function = plan.Min // AnyValue could take the NULL of a row that FILTER drops.
	}
	result, err := a.add(aggregate{function: function, result: typed(a.values[0]).Type}, a.values[0])
	if err == nil && isUntyped(a.values[0]) {
		return null(), nil
	}
	return result, err
}

func (a *aggregateCall) bits() (*expr.Expr, error) {
	if err := a.checkArity(1, 1); err != nil {
		return nil, err
	}
	// x | 0 gives a negative number its two's complement, where a cast would fail.
	value, err := expr.Call("|", a.values[0], integer(0))
	if err != nil {
		return nil, err
	}
	return a.add(aggregate{function: plan.AggFunc(a.name), result: types.Type{Kind: types.BigInt, Unsigned: true}}, value)
}

// logical builds BOOL_AND as the least truth value and BOOL_OR as the greatest.
func (a *aggregateCall) logical() (*expr.Expr, error) {
	condition, err := a.condition()
	if err != nil {
		return nil, err
	}
	function := plan.Min
	if a.name == "bool_or" {
		function = plan.Max
	}
	return a.add(aggregate{function: function, result: types.Of(types.Bool)}, condition)
}

// variance builds variances and deviations. As in MySQL, a bare name is the population's.
func (a *aggregateCall) variance() (*expr.Expr, error) {
	values, err := a.valuesAs(1, types.Of(types.Double))
	if err != nil {
		return nil, err
	}
	function := plan.VarPop
	if strings.HasSuffix(a.name, "_samp") {
		function = plan.VarSamp
	}
	variance, err := a.add(aggregate{function: function, result: types.Of(types.Double)}, values...)
	if err != nil || strings.HasPrefix(a.name, "var") {
		return variance, err
	}
	return expr.Call("sqrt", variance)
}

func (a *aggregateCall) covariance() (*expr.Expr, error) {
	values, err := a.valuesAs(2, types.Of(types.Double))
	if err != nil {
		return nil, err
	}
	return a.add(aggregate{function: plan.AggFunc(a.name), result: types.Of(types.Double)}, values...)
}

func (a *aggregateCall) approxDistinct() (*expr.Expr, error) {
	if err := a.checkArity(1, 1); err != nil {
		return nil, err
	}
	return a.add(counter(plan.ApproxDistinct), a.values[0])
}

// percentile builds MEDIAN(x), QUANTILE_…(x, fraction) and
// PERCENTILE_…(fraction) WITHIN GROUP (ORDER BY x).
func (a *aggregateCall) percentile() (*expr.Expr, error) {
	term, fraction, err := a.percentileArguments()
	if err != nil {
		return nil, err
	}
	spec := aggregate{function: plan.PercentileDisc, param: types.FloatValue(fraction)}
	// The median of dates or text is one of them; numbers are interpolated.
	if !strings.HasSuffix(a.name, "_disc") && (a.name != "median" || typed(term.value).Type.IsNumeric()) {
		spec.function = plan.PercentileCont
		if term.value, err = a.asNumber(term.value, types.Of(types.Double)); err != nil {
			return nil, err
		}
	}
	spec.result = typed(term.value).Type
	if term.descending {
		spec.order = []sortTerm{term}
	}
	return a.add(spec, term.value)
}

func (a *aggregateCall) percentileArguments() (term sortTerm, fraction float64, err error) {
	const half = 0.5
	if a.name == "median" {
		if err := a.checkArity(1, 1); err != nil {
			return term, 0, err
		}
		return sortTerm{value: a.values[0]}, half, nil
	}
	terms, err := a.clause.bindOrderValues(a.withinGroup)
	switch {
	case err != nil:
		return term, 0, err
	case len(terms) == 1 && len(a.args) == 1:
		term = terms[0]
	case len(terms) == 0 && len(a.args) == 2:
		term.value = a.values[0]
	default:
		return term, 0, sqlerr.New(sqlerr.ArgumentCount, "%s takes (value, fraction)", a.title()).
			WithHint("The standard's form is PERCENTILE_CONT(0.9) WITHIN GROUP (ORDER BY value).")
	}
	given, err := expr.Cast(a.values[len(a.values)-1], types.Of(types.Double))
	if err != nil || given.Op != expr.OpConst || given.Value.Null || given.Value.Float < 0 || given.Value.Float > 1 {
		return term, 0, sqlerr.New(sqlerr.BadArgument, "the fraction of %s must be a constant from 0 to 1", a.title())
	}
	return term, given.Value.Float, nil
}

// groupConcat builds GROUP_CONCAT(x, … [SEPARATOR s]), and STRING_AGG and LISTAGG (x [, s]).
func (a *aggregateCall) groupConcat() (*expr.Expr, error) {
	values, separator, most := a.values, a.separator, MaxColumns
	if a.name != "group_concat" {
		most = 2
	}
	if err := a.checkArity(1, most); err != nil {
		return nil, err
	}
	if a.name != "group_concat" && len(values) == 2 {
		values, separator = values[:1], a.args[1]
	}
	spec := aggregate{function: plan.GroupConcat, result: types.Of(types.Text), param: types.StringValue(",")}
	if separator != nil {
		given, err := a.clause.bindConstant(separator, "the separator of "+a.title())
		if err != nil {
			return nil, err
		}
		if given.Value.Null || given.Type.Class() != types.BytesClass {
			return nil, sqlerr.New(sqlerr.BadArgument, "the separator of %s must be a string", a.title())
		}
		spec.param = given.Value
	}
	order := a.order
	if order == nil {
		order = a.withinGroup
	}
	var err error
	spec.order, err = bindOrder(order, func(e sqlparser.Expr) ([]sortTerm, error) {
		value, err := a.clause.bind(e)
		if _, literal := e.(*sqlparser.Literal); literal && err == nil && value.Type.IsInteger() {
			// As in MySQL, a number is the position of an argument.
			if n, ok := value.Value.Int.Int64(); ok && n >= 1 && n <= int64(len(values)) {
				value = values[n-1]
			}
		}
		return []sortTerm{{value: value}}, err
	})
	if err != nil {
		return nil, err
	}
	text, err := expr.Cast(values[0], spec.result)
	if len(values) > 1 {
		text, err = expr.Call("concat", values...)
	}
	if err != nil {
		return nil, err
	}
	return a.add(spec, text)
}
