package planner

import (
	"cmp"
	"fmt"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// MaxPartitions is the most that a table can have.
const MaxPartitions = 1024

func badPartition(format string, args ...any) error {
	return sqlerr.New(sqlerr.BadPartition, format, args...)
}

func (b *binder) bindPartitioning(table *catalog.Table, option *sqlparser.PartitionOption) error {
	p := &catalog.Partitioning{IsList: option.Type == sqlparser.ListType}
	switch {
	case option.Type != sqlparser.RangeType && !p.IsList || option.SubPartition != nil || len(option.ColList) > 1:
		return unsupported("partitioning other than by RANGE or LIST of one value")
	case len(option.ColList) == 1:
		p.SQL = catalog.QuoteName(option.ColList[0].String())
	default:
		_, p.SQL = sqltext.Sourced(option.Expr)
	}
	table.Partitioning = p
	return b.addPartitions(p, option.Definitions)
}

// addPartitions evaluates their constants. bindPartitions checks them.
func (b *binder) addPartitions(p *catalog.Partitioning, definitions []*sqlparser.PartitionDefinition) error {
	for _, d := range definitions {
		part, values := catalog.Partition{Name: d.Name.String()}, d.Options.ValueRange
		switch {
		case values == nil || (values.Type == sqlparser.InType) != p.IsList || !p.IsList && len(values.Range) > 1:
			return badPartition("partition '%s' needs VALUES LESS THAN (a value) for RANGE, or VALUES IN (…) for LIST", part.Name)
		case p.Find(part.Name) >= 0:
			return badPartition("two partitions are named '%s'", part.Name)
		}
		for _, e := range values.Range {
			constant, err := b.bindConstant(e, "the value of a partition")
			if err != nil {
				return err
			}
			text := types.Format(constant.Type, constant.Value)
			if !constant.Type.IsNumeric() && !constant.Value.Null {
				text = catalog.QuoteText(text)
			}
			part.Values = append(part.Values, text)
		}
		p.Parts = append(p.Parts, part)
	}
	return nil
}

// bindPartitions binds and checks a table's partitioning, if it has one.
func (b *binder) bindPartitions(table *catalog.Table) (_ *plan.Partitions, err error) {
	p, bound := table.Partitioning, &plan.Partitions{}
	if p == nil {
		return nil, nil
	}
	if len(p.Parts) == 0 || len(p.Parts) > MaxPartitions {
		return nil, badPartition("table '%s' would have %d partitions, and must have from 1 to %d", table.Name, len(p.Parts), MaxPartitions)
	}
	row := make([]plan.Column, len(table.Columns))
	for i, c := range table.Columns {
		row[i] = plan.Column{ID: expr.ColumnID(c.ID), Type: c.Type}
	}
	if bound.Key, err = b.bindOnRow(table, "PARTITION BY", p.SQL, row); err != nil {
		return nil, err
	}
	var seen []types.Value
	for i, part := range p.Parts {
		for _, text := range part.Values {
			v, err := b.partitionValue(text, bound.Key.Type)
			switch {
			case err != nil:
				return nil, err
			case p.IsList && slices.ContainsFunc(seen, func(other types.Value) bool { return other.Compare(v) == 0 }):
				return nil, badPartition("the value %s is listed twice", text)
			case !p.IsList && (v.Null || len(seen) < i || i > 0 && seen[i-1].Compare(v) >= 0):
				return nil, badPartition("partition '%s' must end after the one before it", part.Name)
			}
			seen = append(seen, v)
		}
		if !p.IsList && len(seen) < i {
			return nil, badPartition("only the last partition can end at MAXVALUE")
		}
		bound.Values = append(bound.Values, seen[len(seen)-len(part.Values):])
	}
	return bound, nil
}

func (b *binder) partitionValue(text string, t types.Type) (types.Value, error) {
	inner, e, err := b.storedExpression(text)
	if err != nil {
		return types.Value{}, err
	}
	constant, err := inner.bindConstant(e, "the value of a partition")
	if err == nil {
		constant, err = assignNow(constant, &catalog.Column{Name: "PARTITION BY", Type: t})
	}
	if err != nil {
		return types.Value{}, err
	}
	return constant.Value, nil
}

// inPartitions returns the condition that a row is in one of the named partitions, and their positions.
func (b *binder) inPartitions(table *catalog.Table, names sqlparser.Partitions, row []plan.Column) (*expr.Expr, []int, error) {
	var positions []int
	for _, name := range names {
		if table.Partitioning == nil || table.Partitioning.Find(name.String()) < 0 {
			return nil, nil, badPartition("table '%s' has no partition '%s'", table.Name, name.String())
		}
		positions = append(positions, table.Partitioning.Find(name.String()))
	}
	condition, err := b.bindOnRow(table, "PARTITION BY", table.Partitioning.Condition(positions...), row)
	return condition, positions, err
}

// routeToPartitions refuses the rows that an Insert has no partition for, and has it keep those of each together.
func (b *binder) routeToPartitions(insert *plan.Insert, change *Change) error {
	table, p := insert.Table, insert.Table.Partitioning
	if p == nil {
		return nil
	}
	// The key itself would leave nothing for ORDER BY to order.
	cluster := p.SQL
	if len(table.OrderBy) > 0 {
		cluster = "CASE"
		for i := range p.Parts {
			cluster += fmt.Sprintf(" WHEN %s THEN %d", p.Condition(i), i)
		}
		cluster += " END"
	}
	fits, err := b.bindOnRow(table, "PARTITION BY", p.Domain(), change.New)
	key, keyErr := b.bindOnRow(table, "PARTITION BY", cluster, change.New)
	if err = cmp.Or(err, keyErr); err != nil {
		return err
	}
	message := fmt.Sprintf("table '%s' has no partition for a row's value of %s", table.Name, p.SQL)
	rows := b.project(filter(insert.Input, expr.Require(expr.Or(expr.Not(change.Stays.Ref()), fits), sqlerr.NoPartition, message)))
	insert.Cluster = rows.column(key, "partition").ID
	insert.Input = rows.extended()
	return nil
}

func (a *alteration) alterPartitions(spec *sqlparser.PartitionSpec) error {
	if a.Old.Partitioning == nil {
		return badPartition("table '%s' has no partitions", a.Old.Name)
	}
	p := *a.Old.Partitioning
	p.Parts, a.New.Partitioning = slices.Clone(p.Parts), &p
	switch spec.Action {
	case sqlparser.AddAction:
		return a.addPartitions(&p, spec.Definitions)
	case sqlparser.RemoveAction:
		a.New.Partitioning = nil
		return nil
	case sqlparser.DropAction, sqlparser.TruncateAction:
	default:
		return unsupported("this change of partitions")
	}
	a.changesRows = true
	rows := a.scan(a.Old, "").node.(*plan.Scan)
	condition, positions, err := expr.Bool(true), []int(nil), error(nil)
	if !spec.IsAll {
		if condition, positions, err = a.inPartitions(a.Old, spec.Names, rows.Columns()); err != nil {
			return err
		}
	}
	if spec.Action == sqlparser.DropAction {
		p.Parts = slices.DeleteFunc(p.Parts, func(part catalog.Partition) bool {
			return slices.Contains(positions, a.Old.Partitioning.Find(part.Name))
		})
	}
	a.Removal, err = a.planChange(changeOf(rows, filter(rows, condition)))
	return err
}

// choosePartitions describes its partitions to a scan, and keeps the rows of those that are named, if any are.
func (b *binder) choosePartitions(node plan.Node, names sqlparser.Partitions) (_ plan.Node, err error) {
	scan, ok := node.(*plan.Scan)
	if ok {
		scan.Partitions, err = b.bindPartitions(scan.Table)
	}
	switch {
	case err != nil || len(names) == 0:
		return node, err
	case !ok:
		return nil, badPartition("only a stored table has partitions")
	}
	condition, _, err := b.inPartitions(scan.Table, names, scan.Columns())
	if err != nil {
		return nil, err
	}
	return filter(scan, condition), nil
}
