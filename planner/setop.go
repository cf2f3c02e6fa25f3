package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// An operand is one query in a chain of set operations, with the operator before it.
type operand struct {
	query    sqlparser.TableStatement
	operator sqltext.SetOperator
	distinct bool
	bound    relation
}

func (b *binder) operandsOf(last *sqlparser.Union) []operand {
	var operands []operand
	for union := last; ; {
		operands = append(operands, operand{query: union.Right, operator: b.text.Block(union.Right).Operator, distinct: union.Distinct})
		left, ok := union.Left.(*sqlparser.Union)
		if !ok {
			operands = append(operands, operand{query: union.Left})
			break
		}
		union = left
	}
	slices.Reverse(operands)
	return operands
}

// bindSetOperations binds a chain, in which INTERSECT binds tighter than UNION and EXCEPT.
func (b *binder) bindSetOperations(operands []operand, around surroundings) (relation, error) {
	var terms []operand
	for _, o := range operands {
		var err error
		if o.bound, err = b.bindQuery(o.query, around); err != nil {
			return relation{}, err
		}
		if len(terms) > 0 && len(o.bound.fields) != len(terms[0].bound.fields) {
			return relation{}, b.widthError(o, len(terms[0].bound.fields))
		}
		if o.operator != sqltext.Intersect || len(terms) == 0 {
			terms = append(terms, o)
			continue
		}
		last := &terms[len(terms)-1].bound
		if *last, err = b.match(plan.Semi, *last, o.bound, o.distinct); err != nil {
			return relation{}, err
		}
	}
	start := 0
	for i, term := range terms {
		if term.operator != sqltext.Except || i == 0 {
			continue
		}
		left, err := b.unite(terms[start:i])
		if err == nil {
			terms[i].bound, err = b.match(plan.Anti, left, term.bound, term.distinct)
		}
		if err != nil {
			return relation{}, err
		}
		start = i
	}
	return b.unite(terms[start:])
}

func (b *binder) widthError(o operand, want int) error {
	return sqlerr.New(sqlerr.ColumnCount, "this operand of a set operation has %d columns, but the first has %d", len(o.bound.fields), want).
		At(sqltext.PositionOf(b.text.Text, b.text.Block(o.query).Pos))
}

// unite plans a run of UNIONs. A UNION without ALL removes the duplicates of everything before it.
func (b *binder) unite(terms []operand) (relation, error) {
	branches, distinctUpTo := make([]relation, len(terms)), 0
	for i, term := range terms {
		branches[i] = term.bound
		if term.distinct && i > 0 {
			distinctUpTo = i + 1
		}
	}
	if distinctUpTo > 0 {
		head, err := b.unionAll(branches[:distinctUpTo])
		if err != nil {
			return relation{}, err
		}
		head.node = distinct(head.node, head.columns())
		branches = append([]relation{head}, branches[distinctUpTo:]...)
	}
	return b.unionAll(branches)
}

func (b *binder) unionAll(branches []relation) (relation, error) {
	if len(branches) == 1 {
		return branches[0], nil
	}
	fields, aligned, err := b.align(branches)
	if err != nil {
		return relation{}, err
	}
	result := relation{fields: fields}
	union := &plan.Union{Output: result.columns()}
	for _, branch := range aligned {
		union.Branches, union.From = append(union.Branches, branch.node), append(union.From, plan.IDs(branch.columns()))
	}
	result.node = union
	return result, nil
}

// align casts relations to their common types. It also returns new fields of
// those types, named as the first relation's are.
func (b *binder) align(relations []relation) ([]field, []relation, error) {
	rows := make([][]*expr.Expr, len(relations))
	for i, r := range relations {
		rows[i] = r.refs()
	}
	fields := make([]field, len(rows[0]))
	for i := range fields {
		var err error
		if fields[i], err = b.unify(rows, i, relations[0].fields[i].Name); err != nil {
			return nil, nil, err
		}
	}
	aligned := make([]relation, len(relations))
	for i, r := range relations {
		aligned[i] = b.reshape(r.node, rows[i], fields)
	}
	return fields, aligned, nil
}

// reshape projects values as the given fields, each in a column of its own.
func (b *binder) reshape(input plan.Node, values []*expr.Expr, like []field) relation {
	p, used := b.project(input), map[expr.ColumnID]bool{}
	result := relation{fields: slices.Clone(like)}
	for i, value := range values {
		c := p.column(value, like[i].Name)
		if used[c.ID] {
			c = p.define(b.newColumn(like[i].Name, c.Type), typed(value))
		}
		used[c.ID] = true
		result.fields[i].ID, result.fields[i].Type = c.ID, c.Type
	}
	result.node = p.only(result.columns())
	return result
}

// match plans INTERSECT as a Semi join and EXCEPT as an Anti join, in which NULL
// equals NULL. With ALL, the n'th copy of a row matches only an n'th copy.
func (b *binder) match(kind plan.JoinKind, left, right relation, isDistinct bool) (relation, error) {
	_, sides, err := b.align([]relation{left, right})
	if err != nil {
		return relation{}, err
	}
	result, keys := sides[0], [2][]plan.Column{sides[0].columns(), sides[1].columns()}
	if !isDistinct {
		for i := range sides {
			copyNumber := b.newColumn("copy", types.Of(types.BigInt))
			sides[i].node = &plan.Window{Input: sides[i].node, Partition: plan.IDs(keys[i]), Calls: []plan.WindowCall{
				{AggCall: plan.AggCall{Output: copyNumber}, Window: plan.RowNumber, Frame: wholePartition()},
			}}
			keys[i] = append(keys[i], copyNumber)
		}
	}
	join := b.newJoin(kind, sides[0].node, sides[1].node)
	for i, key := range keys[0] {
		equal, err := expr.Compare(expr.OpNotDistinct, key.Ref(), keys[1][i].Ref())
		if err != nil {
			return relation{}, err
		}
		join.On = append(join.On, equal)
	}
	if isDistinct {
		result.node = distinct(join, result.columns())
	} else {
		result.node = b.project(join).only(result.columns())
	}
	return result, b.checkLimits()
}
