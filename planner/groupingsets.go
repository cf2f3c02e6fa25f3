package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// maxGroupingArguments is how many bits GROUPING's result has.
const maxGroupingArguments = 63

// bindList returns the grouping sets of GROUP BY: each choice of one set from every element.
func (g *groupByBinder) bindList(list *sqlparser.GroupBy) ([][]int, error) {
	if isAll(list.Exprs) && !list.WithRollup {
		keys, err := g.bindAll()
		return [][]int{keys}, err
	}
	elements := list.Exprs
	if list.WithRollup {
		elements = []sqlparser.Expr{sqlparser.NewFuncExpr("rollup", elements...)}
	}
	product := [][]int{nil}
	for _, element := range elements {
		sets, err := g.bindElement(element)
		if err != nil {
			return nil, err
		}
		if len(product)*len(sets) > MaxGroupingSets {
			return nil, tooManySets()
		}
		var next [][]int
		for _, left := range product {
			for _, right := range sets {
				next = append(next, unionOfKeys(left, right))
			}
		}
		product = next
	}
	return product, nil
}

func unionOfKeys(a, b []int) []int {
	keys := slices.Concat(a, b)
	slices.Sort(keys)
	return slices.Compact(keys)
}

func tooManySets() error {
	return sqlerr.New(sqlerr.TooLarge, "GROUP BY has more than %d grouping sets", MaxGroupingSets)
}

func (g *groupByBinder) bindElement(e sqlparser.Expr) ([][]int, error) {
	call, ok := e.(*sqlparser.FuncExpr)
	if !ok || !call.Name.EqualString("rollup") && !call.Name.EqualString("cube") && call.Name.String() != sqltext.MarkGroupingSets {
		keys, err := g.bindSet(e)
		return [][]int{keys}, err
	}
	var sets [][]int
	if call.Name.String() != sqltext.MarkGroupingSets {
		sets = [][]int{nil}
	}
	for _, arg := range call.Exprs {
		more, err := g.bindElement(arg)
		switch {
		case err != nil:
			return nil, err
		case call.Name.String() == sqltext.MarkGroupingSets:
			sets = append(sets, more...)
		case len(more) != 1:
			return nil, sqlerr.New(sqlerr.Syntax, "ROLLUP and CUBE take expressions, not further grouping sets")
		case call.Name.EqualString("rollup"):
			sets = append(sets, unionOfKeys(sets[len(sets)-1], more[0]))
		default:
			for _, set := range slices.Clone(sets) {
				sets = append(sets, unionOfKeys(set, more[0]))
			}
		}
		if len(sets) > MaxGroupingSets {
			return nil, tooManySets()
		}
	}
	if len(call.Exprs) == 0 {
		return nil, sqlerr.New(sqlerr.Syntax, "ROLLUP, CUBE and GROUPING SETS need at least one element")
	}
	return sets, nil
}

// bindSet binds an expression, a list of them in parentheses, or ().
func (g *groupByBinder) bindSet(e sqlparser.Expr) ([]int, error) {
	if _, empty := sqltext.Marked(e, sqltext.MarkEmptySet); empty {
		return nil, nil
	}
	list, ok := e.(sqlparser.ValTuple)
	if !ok {
		list = sqlparser.ValTuple{e}
	}
	keys := make([]int, len(list))
	for i, e := range list {
		var err error
		if keys[i], err = g.bindKey(e); err != nil {
			return nil, err
		}
	}
	return keys, nil
}

func (k *block) useSets(sets [][]int) {
	k.sets, k.setNumber = sets, k.newColumn("grouping_set", types.Of(types.Int))
}

// inSets returns whether number is that of a grouping set that passes test.
func (k *block) inSets(number plan.Column, test func(set []int) bool) (*expr.Expr, error) {
	var numbers []*expr.Expr
	for i, set := range k.sets {
		if test(set) {
			numbers = append(numbers, integer(int64(i)))
		}
	}
	if len(numbers) == 0 || len(numbers) == len(k.sets) {
		return expr.Bool(len(numbers) > 0), nil
	}
	return expr.In(number.Ref(), numbers)
}

// bindGrouping binds GROUPING(a, b, …), which has a bit for each argument, the
// last lowest, that is set in the rows that are not grouped by it.
func (c *clause) bindGrouping(call *call) (*expr.Expr, error) {
	k := c.block
	if !c.afterGrouping || !k.hasGroupBy {
		return nil, sqlerr.New(sqlerr.MisplacedAggregate, "GROUPING needs a GROUP BY, and is not allowed in WHERE, GROUP BY or an aggregate")
	}
	if err := call.checkArity(1, maxGroupingArguments); err != nil {
		return nil, err
	}
	bits := make([]int64, len(k.sets))
	for n, arg := range call.args {
		value, err := c.bind(arg)
		if err != nil {
			return nil, err
		}
		key := slices.IndexFunc(k.keys, func(key groupKey) bool { return key.value.Equal(value) || key.output.Ref().Equal(value) })
		if key < 0 {
			return nil, sqlerr.New(sqlerr.NotInGroupBy, "argument %d of GROUPING is not in GROUP BY", n+1)
		}
		for i, set := range k.sets {
			if bits[i] <<= 1; !slices.Contains(set, key) {
				bits[i] |= 1
			}
		}
	}
	var whens, thens []*expr.Expr
	for i, value := range bits {
		if value == 0 {
			continue
		}
		when, err := expr.Compare(expr.OpEq, k.setNumber.Ref(), integer(int64(i)))
		if err != nil {
			return nil, err
		}
		whens, thens = append(whens, when), append(thens, bigInteger(value))
	}
	if len(whens) == 0 {
		return bigInteger(0), nil
	}
	return expr.Case(whens, thens, bigInteger(0))
}

// planSets plans several grouping sets as one Aggregate, over a copy of each row
// for each set in which the keys that the set lacks are NULL. fine groups by all
// the keys, over the columns that p has yet to compute. If its results can be
// merged it runs first, and only its groups are copied.
func (k *block) planSets(p *projector, fine *plan.Aggregate) (plan.Node, error) {
	hasEmptySet := slices.ContainsFunc(k.sets, func(set []int) bool { return len(set) == 0 })
	var input plan.Node
	keys, calls := slices.Clone(fine.Keys), slices.Clone(fine.Calls)
	for i, call := range calls {
		if call.Func == plan.AnyValue {
			calls[i].Func = plan.Min // It must not take the NULL of the spare row below.
		}
	}
	if len(keys) > 0 && !slices.ContainsFunc(calls, isUnmergeable) {
		fine.Input, fine.Keys = p.extended(), uniqueColumns(keys)
		for i, call := range calls {
			partial := k.newColumn(call.Output.Name, call.Output.Type)
			fine.Calls[i].Output, calls[i].Args = partial, []expr.ColumnID{partial.ID}
			calls[i].Func, _ = call.Func.Merge()
		}
		input = fine
	} else {
		for i, call := range calls {
			if call.Func == plan.CountRows {
				calls[i].Func, calls[i].Args = plan.Count, p.ids([]*expr.Expr{expr.Bool(true)})
			}
		}
		input = p.extended()
	}

	numbers := &plan.Values{Output: []plan.Column{k.setNumber}}
	for i := range k.sets {
		numbers.Rows = append(numbers.Rows, []*expr.Expr{integer(int64(i))})
	}
	if !hasEmptySet {
		return k.groupCopies(k.newJoin(plan.Inner, input, numbers), keys, calls)
	}
	// The empty set has its one group even when there are no rows, so it alone
	// also gets a spare row of NULLs, which every aggregate skips.
	input, isReal := k.addSpareRow(input, keys, calls)
	isEmptySet, err := k.inSets(k.setNumber, func(set []int) bool { return len(set) == 0 })
	if err != nil {
		return nil, err
	}
	return k.groupCopies(filter(k.newJoin(plan.Inner, input, numbers), expr.Or(isReal.Ref(), isEmptySet)), keys, calls)
}

func isUnmergeable(call plan.AggCall) bool {
	_, ok := call.Func.Merge()
	return !ok || call.Distinct
}

// addSpareRow adds a row of NULLs to input, and a column that is FALSE only there.
// It points keys and calls at the result's columns.
func (k *block) addSpareRow(input plan.Node, keys []plan.Column, calls []plan.AggCall) (plan.Node, plan.Column) {
	p := k.project(input)
	p.define(k.newColumn("is_real", types.Of(types.Bool)), expr.Bool(true))
	rows := p.extended()
	from := rows.Columns()
	output, spare := k.copyColumns(from), &plan.Values{Output: k.copyColumns(from), Rows: [][]*expr.Expr{nil}}
	renamed := map[expr.ColumnID]expr.ColumnID{}
	for i, c := range from {
		renamed[c.ID] = output[i].ID
		spare.Rows[0] = append(spare.Rows[0], expr.Const(types.NullValue(), c.Type))
	}
	spare.Rows[0][len(from)-1] = expr.Bool(false)
	for i, key := range keys {
		keys[i].ID = renamed[key.ID]
	}
	for _, call := range calls {
		for i, id := range call.Args {
			call.Args[i] = renamed[id]
		}
		for i, key := range call.Order {
			call.Order[i].Column = renamed[key.Column]
		}
	}
	union := &plan.Union{
		Branches: []plan.Node{rows, spare}, Output: output, From: [][]expr.ColumnID{plan.IDs(from), plan.IDs(spare.Output)},
	}
	return union, output[len(output)-1]
}

// groupCopies blanks the keys that each copy's set lacks, and groups the copies.
func (k *block) groupCopies(copies plan.Node, keys []plan.Column, calls []plan.AggCall) (plan.Node, error) {
	p := k.project(copies)
	node := &plan.Aggregate{Calls: calls}
	for i, key := range keys {
		present, err := k.inSets(k.setNumber, func(set []int) bool { return slices.Contains(set, i) })
		if err != nil {
			return nil, err
		}
		value, err := onlyIf(present, key.Ref())
		if err != nil {
			return nil, err
		}
		node.Keys = append(node.Keys, p.define(k.keys[i].output, value))
	}
	node.Keys, node.Input = append(node.Keys, k.setNumber), p.extended()
	return node, nil
}

// onlyIf returns value where condition is TRUE, and NULL elsewhere.
func onlyIf(condition, value *expr.Expr) (*expr.Expr, error) {
	value = typed(value)
	return expr.Case([]*expr.Expr{condition}, []*expr.Expr{value}, expr.Const(types.NullValue(), value.Type))
}
