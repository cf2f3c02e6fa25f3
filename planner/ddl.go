package planner

import (
	"cmp"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

func (b *binder) bindCreateDatabase(s *sqlparser.CreateDatabase) (Statement, error) {
	for _, option := range s.CreateOptions {
		switch option.Type {
		case sqlparser.CharacterSetType:
			b.noteCharset(option.Value)
		case sqlparser.CollateType:
			b.noteCollation(option.Value)
		case sqlparser.EncryptionType:
			if option.Value != "'N'" && option.Value != "'n'" {
				return nil, unsupported("ENCRYPTION")
			}
		}
	}
	name := s.DBName.String()
	return &CreateDatabase{Name: name, IfNotExists: s.IfNotExists, Warnings: b.warnings}, checkName(name)
}

func (b *binder) bindDropTables(s *sqlparser.DropTable) (Statement, error) {

	names, err := b.qualifyAll(s.FromTables)
	return &DropTables{Names: names, IfExists: s.IfExists, Temporary: s.Temp}, err
}

// bindCommand binds a statement that Vitess does not parse.
func (b *binder) bindCommand(command sqltext.Command) (Statement, error) {
	switch c := command.(type) {
	case *sqltext.Show:
		return b.bindShow(c)
	case *sqltext.DefineUsers, *sqltext.DropUsers, *sqltext.Grant:
		return &ManageAccounts{Command: c}, nil
	case *sqltext.Prepare:
		values, err := b.bindValueList(c.Text)
		return &Prepare{Name: c.Name, Values: values}, err
	case *sqltext.Execute:
		values, err := b.bindValueList(c.Values)
		return &Execute{Name: c.Name, Values: values}, err
	case *sqltext.Deallocate:
		return &Prepare{Name: c.Name}, nil
	case *sqltext.LoadData:
		return b.bindLoadData(c)
	case *sqltext.LoadFiles:
		name, err := b.qualify(c.Table)
		return &LoadFiles{LoadFiles: c, Name: name}, cmp.Or(err, b.requireFiles(c.Local))
	case *sqltext.CreateExternal:
		return b.bindCreateExternal(c)
	case *sqltext.AlterPlacement:
		old, err := b.storedTable(c.Table, catalog.MayAlter)
		if err != nil {
			return nil, err
		}
		a := &alteration{binder: b, AlterTable: &AlterTable{Old: old, New: old.Clone(), Nodegroup: c.Placement.Nodegroup}, rewrites: true}
		if err := place(a.New, c.Placement); err != nil {
			return nil, err
		}
		return a.finish()
	case *sqltext.CheckTable:
		return b.bindCheckTables(c)
	}
	return &Administer{Command: command}, b.require(catalog.MayAdminister, Name{})
}

// place applies the placement clauses that were given, and leaves the rest as it is.
func place(table *catalog.Table, clauses sqltext.Placement) (err error) {
	placement := &table.Placement
	switch clauses.Distribution {
	case sqltext.ByHash:
		placement.Method = catalog.Hash
		placement.Key, err = columnIDs(table, clauses.PrimaryIndex)
	case sqltext.RoundRobin:
		placement.Method, placement.Key = catalog.RoundRobin, nil
	case sqltext.Replicated:
		placement.Method, placement.Key = catalog.Replicated, nil
	}
	if err == nil && clauses.OrderBy != nil {
		table.OrderBy, err = columnIDs(table, clauses.OrderBy)
	}
	return err
}

// columnIDs resolves the columns of a key.
func columnIDs(table *catalog.Table, names []string) ([]catalog.ColumnID, error) {
	var ids []catalog.ColumnID
	for _, name := range names {
		position, err := findColumn(table, name, sqlerr.UnknownKeyColumn)
		if err != nil {
			return nil, err
		}
		if slices.Contains(ids, table.Columns[position].ID) {
			return nil, sqlerr.New(sqlerr.DuplicateColumn, "a key names column '%s' twice", name)
		}
		ids = append(ids, table.Columns[position].ID)
	}
	return ids, nil
}
