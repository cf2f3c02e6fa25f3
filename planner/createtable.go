package planner

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"vitess.io/vitess/go/sqltypes"
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

func (b *binder) bindCreateTable(s *sqlparser.CreateTable) (Statement, error) {
	name, err := b.newName(s.Table)
	switch {
	case err != nil:
		return nil, err

	case s.IgnoreOrReplace != sqlparser.NoIgnoreOrReplace:
		return nil, unsupported("IGNORE or REPLACE in CREATE TABLE")
	case s.OptLike != nil:
		return b.bindCreateLike(name, s)
	}
	table := &catalog.Table{Database: name.Database, Name: name.Name}
	create := &CreateTable{Table: table, IfNotExists: s.IfNotExists, Temporary: s.Temp, Nodegroup: b.text.Placement.Nodegroup}
	if err := b.bindColumns(table, s.TableSpec); err != nil {
		return nil, err
	}
	var source relation
	var positions []int
	if s.Select != nil {
		if source, err = b.bindQuery(s.Select, surroundings{}); err == nil {
			positions, err = addQueryColumns(table, source.fields)
		}
	} else if len(table.Columns) == 0 {
		err = sqlerr.New(sqlerr.Syntax, "a table needs a list of columns, or AS and a query")
	}
	if err == nil {
		err = b.bindTableSpec(table, s.TableSpec)
	}
	if err == nil && s.Select != nil {
		create.Fill, err = b.insertRelation(nil, table, positions, source)
	}
	create.Warnings = b.warnings
	return create, err
}

// bindTableSpec binds all that refers to a table's columns, once it has them.
func (b *binder) bindTableSpec(table *catalog.Table, spec *sqlparser.TableSpec) error {
	if err := b.bindConstraints(table, spec); err != nil {
		return err
	}
	if err := cmp.Or(b.checkDefinition(table), b.bindTableOptions(table, spec.Options)); err != nil {
		return err
	}
	if spec.PartitionOption != nil {
		if err := b.bindPartitioning(table, spec.PartitionOption); err != nil {
			return err
		}
	}
	table.Placement.Method = catalog.RoundRobin
	if len(table.PrimaryKey) > 0 {
		table.Placement = catalog.Placement{Method: catalog.Hash, Key: slices.Clone(table.PrimaryKey[:1])}
	}
	return place(table, b.text.Placement)
}

func (b *binder) bindTableOptions(table *catalog.Table, options sqlparser.TableOptions) error {
	for _, option := range options {
		switch strings.ToLower(option.Name) {
		case "comment":
			table.Comment = option.Value.Val
		case "auto_increment":
			table.FirstNumber, _ = types.ParseInt([]byte(option.Value.Val))
		case "collate":
			b.noteCollation(option.String)
		case "charset":
			b.noteCharset(option.String)
		case "union", "connection", "encryption", "password", "data directory", "index directory":
			return unsupported("table option %s", strings.ToUpper(option.Name))
		}
	}
	return nil
}

func (b *binder) bindCreateLike(name Name, s *sqlparser.CreateTable) (Statement, error) {
	model, err := b.storedTable(s.OptLike.LikeTable, catalog.MaySelect)
	if err != nil {
		return nil, err
	}
	table := *model
	table.ID, table.Database, table.Name = 0, name.Database, name.Name
	table.ForeignKeys, table.FirstNumber, table.Session = nil, 0, 0
	return &CreateTable{Table: &table, IfNotExists: s.IfNotExists, Temporary: s.Temp}, nil
}

func (b *binder) bindColumns(table *catalog.Table, spec *sqlparser.TableSpec) error {
	if len(spec.Columns) > MaxColumns {
		return tooManyColumns("the table")
	}
	seen := map[string]bool{}
	for _, definition := range spec.Columns {
		if definition.Name.String() == sqltext.MarkNoColumns {
			continue
		}
		column, err := b.defineColumn(definition)
		if key := catalog.Fold(column.Name); err == nil && seen[key] {
			err = duplicateColumn(column.Name)
		} else {
			seen[key] = true
		}
		if err != nil {
			return b.at(definition, err)
		}
		addColumn(table, column)
	}
	return nil
}

func addColumn(table *catalog.Table, column catalog.Column) {
	table.LastColumn++
	column.ID = table.LastColumn
	table.Columns = append(table.Columns, column)
}

func (b *binder) defineColumn(definition *sqlparser.ColumnDefinition) (catalog.Column, error) {
	column := catalog.Column{Name: definition.Name.String()}
	err := checkName(column.Name)
	if err == nil {
		column.Type, err = columnType(definition.Type)
	}
	if err != nil {
		return column, err
	}
	switch strings.ToLower(definition.Type.Type) {
	case "enum":
		column.Enum = membersOf(definition.Type)
	case "bit":
		column.Bits = uint8(min(max(*cmp.Or(definition.Type.Length, new(1)), 1), 64))
	}
	if definition.Type.Zerofill {
		b.warn("ZEROFILL is taken as UNSIGNED: numbers are shown without leading zeros")
	}
	b.noteCharset(definition.Type.Charset.Name)
	options := definition.Type.Options
	if options == nil {
		return column, nil
	}
	switch {
	case options.As != nil:
		return column, unsupported("a generated column")
	case options.OnUpdate != nil && !column.Type.HasClock():
		return column, sqlerr.New(sqlerr.InvalidDefault, "ON UPDATE is for a DATETIME or TIMESTAMP")
	case options.OnUpdate != nil:
		column.OnUpdate = strings.ToUpper(sqlparser.String(options.OnUpdate))
	case options.Invisible != nil && *options.Invisible:
		return column, unsupported("an INVISIBLE column")
	}
	b.noteCollation(options.Collate)
	column.AutoIncrement = options.Autoincrement
	column.NotNull = options.Null != nil && !*options.Null || column.AutoIncrement
	if options.Comment != nil {
		column.Comment = options.Comment.Val
	}
	if options.Default != nil {
		value, sql := sqltext.Sourced(options.Default)
		if _, isNull := value.(*sqlparser.NullVal); !isNull || column.NotNull {
			column.Default = sql
		}
	}
	return column, nil
}

func columnType(definition *sqlparser.ColumnType) (types.Type, error) {
	var sizes []int
	for _, size := range []*int{definition.Length, definition.Scale} {
		if size != nil {
			sizes = append(sizes, *size)
		}
	}
	name := strings.ToLower(definition.Type)
	if len(sizes) == 0 && (name == "char" || name == "binary") {
		sizes = []int{1}
	}
	return typeNamed(name, (definition.Unsigned || definition.Zerofill) && !isFractional(name), sizes)
}

func isFractional(typeName string) bool {
	kind, _ := kindNamed(strings.ToLower(typeName))
	return types.Of(kind).IsNumeric() && !types.Of(kind).IsInteger()
}

func membersOf(definition *sqlparser.ColumnType) (members []string) {
	for _, quoted := range definition.EnumValues {
		member, _ := sqltypes.DecodeStringSQL(quoted) // The parser has just encoded it.
		members = append(members, member)
	}
	return members
}

// impliedCheck returns the condition that stands for a type of MySQL's that is only a restriction of another.
func impliedCheck(column *sqlparser.ColumnDefinition) string {
	switch name, t := catalog.QuoteName(column.Name.String()), column.Type; {
	case (t.Unsigned || t.Zerofill) && isFractional(t.Type):
		return name + " >= 0"
	case strings.EqualFold(t.Type, "set"):
		members := membersOf(t)
		for i, member := range members {
			members[i] = regexp.QuoteMeta(member)
		}
		return name + " REGEXP " + catalog.QuoteText(fmt.Sprintf("^((%s)(,(%[1]s))*)?$", strings.Join(members, "|")))
	}
	return ""
}

// addQueryColumns adds the columns of CREATE TABLE … AS that the statement does
// not define itself, and returns the position of each.
func addQueryColumns(table *catalog.Table, fields []field) ([]int, error) {
	if err := checkUniqueNames(fields); err != nil {
		return nil, err
	}
	positions := make([]int, len(fields))
	for i, f := range fields {
		if positions[i] = table.Find(f.Name); positions[i] >= 0 {
			continue
		}
		if err := checkName(f.Name); err != nil {
			return nil, sqlerr.From(err).WithHint("Name column %d of the query with AS.", i+1)
		}
		positions[i] = len(table.Columns)
		addColumn(table, catalog.Column{Name: f.Name, Type: f.Type})
	}
	if len(table.Columns) > MaxColumns {
		return nil, tooManyColumns("the table")
	}
	return positions, nil
}
