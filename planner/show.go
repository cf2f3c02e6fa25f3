package planner

import (
	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
)

func (b *binder) bindShow(s *sqlparser.Show) (Statement, error) {
	switch s := s.Internal.(type) {
	case *sqlparser.ShowBasic:
		return b.bindShowList(s)
	case *sqlparser.ShowCreate:
		if s.Command == sqlparser.CreateTbl || s.Command == sqlparser.CreateV {
			return b.bindShowCreate(s.Op)
		}
	}
	return nil, unsupported("this form of SHOW")
}

func (b *binder) bindShowList(s *sqlparser.ShowBasic) (Statement, error) {
	show := &Show{Full: s.Full}
	if s.Filter != nil {
		show.Like = s.Filter.Like
	}
	if s.Limit != nil || s.Filter != nil && show.Like == "" {
		return nil, unsupported("SHOW with WHERE, LIMIT or an empty pattern")
	}
	var err error
	switch s.Command {
	case sqlparser.Database:
		show.Kind = ShowDatabases
	case sqlparser.Table:
		database := b.database
		if !s.DbName.IsEmpty() {
			database = s.DbName.String()
		}
		show.Kind = ShowTables
		show.Name.Database, err = b.existingDatabase(database)
	case sqlparser.Column, sqlparser.Index:
		table := s.Tbl
		if !s.DbName.IsEmpty() {
			table.Qualifier = s.DbName
		}
		if err = b.describe(show, table); err == nil && s.Command == sqlparser.Index {
			show.Kind = ShowIndexes
			_, err = b.storedTable(table)
		}
	case sqlparser.VariableSession, sqlparser.VariableGlobal:
		show.Kind = ShowVariables
	case sqlparser.Warnings:
		show.Kind = ShowWarnings
	default:
		err = unsupported("this form of SHOW")
	}
	return show, err
}

func (b *binder) bindDescribe(s *sqlparser.ExplainTab) (Statement, error) {
	show := &Show{Like: unquoted(s.Wild)}
	return show, b.describe(show, s.Table)
}

// unquoted strips the quotes that Vitess leaves on the pattern of DESCRIBE.
func unquoted(pattern string) string {
	if len(pattern) >= 2 && pattern[0] == '\'' {
		return pattern[1 : len(pattern)-1]
	}
	return pattern
}

// ColumnsOf returns the columns of a table, view or source.
func ColumnsOf(name Name, env Env) ([]catalog.Column, error) {
	var show Show
	err := newBinder(&Parsed{}, env).describe(&show, sqlparser.NewTableNameWithQualifier(name.Name, name.Database))
	return show.Columns, err
}

// describe makes show list the columns of a table, view or source.
func (b *binder) describe(show *Show, table sqlparser.TableName) error {
	result, name, err := b.bindNamed(table, surroundings{}, "")
	if err != nil {
		return err
	}
	show.Kind, show.Name = ShowColumns, name
	if stored := b.env.Catalog.Table(name.Database, name.Name); stored != nil {
		show.Columns = stored.Columns
		return nil
	}
	for _, f := range result.fields {
		show.Columns = append(show.Columns, catalog.Column{Name: f.Name, Type: f.Type})
	}
	return nil
}

// bindShowCreate does not bind a view, whose text is most wanted when it no longer binds.
func (b *binder) bindShowCreate(table sqlparser.TableName) (Statement, error) {
	name, err := b.qualify(table)
	if err == nil && b.env.Catalog.View(name.Database, name.Name) == nil {
		_, err = b.storedTable(table)
	}
	return &Show{Kind: ShowCreateTable, Name: name}, err
}
