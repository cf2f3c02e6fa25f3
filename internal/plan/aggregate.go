package plan

import (
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/types"
)

// AggFunc is an aggregate function. All but CountRows and AnyValue skip a row
// in which an argument is NULL. The planner spells FILTER as a CASE around the
// argument, AVG as Sum / Count, deviations as roots of variances, and MEDIAN
// as a percentile.
type AggFunc string

// The aggregates. Those up to BitXor can be split: applied to parts of a
// group, and then merged by the function that Merge names.
const (
	CountRows AggFunc = "count_rows" // BIGINT
	Count     AggFunc = "count"      // BIGINT
	SumCounts AggFunc = "sum_counts" // BIGINT: a Sum that is 0 for no rows
	Sum       AggFunc = "sum"        // DECIMAL(38, the argument's scale), or DOUBLE
	Min       AggFunc = "min"
	Max       AggFunc = "max"
	AnyValue  AggFunc = "any_value" // the value in any one row of the group, NULL or not
	BitAnd    AggFunc = "bit_and"   // BIGINT UNSIGNED, like the next two
	BitOr     AggFunc = "bit_or"
	BitXor    AggFunc = "bit_xor"

	VarPop    AggFunc = "var_pop" // DOUBLE of DOUBLEs, like the next four
	VarSamp   AggFunc = "var_samp"
	CovarPop  AggFunc = "covar_pop"
	CovarSamp AggFunc = "covar_samp"
	Corr      AggFunc = "corr"

	ApproxDistinct AggFunc = "approx_count_distinct" // BIGINT
	PercentileCont AggFunc = "percentile_cont"       // DOUBLE of a DOUBLE; Param is the fraction
	PercentileDisc AggFunc = "percentile_disc"       // the argument's type; Param is the fraction
	GroupConcat    AggFunc = "group_concat"          // TEXT of a text; Param is the separator
)

// Merge returns the function that combines results of f over parts of a group.
func (f AggFunc) Merge() (merge AggFunc, ok bool) {
	switch f {
	case CountRows, Count, SumCounts:
		return SumCounts, true
	case Sum, Min, Max, AnyValue, BitAnd, BitOr, BitXor:
		return f, true
	}
	return "", false
}

// OfNoRows returns the result of f for no rows.
func (f AggFunc) OfNoRows() types.Value {
	switch f {
	case CountRows, Count, SumCounts, ApproxDistinct, BitOr, BitXor:
		return types.IntValue(0)
	case BitAnd:
		return types.Value{Int: types.Int128{Lo: math.MaxUint64}}
	}
	return types.NullValue()
}

// AggCall is one aggregate of an Aggregate.
type AggCall struct {
	Func     AggFunc
	Args     []expr.ColumnID
	Distinct bool
	Order    []SortKey // GroupConcat's order; a percentile's direction
	Param    types.Value
	Output   Column
}

// Aggregate groups its input by Keys, which keep their ids, and computes Calls
// for each group. With no keys it produces exactly one row, and with no calls
// it is DISTINCT.
type Aggregate struct {
	Input Node
	Keys  []Column
	Calls []AggCall

	// The optimizer sets the rest.

	// Partial says that another Aggregate merges this one's results. It may
	// then produce a group any number of times, and no row for no input.
	Partial bool
	// Groups estimates the groups at one site.
	Groups float64
}

// Inputs implements Node.
func (a *Aggregate) Inputs() []*Node { return []*Node{&a.Input} }

// Columns implements Node.
func (a *Aggregate) Columns() []Column {
	columns := slices.Clone(a.Keys)
	for _, call := range a.Calls {
		columns = append(columns, call.Output)
	}
	return columns
}
