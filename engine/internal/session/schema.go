package session

import (
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/vproc"
)

// schemaViews lists the tables of information_schema.
func schemaViews() []systemView {
	const database, catalogName = "information_schema", "def"
	view := func(name, columns string, fill func(*statement, *listing) error) systemView {
		return systemView{database, name, strings.ToUpper(columns), fill}
	}
	perTable := func(add func(l *listing, t *catalog.Table)) func(*statement, *listing) error {
		return func(st *statement, l *listing) error {
			for _, t := range st.catalog.AllTables() {
				if t.Session == 0 {
					add(l, t)
				}
			}
			return nil
		}
	}
	null := types.NullValue()
	return []systemView{
		view("schemata", "catalog_name schema_name default_character_set_name default_collation_name", func(st *statement, l *listing) error {
			for _, name := range st.catalog.Databases() {
				l.add(text(catalogName), text(name), text("utf8mb4"), text("utf8mb4_bin"))
			}
			return nil
		}),
		view("tables", "table_catalog table_schema table_name table_type engine table_rows# data_length# table_comment", listTables),
		view("columns", `table_catalog table_schema table_name column_name ordinal_position# column_default is_nullable data_type
			character_maximum_length# numeric_precision# numeric_scale# character_set_name collation_name column_type column_key extra column_comment`, listColumns),
		view("views", "table_catalog table_schema table_name view_definition", func(st *statement, l *listing) error {
			for _, name := range st.catalog.Dictionary.Databases() {
				for _, v := range st.catalog.Views(name) {
					l.add(text(catalogName), text(v.Database), text(v.Name), text(v.SQL))
				}
			}
			return nil
		}),
		view("statistics", "table_schema table_name non_unique# index_name seq_in_index# column_name", perTable(func(l *listing, t *catalog.Table) {
			eachKeyPart(t, func(index catalog.Index, nonUnique, position types.Value, c *catalog.Column) {
				l.add(text(t.Database), text(t.Name), nonUnique, text(index.Name), position, text(c.Name))
			})
		})),
		view("key_column_usage", `constraint_schema constraint_name table_schema table_name column_name ordinal_position#
			referenced_table_schema referenced_table_name referenced_column_name`, perTable(func(l *listing, t *catalog.Table) {
			for _, key := range t.UniqueKeys() {
				for i, name := range t.Names(key.Columns) {
					l.add(text(t.Database), text(key.Name), text(t.Database), text(t.Name), text(name), number(i+1), null, null, null)
				}
			}
			for _, key := range t.ForeignKeys {
				for i, name := range t.Names(key.Columns) {
					l.add(text(t.Database), text(key.Name), text(t.Database), text(t.Name), text(name), number(i+1),
						text(key.ParentDatabase), text(key.Parent), text(key.ParentColumns[i]))
				}
			}
		})),
	}
}

func listTables(st *statement, l *listing) error {
	rows, bytes := map[*catalog.Table]int64{}, map[*catalog.Table]int64{}
	err := st.eachShare(func(t *catalog.Table, _ int, share vproc.Description) {
		rows[t], bytes[t] = rows[t]+share.Rows, bytes[t]+share.Bytes
	})
	null := types.NullValue()
	for _, database := range st.catalog.Databases() {
		for _, name := range st.catalog.Names(database) {
			details := []types.Value{null, null, null, text("")}
			if t := st.catalog.Dictionary.Table(database, name); t != nil {
				details = []types.Value{text("Warehouse"), number(rows[t]), number(bytes[t]), text(t.Comment)}
			}
			l.add(append([]types.Value{text("def"), text(database), text(name), text(st.tableType(database, name))}, details...)...)
		}
	}
	return err
}

func listColumns(st *statement, l *listing) error {
	numberIf := func(applies bool, n int) types.Value {
		if applies {
			return number(n)
		}
		return types.NullValue()
	}
	for _, database := range st.catalog.Databases() {
		for _, name := range st.catalog.Names(database) {
			// The columns of a view that no longer binds are left out.
			columns, _ := planner.ColumnsOf(planner.Name{Database: database, Name: name}, planner.Env{Catalog: &catalogView{Dictionary: st.catalog.Dictionary, statement: st}})
			for i, c := range columns {
				t, kind := c.Type, strings.FieldsFunc(c.TypeSQL(), func(r rune) bool { return r == '(' || r == ' ' })[0]
				digits := 0
				if t.IsExact() {
					digits = t.Digits()
				}
				l.add(text("def"), text(database), text(name), text(c.Name), number(i+1), textOrNull(c.Default), yesNo(!c.NotNull), text(kind),
					numberIf(t.Length > 0, int(t.Length)), numberIf(t.IsExact(), digits), numberIf(t.IsExact(), int(t.Scale)),
					ifText(t, "utf8mb4"), ifText(t, "utf8mb4_bin"), text(c.TypeSQL()), text(keyRole(st.catalog.Table(database, name), c.ID)), text(extra(c)), text(c.Comment))
			}
		}
	}
	return nil
}
