package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// windowing is the part of a block that WINDOW and window functions fill.
type windowing struct {
	named   map[string]*sqlparser.WindowSpecification // by folded name, each complete
	windows []*windowCall
}

// A windowCall is a plan.WindowCall, with its window, in expressions.
type windowCall struct {
	aggregate
	window plan.WindowFunc
	n      int64

	partition []*expr.Expr
	order     []sortTerm
	frame     plan.Frame
	bounds    [2]*expr.Expr // the values of a RANGE frame's ends, or nil
}

func (w *windowCall) equal(v *windowCall) bool {
	return w.window == v.window && w.n == v.n && w.frame == v.frame && w.aggregate.equal(v.aggregate) &&
		equalValues(w.partition, v.partition) && equalTerms(w.order, v.order) &&
		slices.EqualFunc(w.bounds[:], v.bounds[:], func(a, b *expr.Expr) bool { return a == b || a != nil && b != nil && a.Equal(b) })
}

const windowNames = "row_number rank dense_rank percent_rank cume_dist ntile lag lead first_value last_value nth_value"

func isWindowFunction(name string) bool {
	switch plan.WindowFunc(name) {
	case plan.RowNumber, plan.Rank, plan.DenseRank, plan.PercentRank, plan.CumeDist, plan.Ntile,
		plan.Lag, plan.Lead, plan.FirstValue, plan.LastValue, plan.NthValue:
		return true
	}
	return false
}

func (k *block) bindNamedWindows(s *sqlparser.Select) error {
	for _, clause := range s.Windows {
		for _, definition := range clause.Windows {
			key := catalog.Fold(definition.Name.String())
			if k.named[key] != nil {
				return sqlerr.New(sqlerr.MisplacedWindow, "window '%s' is defined twice", definition.Name.String())
			}
			spec, err := k.completeWindow(definition.WindowSpec)
			if err != nil {
				return err
			}
			if k.named == nil {
				k.named = map[string]*sqlparser.WindowSpecification{}
			}
			k.named[key] = spec
		}
	}
	return nil
}

// completeWindow fills in what a window takes from the named window that it builds on.
func (k *block) completeWindow(spec *sqlparser.WindowSpecification) (*sqlparser.WindowSpecification, error) {
	if spec.Name.IsEmpty() {
		return spec, nil
	}
	name := spec.Name.String()
	base := k.named[catalog.Fold(name)]
	switch {
	case base == nil:
		return nil, sqlerr.New(sqlerr.MisplacedWindow, "window '%s' is not defined", name)
	case spec.PartitionClause != nil, spec.OrderClause != nil && base.OrderClause != nil,
		base.FrameClause != nil && (spec.OrderClause != nil || spec.FrameClause != nil):
		return nil, sqlerr.New(sqlerr.MisplacedWindow, "a window that builds on '%s' can add only an ORDER BY or a frame that '%s' lacks", name, name)
	}
	complete := *base
	if spec.OrderClause != nil {
		complete.OrderClause = spec.OrderClause
	}
	if spec.FrameClause != nil {
		complete.FrameClause = spec.FrameClause
	}
	return &complete, nil
}

// bindWindowCall binds a call with OVER.
func (c *clause) bindWindowCall(call *call) (*expr.Expr, error) {
	if !c.afterWindows {
		return nil, sqlerr.New(sqlerr.MisplacedWindow, "window function %s is not allowed in %s", call.title(), c.name).
			WithHint("QUALIFY filters rows by a window function.")
	}
	k := c.block
	if len(k.windows) >= MaxColumns {
		return nil, tooManyColumns("the window clause")
	}
	inside := k.groupClause("the window of "+call.title(), c.aliases, &k.beforeWindows)
	window, err := inside.bindWindow(call.over)
	if err != nil {
		return nil, err
	}
	inside.name = "the argument of " + call.title()
	if aggregateBuilder(call.name) != nil {
		emit := func(a aggregate) *expr.Expr {
			window.aggregate = a
			return k.addWindowCall(window)
		}
		return (&aggregateCall{call: call, clause: inside, emit: emit}).build()
	}
	if err := inside.bindWindowFunction(call, &window); err != nil {
		return nil, err
	}
	return k.addWindowCall(window), nil
}

func (k *block) addWindowCall(w windowCall) *expr.Expr {
	if i := slices.IndexFunc(k.windows, w.equal); i >= 0 {
		return k.windows[i].output.Ref()
	}
	// Lifting changes a call in place, so calls share no slices.
	w.partition, w.order = slices.Clone(w.partition), slices.Clone(w.order)
	w.output = k.newColumn(w.name, w.result)
	k.windows = append(k.windows, &w)
	return w.output.Ref()
}

func (c *clause) bindWindow(over *sqlparser.OverClause) (w windowCall, err error) {
	spec := over.WindowSpec
	if spec == nil {
		spec = &sqlparser.WindowSpecification{Name: over.WindowName}
	}
	if spec, err = c.block.completeWindow(spec); err != nil {
		return w, err
	}
	if w.partition, err = c.bindAll(spec.PartitionClause); err != nil {
		return w, err
	}
	if w.order, err = c.bindOrderValues(spec.OrderClause); err != nil {
		return w, err
	}
	return w, c.bindFrame(spec.FrameClause, &w)
}

// bindWindowFunction binds the arguments of a function that is no aggregate.
func (c *clause) bindWindowFunction(call *call, w *windowCall) error {
	if !isWindowFunction(call.name) {
		err := sqlerr.New(sqlerr.MisplacedWindow, "%s is neither a window function nor an aggregate", call.title())
		return suggest(err, call.name, groupFunctionNames())
	}
	if call.ignoreNulls {
		return unsupported("IGNORE NULLS")
	}
	if err := call.checkPlain(); err != nil {
		return err
	}
	w.window, w.name, w.result = plan.WindowFunc(call.name), call.name, types.Of(types.BigInt)
	least, most, countAt := 0, 0, -1 // countAt is the argument that gives n
	switch w.window {
	case plan.PercentRank, plan.CumeDist:
		w.result = types.Of(types.Double)
	case plan.Ntile:
		least, most, countAt = 1, 1, 0
	case plan.Lag, plan.Lead:
		least, most, countAt, w.n = 1, 3, 1, 1
	case plan.FirstValue, plan.LastValue:
		least, most = 1, 1
	case plan.NthValue:
		least, most, countAt = 2, 2, 1
	}
	err := call.checkArity(least, most)
	for i := 0; i < len(call.args) && err == nil; i++ {
		if i == countAt {
			w.n, err = c.bindCount(call.args[i], "the count of "+call.title())
			continue
		}
		var value *expr.Expr
		value, err = c.bind(call.args[i])
		w.args = append(w.args, value)
	}
	if err != nil {
		return err
	}
	if w.n == 0 && (w.window == plan.Ntile || w.window == plan.NthValue) {
		return sqlerr.New(sqlerr.BadArgument, "the count of %s must be at least 1", call.title())
	}
	if len(w.args) == 0 {
		return nil
	}
	w.result, err = castToCommon(w.args)
	return err
}

// castToCommon casts values, in place, to their common type.
func castToCommon(values []*expr.Expr) (types.Type, error) {
	all := make([]types.Type, len(values))
	for i, value := range values {
		all[i] = value.Type
	}
	common, err := expr.CommonType(all...)
	if common.Kind == types.Null {
		common = typed(null()).Type
	}
	for i := 0; i < len(values) && err == nil; i++ {
		values[i], err = expr.Cast(values[i], common)
	}
	return common, err
}

// planWindows plans one Window for each distinct partitioning and order.
func (k *block) planWindows(input plan.Node) plan.Node {
	if len(k.windows) == 0 {
		return input
	}
	p := k.project(input)
	var nodes []*plan.Window
	for _, w := range k.windows {
		node := &plan.Window{Partition: p.ids(slices.DeleteFunc(w.partition, func(e *expr.Expr) bool { return e.Op == expr.OpConst }))}
		slices.Sort(node.Partition)
		node.Partition = slices.Compact(node.Partition)
		call := plan.WindowCall{AggCall: w.plan(p), Window: w.window, N: w.n, Frame: w.frame}
		node.Order, _ = sortKeys(p, w.order)
		for i, bound := range []*plan.Bound{&call.Frame.Start, &call.Frame.End} {
			if w.bounds[i] == nil {
				continue
			}
			bound.Value = p.column(w.bounds[i], "").ID
			// The key is needed even if it is a constant.
			key := w.order[0]
			node.Order = []plan.SortKey{{Column: p.column(key.value, "").ID, Descending: key.descending, NullsLast: key.nullsLast}}
		}
		i := slices.IndexFunc(nodes, func(n *plan.Window) bool {
			return slices.Equal(n.Partition, node.Partition) && slices.Equal(n.Order, node.Order)
		})
		if i < 0 {
			i, nodes = len(nodes), append(nodes, node)
		}
		nodes[i].Calls = append(nodes[i].Calls, call)
	}
	input = p.extended()
	for _, node := range nodes {
		node.Input, input = input, node
	}
	return input
}
