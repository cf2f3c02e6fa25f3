// Package plan holds plans as plain data: a tree of nodes from the planner,
// and a graph of steps from the optimizer.
//
// Both use one family of nodes. A few belong to logical plans alone (Shared,
// a dependent Join), and a few nodes and fields to steps alone (Receive, key
// filters); their comments say so. Nodes name columns by id, never by position.
// An id is defined by one node of a logical plan, and keeps its type throughout.
// A finished plan is immutable; run state lives in the iterators built from it.
package plan

import (
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/types"
)

// Column is a column that a node produces.
type Column struct {
	ID   expr.ColumnID
	Type types.Type
	Name string // for EXPLAIN and error messages
}

// Ref returns an expression that reads the column.
func (c Column) Ref() *expr.Expr { return expr.Column(c.ID, c.Type) }

// Node is an operator of a plan.
type Node interface {
	// Inputs returns the places that hold the node's inputs, so that a pass
	// can both visit and replace them.
	Inputs() []*Node
	// Columns returns the columns of the node's batches, in order.
	Columns() []Column
}

// Walk visits n and everything below it, parents first.
func Walk(n Node, visit func(Node)) {
	visit(n)
	for _, input := range n.Inputs() {
		Walk(*input, visit)
	}
}

// IDs returns the ids of the columns.
func IDs(columns []Column) []expr.ColumnID {
	ids := make([]expr.ColumnID, len(columns))
	for i, c := range columns {
		ids[i] = c.ID
	}
	return ids
}

// Types returns the types of the columns.
func Types(columns []Column) []types.Type {
	ts := make([]types.Type, len(columns))
	for i, c := range columns {
		ts[i] = c.Type
	}
	return ts
}

// Query is a logical plan.
type Query struct {
	Root Node
	// Output lists the result's columns under the user's names. Root produces
	// them; an id may be listed twice.
	Output []Column
	// Shared holds the definitions that Shared nodes refer to. Each refers only
	// to earlier ones, and none is correlated with its surroundings.
	Shared []Node
	// LastColumn is the highest column id in use.
	LastColumn expr.ColumnID
}
