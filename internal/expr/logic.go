package expr

import (
	"slices"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func boolean(op Op, args ...*Expr) *Expr {
	return &Expr{Op: op, Type: types.Of(types.Bool), Args: args}
}

// Truth returns e as a condition: a number is TRUE unless it is zero.
func Truth(e *Expr) (*Expr, error) {
	switch {
	case e.Type.Kind == types.Bool:
		return e, nil
	case e.Type.Kind == types.Null, e.IsNullConst():
		return Null(types.Of(types.Bool)), nil
	case e.Type.IsNumeric(), e.isStringLiteral():
		return Compare(OpNe, e, Int(0))
	}
	return nil, sqlerr.New(sqlerr.TypeMismatch, "a value of type %s cannot be used as a condition", e.Type).
		WithHint("compare it with something")
}

// And returns the conjunction of BOOLEAN expressions, which is TRUE if there
// are none. No argument is evaluated for a row that an earlier one made FALSE.
func And(args ...*Expr) *Expr { return connect(OpAnd, args) }

// Or returns the disjunction of BOOLEAN expressions, which is FALSE if there
// are none. No argument is evaluated for a row that an earlier one made TRUE.
func Or(args ...*Expr) *Expr { return connect(OpOr, args) }

func connect(op Op, args []*Expr) *Expr {
	decisive := op == OpOr
	kept := make([]*Expr, 0, len(args))
	unknown := false
	for _, arg := range args {
		switch {
		case arg.Op == op:
			kept = append(kept, arg.Args...)
		case arg.Op != OpConst:
			kept = append(kept, arg)
		case arg.Value.Null:
			unknown = true
		case arg.IsTrue() == decisive:
			return Bool(decisive)
		}
	}
	if unknown {
		kept = append(kept, Null(types.Of(types.Bool)))
	}
	switch len(kept) {
	case 0:
		return Bool(!decisive)
	case 1:
		return kept[0]
	}
	return boolean(op, kept...)
}

// Not returns the negation of a BOOLEAN expression, pushed down through AND, OR
// and comparisons.
func Not(e *Expr) *Expr {
	switch {
	case e.IsNullConst():
		return Null(types.Of(types.Bool))
	case e.Op == OpConst:
		return Bool(!e.IsTrue())
	case e.Op == OpNot:
		return e.Args[0]
	case e.Op.IsComparison():
		return boolean(e.Op.Negate(), e.Args...)
	case e.Op == OpAnd, e.Op == OpOr:
		negated := make([]*Expr, len(e.Args))
		for i, arg := range e.Args {
			negated[i] = Not(arg)
		}
		if e.Op == OpAnd {
			return Or(negated...)
		}
		return And(negated...)
	}
	return boolean(OpNot, e)
}

// IsNull returns e IS NULL.
func IsNull(e *Expr) *Expr {
	if e.Op == OpConst {
		return Bool(e.Value.Null)
	}
	return boolean(OpIsNull, e)
}

// Case returns CASE WHEN whens[0] THEN thens[0] … ELSE otherwise END. A nil
// otherwise is NULL.
func Case(whens, thens []*Expr, otherwise *Expr) (*Expr, error) {
	if otherwise == nil {
		otherwise = Null(types.Type{})
	}
	results, err := Unify(append(slices.Clone(thens), otherwise)...)
	if err != nil {
		return nil, err
	}
	var args []*Expr
	for i, when := range whens {
		if when, err = Truth(when); err != nil {
			return nil, err
		}
		args = append(args, when, results[i])
	}
	return newCase(results[0].Type, append(args, results[len(thens)])), nil
}

// newCase builds a CASE without the branches that no row can take.
func newCase(t types.Type, args []*Expr) *Expr {
	var kept []*Expr
	for ; len(args) > 1; args = args[2:] {
		if args[0].IsTrue() {
			args = args[1:]
			break
		}
		if args[0].Op != OpConst {
			kept = append(kept, args[0], args[1])
		}
	}
	if len(kept) == 0 {
		return convert(args[0], t)
	}
	return &Expr{Op: OpCase, Type: t, Args: append(kept, args[0])}
}
