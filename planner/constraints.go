package planner

import (
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// bindConstraints binds the keys and constraints of CREATE TABLE, whether they
// are written with a column or by themselves.
func (b *binder) bindConstraints(table *catalog.Table, spec *sqlparser.TableSpec) error {
	for _, column := range spec.Columns {
		if err := bindColumnConstraints(table, column); err != nil {
			return b.at(column, err)
		}
	}
	for _, index := range spec.Indexes {
		if err := b.bindIndex(table, index); err != nil {
			return err
		}
	}
	for _, constraint := range spec.Constraints {
		if check, ok := constraint.Details.(*sqlparser.CheckConstraintDefinition); !ok {
			return unsupported("FOREIGN KEY")
		} else if check.Enforced {
			return unsupported("CHECK")
		}
	}
	return nil
}

func bindColumnConstraints(table *catalog.Table, column *sqlparser.ColumnDefinition) error {
	switch options := column.Type.Options; {
	case options == nil:
	case options.Autoincrement:
		return unsupported("AUTO_INCREMENT")
	case options.Reference != nil:
		return unsupported("FOREIGN KEY")
	case options.KeyOpt == sqlparser.ColKeyUnique || options.KeyOpt == sqlparser.ColKeyUniqueKey:
		return unsupported("UNIQUE")
	case options.KeyOpt == sqlparser.ColKeyPrimary || options.KeyOpt == sqlparser.ColKey:
		return setPrimaryKey(table, []string{column.Name.String()})
	}
	return nil
}

func (b *binder) bindIndex(table *catalog.Table, index *sqlparser.IndexDefinition) error {
	var names []string
	for _, column := range index.Columns {
		if column.Expression != nil || column.Length != nil && index.Info.IsUnique() {
			return unsupported("a key on an expression or on a prefix of a column")
		}
		names = append(names, column.Column.String())
	}
	switch index.Info.Type {
	case sqlparser.IndexTypePrimary:
		return setPrimaryKey(table, names)
	case sqlparser.IndexTypeUnique:
		return unsupported("UNIQUE")
	}
	b.warn("index '%s' is not built", index.Info.Name.String())
	_, err := columnIDs(table, names)
	return err
}

func setPrimaryKey(table *catalog.Table, names []string) (err error) {
	if table.PrimaryKey != nil {
		return sqlerr.New(sqlerr.MultiplePrimaryKeys, "table '%s' has more than one PRIMARY KEY", table.Name)
	}
	table.PrimaryKey, err = columnIDs(table, names)
	for _, id := range table.PrimaryKey {
		table.Columns[table.Position(id)].NotNull = true
	}
	return err
}
