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

// Null returns NULL of a type.
func Null(t types.Type) *Expr { return Const(types.NullValue(), t) }

// Bool returns TRUE or FALSE.
func Bool(b bool) *Expr { return Const(types.BoolValue(b), types.Of(types.Bool)) }

// Int returns a BIGINT constant.
func Int(n int64) *Expr { return Const(types.IntValue(n), types.Of(types.BigInt)) }

// String returns a VARCHAR constant.
func String(s string) *Expr { return Const(types.StringValue(s), types.Of(types.Varchar)) }

// IsNullConst reports whether e is the constant NULL.
func (e *Expr) IsNullConst() bool { return e.Op == OpConst && e.Value.Null }

// IsTrue reports whether e is the constant TRUE.
func (e *Expr) IsTrue() bool { return e.Op == OpConst && e.Value == types.BoolValue(true) }

// isKnown reports whether e is a constant other than NULL.
func (e *Expr) isKnown() bool { return e.Op == OpConst && !e.Value.Null }

// isStringLiteral reports whether e is constant text, which takes the type
// that its context asks for.
func (e *Expr) isStringLiteral() bool { return e.isKnown() && e.Type.Class() == types.BytesClass }

// IsComparison reports whether op is one of =, <>, <, <=, > and >=.
func (op Op) IsComparison() bool { return op >= OpEq && op <= OpGe }

// Flip returns the comparison that gives the same result with its arguments swapped.
func (op Op) Flip() Op {
	switch op {
	case OpLt:
		return OpGt
	case OpLe:
		return OpGe
	case OpGt:
		return OpLt
	case OpGe:
		return OpLe
	}
	return op
}

// Negate returns the opposite of an op for which IsComparison holds.
func (op Op) Negate() Op {
	return [...]Op{OpEq: OpNe, OpNe: OpEq, OpLt: OpGe, OpLe: OpGt, OpGt: OpLe, OpGe: OpLt}[op]
}
