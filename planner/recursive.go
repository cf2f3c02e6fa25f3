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

// A workTable is a recursive CTE as its own definition sees it.
type workTable struct {
	id     int
	fields []field // nil while the seed is bound
	uses   int     // by the operand being bound
}

func (b *binder) useWorkTable(c *cte) (relation, error) {
	work := c.work
	if work.uses++; work.fields == nil || work.uses > 1 {
		return relation{}, badRecursion(c)
	}
	b.workTables++
	result := relation{fields: b.copyFields(work.fields)}
	result.node = &plan.WorkTable{ID: work.id, Output: result.columns(), From: plan.IDs(relation{fields: work.fields}.columns())}
	return result, nil
}

func badRecursion(c *cte) error {
	return sqlerr.New(sqlerr.NotSupported, "recursive query '%s' has the wrong form", c.definition.ID.String()).
		WithHint("Write queries that do not refer to it, then UNION [ALL], then queries that each refer to it once.")
}

// bindRecursive binds seed UNION [ALL] round.
func (b *binder) bindRecursive(c *cte) (relation, error) {
	union, ok := c.definition.Subquery.(*sqlparser.Union)
	if !ok {
		return relation{}, badRecursion(c)
	}
	if union.Limit != nil || union.OrderBy != nil {
		return relation{}, unsupported("ORDER BY or LIMIT in the definition of recursive query '%s'", c.definition.ID.String())
	}
	operands := b.operandsOf(union)
	split := slices.IndexFunc(operands, func(o operand) bool { return refersTo(o.query, c.key) })
	if split <= 0 || slices.ContainsFunc(operands[split:], func(o operand) bool {
		return o.operator != sqltext.Union || o.distinct != union.Distinct || !refersTo(o.query, c.key)
	}) {
		return relation{}, badRecursion(c)
	}

	b.recursions++
	work := &workTable{id: b.recursions}
	around := c.around
	around.ctes = &cte{key: c.key, definition: c.definition, around: c.around, work: work}
	around, err := b.bindWith(union.With, around)
	if err != nil {
		return relation{}, err
	}
	seed, err := b.bindSetOperations(operands[:split], around)
	if err == nil {
		err = rename(seed.fields, c.definition.Columns, c.definition.ID.String())
	}
	if err != nil {
		return relation{}, err
	}
	work.fields = b.copyFields(seed.fields)
	for i, f := range work.fields {
		work.fields[i].Type = roomy(f.Type)
	}
	round, err := b.bindRound(operands[split:], work, around)
	if err == nil && retype(work.fields, round.fields) {
		round, err = b.bindRound(operands[split:], work, around)
	}
	if err != nil {
		return relation{}, err
	}
	return b.recursiveNode(work, seed, round, union.Distinct)
}

func (b *binder) bindRound(operands []operand, work *workTable, around surroundings) (relation, error) {
	var branches []relation
	for _, o := range operands {
		work.uses = 0
		var err error
		if o.bound, err = b.bindQuery(o.query, around); err != nil {
			return relation{}, err
		}
		if len(o.bound.fields) != len(work.fields) {
			return relation{}, b.widthError(o, len(work.fields))
		}
		b.workTables -= work.uses // They make nothing outside the definition unsharable.
		branches = append(branches, o.bound)
	}
	return b.unionAll(branches)
}

// roomy widens a type of the seed, so that values can grow from round to round.
func roomy(t types.Type) types.Type {
	switch {
	case t.IsInteger() && t.Kind != types.Bool && t.Kind != types.BigInt:
		return types.Of(types.BigInt)
	case t.Kind == types.Decimal:
		return types.DecimalOf(types.MaxPrecision, int(t.Scale))
	case t.Kind == types.Char || t.Kind == types.Varchar || t.Kind == types.Text:
		return types.Of(types.Text)
	}
	return t
}

// retype gives a column the round's type where the seed has NULL, or an integer
// that the round makes fractional. It reports whether it changed any.
func retype(fields, round []field) bool {
	changed := false
	for i := range fields {
		f, t := &fields[i], round[i].Type
		fractional := f.Type.IsInteger() && t.IsNumeric() && (!t.IsExact() || t.Scale > 0)
		if f.untyped && !round[i].untyped || fractional {
			f.Type, f.untyped, changed = roomy(t), false, true
		}
	}
	return changed
}

func (b *binder) recursiveNode(work *workTable, seed, round relation, isDistinct bool) (relation, error) {
	parts := [2]relation{seed, round}
	for p, part := range parts {
		values := part.refs()
		for i, f := range work.fields {
			var err error
			if values[i], err = expr.Cast(values[i], f.Type); err != nil {
				return relation{}, err
			}
			work.fields[i].untyped = f.untyped && part.fields[i].untyped
		}
		parts[p] = b.reshape(part.node, values, work.fields)
	}
	result := relation{fields: work.fields}
	result.node = &plan.Recursive{
		ID: work.id, Seed: parts[0].node, Round: parts[1].node, Output: result.columns(),
		FromSeed: plan.IDs(parts[0].columns()), FromRound: plan.IDs(parts[1].columns()), Distinct: isDistinct,
	}
	return result, nil
}
