package planner

import (
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// An aggregate is a plan.AggCall whose arguments are still expressions.
type aggregate struct {
	function plan.AggFunc
	args     []*expr.Expr
	distinct bool
	order    []sortTerm
	param    types.Value
	result   types.Type
	name     string
	output   plan.Column // once it is added to a block
}

func (a aggregate) equal(b aggregate) bool {
	return a.function == b.function && a.distinct == b.distinct && a.param == b.param &&
		equalValues(a.args, b.args) && equalTerms(a.order, b.order)
}

func equalValues(a, b []*expr.Expr) bool {
	return slices.EqualFunc(a, b, func(x, y *expr.Expr) bool { return x.Equal(y) && !x.Volatile() })
}

func equalTerms(a, b []sortTerm) bool {
	return slices.EqualFunc(a, b, func(x, y sortTerm) bool {
		return x.descending == y.descending && x.nullsLast == y.nullsLast && x.value.Equal(y.value)
	})
}

func (a aggregate) plan(p *projector) plan.AggCall {
	order, _ := sortKeys(p, a.order)
	return plan.AggCall{Func: a.function, Args: p.ids(a.args), Distinct: a.distinct, Order: order, Param: a.param, Output: a.output}
}

// addAggregate returns the result of an aggregate, which is computed once however often it is used.
func (k *block) addAggregate(a aggregate) *expr.Expr {
	if i := slices.IndexFunc(k.aggregates, a.equal); i >= 0 {
		return k.aggregates[i].output.Ref()
	}
	a.output = k.newColumn(a.name, a.result)
	k.aggregates = append(k.aggregates, a)
	return a.output.Ref()
}

// bindAggregate binds a call of an aggregate function without OVER.
func (c *clause) bindAggregate(call *call) (*expr.Expr, error) {
	owner := c.aggregateOwner(call)
	if !owner.afterGrouping {
		return nil, sqlerr.New(sqlerr.MisplacedAggregate, "%s is not allowed in %s", call.title(), owner.name)
	}
	k := owner.block
	if len(k.aggregates) >= MaxColumns {
		return nil, tooManyColumns("the aggregation")
	}
	arguments := k.rowClause("the argument of "+call.title(), noAliases)
	value, err := (&aggregateCall{call: call, clause: arguments, emit: k.addAggregate}).build()
	if err != nil || owner == c {
		return value, err
	}
	owner.lent = appendColumns(owner.lent, value)
	return value, nil
}

// aggregateOwner returns the clause whose rows an aggregate runs over. As the
// standard has it, that is the nearest one that supplies a column to its arguments.
func (c *clause) aggregateOwner(call *call) *clause {
	if c.around.outer == nil {
		return c
	}
	var names []*sqlparser.ColName
	hasSubquery := false
	inspect(call.node, func(node sqlparser.SQLNode) bool {
		switch n := node.(type) {
		case *sqlparser.ColName:
			names = append(names, n)
		case *sqlparser.Subquery:
			hasSubquery = true
		}
		return !hasSubquery
	})
	for owner := c; owner != nil && !hasSubquery; owner = owner.around.outer {
		for _, name := range names {
			if f, err := lookup(owner.fields, name, owner.name); f != nil || err != nil {
				return owner
			}
		}
	}
	return c
}

// An aggregateCall turns one call into aggregates of the plan, and an expression over them.
type aggregateCall struct {
	*call
	clause *clause                    // for its arguments
	emit   func(aggregate) *expr.Expr // adds an aggregate to the grouping, or to a window
	values []*expr.Expr               // the bound arguments
	only   *expr.Expr                 // the bound FILTER, or nil
}

// aggregateNames lists the names for which aggregateBuilder has a builder.
const aggregateNames = `count count_if sum avg mean min max any_value bit_and bit_or bit_xor bool_and every bool_or
	var_pop variance var_samp std stddev stddev_pop stddev_samp covar_pop covar_samp corr approx_count_distinct
	median percentile_cont percentile_disc quantile_cont quantile_disc group_concat string_agg listagg`

// aggregateBuilder returns the method that builds the named aggregate, or nil.
func aggregateBuilder(name string) func(*aggregateCall) (*expr.Expr, error) {
	switch name {
	case "count":
		return (*aggregateCall).count
	case "count_if":
		return (*aggregateCall).countIf
	case "sum", "avg", "mean":
		return (*aggregateCall).sum
	case "min", "max", "any_value":
		return (*aggregateCall).pick
	case "bit_and", "bit_or", "bit_xor":
		return (*aggregateCall).bits
	case "bool_and", "every", "bool_or":
		return (*aggregateCall).logical
	case "var_pop", "variance", "var_samp", "std", "stddev", "stddev_pop", "stddev_samp":
		return (*aggregateCall).variance
	case "covar_pop", "covar_samp", "corr":
		return (*aggregateCall).covariance
	case "approx_count_distinct":
		return (*aggregateCall).approxDistinct
	case "median", "percentile_cont", "percentile_disc", "quantile_cont", "quantile_disc":
		return (*aggregateCall).percentile
	case "group_concat", "string_agg", "listagg":
		return (*aggregateCall).groupConcat
	}
	return nil
}

func (a *aggregateCall) build() (*expr.Expr, error) {
	joinsText := a.name == "group_concat" || a.name == "string_agg" || a.name == "listagg"
	switch {
	case a.star && a.name != "count":
		return nil, a.refuse("*")
	case a.separator != nil && !joinsText:
		return nil, a.refuse("SEPARATOR")
	case a.withinGroup != nil && !joinsText && !strings.HasPrefix(a.name, "percentile_"):
		return nil, a.refuse("WITHIN GROUP")
	case a.order != nil && !joinsText:
		return nil, a.refuse("ORDER BY")
	}
	var err error
	if a.values, err = a.clause.bindAll(a.args); err != nil {
		return nil, err
	}
	if a.filter != nil {
		if a.only, err = a.clause.bindCondition(a.filter); err != nil {
			return nil, err
		}
	}
	return aggregateBuilder(a.name)(a)
}

// add emits an aggregate with the call's DISTINCT, and its FILTER as a NULL argument.
func (a *aggregateCall) add(spec aggregate, args ...*expr.Expr) (*expr.Expr, error) {
	spec.distinct, spec.name = spec.distinct || a.distinct, string(spec.function)
	if spec.function == plan.Min || spec.function == plan.Max || spec.function == plan.AnyValue {
		spec.distinct = false
	}
	for _, arg := range args {
		spec.args = append(spec.args, typed(arg))
	}
	if a.only != nil {
		var err error
		if spec.args[0], err = onlyIf(a.only, spec.args[0]); err != nil {
			return nil, err
		}
	}
	return a.emit(spec), nil
}

// valuesAs checks that there are n arguments, and casts them.
func (a *aggregateCall) valuesAs(n int, t types.Type) ([]*expr.Expr, error) {
	if err := a.checkArity(n, n); err != nil {
		return nil, err
	}
	cast := make([]*expr.Expr, n)
	for i, value := range a.values {
		var err error
		if cast[i], err = a.asNumber(value, t); err != nil {
			return nil, err
		}
	}
	return cast, nil
}

func (a *aggregateCall) asNumber(value *expr.Expr, t types.Type) (*expr.Expr, error) {
	if value.Type.IsTemporal() {
		return nil, sqlerr.New(sqlerr.TypeMismatch, "%s needs a number, not a %s", a.title(), value.Type)
	}
	return expr.Cast(value, t)
}
