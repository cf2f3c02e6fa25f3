package planner

import (
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// A fromClause binds the tables of one FROM.
type fromClause struct {
	*binder
	around surroundings
	// names holds the tables seen so far. Database is empty for those with an alias.
	names map[string][]Name
}

func (b *binder) bindFrom(tables []sqlparser.TableExpr, around surroundings) (relation, error) {
	from := fromClause{binder: b, around: around, names: map[string][]Name{}}
	return from.bindList(tables, around.outer)
}

// bindList binds tables between commas. lateral is what a LATERAL table among them may see.
func (f *fromClause) bindList(tables []sqlparser.TableExpr, lateral *clause) (relation, error) {
	result, err := f.bindTable(tables[0], lateral)
	for i := 1; i < len(tables) && err == nil; i++ {
		var right relation
		var join *plan.Join
		if right, join, err = f.bindRight(plan.Inner, result, tables[i], lateral); err == nil {
			result = relation{node: join, fields: append(result.fields, right.fields...)}
		}
	}
	return result, err
}

func (f *fromClause) bindTable(table sqlparser.TableExpr, lateral *clause) (relation, error) {
	defer f.leave()
	if err := f.enter(); err != nil {
		return relation{}, err
	}
	switch t := table.(type) {
	case *sqlparser.AliasedTableExpr:
		result, err := f.bindAliased(t, lateral)
		return result, f.at(t, err)
	case *sqlparser.JoinTableExpr:
		return f.bindJoin(t, lateral)
	case *sqlparser.ParenTableExpr:
		return f.bindList(t.Exprs, lateral)
	}
	return relation{}, unsupported("JSON_TABLE")
}

func (f *fromClause) bindAliased(t *sqlparser.AliasedTableExpr, lateral *clause) (relation, error) {

	var result relation
	var err error
	name := Name{Name: t.As.String()}
	switch source := t.Expr.(type) {
	case sqlparser.TableName:
		var own Name
		if result, own, err = f.bindNamed(source, f.around, name.Name); name.Name == "" {
			name = own
		}
	case *sqlparser.DerivedTable:
		// Columns with one value are still two to a grouping set.
		if result, err = f.bindDerived(source, lateral); len(uniqueColumns(result.columns())) < len(result.fields) {
			result = f.reshape(result.node, result.refs(), result.fields)
		}
	}
	if err == nil {
		result.node, err = f.choosePartitions(result.node, t.Partitions)
	}
	if err == nil {
		err = rename(result.fields, t.Columns, name.Name)
	}
	if err != nil || sqltext.IsMarker(name.Name) {
		return result, err
	}
	folded := Name{Database: catalog.Fold(name.Database), Name: catalog.Fold(name.Name)}
	for _, other := range f.names[folded.Name] {
		if other.Database == folded.Database || other.Database == "" || folded.Database == "" {
			return relation{}, sqlerr.New(sqlerr.DuplicateAlias, "FROM has two tables named '%s'", name.Name).
				WithHint("Give one of them another name with AS.")
		}
	}
	f.names[folded.Name] = append(f.names[folded.Name], folded)
	for i := range result.fields {
		result.fields[i].table, result.fields[i].database = folded.Name, folded.Database
	}
	return result, nil
}

func (f *fromClause) bindDerived(table *sqlparser.DerivedTable, lateral *clause) (relation, error) {
	if s, ok := table.Select.(*sqlparser.Select); ok {
		if item, ok := s.SelectExprs.Exprs[0].(*sqlparser.AliasedExpr); ok {
			if args, ok := sqltext.Marked(item.Expr, sqltext.MarkTableFunction); ok {
				return f.bindTableFunction(args[0])
			}
		}
	}
	around := f.around
	if table.Lateral {
		around.outer = lateral
	}
	return f.bindQuery(table.Select, around)
}

// bindNamed binds a CTE, table, view or source, and returns its full name.
func (b *binder) bindNamed(table sqlparser.TableName, around surroundings, alias string) (relation, Name, error) {
	if c := around.findCTE(table); c != nil {
		result, err := b.useCTE(c)
		return result, Name{Name: table.Name.String()}, err
	}
	if table.Qualifier.IsEmpty() && table.Name.String() == "dual" {
		return relation{node: oneRow()}, Name{Name: "dual"}, nil
	}
	name, err := b.qualify(table)
	if err != nil {
		return relation{}, name, err
	}
	if t := b.env.Catalog.Table(name.Database, name.Name); t != nil {
		return b.scan(t, alias), name, b.requireRead(t)
	}
	if !catalog.IsSystemDatabase(name.Database) {
		if err := b.require(catalog.MaySelect, name); err != nil {
			return relation{}, name, err
		}
	}
	if view := b.env.Catalog.View(name.Database, name.Name); view != nil {
		result, err := b.useView(view)
		return result, name, err
	}
	if source := b.env.Catalog.Source(name.Database, name.Name); source != nil {
		return b.read(source, source.Columns), name, nil
	}
	return relation{}, name, b.unknownTable(name, around)
}

func (b *binder) scan(table *catalog.Table, alias string) relation {
	scan := &plan.Scan{Table: table, Alias: alias, Read: make([]plan.ScanColumn, len(table.Columns))}
	fields, rowKey := make([]field, len(table.Columns)), make([]expr.ColumnID, len(table.PrimaryKey))
	for i, c := range table.Columns {
		scan.Read[i] = plan.ScanColumn{Column: b.newColumn(c.Name, c.Type), Source: c.ID}
		fields[i] = newField(scan.Read[i].Column, c.Name)
		fields[i].rowKey = rowKey
	}
	for i, id := range table.PrimaryKey {
		rowKey[i] = fields[table.Position(id)].ID
	}
	if b.changesRows {
		scan.Read = append(scan.Read, plan.ScanColumn{Column: b.newColumn("row_id", types.Of(types.BigInt)), Source: plan.RowIDSource})
		for i := range fields {
			fields[i].origin = scan
		}
	}
	if !slices.Contains(b.tables, table) {
		b.tables = append(b.tables, table)
	}
	return relation{node: scan, fields: fields}
}

// read plans a read of a source that has the given columns.
func (b *binder) read(source *Source, columns []catalog.Column) relation {
	node := &plan.Source{Index: len(b.sources), Name: source.Name.String(), Parallel: source.Parallel, Rows: source.Rows}
	b.sources = append(b.sources, source)
	result := relation{node: node}
	for i, c := range columns {
		column := b.newColumn(c.Name, c.Type)
		node.Read, node.Fields = append(node.Read, column), append(node.Fields, i)
		result.fields = append(result.fields, newField(column, c.Name))
	}
	return result
}

// bindTableFunction binds f(value, …, name = value, …) in FROM.
func (b *binder) bindTableFunction(e sqlparser.Expr) (relation, error) {
	call, ok := e.(*sqlparser.FuncExpr)
	if !ok {
		return relation{}, unsupported("this table function")
	}
	name := strings.ToLower(call.Name.String())
	unknown := sqlerr.New(sqlerr.UnknownFunction, "unknown table function '%s'", name)
	functions, ok := b.env.Catalog.(TableFunctions)
	if !ok {
		return relation{}, unknown
	}
	if err := b.require(catalog.MayUseFiles, Name{}); err != nil {
		return relation{}, err
	}
	var args []*expr.Expr
	named := map[string]*expr.Expr{}
	for _, arg := range call.Exprs {
		option := ""
		if equal, ok := arg.(*sqlparser.ComparisonExpr); ok && equal.Operator == sqlparser.EqualOp {
			if column, ok := equal.Left.(*sqlparser.ColName); ok {
				option, arg = strings.ToLower(column.Name.String()), equal.Right
			}
		}
		value, err := b.bindConstant(arg, "an argument of "+name)
		if err != nil {
			return relation{}, err
		}
		if option == "" {
			args = append(args, value)
		} else {
			named[option] = value
		}
	}
	source, err := functions.TableFunction(name, args, named)
	if err != nil {
		return relation{}, err
	}
	if source == nil {
		return relation{}, unknown
	}
	return b.read(source, source.Columns), nil
}
