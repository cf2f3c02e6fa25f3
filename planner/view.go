package planner

import (
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

func viewKey(database, name string) Name {
	return Name{Database: catalog.Fold(database), Name: catalog.Fold(name)}
}

// beginView notes that a view is being bound, so that a use of it inside itself is caught.
func (s *planState) beginView(key Name) {
	if s.views == nil {
		s.views = map[Name]*sharedRelation{}
	}
	s.views[key] = nil
}

func (b *binder) useView(view *catalog.View) (relation, error) {
	key := viewKey(view.Database, view.Name)
	shared, seen := b.views[key]
	if seen && shared == nil {
		return relation{}, sqlerr.New(sqlerr.InvalidView, "view '%s' refers to itself", key)
	}
	if !seen {
		b.beginView(key)
		body, err := b.bindView(view)
		if err != nil && view.External != "" {
			return relation{}, sqlerr.From(err).At(sqlerr.Position{})
		} else if err != nil {
			return relation{}, viewError(key, err)
		}
		shared = b.share(view.Name, body)
		b.views[key] = shared
	}
	return b.useShared(shared), nil
}

// viewError drops the position of an error, which is in the view's text and not the user's.
func viewError(view Name, err error) error {
	e := sqlerr.From(err)
	if e.Code == sqlerr.TableAccessDenied || e.Code == sqlerr.PrivilegeNeeded {
		return sqlerr.New(e.Code, "view '%s' cannot be read: %s", view, e.Message)
	}
	if e.Code == sqlerr.InvalidView || e.Code == sqlerr.TooDeep || e.Code == sqlerr.TooLarge {
		return e.At(sqlerr.Position{})
	}
	return sqlerr.New(sqlerr.InvalidView, "view '%s' is no longer valid: %s", view, e.Message)
}

func (b *binder) bindView(view *catalog.View) (relation, error) {
	inner, err := b.other(view.SQL, view.DefaultDatabase)
	if err != nil {
		return relation{}, err
	}
	inner.account = b.definerOf(view)
	query, ok := inner.text.AST.(sqlparser.TableStatement)
	if !ok {
		return relation{}, sqlerr.New(sqlerr.Corrupt, "its definition is not a query")
	}
	body, err := inner.bindQuery(query, surroundings{})
	if err != nil {
		return relation{}, err
	}
	if view.Selected == nil { // It is being made.
		return body, nil
	}
	rest := body.fields
	body.fields = nil
	for i, name := range view.Selected {
		at := slices.IndexFunc(rest, func(f field) bool { return catalog.SameName(f.Name, name) })
		if at < 0 {
			return relation{}, sqlerr.New(sqlerr.UnknownColumn, "its query no longer has a column '%s'", name)
		}
		body.fields, rest = append(body.fields, rest[at]), slices.Delete(rest, at, at+1)
		body.fields[i].Name, body.fields[i].key = view.Columns[i], catalog.Fold(view.Columns[i])
	}
	return body, nil
}

func (b *binder) bindCreateView(s *sqlparser.CreateView) (Statement, error) {
	name, err := b.newName(s.ViewName)
	switch {
	case err != nil:
		return nil, err
	case b.text.Params > 0:
		return nil, sqlerr.New(sqlerr.InvalidView, "a view cannot hold a parameter")
	}
	needs := catalog.MayCreateView
	if s.IsReplace {
		needs |= catalog.MayDrop
	}
	if err := b.require(needs, name); err != nil {
		return nil, err
	}
	b.beginView(viewKey(name.Database, name.Name))
	body, err := b.bindQuery(s.Select, surroundings{})
	if err != nil {
		return nil, err
	}
	if len(s.Columns) > 0 && len(s.Columns) != len(body.fields) {
		return nil, sqlerr.New(sqlerr.ViewColumnCount, "'%s' names %d columns, but its query has %d", name.Name, len(s.Columns), len(body.fields))
	}
	if err := rename(body.fields, s.Columns, name.Name); err != nil {
		return nil, err
	}
	if err := checkUniqueNames(body.fields); err != nil {
		return nil, err
	}
	// The names are stored even if the statement gives none: respelling the query can change them.
	view := &catalog.View{Database: name.Database, Name: name.Name, SQL: b.text.ViewQuery, DefaultDatabase: b.database}
	view.Invoker = strings.EqualFold(s.Security, "invoker")
	if err := b.setDefiner(view); err != nil {
		return nil, err
	}
	respelled, err := b.bindView(view)
	if err != nil {
		return nil, err
	}
	for i, f := range body.fields {
		view.Columns, view.Selected = append(view.Columns, f.Name), append(view.Selected, respelled.fields[i].Name)
	}
	return &CreateView{View: view, Replace: s.IsReplace}, nil
}

func checkUniqueNames(fields []field) error {
	seen := map[string]bool{}
	for _, f := range fields {
		if seen[f.key] {
			return duplicateColumn(f.Name).WithHint("Give one of them another name with AS.")
		}
		seen[f.key] = true
	}
	return nil
}

func duplicateColumn(name string) *sqlerr.Error {
	return sqlerr.New(sqlerr.DuplicateColumn, "two columns are named '%s'", name)
}
