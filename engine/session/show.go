package session

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
)

func (st *statement) show(s *planner.Show) (*Result, error) {
	l, err := st.shown(s)
	if err != nil {
		return nil, err
	}
	if s.Like != nil {
		l.keepLike(*s.Like)
	}
	result := l.result()
	if s.Select != nil {
		query, err := s.Select(st.catalog.attach(&planner.Source{Name: planner.Name{Database: "sys", Name: "shown"}, Columns: l.columns}, l))
		if err == nil {
			result, err = st.query(query)
		}
		if err != nil {
			return nil, err
		}
	}
	result.diagnostic = s.What == "WARNINGS" || s.What == "ERRORS"
	return result, nil
}

// schemaView returns a table of information_schema.
func schemaView(name string) systemView {
	views := schemaViews()
	return views[slices.IndexFunc(views, func(v systemView) bool { return v.name == name })]
}

// wholeViews gives the forms of SHOW that are some columns of a table of information_schema.
func wholeViews() map[string]struct{ view, columns string } {
	return map[string]struct{ view, columns string }{
		"DATABASES":      {"schemata", "Database=schema_name"},
		"PROCESSLIST":    {"processlist", "Id User Host db Command Time State Info"},
		"CHARSET":        {"character_sets", "Charset=character_set_name Description Default+collation=default_collate_name Maxlen"},
		"COLLATION":      {"collations", "Collation=collation_name Charset=character_set_name Id Default=is_default Compiled=is_compiled Sortlen Pad_attribute"},
		"ENGINES":        {"engines", "Engine Support Comment Transactions XA Savepoints"},
		"PLUGINS":        {"plugins", "Name=plugin_name Status=plugin_status Type=plugin_type Library=plugin_library License=plugin_license"},
		"TRIGGERS":       {"triggers", "Trigger=trigger_name Event=event_manipulation Table=event_object_table Statement=action_statement Timing=action_timing"},
		"EVENTS":         {"events", "Db=event_schema Name=event_name Definer Type=event_type Status"},
		"ROUTINE STATUS": {"routines", "Db=routine_schema Name=routine_name Type=routine_type Definer Comment=routine_comment"},
	}
}

func (st *statement) shown(s *planner.Show) (*listing, error) {
	switch s.What {
	case "TABLES":
		return st.showTables(s), nil
	case "TABLE STATUS":
		return st.showTableStatus(s)
	case "COLUMNS":
		return st.showColumns(s), nil
	case "INDEX":
		return showIndexes(st.catalog.Table(s.Name.Database, s.Name.Name)), nil
	case "CREATE TABLE", "CREATE VIEW":
		return st.showCreate(s.Name), nil
	case "CREATE DATABASE":
		l := newListing("Database", "Create Database")
		l.add(text(s.Name.Database), text("CREATE DATABASE "+catalog.QuoteName(s.Name.Database)))
		return l, nil
	case "GRANTS":
		return st.showGrants(s.Account)
	case "VARIABLES":
		return st.showVariables(s.Global), nil
	case "STATUS":
		l, status := newListing("Variable_name", "Value"), st.host.status()
		for _, name := range slices.Sorted(maps.Keys(status)) {
			l.add(text(name), text(strconv.FormatInt(status[name], 10)))
		}
		return l, nil
	case "WARNINGS", "ERRORS":
		return st.last.listing(s.What == "WARNINGS"), nil
	}
	form := wholeViews()[s.What]
	view := schemaView(form.view)
	l := view.empty()
	err := view.fill(st, l)
	return l.pick(form.columns), err
}

// keepLike keeps the rows whose first column matches a pattern, in any case.
func (l *listing) keepLike(pattern string) {
	all := l.rows
	l.rows = vector.NewBatch(all.Types())
	l.rows.AppendRows(all, slices.DeleteFunc(vector.Sequence(nil, all.Rows), func(row int32) bool {
		return !isLike(types.Format(l.columns[0].Type, all.Columns[0].Value(int(row))), pattern)
	}))
}

func (st *statement) showTables(s *planner.Show) *listing {
	l := newListing("Tables", "Table_type")
	for _, name := range st.catalog.Names(s.Name.Database) {
		l.add(text(name), text(st.tableType(s.Name.Database, name)))
	}
	if !s.Full {
		l = l.pick("Tables")
	}
	l.columns[0].Name = "Tables_in_" + s.Name.Database
	return l
}

func (st *statement) showTableStatus(s *planner.Show) (_ *listing, err error) {
	l := schemaView("tables").empty()
	for _, name := range st.catalog.Names(s.Name.Database) {
		if s.Like == nil || isLike(name, *s.Like) {
			err = cmp.Or(err, st.addTable(l, s.Name.Database, name))
		}
	}
	return l.pick(`Name=table_name Engine Version Row_format Rows=table_rows Avg_row_length Data_length Max_data_length Index_length Data_free
		Auto_increment Create_time Update_time Check_time Collation=table_collation Checksum Create_options Comment=table_comment`), err
}

func (st *statement) showColumns(s *planner.Show) *listing {
	l := schemaView("columns").empty()
	if st.addColumns(l, s.Name, s.Columns); s.Full {
		return l.pick(`Field=column_name Type=column_type Collation=collation_name Null=is_nullable Key=column_key Default=column_default
			Extra Privileges Comment=column_comment`)
	}
	return l.pick("Field=column_name Type=column_type Null=is_nullable Key=column_key Default=column_default Extra")
}

// showIndexes takes nil for a view, which has none.
func showIndexes(t *catalog.Table) *listing {
	l := schemaView("statistics").empty()
	if t != nil {
		addIndexes(l, t)
	}
	return l.pick(`Table=table_name Non_unique Key_name=index_name Seq_in_index Column_name Collation Cardinality Sub_part Packed Null=nullable
		Index_type Comment Index_comment Visible=is_visible Expression`)
}

func (st *statement) showCreate(name planner.Name) *listing {
	l, v := newListing("Table", "Create Table"), st.catalog.View(name.Database, name.Name)
	switch t := st.catalog.Table(name.Database, name.Name); {
	case t != nil:
		l.add(text(t.Name), text(t.SQL(st.catalog.Map(t.Placement.Map).Nodegroup)))
	case v.External != "":
		l.add(text(v.Name), text(fmt.Sprintf("CREATE EXTERNAL TABLE %s %s", catalog.QuoteName(v.Name), v.External)))
	default:
		l = newListing("View", "Create View", "character_set_client", "collation_connection")
		definer := cmp.Or(v.Definer, new(catalog.Root()))
		l.add(text(v.Name), text(fmt.Sprintf("CREATE ALGORITHM=UNDEFINED DEFINER=%s@%s SQL SECURITY %s VIEW %s (%s) AS %s",
			catalog.QuoteName(definer.User), catalog.QuoteName(definer.Host), security(v), catalog.QuoteName(v.Name), catalog.QuoteNames(v.Columns), v.SQL)), text(charset), text(collation))
	}
	return l
}

func (st *statement) showGrants(name catalog.AccountName) (*listing, error) {
	a, err := st.shownAccount(name)
	if err != nil {
		return nil, err
	}
	l := newListing("Grants")
	l.columns[0].Name = fmt.Sprintf("Grants for %s@%s", a.User, a.Host)
	l.add(text(catalog.Grant{Privileges: a.Granted(catalog.Object{})}.SQL(a.AccountName)))
	for _, g := range a.Grants {
		if g.Database != "" {
			l.add(text(g.SQL(a.AccountName)))
		}
	}
	return l, nil
}

func (st *statement) showVariables(global bool) *listing {
	l, scope := newListing("Variable_name", "Value"), planner.SessionScope
	if global {
		scope = planner.GlobalScope
	}
	for _, name := range slices.Sorted(maps.Keys(systemVariables())) {
		value, _ := values{st.Session}.Variable(planner.Variable{Scope: scope, Name: name}) // The name is known.
		shown := types.Format(value.Type, value.Value)
		if systemVariables()[name].isFlag {
			shown = [...]string{"OFF", "ON"}[value.Value.Int.Lo]
		}
		l.add(text(name), text(shown))
	}
	return l
}

func (h *Host) status() map[string]int64 {
	h.mu.Lock()
	defer h.mu.Unlock()
	return map[string]int64{"Connections": int64(h.lastSession), "Threads_connected": int64(len(h.sessions)), "Uptime": int64(time.Since(h.started).Seconds())}
}

// Statistics returns the line that "mysqladmin status" shows.
func (h *Host) Statistics() string {
	status := h.status()
	return fmt.Sprintf("Uptime: %d  Threads: %d", status["Uptime"], status["Threads_connected"])
}

func (o outcome) listing(withWarnings bool) *listing {
	l := newListing("Level", "Code#", "Message")
	for i := 0; withWarnings && i < len(o.warnings); i++ {
		l.add(text("Warning"), number(int(sqlerr.Internal)), text(o.warnings[i]))
	}
	if o.err != nil {
		e := sqlerr.From(o.err)
		l.add(text("Error"), number(int(e.Code)), text(strings.ToValidUTF8(e.Message, "?")))
	}
	return l
}
