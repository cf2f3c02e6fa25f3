package planner

import (
	"cmp"
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// An alteration applies the clauses of ALTER TABLE to a copy of the table. Columns keep their ids.
type alteration struct {
	*binder
	*AlterTable
	rewrites bool // the rows must be copied
}

func (b *binder) bindAlterTable(s *sqlparser.AlterTable) (Statement, error) {
	needs := catalog.MayAlter
	if name, _ := b.qualify(s.Table); onlyIndexes(s) && b.require(catalog.MayIndex, name) == nil {
		needs = catalog.MayIndex
	}
	old, err := b.storedTable(s.Table, needs)
	if err != nil {
		return nil, err
	}

	a := &alteration{binder: b, AlterTable: &AlterTable{Old: old, New: old.Clone()}}
	for _, option := range s.AlterOptions {
		if err := a.apply(option); err != nil {
			return nil, err
		}
	}
	if s.PartitionOption != nil {
		a.rewrites, err = true, a.bindPartitioning(a.New, s.PartitionOption)
	} else if s.PartitionSpec != nil {
		err = a.alterPartitions(s.PartitionSpec)
	}
	if err != nil {
		return nil, err
	}
	return a.finish()
}

// onlyIndexes reports whether a statement does no more than CREATE INDEX or DROP INDEX.
func onlyIndexes(s *sqlparser.AlterTable) bool {
	return s.PartitionOption == nil && s.PartitionSpec == nil && !slices.ContainsFunc(s.AlterOptions, func(option sqlparser.AlterOption) bool {
		_, adds := option.(*sqlparser.AddIndexDefinition)
		drop, drops := option.(*sqlparser.DropKey)
		return !adds && (!drops || drop.Type != sqlparser.NormalKeyType)
	})
}

func (a *alteration) apply(option sqlparser.AlterOption) error {
	switch o := option.(type) {
	case *sqlparser.AddColumns:
		return a.addColumns(o)
	case *sqlparser.DropColumn:
		return a.withColumn(o.Name, a.dropColumn)
	case *sqlparser.RenameColumn:
		return a.withColumn(o.OldName, func(at int) error { return a.renameColumn(at, o.NewName.Name.String()) })
	case *sqlparser.ModifyColumn:
		return a.withColumn(&sqlparser.ColName{Name: o.NewColDefinition.Name}, func(at int) error { return a.redefine(at, o.NewColDefinition, o.First, o.After) })
	case *sqlparser.ChangeColumn:
		return a.withColumn(o.OldColumn, func(at int) error { return a.redefine(at, o.NewColDefinition, o.First, o.After) })
	case *sqlparser.AlterColumn:
		return a.withColumn(o.Column, func(at int) error { return a.setDefault(at, o) })
	case *sqlparser.AddIndexDefinition:
		a.rewrites = a.rewrites || o.IndexDefinition.Info.IsUnique()
		return a.bindIndex(a.New, o.IndexDefinition)
	case *sqlparser.AddConstraintDefinition:
		a.rewrites = true
		return a.bindConstraint(a.New, o.ConstraintDefinition)
	case *sqlparser.DropKey:
		return a.dropKey(o)
	case *sqlparser.RenameTableName:
		name, err := a.newName(o.Table)
		a.New.Database, a.New.Name = name.Database, name.Name
		return err
	case sqlparser.TableOptions:
		return a.bindTableOptions(a.New, o)
	case *sqlparser.KeyState, sqlparser.AlgorithmValue, *sqlparser.LockOption, *sqlparser.Force:
		return nil
	}
	return unsupported("ALTER TABLE … %s", strings.ToUpper(sqlparser.String(option)))
}

func (a *alteration) withColumn(name *sqlparser.ColName, use func(position int) error) error {
	position, err := findColumn(a.New, name.Name.String(), sqlerr.UnknownColumn)
	if err != nil {
		return err
	}
	return use(position)
}

func (a *alteration) addColumns(o *sqlparser.AddColumns) error {
	for _, definition := range o.Columns {
		if a.New.Find(definition.Name.String()) >= 0 {
			return duplicateColumn(definition.Name.String())
		}
		if len(a.New.Columns) == MaxColumns {
			return tooManyColumns("the table")
		}
		addColumn(a.New, catalog.Column{Name: definition.Name.String()})
		if err := a.redefine(len(a.New.Columns)-1, definition, o.First, o.After); err != nil {
			return err
		}
	}
	return nil
}

func (a *alteration) renameColumn(at int, name string) error {
	if other := a.New.Find(name); other >= 0 && other != at {
		return duplicateColumn(name)
	}
	if old := a.New.Columns[at].Name; !catalog.SameName(old, name) {
		for i, check := range a.New.Checks {
			a.New.Checks[i].SQL = sqltext.RenameColumn(check.SQL, old, name)
		}
		if p := a.New.Partitioning; p != nil {
			a.New.Partitioning = &catalog.Partitioning{IsList: p.IsList, SQL: sqltext.RenameColumn(p.SQL, old, name), Parts: p.Parts}
		}
	}
	a.New.Columns[at].Name = name
	return checkName(name)
}

// redefine gives a column a new definition, and perhaps a new place.
func (a *alteration) redefine(at int, definition *sqlparser.ColumnDefinition, first bool, after *sqlparser.ColName) error {
	t, old := a.New, a.New.Columns[at]
	column, err := a.defineColumn(definition)
	if err = cmp.Or(err, a.renameColumn(at, column.Name)); err != nil {
		return err
	}
	switch changed := column; changed.Comment {
	case sqltext.MarkOnlyType:
		column = old
		column.Type, column.Enum, column.Bits = changed.Type, changed.Enum, changed.Bits
	case sqltext.MarkOnlyNull:
		column = old
		column.NotNull = changed.NotNull
	}
	column.ID, column.NotNull = old.ID, column.NotNull || slices.Contains(t.PrimaryKey, old.ID)
	t.Columns = slices.Delete(t.Columns, at, at+1)
	if first {
		at = 0
	} else if after != nil {
		err = a.withColumn(after, func(position int) error { at = position + 1; return nil })
	}
	t.Columns = slices.Insert(t.Columns, at, column)
	keys := len(t.UniqueKeys()) + len(t.ForeignKeys) + len(t.Checks)
	err = cmp.Or(err, a.bindColumnKey(t, definition), a.bindColumnReference(t, definition))
	a.rewrites = a.rewrites || column.Type != old.Type || column.NotNull && !old.NotNull || column.AutoIncrement != old.AutoIncrement ||
		!slices.Equal(column.Enum, old.Enum) || keys != len(t.UniqueKeys())+len(t.ForeignKeys)+len(t.Checks)
	return err
}

func (a *alteration) setDefault(at int, o *sqlparser.AlterColumn) error {
	if o.Invisible != nil {
		return unsupported("an INVISIBLE column")
	}
	if a.New.Columns[at].Default = ""; !o.DropDefault {
		_, a.New.Columns[at].Default = sqltext.Sourced(o.DefaultVal)
	}
	return nil
}

// dropColumn leaves the stored values where they are, and also drops the indexes on that column alone.
func (a *alteration) dropColumn(at int) error {
	t, column := a.New, a.New.Columns[at]
	t.Indexes = slices.DeleteFunc(t.Indexes, func(index catalog.Index) bool { return slices.Equal(index.Columns, []catalog.ColumnID{column.ID}) })
	used := slices.Concat(t.PrimaryKey, t.Placement.Key, t.OrderBy)
	for _, index := range t.Indexes {
		used = append(used, index.Columns...)
	}
	for _, key := range t.ForeignKeys {
		used = append(used, key.Columns...)
	}
	switch {
	case len(t.Columns) == 1:
		return sqlerr.New(sqlerr.NoSuchKey, "the last column of a table cannot be dropped")
	case slices.Contains(used, column.ID):
		return sqlerr.New(sqlerr.NoSuchKey, "column '%s' is part of a key or of the table's placement", column.Name).
			WithHint("Drop the key, or change the placement, first.")
	}
	t.Columns = slices.Delete(t.Columns, at, at+1)
	if err := a.checkDefinition(t); sqlerr.Has(err, sqlerr.UnknownColumn) {
		return sqlerr.New(sqlerr.NoSuchKey, "column '%s' is used by a CHECK or by PARTITION BY", column.Name).WithHint("Remove that first.")
	}
	return nil
}

func (a *alteration) dropKey(o *sqlparser.DropKey) error {
	t, name := a.New, o.Name.String()
	count := func() int { return len(t.PrimaryKey) + len(t.Indexes) + len(t.Checks) + len(t.ForeignKeys) }
	before := count()
	named := func(kind sqlparser.DropKeyType, own string) bool {
		return (o.Type == kind || o.Type == sqlparser.ConstraintType) && catalog.SameName(own, name)
	}
	if o.Type == sqlparser.PrimaryKeyType || named(sqlparser.NormalKeyType, catalog.PrimaryName) {
		t.PrimaryKey, name = nil, catalog.PrimaryName
	}
	t.Indexes = slices.DeleteFunc(t.Indexes, func(index catalog.Index) bool { return named(sqlparser.NormalKeyType, index.Name) })
	t.Checks = slices.DeleteFunc(t.Checks, func(check catalog.Check) bool { return named(sqlparser.CheckKeyType, check.Name) })
	t.ForeignKeys = slices.DeleteFunc(t.ForeignKeys, func(key catalog.ForeignKey) bool { return named(sqlparser.ForeignKeyType, key.Name) })
	if count() == before {
		return sqlerr.New(sqlerr.NoSuchKey, "table '%s' has no such key or constraint named '%s'", t.Name, name)
	}
	return nil
}

func (a *alteration) finish() (Statement, error) {
	err := a.checkDefinition(a.New)
	if err == nil && a.rewrites {
		rows := a.scan(a.Old, "")
		kept, positions := relation{node: rows.node}, []int(nil)
		for i, c := range a.New.Columns {
			if at := a.Old.Position(c.ID); at >= 0 {
				kept.fields, positions = append(kept.fields, rows.fields[at]), append(positions, i)
			} else if c.NotNull && c.Default == "" && !c.AutoIncrement {
				// That is an error only if the table has rows.
				kept.fields, positions = append(kept.fields, field{untyped: true}), append(positions, i)
			}
		}
		a.Fill, err = a.insertRelation(nil, a.New, positions, kept)
	}
	a.Warnings = a.warnings
	return a.AlterTable, err
}

func (b *binder) bindRenameTables(s *sqlparser.RenameTable) (Statement, error) {
	rename := &RenameTables{}
	for _, pair := range s.TablePairs {
		from, err := b.qualify(pair.FromTable)
		if err != nil {
			return nil, err
		}
		to, err := b.newName(pair.ToTable)
		if err != nil {
			return nil, err
		}
		rename.From, rename.To = append(rename.From, from), append(rename.To, to)
	}
	return rename, nil
}
