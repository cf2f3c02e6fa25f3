package session

import (
	"cmp"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
)

// This file holds information_schema, with MySQL's tables and columns. What has no meaning here is NULL.

const (
	schemaDatabase = "information_schema"
	charset        = "utf8mb4"
	collation      = "utf8mb4_bin"
	engineName     = "Warehouse"

	tableName      = "table_catalog table_schema table_name "
	constraintName = "constraint_catalog constraint_schema constraint_name "
	routineType    = ` data_type character_maximum_length# character_octet_length# numeric_precision# numeric_scale# datetime_precision#
		character_set_name collation_name dtd_identifier `
)

func schemaViews() []systemView {
	view := func(name, columns string, fill func(*statement, *listing) error) systemView {
		return systemView{schemaDatabase, name, strings.ToUpper(columns), fill}
	}
	perTable := func(add func(*listing, *catalog.Table)) func(*statement, *listing) error {
		return func(st *statement, l *listing) error {
			for _, t := range st.catalog.visibleTables() {
				if t.Session == 0 {
					add(l, t)
				}
			}
			return nil
		}
	}
	fixed := func(rows ...record) func(*statement, *listing) error {
		return func(_ *statement, l *listing) error {
			for _, r := range rows {
				l.put(r)
			}
			return nil
		}
	}
	unicode := fixed(record{
		"character_set_name": text(charset), "default_collate_name": text(collation), "collation_name": text(collation), "description": text("UTF-8 Unicode"),
		"maxlen": number(4), "id": number(46), "is_default": text("Yes"), "is_compiled": text("Yes"), "sortlen": number(1), "pad_attribute": text("NO PAD"),
	})
	return []systemView{
		view("schemata", "catalog_name schema_name default_character_set_name default_collation_name sql_path default_encryption", listDatabases),
		view("tables", tableName+`table_type engine version# row_format table_rows# avg_row_length# data_length# max_data_length# index_length#
			data_free# auto_increment# create_time update_time check_time table_collation checksum# create_options table_comment`, listTables),
		view("columns", tableName+`column_name ordinal_position# column_default is_nullable data_type character_maximum_length#
			character_octet_length# numeric_precision# numeric_scale# datetime_precision# character_set_name collation_name column_type
			column_key extra privileges column_comment generation_expression srs_id#`, listColumns),
		view("views", tableName+"view_definition check_option is_updatable definer security_type character_set_client collation_connection", listViews),
		view("statistics", tableName+`non_unique# index_schema index_name seq_in_index# column_name collation cardinality# sub_part# packed
			nullable index_type comment index_comment is_visible expression`, perTable(addIndexes)),
		view("key_column_usage", constraintName+tableName+`column_name ordinal_position# position_in_unique_constraint#
			referenced_table_schema referenced_table_name referenced_column_name`, perTable(addKeyColumns)),
		view("table_constraints", constraintName+"table_schema table_name constraint_type enforced", perTable(addConstraints(""))),
		view("referential_constraints", constraintName+`unique_constraint_catalog unique_constraint_schema unique_constraint_name match_option
			update_rule delete_rule table_name referenced_table_name`, perTable(addConstraints("FOREIGN KEY"))),
		view("check_constraints", constraintName+"check_clause table_name", perTable(addConstraints("CHECK"))),
		view("partitions", tableName+`partition_name subpartition_name partition_ordinal_position# subpartition_ordinal_position# partition_method
			subpartition_method partition_expression subpartition_expression partition_description table_rows# tablespace_name`, perTable(addPartitions)),
		view("processlist", "id# user host db command time# state info", listProcesses),
		view("user_privileges", "grantee table_catalog privilege_type is_grantable", listGrants(catalog.AllPrivileges)),
		view("schema_privileges", "grantee table_catalog table_schema privilege_type is_grantable", listGrants(catalog.DatabasePrivileges)),
		view("table_privileges", "grantee "+tableName+"privilege_type is_grantable", listGrants(catalog.TablePrivileges)),
		view("column_privileges", "grantee "+tableName+"column_name privilege_type is_grantable", fixed()),
		view("character_sets", "character_set_name default_collate_name description maxlen#", unicode),
		view("collations", "collation_name character_set_name id# is_default is_compiled sortlen# pad_attribute", unicode),
		view("collation_character_set_applicability", "collation_name character_set_name", unicode),
		view("engines", "engine support comment transactions xa savepoints", fixed(record{
			"engine": text(engineName), "support": text("DEFAULT"), "comment": text("Columnar, over virtual processors"),
			"transactions": yesNo(true), "xa": yesNo(false), "savepoints": yesNo(true),
		})),
		view("routines", "specific_name routine_catalog routine_schema routine_name routine_type"+routineType+`routine_body routine_definition
			is_deterministic sql_data_access security_type created last_altered sql_mode routine_comment definer`, fixed()),
		view("parameters", "specific_catalog specific_schema specific_name ordinal_position# parameter_mode parameter_name"+routineType+"routine_type", fixed()),
		view("triggers", `trigger_catalog trigger_schema trigger_name event_manipulation event_object_catalog event_object_schema event_object_table
			action_order# action_condition action_statement action_orientation action_timing created sql_mode definer`, fixed()),
		view("events", "event_catalog event_schema event_name definer time_zone event_definition event_type status", fixed()),
		view("plugins", "plugin_name plugin_status plugin_type plugin_library plugin_license", fixed()),
		view("files", `file_id# file_name file_type tablespace_name table_schema table_name logfile_group_name engine total_extents# extent_size#
			initial_size# extra`, fixed()),
	}
}

// place is where a table, and any index or constraint of it, lies.
func place(database, table string) record {
	def, db := text("def"), text(database)
	return record{
		"catalog_name": def, "table_catalog": def, "constraint_catalog": def, "table_name": text(table),
		"schema_name": db, "table_schema": db, "constraint_schema": db, "index_schema": db,
	}
}

func yesNo(yes bool) types.Value {
	if yes {
		return text("YES")
	}
	return text("NO")
}

func listDatabases(st *statement, l *listing) error {
	for _, name := range st.catalog.Databases() {
		l.put(place(name, ""), record{"default_character_set_name": text(charset), "default_collation_name": text(collation), "default_encryption": yesNo(false)})
	}
	return nil
}

func (st *statement) tableType(database, name string) string {
	switch v := st.catalog.View(database, name); {
	case catalog.IsSystemDatabase(database):
		return "SYSTEM VIEW"
	case v == nil || v.External != "": // Tools pass over the types that they do not know.
		return "BASE TABLE"
	}
	return "VIEW"
}

func listTables(st *statement, l *listing) (err error) {
	for _, database := range st.catalog.Databases() {
		for _, name := range st.catalog.Names(database) {
			err = cmp.Or(err, st.addTable(l, database, name))
		}
	}
	return err
}

func (st *statement) addTable(l *listing, database, name string) error {
	t, kind := st.catalog.Dictionary.Table(database, name), record{"table_type": text(st.tableType(database, name)), "table_comment": text("")}
	if t == nil {
		l.put(place(database, name), kind)
		return nil
	}
	var rows, bytes int64
	shares, err := st.txn.Describe(st.ctx, t.ID, false)
	for _, share := range shares {
		rows, bytes = rows+share.Rows, bytes+share.Bytes
	}
	l.put(place(database, name), kind, record{
		"engine": text(engineName), "version": number(10), "row_format": text("Compressed"), "table_rows": number(rows),
		"avg_row_length": number(bytes / max(rows, 1)), "data_length": number(bytes), "max_data_length": number(0), "index_length": number(0),
		"data_free": number(0), "table_collation": text(collation), "create_options": text(""), "table_comment": text(t.Comment),
	})
	return err
}

func listViews(st *statement, l *listing) error {
	for _, database := range st.catalog.Databases() {
		for _, v := range st.catalog.Views(database) {
			if v.External != "" || !st.catalog.sees(v.Database, v.Name) {
				continue
			}
			definer, definition := cmp.Or(v.Definer, new(catalog.Root())), ""
			if st.account.On(catalog.Object{Database: v.Database, Table: v.Name})&catalog.MayShowView != 0 {
				definition = v.SQL
			}
			l.put(place(v.Database, v.Name), record{
				"view_definition": text(definition), "check_option": text("NONE"), "is_updatable": yesNo(false), "security_type": text(security(v)),
				"definer": text(definer.User + "@" + definer.Host), "character_set_client": text(charset), "collation_connection": text(collation),
			})
		}
	}
	return nil
}

func security(v *catalog.View) string {
	if v.Invoker {
		return "INVOKER"
	}
	return "DEFINER"
}

// listGrants lists the grants on the kind of object that takes the given privileges.
func listGrants(grantable catalog.Privileges) func(*statement, *listing) error {
	return func(st *statement, l *listing) error {
		for _, a := range st.visibleAccounts() {
			for _, g := range a.Grants {
				for _, name := range (g.Privileges &^ catalog.MayGrant).Names() {
					if g.Grantable() == grantable {
						l.put(place(g.Database, g.Table), record{
							"grantee": text(a.String()), "privilege_type": text(name), "is_grantable": yesNo(g.Privileges&catalog.MayGrant != 0),
						})
					}
				}
			}
		}
		return nil
	}
}
