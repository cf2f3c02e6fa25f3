package expr

import (
	"math"
	"slices"

	"github.com/zeebo/xxh3"
)

// Equal reports whether e and f are the same tree.
func (e *Expr) Equal(f *Expr) bool {
	if e == f || e == nil || f == nil {
		return e == f
	}
	return e.Op == f.Op && e.Type == f.Type && e.Column == f.Column && e.Value == f.Value && e.Func == f.Func &&
		slices.EqualFunc(e.Args, f.Args, (*Expr).Equal)
}

// Hash returns a number that Equal expressions share.
func (e *Expr) Hash() uint64 {
	h := e.hashNode()
	for _, arg := range e.Args {
		h = mix(h, arg.Hash())
	}
	return h
}

// hashNode hashes e without its arguments.
func (e *Expr) hashNode() uint64 {
	h := mix(uint64(e.Op)<<8|uint64(e.Type.Kind), uint64(e.Column))
	switch e.Op {
	case OpCall:
		h = mix(h, xxh3.HashString(e.Func))
	case OpConst:
		h = mix(mix(h, e.Value.Int.Lo), xxh3.HashString(e.Value.Str))
		if e.Value.Float != 0 { // The two zeros are equal.
			h = mix(h, math.Float64bits(e.Value.Float))
		}
	}
	return h
}

// golden is 2^64 divided by the golden ratio, which spreads keys evenly.
const golden = 0x9e3779b97f4a7c15

func mix(h, word uint64) uint64 {
	h = (h*golden ^ word) * golden
	return h ^ h>>32
}

// Walk calls visit on e and, if that returns true, walks each argument.
func (e *Expr) Walk(visit func(*Expr) bool) {
	if visit(e) {
		for _, arg := range e.Args {
			arg.Walk(visit)
		}
	}
}

// contains reports whether any node of e matches.
func (e *Expr) contains(match func(*Expr) bool) bool {
	return match(e) || slices.ContainsFunc(e.Args, func(arg *Expr) bool { return arg.contains(match) })
}

// Columns returns the columns that e refers to.
func (e *Expr) Columns() ColumnSet {
	var set ColumnSet
	e.Walk(func(n *Expr) bool {
		if n.Op == OpColumn {
			set.Add(n.Column)
		}
		return true
	})
	return set
}

// Conjuncts returns the expressions that e is the AND of: none if e is nil or TRUE.
func Conjuncts(e *Expr) []*Expr {
	if e == nil || e.IsTrue() {
		return nil
	}
	return operands(nil, OpAnd, e)
}

func operands(list []*Expr, op Op, e *Expr) []*Expr {
	if e.Op != op {
		return append(list, e)
	}
	for _, arg := range e.Args {
		list = operands(list, op, arg)
	}
	return list
}

// has reports whether e is a call of a function with the trait.
func (e *Expr) has(t traits) bool {
	if e.Op != OpCall {
		return false
	}
	f := functions[e.Func]
	return f != nil && f.traits&t != 0
}

// Volatile reports whether e may give different results for the same row.
func (e *Expr) Volatile() bool {
	return e.contains(func(n *Expr) bool { return n.has(volatile) })
}

// CanFail reports whether some row could make e raise an error. Such an
// expression must not be moved to where it would see more rows.
func (e *Expr) CanFail() bool {
	return e.contains(func(n *Expr) bool {
		switch {
		case n.Op == OpCast:
			return castCanFail(n.Args[0].Type, n.Type)
		case n.has(overflows):
			return canOverflow(n)
		}
		return n.has(fails)
	})
}

// NullWhenNull reports whether e is sure to be NULL when all of columns are.
func (e *Expr) NullWhenNull(columns ColumnSet) bool {
	isNull := func(arg *Expr) bool { return arg.NullWhenNull(columns) }
	switch {
	case e.Op == OpColumn:
		return columns.Has(e.Column)
	case e.Op == OpConst:
		return e.Value.Null
	case e.Op == OpAnd, e.Op == OpOr, e.Func == "coalesce":
		return all(e.Args, isNull)
	case e.Op == OpCase:
		return all(e.results(), isNull)
	case e.Op == OpIn, e.Func == "nullif":
		return isNull(e.Args[0])
	}
	return e.isStrict() && slices.ContainsFunc(e.Args, isNull)
}

// isStrict reports whether the node e is NULL whenever an argument is.
func (e *Expr) isStrict() bool {
	return e.Op == OpNot || e.Op.IsComparison() || e.Op == OpCast || e.Op == OpCall && !e.has(seesNulls)
}

// RejectsNulls reports whether e, a BOOLEAN, cannot be TRUE when all of columns are NULL.
func (e *Expr) RejectsNulls(columns ColumnSet) bool { return e.neverIs(true, columns) }

func (e *Expr) neverIs(truth bool, nulls ColumnSet) bool {
	never := func(arg *Expr) bool { return arg.neverIs(truth, nulls) }
	switch e.Op {
	case OpConst:
		return e.Value.Null || e.IsTrue() != truth
	case OpNot:
		return e.Args[0].neverIs(!truth, nulls)
	case OpAnd, OpOr:
		if (e.Op == OpAnd) == truth {
			return slices.ContainsFunc(e.Args, never)
		}
		return all(e.Args, never)
	case OpIsNull:
		return !truth && e.Args[0].NullWhenNull(nulls)
	case OpNotDistinct:
		return truth && e.Args[1].isKnown() && e.Args[0].NullWhenNull(nulls)
	}
	return e.NullWhenNull(nulls)
}

// Nullable reports whether e may be NULL, given which columns may be.
func (e *Expr) Nullable(column func(ColumnID) bool) bool {
	nullable := func(arg *Expr) bool { return arg.Nullable(column) }
	switch {
	case e.Op == OpColumn:
		return column(e.Column)
	case e.Op == OpConst:
		return e.Value.Null
	case e.Op == OpIsNull, e.Op == OpNotDistinct:
		return false
	case e.Op == OpCase:
		return slices.ContainsFunc(e.results(), nullable)
	case e.Func == "coalesce":
		return all(e.Args, nullable)
	}
	return e.has(makesNulls) || slices.ContainsFunc(e.Args, nullable)
}

// results returns the THEN and ELSE expressions of a CASE.
func (e *Expr) results() []*Expr {
	var results []*Expr
	for i := 1; i < len(e.Args); i += 2 {
		results = append(results, e.Args[i])
	}
	return append(results, e.Args[len(e.Args)-1])
}

func all(es []*Expr, holds func(*Expr) bool) bool {
	return !slices.ContainsFunc(es, func(e *Expr) bool { return !holds(e) })
}
