package session

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"
	"unicode/utf8"

	"vitess.io/vitess/go/sqltypes"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/planner"
)

// This file describes the parts of a table to information_schema and SHOW.

func listColumns(st *statement, l *listing) error {
	for _, database := range st.catalog.Databases() {
		for _, name := range st.catalog.Names(database) {
			// The columns of a view that no longer binds are left out.
			env, view := st.env(), &catalogView{Dictionary: st.catalog.Dictionary, statement: st, describing: true}
			env.Catalog = view
			columns, _ := planner.ColumnsOf(planner.Name{Database: database, Name: name}, env)
			view.close()
			st.addColumns(l, planner.Name{Database: database, Name: name}, columns)
		}
	}
	return nil
}

func (st *statement) addColumns(l *listing, name planner.Name, columns []catalog.Column) {
	const ofColumns = catalog.MaySelect | catalog.MayInsert | catalog.MayUpdate | catalog.MayReference
	t, held := st.catalog.Table(name.Database, name.Name), st.account.On(catalog.Object{Database: name.Database, Table: name.Name})&ofColumns
	for i, c := range columns {
		r := record{
			"column_name": text(c.Name), "ordinal_position": number(i + 1), "column_default": textOrNull(c.Default), "is_nullable": yesNo(!c.NotNull),
			"column_key": text(keyRole(t, c.ID)), "extra": text(""), "column_comment": text(c.Comment), "generation_expression": text(""),
			"privileges": text(strings.ToLower(strings.Join(held.Names(), ","))),
		}
		if value, err := sqltypes.DecodeStringSQL(c.Default); err == nil {
			r["column_default"] = text(value)
		}
		if c.AutoIncrement {
			r["extra"] = text("auto_increment")
		} else if c.OnUpdate != "" {
			r["extra"] = text("on update " + c.OnUpdate)
		}
		l.put(place(name.Database, name.Name), r, describeType(c))
	}
}

// describeType uses only the names that MySQL's clients know.
func describeType(c catalog.Column) record {
	t, name, r := c.Type, c.TypeSQL(), record{}
	switch {
	case t.Kind == types.Bool:
		name = "tinyint(1)"
	case t.Kind == types.Blob && t.Length > 0:
		name = fmt.Sprintf("varbinary(%d)", t.Length)
	case c.Bits > 0:
		name = "bigint unsigned"
	case t.Kind == types.Text:
		name = "text"
	}
	r["column_type"], r["data_type"] = text(name), text(name[:strings.IndexAny(name+" ", "( ")])
	switch {
	case t.IsExact():
		r["numeric_precision"], r["numeric_scale"] = number(t.Digits()), number(t.Scale)
	case t.IsNumeric():
		r["numeric_precision"] = number(22)
	case t.IsTemporal() && t.Kind != types.Date:
		r["datetime_precision"] = number(6)
	case t.Class() == types.BytesClass:
		length := cmp.Or(t.Length, math.MaxInt32)
		if r["character_maximum_length"], r["character_octet_length"] = number(length), number(length); t.IsText() {
			r["character_set_name"], r["collation_name"] = text(charset), text(collation)
			r["character_octet_length"] = number(min(int64(length)*utf8.UTFMax, math.MaxInt32))
		}
	}
	return r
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

func addIndexes(l *listing, t *catalog.Table) {
	for _, index := range append(t.UniqueKeys(), slices.DeleteFunc(slices.Clone(t.Indexes), func(i catalog.Index) bool { return i.Unique })...) {
		for i, id := range index.Columns {
			r := record{
				"non_unique": types.BoolValue(!index.Unique), "index_name": text(index.Name), "seq_in_index": number(i + 1), "column_name": text(t.Column(id).Name),
				"collation": text("A"), "nullable": text(""), "index_type": text("BTREE"), "comment": text(""), "index_comment": text(""), "is_visible": yesNo(true),
			}
			if !t.Column(id).NotNull {
				r["nullable"] = yesNo(true)
			}
			l.put(place(t.Database, t.Name), r)
		}
	}
}

func addKeyColumns(l *listing, t *catalog.Table) {
	part := func(key string, i int, id catalog.ColumnID) record {
		return record{"constraint_name": text(key), "column_name": text(t.Column(id).Name), "ordinal_position": number(i + 1)}
	}
	for _, key := range t.UniqueKeys() {
		for i, id := range key.Columns {
			l.put(place(t.Database, t.Name), part(key.Name, i, id))
		}
	}
	for _, key := range t.ForeignKeys {
		for i, id := range key.Columns {
			l.put(place(t.Database, t.Name), part(key.Name, i, id), record{
				"position_in_unique_constraint": number(i + 1), "referenced_table_schema": text(key.ParentDatabase),
				"referenced_table_name": text(key.Parent), "referenced_column_name": text(key.ParentColumns[i]),
			})
		}
	}
}

// addConstraints adds those of one type, or of all if that is empty.
func addConstraints(only string) func(*listing, *catalog.Table) {
	return func(l *listing, t *catalog.Table) {
		add := func(kind, name string, details record) {
			if only == "" || only == kind {
				l.put(place(t.Database, t.Name), record{"constraint_name": text(name), "constraint_type": text(kind), "enforced": yesNo(true)}, details)
			}
		}
		for _, key := range t.UniqueKeys() {
			add(cmp.Or(map[string]string{catalog.PrimaryName: "PRIMARY KEY"}[key.Name], "UNIQUE"), key.Name, nil)
		}
		for _, key := range t.ForeignKeys {
			add("FOREIGN KEY", key.Name, record{
				"unique_constraint_catalog": text("def"), "unique_constraint_schema": text(key.ParentDatabase), "match_option": text("NONE"),
				"update_rule": text(string(key.OnUpdate)), "delete_rule": text(string(key.OnDelete)), "referenced_table_name": text(key.Parent),
			})
		}
		for _, check := range t.Checks {
			add("CHECK", check.Name, record{"check_clause": text(check.SQL)})
		}
	}
}

func addPartitions(l *listing, t *catalog.Table) {
	p := t.Partitioning
	if p == nil {
		l.put(place(t.Database, t.Name))
		return
	}
	method := "RANGE"
	if p.IsList {
		method = "LIST"
	}
	for i, part := range p.Parts {
		l.put(place(t.Database, t.Name), record{
			"partition_name": text(part.Name), "partition_ordinal_position": number(i + 1), "partition_method": text(method), "partition_expression": text(p.SQL),
		})
	}
}
