package session

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
)

func (st *statement) show(s *planner.Show) (*Result, error) {
	var l *listing
	switch s.Kind {
	case planner.ShowDatabases:
		l = newListing("Database")
		for _, name := range st.catalog.Databases() {
			l.add(text(name))
		}
	case planner.ShowTables:
		l = st.showTables(s)
	case planner.ShowColumns:
		l = st.showColumns(s)
	case planner.ShowIndexes:
		l = showIndexes(st.catalog.Table(s.Name.Database, s.Name.Name))
	case planner.ShowCreateTable:
		l = st.showCreate(s.Name)
	case planner.ShowVariables:
		l = newListing("Variable_name", "Value")
		for _, name := range slices.Sorted(maps.Keys(systemVariables())) {
			l.add(text(name), text(types.Format(st.variable(name).Type, st.variable(name).Value)))
		}
	case planner.ShowWarnings:
		l = newListing("Level", "Code#", "Message")
		for _, warning := range st.warnings {
			l.add(text("Warning"), number(int(sqlerr.Internal)), text(warning))
		}
	}
	err := l.keepLike(s.Like)
	return l.result(), err
}

// keepLike keeps the rows whose first column matches a pattern, if there is one, in any case.
func (l *listing) keepLike(pattern string) error {
	if pattern == "" {
		return nil
	}
	var kept []int32
	for row := range l.rows.Rows {
		matches, err := expr.Call("like", expr.String(catalog.Fold(string(l.rows.Columns[0].Bytes(row)))), expr.String(catalog.Fold(pattern)))
		if err != nil {
			return err
		}
		if matches.IsTrue() {
			kept = append(kept, int32(row))
		}
	}
	all := l.rows
	l.rows = vector.NewBatch(all.Types())
	l.rows.AppendRows(all, kept)
	return nil
}

func (st *statement) tableType(database, name string) string {
	switch {
	case isSystemDatabase(database):
		return "SYSTEM VIEW"
	case st.catalog.View(database, name) != nil:
		return "VIEW"
	}
	return "BASE TABLE"
}

func (st *statement) showTables(s *planner.Show) *listing {
	l := newListing("Tables", "Table_type")
	l.columns[0].Name = "Tables_in_" + s.Name.Database
	for _, name := range st.catalog.Names(s.Name.Database) {
		l.add(text(name), text(st.tableType(s.Name.Database, name)))
	}
	if !s.Full {
		l.columns, l.rows.Columns = l.columns[:1], l.rows.Columns[:1]
	}
	return l
}

func (st *statement) showColumns(s *planner.Show) *listing {
	l, t := newListing("Field", "Type", "Null", "Key", "Default", "Extra"), st.catalog.Table(s.Name.Database, s.Name.Name)
	if s.Full {
		l = newListing("Field", "Type", "Collation", "Null", "Key", "Default", "Extra", "Privileges", "Comment")
	}
	for _, c := range s.Columns {
		row := []types.Value{text(c.Name), text(c.TypeSQL()), yesNo(!c.NotNull), text(keyRole(t, c.ID)), textOrNull(c.Default), text(extra(c))}
		if s.Full {
			row = append(slices.Insert(row, 2, ifText(c.Type, "utf8mb4_bin")), text("select,insert,update"), text(c.Comment))
		}
		l.add(row...)
	}
	return l
}

func yesNo(yes bool) types.Value {
	if yes {
		return text("YES")
	}
	return text("NO")
}

func ifText(t types.Type, s string) types.Value {
	if t.IsText() {
		return text(s)
	}
	return types.NullValue()
}

func extra(c catalog.Column) string {
	if c.AutoIncrement {
		return "auto_increment"
	}
	return ""
}

// keyRole says as MySQL does what part a column has in the keys of a table, which may be nil.
func keyRole(t *catalog.Table, id catalog.ColumnID) (role string) {
	if t == nil {
		return ""
	}
	for _, index := range t.Indexes {
		if index.Columns[0] == id && index.Unique && len(index.Columns) == 1 {
			role = "UNI"
		} else if index.Columns[0] == id {
			role = cmp.Or(role, "MUL")
		}
	}
	if slices.Contains(t.PrimaryKey, id) {
		return "PRI"
	}
	return role
}

// eachKeyPart calls see with each column of each of a table's keys.
func eachKeyPart(t *catalog.Table, see func(index catalog.Index, nonUnique, position types.Value, c *catalog.Column)) {
	for _, index := range append(t.UniqueKeys(), slices.DeleteFunc(slices.Clone(t.Indexes), func(i catalog.Index) bool { return i.Unique })...) {
		for i, id := range index.Columns {
			see(index, types.BoolValue(!index.Unique), number(i+1), t.Column(id))
		}
	}
}

func showIndexes(t *catalog.Table) *listing {
	l := newListing("Table", "Non_unique#", "Key_name", "Seq_in_index#", "Column_name", "Null")
	eachKeyPart(t, func(index catalog.Index, nonUnique, position types.Value, c *catalog.Column) {
		l.add(text(t.Name), nonUnique, text(index.Name), position, text(c.Name), yesNo(!c.NotNull))
	})
	return l
}

func (st *statement) showCreate(name planner.Name) *listing {
	if t := st.catalog.Table(name.Database, name.Name); t != nil {
		l := newListing("Table", "Create Table")
		l.add(text(t.Name), text(t.SQL(st.catalog.Map(t.Placement.Map).Nodegroup)))
		return l
	}
	v, l := st.catalog.View(name.Database, name.Name), newListing("View", "Create View")
	l.add(text(v.Name), text(fmt.Sprintf("CREATE VIEW %s (%s) AS %s", catalog.QuoteName(v.Name), catalog.QuoteNames(v.Columns), v.SQL)))
	return l
}
