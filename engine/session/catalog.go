package session

import (
	"slices"
	"strings"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/vproc/step"
)

// catalogView is all that one statement can name. It implements planner.Catalog.
type catalogView struct {
	*dictionary.Dictionary
	statement  *statement
	sources    map[*planner.Source]step.Source
	closers    []func()
	describing bool            // nothing will be read
	installing *catalog.Table  // a table that the statement makes, while it is filled
	changed    *planner.Source // the rows of a change, while its constraints are enforced
}

// Table lets a temporary table hide another. Only its session changes it, so the latest version is the right one.
func (c *catalogView) Table(database, name string) *catalog.Table {
	if t := c.installing; t != nil && catalog.SameName(t.Database, database) && catalog.SameName(t.Name, name) {
		return t
	}
	if st := c.statement; st.hasTemporaries {
		if t := st.host.Dictionary.Current().Temporary(st.id, database, name); t != nil {
			return t
		}
	}
	return c.Dictionary.Table(database, name)
}

// Account is of the latest version, since a privilege that is revoked must end at once.
func (c *catalogView) Account(name catalog.AccountName) *catalog.Account {
	return c.statement.host.Dictionary.Current().Account(name)
}

func (c *catalogView) sees(database, name string) bool {
	return c.statement.account.Sees(catalog.Object{Database: database, Table: name})
}

func objectOf(t *catalog.Table) catalog.Object {
	return catalog.Object{Database: t.Database, Table: t.Name}
}

func (c *catalogView) Databases() []string {
	names := slices.DeleteFunc(append(c.Dictionary.Databases(), catalog.SystemDatabases()...), func(name string) bool { return !c.sees(name, "") })
	return slices.Sorted(slices.Values(names))
}

// visibleTables lists the stored tables that the session may see, its own temporary ones too.
func (c *catalogView) visibleTables() []*catalog.Table {
	return slices.DeleteFunc(c.AllTables(), func(t *catalog.Table) bool {
		return t.Session != c.statement.id && (t.Session != 0 || !c.sees(t.Database, t.Name))
	})
}

func (c *catalogView) Names(database string) (names []string) {
	for _, t := range c.Tables(database) {
		names = append(names, t.Name)
	}
	for _, v := range c.Views(database) {
		names = append(names, v.Name)
	}
	for _, v := range systemViews() {
		if catalog.SameName(v.database, database) {
			names = append(names, v.name)
		}
	}
	slices.SortFunc(names, func(a, b string) int { return strings.Compare(catalog.Fold(a), catalog.Fold(b)) })
	return slices.DeleteFunc(names, func(name string) bool { return !c.sees(database, name) })
}

func (c *catalogView) Source(database, name string) *planner.Source {
	const guessRows = 100
	if c.changed != nil && (planner.Name{Database: database, Name: name}) == c.changed.Name {
		return c.changed
	}
	for _, v := range systemViews() {
		if catalog.SameName(v.database, database) && catalog.SameName(v.name, name) {
			source := &planner.Source{Name: planner.Name{Database: v.database, Name: v.name}, Columns: v.empty().columns, Rows: guessRows}
			return c.attach(source, viewSource{v, c.statement})
		}
	}
	return nil
}

// attach records where the rows of a source come from.
func (c *catalogView) attach(source *planner.Source, rows step.Source) *planner.Source {
	if c.sources == nil {
		c.sources = map[*planner.Source]step.Source{}
	}
	c.sources[source] = rows
	return source
}

// close releases the files that the statement has opened.
func (c *catalogView) close() {
	for _, release := range c.closers {
		release()
	}
	c.closers = nil
}
