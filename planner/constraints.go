package planner

import (
	"cmp"
	"fmt"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// bindConstraints binds the keys and constraints of CREATE TABLE, whether they
// are written with a column or by themselves.
func (b *binder) bindConstraints(table *catalog.Table, spec *sqlparser.TableSpec) error {
	for _, index := range spec.Indexes {
		if err := b.bindIndex(table, index); err != nil {
			return err
		}
	}
	for _, column := range spec.Columns {
		if err := b.bindColumnKey(table, column); err != nil {
			return b.at(column, err)
		}
	}
	for _, column := range spec.Columns {
		if err := b.bindColumnReference(table, column); err != nil {
			return b.at(column, err)
		}
	}
	for _, constraint := range spec.Constraints {
		if err := b.bindConstraint(table, constraint); err != nil {
			return err
		}
	}
	return nil
}

func (b *binder) bindColumnKey(table *catalog.Table, column *sqlparser.ColumnDefinition) error {
	if sql := impliedCheck(column); sql != "" {
		name, err := constraintName(table, "", table.Name, "_chk")
		if table.Checks = append(table.Checks, catalog.Check{Name: name, SQL: sql}); err != nil {
			return err
		}
	}
	switch options, names := column.Type.Options, []string{column.Name.String()}; {
	case options == nil:
	case options.KeyOpt == sqlparser.ColKeyUnique || options.KeyOpt == sqlparser.ColKeyUniqueKey:
		return b.addIndex(table, catalog.Index{Unique: true}, names)
	case options.KeyOpt == sqlparser.ColKeyPrimary || options.KeyOpt == sqlparser.ColKey:
		return setPrimaryKey(table, names)
	}
	return nil
}

func (b *binder) bindColumnReference(table *catalog.Table, column *sqlparser.ColumnDefinition) error {
	if options := column.Type.Options; options != nil && options.Reference != nil {
		return b.bindForeignKey(table, "", sqlparser.Columns{column.Name}, options.Reference)
	}
	return nil
}

func (b *binder) bindIndex(table *catalog.Table, index *sqlparser.IndexDefinition) error {
	if index.Info.Type == sqlparser.IndexTypeFullText {
		b.warn("a FULLTEXT key is left out, since MATCH is not supported")
		return nil
	}
	var names []string
	for _, column := range index.Columns {
		if column.Expression != nil || column.Length != nil && index.Info.IsUnique() {
			return unsupported("a key on an expression or on a prefix of a column")
		}
		names = append(names, column.Column.String())
	}
	if index.Info.Type == sqlparser.IndexTypePrimary {
		return setPrimaryKey(table, names)
	}
	name := cmp.Or(index.Info.Name.String(), index.Info.ConstraintName.String())
	return b.addIndex(table, catalog.Index{Name: name, Unique: index.Info.IsUnique(), Global: b.text.GlobalIndex || slices.Contains(b.text.GlobalKeys, name)}, names)
}

func (b *binder) addIndex(table *catalog.Table, index catalog.Index, columns []string) (err error) {
	if index.Name, err = constraintName(table, index.Name, columns[0], ""); err != nil {
		return err
	}
	index.Columns, err = columnIDs(table, columns)
	table.Indexes = append(table.Indexes, index)

	return err
}

// constraintName checks the name that was given, or makes one from a stem and a suffix that takes a number.
func constraintName(table *catalog.Table, given, stem, suffix string) (string, error) {
	taken := map[string]bool{catalog.Fold(catalog.PrimaryName): true}
	for _, index := range table.Indexes {
		// In a dump, a foreign key has the name of the index that serves it.
		taken[catalog.Fold(index.Name)] = suffix == ""
	}
	for _, check := range table.Checks {
		taken[catalog.Fold(check.Name)] = true
	}
	for _, key := range table.ForeignKeys {
		taken[catalog.Fold(key.Name)] = taken[catalog.Fold(key.Name)] || suffix != ""
	}
	if given != "" {
		if taken[catalog.Fold(given)] {
			return "", sqlerr.New(sqlerr.DuplicateKeyName, "table '%s' already has a key or constraint named '%s'", table.Name, given)
		}
		return given, checkName(given)
	}
	for n := 1; ; n++ {
		name := fmt.Sprintf("%s%s_%d", stem, suffix, n)
		if n == 1 && suffix == "" {
			name = stem
		}
		if !taken[catalog.Fold(name)] {
			return name, nil
		}
	}
}

func setPrimaryKey(table *catalog.Table, names []string) (err error) {
	if table.PrimaryKey != nil {
		return sqlerr.New(sqlerr.MultiplePrimaryKeys, "table '%s' has more than one PRIMARY KEY", table.Name)
	}
	table.PrimaryKey, err = columnIDs(table, names)
	for _, id := range table.PrimaryKey {
		table.Column(id).NotNull = true
	}
	return err
}

func (b *binder) bindConstraint(table *catalog.Table, constraint *sqlparser.ConstraintDefinition) (err error) {
	switch c := constraint.Details.(type) {
	case *sqlparser.ForeignKeyDefinition:
		return b.bindForeignKey(table, cmp.Or(constraint.Name.String(), c.IndexName.String()), c.Source, c.ReferenceDefinition)
	case *sqlparser.CheckConstraintDefinition:
		if !c.Enforced {
			return nil
		}
		var check catalog.Check
		_, check.SQL = sqltext.Sourced(c.Expr)
		check.Name, err = constraintName(table, constraint.Name.String(), table.Name, "_chk")
		table.Checks = append(table.Checks, check)
	}
	return err
}

func namesOf(columns sqlparser.Columns) []string {
	names := make([]string, len(columns))
	for i, c := range columns {
		names[i] = c.String()
	}
	return names
}

// bindForeignKey leaves it to the engine to check the parent, which need not exist yet.
func (b *binder) bindForeignKey(table *catalog.Table, name string, columns sqlparser.Columns, r *sqlparser.ReferenceDefinition) (err error) {
	actions := map[sqlparser.ReferenceAction]catalog.Action{
		sqlparser.DefaultAction: catalog.Restrict, sqlparser.Restrict: catalog.Restrict, sqlparser.NoAction: catalog.Restrict,
		sqlparser.Cascade: catalog.Cascade, sqlparser.SetNull: catalog.SetNull,
	}
	key := catalog.ForeignKey{
		ParentDatabase: cmp.Or(r.ReferencedTable.Qualifier.String(), table.Database), Parent: r.ReferencedTable.Name.String(),
		ParentColumns: namesOf(r.ReferencedColumns), OnDelete: actions[r.OnDelete], OnUpdate: actions[r.OnUpdate],
	}
	if key.OnDelete == "" || key.OnUpdate == "" || r.Match != sqlparser.DefaultMatch && r.Match != sqlparser.Simple {
		return unsupported("SET DEFAULT or MATCH in a foreign key")
	}
	if err := b.require(catalog.MayReference, Name{key.ParentDatabase, key.Parent}); err != nil && !key.RefersTo(table) {
		return err
	}
	if key.ParentColumns[0] == sqltext.MarkNoColumns {
		parent := table
		if !key.RefersTo(table) {
			if parent, err = b.storedTable(r.ReferencedTable, 0); err != nil {
				return err
			}
		}
		key.ParentColumns = parent.Names(parent.PrimaryKey)
	}
	if key.Columns, err = columnIDs(table, namesOf(columns)); err != nil {
		return err
	}
	if len(key.Columns) != len(key.ParentColumns) {
		return sqlerr.New(sqlerr.BadForeignKey, "a foreign key has %d columns, and the key of '%s' has %d", len(key.Columns), key.Parent, len(key.ParentColumns))
	}
	key.Name, err = constraintName(table, name, table.Name, "_ibfk")
	table.ForeignKeys = append(table.ForeignKeys, key)
	return err
}

// checkDefinition tries all that a table stores as text, so that a fault shows now and not at the first INSERT.
func (b *binder) checkDefinition(table *catalog.Table) error {
	row, numbered := make([]plan.Column, len(table.Columns)), 0
	for i, c := range table.Columns {
		if row[i] = b.newColumn(c.Name, c.Type); c.AutoIncrement {
			if numbered++; numbered > 1 || !c.Type.IsInteger() || c.Default != "" {
				return sqlerr.New(sqlerr.InvalidDefault, "AUTO_INCREMENT takes one integer column that has no default")
			}
		}
		if c.Default == "" {
			continue
		}
		if _, err := b.bindDefault(&c); err != nil {
			return sqlerr.New(sqlerr.InvalidDefault, "invalid default for column '%s': %s", c.Name, sqlerr.From(err).Message)
		}
	}
	for _, check := range table.Checks {
		if _, err := b.bindCheck(table, check, row); err != nil {
			return err
		}
	}
	_, err := b.bindPartitions(table)
	return err
}
