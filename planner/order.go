package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// A sortTerm is one term of an ordering: an item of the select list, or else a value.
type sortTerm struct {
	item                  *item
	value                 *expr.Expr
	descending, nullsLast bool
}

// bindOrder binds an ordering, with resolve saying what each expression stands for.
func bindOrder(order sqlparser.OrderBy, resolve func(sqlparser.Expr) ([]sortTerm, error)) ([]sortTerm, error) {
	var terms []sortTerm
	previous := 0 // where the terms of the last expression begin
	for _, o := range order {
		_, first := sqltext.Marked(o.Expr, sqltext.MarkNullsFirst)
		if _, last := sqltext.Marked(o.Expr, sqltext.MarkNullsLast); first || last {
			if o.Direction == sqlparser.DescOrder {
				return nil, sqlerr.New(sqlerr.Syntax, "DESC goes before NULLS FIRST or NULLS LAST")
			}
			for i := previous; i < len(terms); i++ {
				terms[i].nullsLast = last
			}
			continue
		}
		more, err := resolve(o.Expr)
		if err != nil {
			return nil, err
		}
		previous = len(terms)
		for _, term := range more {
			term.descending = o.Direction == sqlparser.DescOrder
			term.nullsLast = term.descending // NULL is the least value.
			terms = append(terms, term)
		}
	}
	if len(terms) > MaxColumns {
		return nil, tooManyColumns("ORDER BY")
	}
	return terms, nil
}

// bindOrderValues binds the ordering of a window or an aggregate.
func (c *clause) bindOrderValues(order sqlparser.OrderBy) ([]sortTerm, error) {
	return bindOrder(order, func(e sqlparser.Expr) ([]sortTerm, error) {
		value, err := c.bind(e)
		return []sortTerm{{value: value}}, err
	})
}

// bindOrderBy binds the ORDER BY of a query, in which a position or a bare name means an item.
func (k *block) bindOrderBy(s *sqlparser.Select) (err error) {
	c := k.outputClause("ORDER BY", columnsFirst)
	k.order, err = bindOrder(s.OrderBy, func(e sqlparser.Expr) ([]sortTerm, error) {
		if _, all := sqltext.Marked(e, sqltext.MarkAll); all {
			terms := make([]sortTerm, len(k.items))
			for i, item := range k.items {
				terms[i].item = item
			}
			return terms, nil
		}
		item, err := k.itemAt(e, c.name)
		if column, ok := e.(*sqlparser.ColName); ok && column.Qualifier.IsEmpty() {
			item, err = k.itemNamed(column.Name.String(), c.name)
		}
		if item != nil || err != nil {
			return []sortTerm{{item: item}}, k.at(e, err)
		}
		value, err := c.bind(e)
		return []sortTerm{{value: value}}, err
	})
	return err
}

// orderDistinct restates the ordering in terms of the select list, which is all that DISTINCT leaves.
func (k *block) orderDistinct() error {
	for i, term := range k.order {
		if term.item != nil {
			continue
		}
		var err error
		k.order[i].value, err = substitute(term.value, func(e *expr.Expr) (*expr.Expr, error) {
			for _, item := range k.items {
				if e.Op != expr.OpConst && item.value.Equal(e) {
					return item.column.Ref(), nil
				}
			}
			if e.Op == expr.OpColumn && !k.around.lends(e.Column) {
				return nil, sqlerr.New(sqlerr.NotInGroupBy, "with DISTINCT, term %d of ORDER BY must be in the select list", i+1)
			}
			return nil, nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// lends reports whether a column comes from the surroundings.
func (s surroundings) lends(id expr.ColumnID) bool {
	for c := s.outer; c != nil; c = c.around.outer {
		if slices.Contains(c.lent, id) {
			return true
		}
	}
	return false
}

// sortKeys projects the terms, and returns their keys and columns. It leaves out
// constants and repeats, which order nothing.
func sortKeys(p *projector, terms []sortTerm) (keys []plan.SortKey, columns []plan.Column) {
	for _, term := range terms {
		var c plan.Column
		switch {
		case term.item != nil:
			c = term.item.column
		case term.value.Op == expr.OpConst:
			continue
		default:
			c = p.column(term.value, "")
		}
		if !slices.Contains(plan.IDs(columns), c.ID) {
			keys = append(keys, plan.SortKey{Column: c.ID, Descending: term.descending, NullsLast: term.nullsLast})
			columns = append(columns, c)
		}
	}
	return keys, columns
}

// substitute rebuilds e from the top down, with each part for which replace
// returns an expression, of the same type, replaced by it.
func substitute(e *expr.Expr, replace func(*expr.Expr) (*expr.Expr, error)) (*expr.Expr, error) {
	if replacement, err := replace(e); replacement != nil || err != nil {
		return replacement, err
	}
	result := e
	for i, arg := range e.Args {
		changed, err := substitute(arg, replace)
		if err != nil {
			return nil, err
		}
		if changed == arg {
			continue
		}
		if result == e {
			copied := *e
			copied.Args = slices.Clone(e.Args)
			result = &copied
		}
		result.Args[i] = changed
	}
	return result, nil
}
