// Package expr defines scalar expressions and evaluates them a batch at a time.
//
// An Expr is an immutable, fully typed tree of plain data, in which every
// conversion is an explicit cast. Trees may share subtrees. Run state lives in
// the evaluator compiled from a tree, which one goroutine uses.
package expr

import "github.com/warehouse/warehouse/internal/types"

// ColumnID names a column within one statement's plan. Zero names none.
type ColumnID int32

// Op is the operation at a node of an expression.
type Op uint8

// The operations that the optimizer reasons about have an Op of their own.
// All others are an OpCall of an entry in the function table.
const (
	OpColumn Op = iota // Column
	OpConst            // Value

	OpAnd // two or more BOOLEAN arguments
	OpOr  // two or more BOOLEAN arguments
	OpNot

	// The two arguments of a comparison have one representation: the same
	// class, and the same scale or unit.
	OpEq
	OpNe
	OpLt
	OpLe
	OpGt
	OpGe
	OpNotDistinct // =, except that NULL equals NULL and the result is never NULL

	OpIsNull
	OpIn   // Args[0] IN (Args[1:]), all constants of one representation
	OpCase // WHEN Args[0] THEN Args[1] … ELSE Args[len-1]; evaluated lazily
	OpCast // Args[0] as Type
	OpCall // Func(Args)
)

// Expr is a node of an expression.
type Expr struct {
	Op     Op
	Type   types.Type
	Args   []*Expr
	Column ColumnID
	Value  types.Value
	Func   string
}

// Column returns a reference to a column.
func Column(id ColumnID, t types.Type) *Expr { return &Expr{Op: OpColumn, Type: t, Column: id} }

// Const returns a constant.
func Const(v types.Value, t types.Type) *Expr { return &Expr{Op: OpConst, Type: t, Value: v} }
