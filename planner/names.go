package planner

import (
	"unicode/utf8"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// qualify fills in the database of a name.
func (b *binder) qualify(table sqlparser.TableName) (Name, error) {
	name := Name{Database: table.Qualifier.String(), Name: table.Name.String()}
	if name.Database == "" {
		name.Database = b.database
	}
	if name.Database == "" {
		return name, noDatabase()
	}
	return name, nil
}

func noDatabase() error {
	return sqlerr.New(sqlerr.NoDatabase, "no database is selected").WithHint("Choose one with USE.")
}

func (b *binder) qualifyAll(tables sqlparser.TableNames) ([]Name, error) {
	names := make([]Name, len(tables))
	for i, table := range tables {
		var err error
		if names[i], err = b.qualify(table); err != nil {
			return nil, err
		}
	}
	return names, nil
}

// existingDatabase returns a database's name as the dictionary spells it.
func (b *binder) existingDatabase(name string) (string, error) {
	if name == "" {
		return "", noDatabase()
	}
	if !b.account.Sees(catalog.Object{Database: name}) {
		return "", sqlerr.New(sqlerr.DatabaseAccessDenied, "access denied for user %s to database '%s'", b.account.AccountName, name)
	}
	databases := b.env.Catalog.Databases()
	for _, database := range databases {
		if catalog.SameName(database, name) {
			return database, nil
		}
	}
	return "", suggest(sqlerr.New(sqlerr.UnknownDatabase, "unknown database '%s'", name), name, databases)
}

// newName checks the name of a table or view to be created.
func (b *binder) newName(table sqlparser.TableName) (Name, error) {
	name, err := b.qualify(table)
	if err == nil {
		name.Database, err = b.existingDatabase(name.Database)
	}
	if err == nil {
		err = checkName(name.Name)
	}
	return name, err
}

func checkName(name string) error {
	switch {
	case !utf8.ValidString(name):
		return sqlerr.New(sqlerr.BadValue, "the name %q is not valid UTF-8", name)
	case utf8.RuneCountInString(name) > MaxNameLength:
		return sqlerr.New(sqlerr.NameTooLong, "the name '%.*s…' is longer than %d characters", MaxNameLength, name, MaxNameLength)
	}
	return nil
}

// storedTable resolves a name that must be a table's, and not a view's, for a use that needs some privileges.
func (b *binder) storedTable(table sqlparser.TableName, needs catalog.Privileges) (*catalog.Table, error) {
	name, err := b.qualify(table)
	if err != nil {
		return nil, err
	}
	dictionary := b.env.Catalog
	t := dictionary.Table(name.Database, name.Name)
	if t != nil && t.Session != 0 {
		return t, nil
	}
	if err := b.require(needs, name); err != nil {
		return nil, err
	}
	if err := b.requireSeen(name); err != nil || t != nil {
		return t, err
	}
	if dictionary.View(name.Database, name.Name) != nil || dictionary.Source(name.Database, name.Name) != nil {
		return nil, sqlerr.New(sqlerr.WrongObject, "'%s' is not a stored table", name)
	}
	return nil, b.unknownTable(name, surroundings{})
}

func (b *binder) unknownTable(name Name, around surroundings) error {
	if _, err := b.existingDatabase(name.Database); err != nil {
		return err
	}
	err := sqlerr.New(sqlerr.UnknownTable, "table '%s' does not exist", name)
	var candidates []string
	for c := around.ctes; c != nil; c = c.around.ctes {
		candidates = append(candidates, c.definition.ID.String())
	}
	return suggest(err, name.Name, append(candidates, b.env.Catalog.Names(name.Database)...))
}

// TableToLoad returns the table of a name, or the error that INSERT would give.
func TableToLoad(name Name, env Env) (*catalog.Table, error) {
	return newBinder(&Parsed{}, env).storedTable(sqlparser.NewTableNameWithQualifier(name.Name, name.Database), catalog.MayInsert)
}
