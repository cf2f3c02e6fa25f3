package session

import (
	"cmp"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/version"
	"github.com/warehouse/warehouse/optimizer"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
	"github.com/warehouse/warehouse/storage/column"
)

const (
	rootUser     = "root"
	serializable = "SERIALIZABLE"
)

// A variable is a system variable.
type variable struct {
	initial *expr.Expr
	// read turns the text of a new value into the value. It is nil if the variable cannot be set.
	read func(string) (*expr.Expr, bool)
}

var systemVariables = sync.OnceValue(func() map[string]variable {
	fixed := func(value string) variable { return variable{initial: expr.String(value)} }
	flag := func(on int64) variable { return variable{expr.Int(on), readFlag} }
	count := func(n, most int64) variable { return variable{expr.Int(n), readCount(most)} }
	anyText := func(value string) variable {
		return variable{expr.String(value), func(s string) (*expr.Expr, bool) { return expr.String(s), true }}
	}
	const year = 365 * 24 * 60 * 60
	return map[string]variable{
		"autocommit":            flag(1),
		"foreign_key_checks":    flag(1),
		"max_execution_time":    count(0, 1000*year),
		"query_memory":          {expr.Int(0), readSize},
		"sql_mode":              {expr.String("ONLY_FULL_GROUP_BY,STRICT_ALL_TABLES"), readMode},
		"time_zone":             {expr.String("+00:00"), readZone},
		"transaction_isolation": {expr.String("REPEATABLE-READ"), readIsolation},
		"transaction_read_only": flag(0),

		// These change how a statement runs, and never its result.
		"batch_rows":      count(0, column.MaxRows),
		"disabled_passes": {expr.String(""), readPasses},
		"verify_plans":    flag(0),

		// Clients set or read these, which change nothing here.
		"result_cache": flag(0), "unique_checks": flag(1), "sql_notes": flag(1), "note_verbosity": anyText(""), "sql_log_bin": flag(0),
		"character_set_client": anyText("utf8mb4"), "character_set_connection": anyText("utf8mb4"),
		"character_set_results": anyText("utf8mb4"), "collation_connection": anyText("utf8mb4_bin"),
		"net_read_timeout": count(30, year), "net_write_timeout": count(60, year),
		"wait_timeout": count(year, year), "interactive_timeout": count(year, year),
		"session_track_system_variables": anyText(""), "session_track_schema": flag(0),
		"character_set_server": fixed("utf8mb4"), "character_set_database": fixed("utf8mb4"),
		"collation_server": fixed("utf8mb4_bin"), "collation_database": fixed("utf8mb4_bin"),
		"version": fixed(version.Server), "version_comment": fixed("Warehouse"), "system_time_zone": fixed("UTC"),
		"init_connect": fixed(""), "license": fixed(""), "default_storage_engine": fixed("Warehouse"),
		"auto_increment_increment": {initial: expr.Int(1)}, "lower_case_table_names": {initial: expr.Int(2)},
		"performance_schema": {initial: expr.Int(0)}, "sql_auto_is_null": {initial: expr.Int(0)},
		"max_allowed_packet": {initial: expr.Int(sqltext.MaxStatementBytes)},
	}
})

// currentName resolves the names that older clients use.
func currentName(name string) string {
	return cmp.Or(map[string]string{
		"tx_isolation": "transaction_isolation", "tx_read_only": "transaction_read_only",
		"names": "character_set_client", "charset": "character_set_client",
	}[name], name)
}

func readFlag(s string) (*expr.Expr, bool) {
	on, ok := types.ParseBool([]byte(s))
	return expr.Const(types.BoolValue(on), types.Of(types.BigInt)), ok
}

func readCount(most int64) func(string) (*expr.Expr, bool) {
	return func(s string) (*expr.Expr, bool) {
		n, ok := types.ParseInt([]byte(s))
		return expr.Int(n), ok && n >= 0 && n <= most
	}
}

func readSize(s string) (*expr.Expr, bool) {
	n, err := bytesize.Parse(s)
	return expr.Int(n), err == nil || s == "0"
}

func readMode(s string) (*expr.Expr, bool) {
	return expr.String(strings.ToUpper(strings.Trim(s, ", "))), true
}

// readIsolation accepts the weaker levels, which a snapshot more than meets.
func readIsolation(s string) (*expr.Expr, bool) {
	level := strings.ToUpper(strings.ReplaceAll(s, " ", "-"))
	return expr.String(level), slices.Contains([]string{"READ-UNCOMMITTED", "READ-COMMITTED", "REPEATABLE-READ", serializable}, level)
}

func readPasses(s string) (*expr.Expr, bool) {
	names := strings.FieldsFunc(strings.ToLower(s), func(r rune) bool { return r == ',' || r == ' ' })
	known := optimizer.OptionalPasses()
	return expr.String(strings.Join(names, ",")), !slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(known, name) })
}

func readZone(s string) (*expr.Expr, bool) { return expr.String(s), types.Zone(s) != nil }

func (s *Session) timeZone() *time.Location { return cmp.Or(types.Zone(s.text("time_zone")), time.UTC) }

func (s *Session) variable(name string) *expr.Expr {
	if value := s.variables[name]; value != nil {
		return value
	}
	return systemVariables()[name].initial
}

func (s *Session) number(name string) int64 { return int64(s.variable(name).Value.Int.Lo) }
func (s *Session) text(name string) string  { return s.variable(name).Value.Str }

func unknownVariable(name string) error {
	return sqlerr.New(sqlerr.UnknownVariable, "unknown system variable '%s'", name)
}

// values implements planner.Session.
type values struct{ *Session }

func (s values) Variable(v planner.Variable) (*expr.Expr, error) {
	name := currentName(v.Name)
	switch initial := systemVariables()[name].initial; {
	case v.Scope == planner.UserScope:
		return cmp.Or(s.userVariables[v.Name], expr.Null(types.Of(types.Null))), nil
	case initial == nil:
		return nil, unknownVariable(v.Name)
	case v.Scope == planner.GlobalScope:
		s.host.mu.Lock()
		defer s.host.mu.Unlock()
		return cmp.Or(s.host.globals[name], initial), nil
	}
	return s.variable(name), nil
}

func (s values) Function(name string) *expr.Expr {
	switch name {
	case "version":
		return expr.String(version.Server)
	case "user", "current_user", "session_user", "system_user":
		return expr.String(rootUser + "@%")
	case "connection_id":
		return expr.Int(int64(s.id))
	case "last_insert_id":
		return expr.Int(s.lastInsertID)
	}
	return nil
}

// set checks every assignment before it makes any.
func (st *statement) set(s *planner.Set) error {
	assigned := make([]*expr.Expr, len(s.Assignments))
	for i, a := range s.Assignments {
		var err error
		if assigned[i], err = valueOf(a); err != nil {
			return err
		}
	}
	wasManual := st.number("autocommit") == 0
	for i, a := range s.Assignments {
		switch a.Scope {
		case planner.UserScope:
			st.userVariables[a.Name] = assigned[i]
		case planner.GlobalScope:
			st.host.mu.Lock()
			st.host.globals[currentName(a.Name)] = assigned[i]
			st.host.mu.Unlock()
		case planner.NextTransactionScope:
			st.afterwards[a.Name] = cmp.Or(st.afterwards[a.Name], st.variable(a.Name))
			st.variables[a.Name] = assigned[i]
		default:
			delete(st.afterwards, currentName(a.Name))
			st.variables[currentName(a.Name)] = assigned[i]
		}
	}
	if wasManual && st.number("autocommit") != 0 {
		return st.commitOpen()
	}
	return nil
}

func valueOf(a planner.Assignment) (*expr.Expr, error) {
	v, known := systemVariables()[currentName(a.Name)]
	switch {
	case a.Scope == planner.UserScope:
		return a.Const(), nil
	case !known:
		return nil, unknownVariable(a.Name)
	case v.read == nil:
		return nil, sqlerr.New(sqlerr.BadVariableValue, "variable '%s' cannot be set", a.Name)
	case a.Default:
		return v.initial, nil
	}
	text := types.Format(a.Type, a.Value)
	if value, ok := v.read(text); ok {
		return value, nil
	}
	return nil, sqlerr.New(sqlerr.BadVariableValue, "variable '%s' cannot be set to %s", a.Name, types.Quote([]byte(text)))
}
