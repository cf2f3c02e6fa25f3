package expr

import (
	"slices"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

func conditionalFunctions() []function {
	some := takes(anyValue).repeated(anyValue)
	return []function{
		{names: "coalesce", usage: "a, ...", doc: "The first argument that is not NULL. Those after it are not evaluated.",
			takes: some, resolve: resolveCoalesce, traits: seesNulls},
		{names: "ifnull nvl", usage: "a, b", doc: "a, or b if a is NULL.",
			takes: takes(anyValue, anyValue), resolve: resolveCoalesce},
		{names: "nullif", usage: "a, b", doc: "NULL if a equals b, otherwise a.",
			takes: takes(anyValue, anyValue), resolve: resolveNullIf, traits: seesNulls | makesNulls, kernel: plain(nullIfKernel)},
		{names: "if iif", usage: "condition, a, b", doc: "a if the condition is TRUE, otherwise b.",
			takes:   takes(aCondition, anyValue, anyValue),
			resolve: func(_ string, args []*Expr) (*Expr, error) { return Case(args[:1], args[1:2], args[2]) }},
		{names: "isnull", usage: "a", doc: "Whether a is NULL.", takes: takes(anyValue),
			resolve: func(_ string, args []*Expr) (*Expr, error) { return IsNull(args[0]), nil }},
		{names: "greatest", usage: "a, ...", doc: "The largest argument; NULL if any is.",
			takes: some, resolve: resolveExtreme, kernel: extremeKernel(OpGt)},
		{names: "least", usage: "a, ...", doc: "The smallest argument; NULL if any is.",
			takes: some, resolve: resolveExtreme, kernel: extremeKernel(OpLt)},
		{names: "elt", usage: "n, s, ...", doc: "The nth of the strings, or NULL.",
			takes: takes(anInteger, aString).repeated(aString), resolve: resolveElt},
		{names: "field", usage: "x, a, ...", doc: "The position of x among the other arguments, or 0.",
			takes: takes(anyValue, anyValue).repeated(anyValue), resolve: resolveField},
		{names: "interval", usage: "x, bound, ...", doc: "How many of the ascending bounds are at most x; -1 if x is NULL.",
			takes: takes(aNumber, aNumber).repeated(aNumber), resolve: resolveInterval},
	}
}

func resolveCoalesce(_ string, args []*Expr) (*Expr, error) {
	args, err := Unify(args...)
	if err != nil {
		return nil, err
	}
	t := args[0].Type
	args = slices.DeleteFunc(args, (*Expr).IsNullConst)
	if last := slices.IndexFunc(args, (*Expr).isKnown); last >= 0 {
		args = args[:last+1]
	}
	switch len(args) {
	case 0:
		return Null(t), nil
	case 1:
		return args[0], nil
	}
	return newCall("coalesce", t, args...), nil
}

// resolveNullIf makes the second argument the condition a = b.
func resolveNullIf(name string, args []*Expr) (*Expr, error) {
	equal, err := Compare(OpEq, args[0], args[1])
	if err != nil {
		return nil, err
	}
	return newCall(name, args[0].Type, args[0], equal), nil
}

func nullIfKernel(c *call) error {
	c.handOn(c.args[0])
	c.addNulls(c.args[0])
	for i, equal := range c.args[1].Ints {
		if equal != 0 && !c.args[1].IsNull(i) {
			c.setNull(i)
		}
	}
	return nil
}

func resolveExtreme(name string, args []*Expr) (*Expr, error) {
	// Comparing numbers as the text that Unify would make of them would mislead.
	if at := slices.IndexFunc(args, func(e *Expr) bool { return e.Type.IsNumeric() }); at >= 0 {
		for i, arg := range args {
			var err error
			if args[i], _, err = makeComparable(arg, args[at]); err != nil {
				return nil, err
			}
		}
	}
	args, err := Unify(args...)
	if err != nil {
		return nil, err
	}
	return newCall(name, args[0].Type, args...), nil
}

// extremeKernel lets each argument replace the result in the rows where it wins.
func extremeKernel(wins Op) kernelMaker {
	return func(e *Expr) kernel {
		m := newMerger(e.Type, e.Args)
		var won []int64
		var rows []int32
		return func(c *call) error {
			m.start(c.rows)
			rows, won = vector.Sequence(rows, c.rows), vector.Resize(won, c.rows)
			m.put(0, rows, c.args[0], rows)
			for k, v := range c.args[1:] {
				compareVectors(won, testOf(wins), v, &m.out)
				n := 0
				for i, w := range won {
					rows[n] = int32(i)
					n += int(w)
				}
				m.put(k+1, rows[:n], v, rows[:n])
			}
			c.handOn(&m.out)
			return nil
		}
	}
}

// firstMatch returns a CASE that gives result(i) for the first i where x op list[i].
func firstMatch(x *Expr, op Op, list []*Expr, result func(i int) *Expr, otherwise *Expr) (*Expr, error) {
	whens, thens := make([]*Expr, len(list)), make([]*Expr, len(list))
	for i, item := range list {
		var err error
		if whens[i], err = Compare(op, x, item); err != nil {
			return nil, err
		}
		thens[i] = result(i)
	}
	return Case(whens, thens, otherwise)
}

func resolveElt(_ string, args []*Expr) (*Expr, error) {
	positions := make([]*Expr, len(args)-1)
	for i := range positions {
		positions[i] = Int(int64(i + 1))
	}
	return firstMatch(args[0], OpEq, positions, func(i int) *Expr { return args[i+1] }, Null(types.Of(types.Varchar)))
}

func resolveField(_ string, args []*Expr) (*Expr, error) {
	return firstMatch(args[0], OpEq, args[1:], func(i int) *Expr { return Int(int64(i + 1)) }, Int(0))
}

func resolveInterval(_ string, args []*Expr) (*Expr, error) {
	count, err := firstMatch(args[0], OpLt, args[1:], func(i int) *Expr { return Int(int64(i)) }, Int(int64(len(args)-1)))
	if err != nil {
		return nil, err
	}
	return Case([]*Expr{IsNull(args[0])}, []*Expr{Int(-1)}, count)
}
