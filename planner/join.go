package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// joinForm returns the kind of a join and its true left side.
func joinForm(t *sqlparser.JoinTableExpr) (kind plan.JoinKind, natural bool, left sqlparser.TableExpr) {
	switch t.Join {
	case sqlparser.LeftJoinType, sqlparser.NaturalLeftJoinType:
		kind = plan.LeftOuter
	case sqlparser.RightJoinType, sqlparser.NaturalRightJoinType:
		kind = plan.RightOuter
	}
	natural = t.Join == sqlparser.NaturalJoinType || t.Join == sqlparser.NaturalLeftJoinType || t.Join == sqlparser.NaturalRightJoinType
	if marked, ok := t.LeftExpr.(*sqlparser.JoinTableExpr); ok {
		if table, ok := marked.RightExpr.(*sqlparser.AliasedTableExpr); ok {
			if name, ok := table.Expr.(sqlparser.TableName); ok && name.Name.String() == sqltext.MarkFullJoin {
				return plan.FullOuter, natural, marked.LeftExpr
			}
		}
	}
	return kind, natural, t.LeftExpr
}

func (f *fromClause) bindJoin(t *sqlparser.JoinTableExpr, lateral *clause) (relation, error) {
	kind, natural, leftTable := joinForm(t)
	left, err := f.bindTable(leftTable, lateral)
	if err != nil {
		return relation{}, err
	}
	right, join, err := f.bindRight(kind, left, t.RightExpr, lateral)
	if err != nil {
		return relation{}, err
	}
	switch {
	case natural:
		return f.joinUsing(join, left.fields, right.fields, commonNames(left.fields, right.fields))
	case t.Condition != nil && len(t.Condition.Using) > 0:
		return f.joinUsing(join, left.fields, right.fields, t.Condition.Using)
	}
	result := relation{node: join, fields: append(left.fields, right.fields...)}
	if t.Condition == nil || t.Condition.On == nil {
		return result, nil
	}
	on := f.newClause("ON", result.fields, f.around)
	condition, err := on.bindCondition(t.Condition.On)
	if err == nil {
		result.node, err = f.joinOn(join, condition, *on.attachments)
	}
	return result, err
}

// bindRight binds the right side of a join, and returns the join with no condition.
func (f *fromClause) bindRight(kind plan.JoinKind, left relation, table sqlparser.TableExpr, lateral *clause) (relation, *plan.Join, error) {
	visible := f.newClause("FROM", left.fields, surroundings{outer: lateral})
	right, err := f.bindTable(table, visible)
	if err != nil {
		return relation{}, nil, err
	}
	join := f.newJoin(kind, left.node, right.node)
	join.Dependent = len(visible.lent) > 0
	if join.Dependent && (kind == plan.RightOuter || kind == plan.FullOuter) {
		return relation{}, nil, f.at(table, sqlerr.New(sqlerr.NotSupported, "a LATERAL table cannot refer to the left side of a RIGHT or FULL join"))
	}
	return right, join, nil
}

// joinOn gives a join its condition, which may need the values of subqueries.
func (f *fromClause) joinOn(join *plan.Join, condition *expr.Expr, attachments []attachment) (plan.Node, error) {
	if len(attachments) > 0 && join.Kind == plan.Inner {
		return filter(f.attach(join, attachments), condition), nil
	}
	// In an outer join, a subquery that uses only one side is computed on that side.
	for i, a := range attachments {
		switch uses := a.uses(); {
		case !producesAny(join.Left, uses):
			join.Right = f.attach(join.Right, attachments[i:i+1])
		case !producesAny(join.Right, uses):
			join.Left = f.attach(join.Left, attachments[i:i+1])
		default:
			return f.joinOnEachRow(join, condition, attachments[i:])
		}
	}
	join.On = conjuncts(condition)
	return join, nil
}

// joinOnEachRow plans an outer join as a search of the other side for each preserved row.
func (f *fromClause) joinOnEachRow(join *plan.Join, condition *expr.Expr, attachments []attachment) (plan.Node, error) {
	switch join.Kind {
	case plan.FullOuter:
		return nil, unsupported("a subquery that uses both sides of a FULL JOIN in its ON")
	case plan.RightOuter:
		join.Kind, join.Left, join.Right = plan.LeftOuter, join.Right, join.Left
	}
	join.Right, join.Dependent = filter(f.attach(join.Right, attachments), condition), true
	return join, nil
}

func producesAny(node plan.Node, ids []expr.ColumnID) bool {
	return slices.ContainsFunc(node.Columns(), func(c plan.Column) bool { return slices.Contains(ids, c.ID) })
}

func commonNames(left, right []field) sqlparser.Columns {
	var names sqlparser.Columns
	for _, l := range left {
		if !l.hidden && slices.ContainsFunc(right, func(r field) bool { return !r.hidden && r.key == l.key }) {
			names = append(names, sqlparser.NewIdentifierCI(l.Name))
		}
	}
	return names
}

// joinUsing joins on the named columns. Each pair becomes one column, and these come first.
func (f *fromClause) joinUsing(join *plan.Join, left, right []field, names sqlparser.Columns) (relation, error) {
	var merged []field
	p := f.project(join)
	for _, name := range names {
		l, err := takeUsingColumn(left, name, "left")
		if err != nil {
			return relation{}, err
		}
		r, err := takeUsingColumn(right, name, "right")
		if err != nil {
			return relation{}, err
		}
		equal, err := expr.Compare(expr.OpEq, l.ref(), r.ref())
		if err != nil {
			return relation{}, err
		}
		join.On = append(join.On, equal)
		value := l.ref()
		switch join.Kind {
		case plan.RightOuter:
			value = r.ref()
		case plan.FullOuter:
			if value, err = expr.Call("coalesce", l.ref(), r.ref()); err != nil {
				return relation{}, err
			}
		}
		merged = append(merged, newField(p.column(value, l.Name), l.Name))
	}
	return relation{node: p.extended(), fields: slices.Concat(merged, left, right)}, nil
}

// takeUsingColumn finds a column of USING on one side, and hides it.
func takeUsingColumn(fields []field, name sqlparser.IdentifierCI, side string) (*field, error) {
	f, err := lookup(fields, &sqlparser.ColName{Name: name}, "the "+side+" side of the join")
	if err != nil {
		return nil, err
	}
	if f == nil {
		var candidates []string
		for _, other := range fields {
			if !catalog.SameName(other.Name, name.String()) {
				candidates = append(candidates, other.Name)
			}
		}
		err := sqlerr.New(sqlerr.UnknownColumn, "unknown column '%s' in the %s side of the join", name.String(), side)
		return nil, suggest(err, name.String(), candidates)
	}
	f.hidden = true
	return f, nil
}
