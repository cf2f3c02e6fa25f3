package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// An attachment adds a column that an expression needs: by a join with a
// subquery, or else by computing a value that must be computed just once.
type attachment struct {
	join *plan.Join      // with no Left yet
	lent []expr.ColumnID // the columns of Left that the subquery uses

	column plan.Column
	value  *expr.Expr
}

// expression returns the place of the attachment's expression over its input, which may hold nil.
func (a *attachment) expression() **expr.Expr {
	if a.join != nil {
		return &a.join.Test
	}
	return &a.value
}

// uses lists the columns that the attachment reads.
func (a *attachment) uses() []expr.ColumnID {
	if e := *a.expression(); e != nil {
		return appendColumns(slices.Clip(a.lent), e)
	}
	return a.lent
}

func (s *planState) attach(node plan.Node, attachments []attachment) plan.Node {
	for _, a := range attachments {
		if a.join != nil {
			a.join.Left, node = node, a.join
			continue
		}
		p := s.project(node)
		p.define(a.column, a.value)
		node = p.extended()
	}
	return node
}

// once returns e, or if e is volatile a column that holds one value of it for each row.
func (c *clause) once(e *expr.Expr) *expr.Expr {
	if !e.Volatile() {
		return e
	}
	c.joins++ // It deepens the plan as a join does.
	column := c.newColumn("", e.Type)
	*c.attachments = append(*c.attachments, attachment{column: column, value: e})
	return column.Ref()
}

// reuse prepares an operand that an operator's expansion mentions several times.
func (c *clause) reuse(e *expr.Expr, times int) *expr.Expr {
	if len(e.Args) > 0 {
		c.copiedNodes += countNodes(e) * times
	}
	return c.once(e)
}

func countNodes(e *expr.Expr) int {
	n := 1
	for _, arg := range e.Args {
		n += countNodes(arg)
	}
	return n
}

// bindSubquery binds a subquery and attaches it by a join of the given kind.
func (c *clause) bindSubquery(kind plan.JoinKind, subquery *sqlparser.Subquery) (relation, *plan.Join, error) {
	before := len(c.lent)
	body, err := c.bindQuery(subquery.Select, c.inside())
	if err != nil {
		return relation{}, nil, err
	}
	join := c.newJoin(kind, nil, body.node)
	join.Dependent = len(c.lent) > before
	if kind == plan.Mark {
		join.Marker = c.newColumn("found", types.Of(types.Bool))
	}
	*c.attachments = append(*c.attachments, attachment{join: join, lent: c.lent[before:]})
	return body, join, nil
}

// bindRowSubquery binds a subquery that stands for its one row.
func (c *clause) bindRowSubquery(subquery *sqlparser.Subquery) ([]*expr.Expr, error) {
	body, _, err := c.bindSubquery(plan.Single, subquery)
	return body.refs(), err
}

func (c *clause) bindExists(e *sqlparser.ExistsExpr) (*expr.Expr, error) {
	_, join, err := c.bindSubquery(plan.Mark, e.Subquery)
	if err != nil {
		return nil, err
	}
	return join.Marker.Ref(), nil
}

// bindAny binds `left op ANY (subquery)`.
func (c *clause) bindAny(left sqlparser.Expr, op expr.Op, subquery *sqlparser.Subquery) (*expr.Expr, error) {
	row, err := c.bindRow(left)
	if err != nil {
		return nil, err
	}
	for i := range row {
		row[i] = c.once(row[i])
	}
	body, join, err := c.bindSubquery(plan.Mark, subquery)
	if err != nil {
		return nil, err
	}
	if join.Test, err = c.compareRows(op, row, body.refs()); err != nil {
		return nil, err
	}
	return join.Marker.Ref(), nil
}
