package expr

import (
	"slices"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Rewrite replaces parts of e, from the top down. For each node, replace
// returns an expression of the same representation to stand in its place, or
// nil to have its arguments rewritten. Nodes above a change are simplified
// again; unchanged subtrees are shared with e.
func (e *Expr) Rewrite(replace func(*Expr) *Expr) *Expr {
	if replacement := replace(e); replacement != nil {
		return replacement
	}
	var args []*Expr
	for i, arg := range e.Args {
		if rewritten := arg.Rewrite(replace); rewritten != arg {
			if args == nil {
				args = slices.Clone(e.Args)
			}
			args[i] = rewritten
		}
	}
	if args == nil {
		return e
	}
	return e.WithArgs(args)
}

// Substitute replaces columns by expressions.
func (e *Expr) Substitute(columns map[ColumnID]*Expr) *Expr {
	return e.Rewrite(func(n *Expr) *Expr {
		if n.Op == OpColumn {
			return columns[n.Column]
		}
		return nil
	})
}

// WithArgs returns e applied to other arguments of the same representations, simplified.
func (e *Expr) WithArgs(args []*Expr) *Expr {
	switch {
	case e.Op == OpAnd, e.Op == OpOr:
		return connect(e.Op, args)
	case e.Op == OpNot:
		return Not(args[0])
	case e.Op == OpCase:
		return newCase(e.Type, args)
	case e.Op == OpCast:
		return convert(args[0], e.Type)
	case e.Op.IsComparison(), e.Op == OpNotDistinct:
		return newComparison(e.Op, args[0], args[1])
	}
	rebuilt := *e
	rebuilt.Args = args
	return fold(&rebuilt)
}

// fold replaces a node whose result is already known by that result. A node
// that fails is kept, as it is an error only if some row reaches it.
func fold(e *Expr) *Expr {
	if e.isStrict() && slices.ContainsFunc(e.Args, (*Expr).IsNullConst) {
		return Null(e.Type)
	}
	if e.has(volatile) || !all(e.Args, func(arg *Expr) bool { return arg.Op == OpConst }) {
		return e
	}
	if v, err := Evaluate(e); err == nil {
		return Const(v, e.Type)
	}
	return e
}

// Evaluate returns the value of an expression that refers to no column.
func Evaluate(e *Expr) (types.Value, error) {
	if e.Op == OpConst {
		return e.Value, nil
	}
	s := &scope{}
	n, err := s.compile(e)
	if err != nil {
		return types.Value{}, err
	}
	s.bind(&vector.Batch{Rows: 1})
	v, err := n.eval()
	if err != nil {
		return types.Value{}, err
	}
	return v.Value(0), nil
}
