package form

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/types"
)

// A Condition is a conjunct that the rows of a form satisfy.
type Condition struct {
	// ID is equal for conditions that make the same test of the same columns.
	ID, Test Digest
	// Expr reads the columns by their ids in Reads, which mean nothing outside it.
	Expr    *expr.Expr
	Reads   []expr.ColumnID
	Columns []Digest // for each of Reads
}

// NewCondition returns the condition that an expression makes, whose columns are named by a function.
func NewCondition(e *expr.Expr, name func(expr.ColumnID) Digest) Condition {
	if e.Op.IsComparison() && e.Args[0].Op == expr.OpColumn && e.Args[1].Op == expr.OpColumn && name(e.Args[0].Column).compare(name(e.Args[1].Column)) > 0 {
		e = &expr.Expr{Op: e.Op.Flip(), Type: e.Type, Args: []*expr.Expr{e.Args[1], e.Args[0]}}
	}
	c := Condition{Expr: e}
	c.Test = Begin("test").Expr(e, func(id expr.ColumnID) Digest {
		if !slices.Contains(c.Reads, id) {
			c.Reads, c.Columns = append(c.Reads, id), append(c.Columns, name(id))
		}
		return Digest{Lo: uint64(slices.Index(c.Reads, id))}
	}).Sum()
	return c.On(c.Columns)
}

// On returns the same test of other columns.
func (c Condition) On(columns []Digest) Condition {
	c.Columns, c.ID = columns, Begin("condition").Digest(c.Test).List(columns).Sum()
	return c
}

// Bind returns the condition as an expression on the columns of a plan.
func (c Condition) Bind(column func(Digest) expr.ColumnID) *expr.Expr {
	return c.Expr.Rewrite(func(e *expr.Expr) *expr.Expr {
		if e.Op != expr.OpColumn {
			return nil
		}
		return expr.Column(column(c.Columns[slices.Index(c.Reads, e.Column)]), e.Type)
	})
}

// Within reports whether the condition reads columns, and only some of those given.
func (c Condition) Within(columns []Digest) bool {
	return len(c.Columns) > 0 && Subset(c.Columns, columns)
}

// KeepsGroups reports whether the condition is the same for all the rows of a group with the given keys.
func (c Condition) KeepsGroups(keys []Digest) bool {
	readsFloat := false
	c.Expr.Walk(func(e *expr.Expr) bool {
		readsFloat = readsFloat || e.Op == expr.OpColumn && e.Type.Class() == types.FloatClass
		return !readsFloat
	})
	// 0 and -0 are one group, and a function could tell them apart.
	return c.Within(keys) && (!readsFloat || c.IsLimit())
}

// IsLimit reports whether it compares a column with constants, none of them NULL.
func (c Condition) IsLimit() bool {
	e := c.Expr
	return (e.Op.IsComparison() || e.Op == expr.OpIn) && e.Args[0].Op == expr.OpColumn &&
		!slices.ContainsFunc(e.Args[1:], func(arg *expr.Expr) bool {
			return arg.Op != expr.OpConst || arg.Value.Null || !types.SameRepresentation(arg.Type, e.Args[0].Type)
		})
}

// IsAmong reports whether a list has the same condition.
func (c Condition) IsAmong(list []Condition) bool {
	for i := range list {
		if list[i].ID == c.ID {
			return true
		}
	}
	return false
}

// follows reports whether c is sure to hold where the given conditions do.
func (c Condition) follows(given []Condition) bool {
	return c.IsAmong(given) || c.IsLimit() && slices.ContainsFunc(given, func(g Condition) bool {
		return slices.Equal(g.Columns, c.Columns) && g.IsLimit() && implies(g.Expr, c.Expr)
	})
}

// implies compares two limits on one column.
func implies(narrow, wide *expr.Expr) bool {
	if narrow.Op == expr.OpEq || narrow.Op == expr.OpIn {
		return !slices.ContainsFunc(narrow.Args[1:], func(v *expr.Expr) bool { return !admits(wide, v.Value) })
	}
	order, strict := narrow.Args[1].Value.Compare(wide.Args[1].Value), narrow.Op == expr.OpLt || narrow.Op == expr.OpGt
	switch isUpper, isLower := narrow.Op == expr.OpLt || narrow.Op == expr.OpLe, narrow.Op == expr.OpGt || narrow.Op == expr.OpGe; {
	case isUpper && wide.Op == expr.OpLe:
		return order <= 0
	case isLower && wide.Op == expr.OpGe:
		return order >= 0
	case isUpper && (wide.Op == expr.OpLt || wide.Op == expr.OpNe):
		return order < 0 || order == 0 && strict
	case isLower && (wide.Op == expr.OpGt || wide.Op == expr.OpNe):
		return order > 0 || order == 0 && strict
	}
	return false
}

func admits(limit *expr.Expr, v types.Value) bool {
	switch order := v.Compare(limit.Args[1].Value); limit.Op {
	case expr.OpNe:
		return order != 0
	case expr.OpLt:
		return order < 0
	case expr.OpLe:
		return order <= 0
	case expr.OpGt:
		return order > 0
	case expr.OpGe:
		return order >= 0
	}
	// A list is sorted. If one were not, a value would only be overlooked.
	_, found := slices.BinarySearchFunc(limit.Args[1:], v, func(e *expr.Expr, v types.Value) int { return e.Value.Compare(v) })
	return found
}
