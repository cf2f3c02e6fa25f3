package planner

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// LoadData is MySQL's LOAD DATA.
type LoadData struct {
	bound
	*sqltext.LoadData
	// Columns has the type and constraints for each field of the file.
	Columns []catalog.Column
	// Plan plans the insertion of the file's rows.
	Plan func(rows *Source) (*Change, error)
}

// LoadFiles is LOAD FILES. Its table may not exist yet.
type LoadFiles struct {
	bound
	*sqltext.LoadFiles
	Name Name
}

// Unload is a query with INTO OUTFILE.
type Unload struct {
	bound
	*sqltext.Outfile
	Query *Query
}

// requireFiles checks a use of files, which takes no privilege if they are the client's.
func (b *binder) requireFiles(local bool) error {
	if local {
		return nil
	}
	return b.require(catalog.MayUseFiles, Name{})
}

func (b *binder) bindUnload(s sqlparser.TableStatement) (Statement, error) {
	query, err := b.bindTopQuery(s)
	return &Unload{Outfile: b.text.Outfile, Query: query}, cmp.Or(b.requireFiles(false), err)
}

func (b *binder) bindLoadData(s *sqltext.LoadData) (Statement, error) {
	insert := &sqlparser.Insert{Ignore: sqlparser.Ignore(s.Ignore)}
	if s.Replace {
		insert.Action = sqlparser.ReplaceAct
	}
	table, err := b.storedTable(s.Table, insertNeeds(insert))
	if err = cmp.Or(b.requireFiles(s.Local), err); err != nil {
		return nil, err
	}
	load, fields := &LoadData{LoadData: s}, s.Fields
	for i := 0; s.Fields == nil && i < len(table.Columns); i++ {
		fields = append(fields, sqltext.LoadField{Name: table.Columns[i].Name})
	}
	targets := make([]int, len(fields))
	for i, f := range fields {
		column := catalog.Column{Name: f.Name, Type: types.Of(types.Text)}
		if targets[i] = -1; !f.IsVariable {
			if targets[i], err = findColumn(table, f.Name, sqlerr.UnknownColumn); err != nil {
				return nil, err
			}
			column = *AsSupplied(table.Columns[targets[i]])
		}
		load.Columns = append(load.Columns, column)
	}
	load.Plan = func(source *Source) (*Change, error) {
		rows := b.read(source, source.Columns)
		c, row := b.newClause("SET", rows.fields, surroundings{}), map[int]*expr.Expr{}
		for i, value := range rows.refs() {
			row[targets[i]] = value
		}
		delete(row, -1)
		for _, assignment := range s.Set {
			at, err := findColumn(table, assignment.Name.Name.String(), sqlerr.UnknownColumn)
			if err == nil {
				row[at], err = c.bindValue(assignment.Expr, AsSupplied(table.Columns[at]))
			}
			if err != nil {
				return nil, err
			}
		}
		positions, values := slices.Sorted(maps.Keys(row)), []*expr.Expr(nil)
		for _, at := range positions {
			values = append(values, row[at])
		}
		return b.planInsert(insert, table, b.attach(rows.node, *c.attachments), positions, values)
	}
	return load, nil
}

// ParseColumns reads definitions of columns, as CREATE TABLE has them between its parentheses.
func ParseColumns(definitions string) ([]catalog.Column, error) {
	b, err := newBinder(nil, Env{}).other("CREATE TABLE t ("+definitions+"\n)", "")
	if err != nil {
		return nil, sqlerr.From(err).At(sqlerr.Position{})
	}
	create, ok := b.text.AST.(*sqlparser.CreateTable)
	if !ok || create.Select != nil || len(create.TableSpec.Indexes)+len(create.TableSpec.Constraints) > 0 ||
		slices.ContainsFunc(create.TableSpec.Columns, func(c *sqlparser.ColumnDefinition) bool {
			o := c.Type.Options
			return o != nil && (o.KeyOpt != sqlparser.ColKeyNone || o.Default != nil || o.Autoincrement || o.Reference != nil)
		}) {
		return nil, sqlerr.New(sqlerr.NotSupported, "the columns of a file take only a name, a type and NOT NULL")
	}
	var table catalog.Table
	if err := b.bindColumns(&table, create.TableSpec); err != nil {
		return nil, sqlerr.From(err).At(sqlerr.Position{})
	}
	return table.Columns, nil
}

// bindCreateExternal makes a view of read_files. Columns that are detected are written into it,
// so that the table keeps them whatever becomes of the files.
func (b *binder) bindCreateExternal(s *sqltext.CreateExternal) (Statement, error) {
	name, err := b.newName(s.Name)
	if err = cmp.Or(err, b.require(catalog.MayCreate, name)); err != nil {
		return nil, err
	}
	if s.IfNotExists && (b.env.Catalog.Table(name.Database, name.Name) != nil || b.env.Catalog.View(name.Database, name.Name) != nil) {
		return &Empty{}, nil
	}
	arguments, clauses := catalog.QuoteText(s.Location), "LOCATION "+catalog.QuoteText(s.Location)
	for _, option := range s.Options {
		arguments += fmt.Sprintf(", %s = %s", catalog.QuoteName(option.Name), catalog.QuoteText(option.Value))
		clauses += fmt.Sprintf(" %s %s", strings.ToUpper(option.Name), catalog.QuoteText(option.Value))
	}
	view := &catalog.View{Database: name.Database, Name: name.Name, DefaultDatabase: name.Database}
	read := func(columns string) string {
		return fmt.Sprintf("SELECT * FROM read_files(%s, `columns` = %s)", arguments, catalog.QuoteText(columns))
	}
	view.SQL = read(s.Columns)
	if err := b.setDefiner(view); err != nil {
		return nil, err
	}
	if _, err := b.bindView(view); err != nil {
		return nil, sqlerr.From(err).At(sqlerr.Position{})
	}
	var definitions []string
	for _, c := range b.sources[0].Columns {
		view.Columns, definitions = append(view.Columns, c.Name), append(definitions, c.SQL())
	}
	view.SQL, view.Selected = read(strings.Join(definitions, ", ")), view.Columns
	view.External = fmt.Sprintf("(\n  %s\n) %s", strings.Join(definitions, ",\n  "), clauses)
	return &CreateView{View: view}, nil
}
