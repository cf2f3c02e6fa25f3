package optimizer

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// A copier copies a logical plan, giving new ids to the columns that it defines.
type copier struct {
	*optimizer
	ids map[expr.ColumnID]expr.ColumnID
}

// copyTree returns a copy of n. The ids map gives any new ids that are already chosen, and gets the rest.
func (o *optimizer) copyTree(n plan.Node, ids map[expr.ColumnID]expr.ColumnID) plan.Node {
	return copier{o, ids}.node(n)
}

// id returns a column's id in the copy. One from outside the tree keeps its own.
func (c copier) id(id expr.ColumnID) expr.ColumnID { return cmp.Or(c.ids[id], id) }

func (c copier) column(column plan.Column) plan.Column {
	if column.ID != 0 && !c.keepsIDs && c.ids[column.ID] == 0 {
		c.ids[column.ID] = c.newColumn(column.Name, column.Type).ID
	}
	column.ID = c.id(column.ID)
	return column
}

func (c copier) list(ids []expr.ColumnID) []expr.ColumnID { return convertAll(ids, c.id) }

func (c copier) columns(columns []plan.Column) []plan.Column { return convertAll(columns, c.column) }

func (c copier) expr(e *expr.Expr) *expr.Expr {
	if e == nil {
		return nil
	}
	return e.Rewrite(func(n *expr.Expr) *expr.Expr {
		if n.Op != expr.OpColumn {
			return nil
		}
		return expr.Column(c.id(n.Column), n.Type)
	})
}

func (c copier) order(keys []plan.SortKey) []plan.SortKey {
	return convertAll(keys, func(key plan.SortKey) plan.SortKey {
		key.Column = c.id(key.Column)
		return key
	})
}

func (c copier) call(call plan.AggCall) plan.AggCall {
	call.Args, call.Order, call.Output = c.list(call.Args), c.order(call.Order), c.column(call.Output)
	return call
}

func (c copier) windowCall(call plan.WindowCall) plan.WindowCall {
	call.AggCall, call.Frame.Start.Value, call.Frame.End.Value = c.call(call.AggCall), c.id(call.Frame.Start.Value), c.id(call.Frame.End.Value)
	return call
}

// node relies on the fields of a literal being evaluated in order: inputs come first.
func (c copier) node(n plan.Node) plan.Node {
	switch n := n.(type) {
	case *plan.Scan:
		return &plan.Scan{Table: n.Table, Alias: n.Alias, Partitions: n.Partitions, Fresh: n.Fresh, Read: convertAll(n.Read, func(s plan.ScanColumn) plan.ScanColumn {
			return plan.ScanColumn{Column: c.column(s.Column), Source: s.Source}
		})}
	case *plan.Source:
		return &plan.Source{Index: n.Index, Name: n.Name, Read: c.columns(n.Read), Fields: slices.Clone(n.Fields), Parallel: n.Parallel, Rows: n.Rows}
	case *plan.Values:
		return &plan.Values{Output: c.columns(n.Output), Rows: n.Rows}
	case *plan.Shared:
		return &plan.Shared{Index: n.Index, Name: n.Name, Output: c.columns(n.Output), From: slices.Clone(n.From)}
	case *plan.WorkTable:
		return &plan.WorkTable{ID: n.ID, Output: c.columns(n.Output), From: c.list(n.From)}
	case *plan.Filter:
		return &plan.Filter{Input: c.node(n.Input), Conjuncts: convertAll(n.Conjuncts, c.expr)}
	case *plan.Project:
		return &plan.Project{Input: c.node(n.Input), Exprs: convertAll(n.Exprs, c.expr), Output: c.columns(n.Output)}
	case *plan.Join:
		return &plan.Join{
			Kind: n.Kind, Left: c.node(n.Left), Right: c.node(n.Right), Dependent: n.Dependent,
			On: convertAll(n.On, c.expr), Test: c.expr(n.Test), Marker: c.column(n.Marker),
		}
	case *plan.Aggregate:
		return &plan.Aggregate{Input: c.node(n.Input), Keys: c.columns(n.Keys), Calls: convertAll(n.Calls, c.call)}
	case *plan.Window:
		return &plan.Window{Input: c.node(n.Input), Partition: c.list(n.Partition), Order: c.order(n.Order), Calls: convertAll(n.Calls, c.windowCall)}
	case *plan.Sort:
		return &plan.Sort{Input: c.node(n.Input), Keys: c.order(n.Keys)}
	case *plan.Limit:
		return &plan.Limit{Input: c.node(n.Input), Offset: n.Offset, Count: n.Count}
	case *plan.Skyline:
		return &plan.Skyline{Input: c.node(n.Input), Partition: c.list(n.Partition), Keys: c.order(n.Keys)}

	case *plan.Union:
		return &plan.Union{Branches: convertAll(n.Branches, c.node), From: convertAll(n.From, c.list), Output: c.columns(n.Output)}
	case *plan.Recursive:
		return &plan.Recursive{
			ID: n.ID, Output: c.columns(n.Output), Seed: c.node(n.Seed), Round: c.node(n.Round),
			FromSeed: c.list(n.FromSeed), FromRound: c.list(n.FromRound), Distinct: n.Distinct,
		}
	}
	panic(fmt.Sprintf("a %T cannot be copied", n))
}
