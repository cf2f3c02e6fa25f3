package session

import (
	"cmp"
	"math"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/version"
	"github.com/warehouse/warehouse/optimizer"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
	"github.com/warehouse/warehouse/storage/column"
)

const serializable = "SERIALIZABLE"

// A variable is a system variable.
type variable struct {
	initial *expr.Expr
	// read turns the text of a new value into the value. It is nil if the variable cannot be set.
	read   func(string) (*expr.Expr, bool)
	isFlag bool
}

var systemVariables = sync.OnceValue(func() map[string]variable {
	fixed := func(value string) variable { return variable{initial: expr.String(value)} }
	fixedNumber := func(n int64) variable { return variable{initial: expr.Int(n)} }
	flag := func(on int64) variable { return variable{expr.Int(on), readFlag, true} }
	count := func(n, most int64) variable { return variable{initial: expr.Int(n), read: readCount(most)} }
	word := func(value string, read func(string) (*expr.Expr, bool)) variable {
		return variable{initial: expr.String(value), read: read}
	}
	anyText := func(value string) variable {
		return word(value, func(s string) (*expr.Expr, bool) { return expr.String(s), true })
	}
	const year = 365 * 24 * 60 * 60
	return map[string]variable{
		"autocommit":            flag(1),
		"foreign_key_checks":    flag(1),
		"max_execution_time":    count(0, 1000*year),
		"query_memory":          {initial: expr.Int(0), read: readSize},
		"priority":              word("NORMAL", readPriority),
		"sql_mode":              word("ONLY_FULL_GROUP_BY,STRICT_ALL_TABLES", readMode),
		"sql_select_limit":      {initial: noSelectLimit(), read: readSelectLimit},
		"time_zone":             word("+00:00", readZone),
		"transaction_isolation": word("REPEATABLE-READ", readIsolation),
		"wait_timeout":          count(8*60*60, year),
		"net_write_timeout":     count(10*60, year),
		"transaction_read_only": flag(0),

		// These change how a statement runs, and never its result.
		"batch_rows":      count(0, column.MaxRows),
		"disabled_passes": word("", readPasses),
		"verify_plans":    flag(0),
		"result_cache":    flag(1),
		// What reads fewer rows than this is neither cached nor shared.
		"result_cache_min_rows": count(1000, math.MaxInt64),
		// A read of more rows than this keeps what its steps make, in case a node is lost.
		"restartable_rows": count(shortRows, math.MaxInt64),

		// Clients set or read these, which change nothing here.
		"unique_checks": flag(1), "sql_notes": flag(1), "note_verbosity": anyText(""), "sql_log_bin": flag(0),
		"character_set_client": word(charset, readCharset), "character_set_connection": word(charset, readCharset),
		"character_set_results": word(charset, readCharset), "collation_connection": anyText(collation),
		"net_read_timeout": count(30, year), "interactive_timeout": count(8*60*60, year), "lock_wait_timeout": count(year, year),
		"innodb_lock_wait_timeout": count(year, year), "sql_quote_show_create": flag(1), "sql_warnings": flag(0), "sql_big_selects": flag(1),
		"information_schema_stats_expiry": count(0, year), "group_concat_max_len": count(math.MaxInt32, math.MaxInt64),
		"session_track_state_change": flag(0), "session_track_transaction_info": anyText("OFF"), "profiling": flag(0),
		"session_track_system_variables": anyText(""), "session_track_schema": flag(0),
		"character_set_server": fixed("utf8mb4"), "character_set_database": word(charset, readCharset),
		"hostname": fixed(""), "port": fixedNumber(0), "max_connections": fixedNumber(0), "server_id": fixedNumber(1), "last_insert_id": fixedNumber(0),
		"collation_server": fixed("utf8mb4_bin"), "collation_database": fixed("utf8mb4_bin"),
		"version": fixed(version.Server), "version_comment": fixed("Warehouse"), "system_time_zone": fixed("UTC"),
		"init_connect": fixed(""), "license": fixed(""), "default_storage_engine": fixed("Warehouse"),
		"auto_increment_increment": fixedNumber(1), "auto_increment_offset": fixedNumber(1), "lower_case_table_names": fixedNumber(2),
		"performance_schema": fixedNumber(0), "query_cache_size": fixedNumber(0), "query_cache_type": fixed("OFF"), "read_only": fixedNumber(0),
		"sql_auto_is_null": count(0, 0), "sql_safe_updates": count(0, 0), "local_infile": fixedNumber(1), "secure_file_priv": fixed(""),
		"allow_fault_drills": fixedNumber(0),
		"max_allowed_packet": fixedNumber(sqltext.MaxStatementBytes), "net_buffer_length": fixedNumber(16 << 10), "protocol_version": fixedNumber(10),
		"character_set_system": fixed(charset), "version_compile_os": fixed(runtime.GOOS), "version_compile_machine": fixed(runtime.GOARCH),
		"explicit_defaults_for_timestamp": fixedNumber(1), "max_prepared_stmt_count": fixedNumber(MaxPrepared), "warning_count": fixedNumber(0),
	}
})

// currentName resolves the names that older clients use.
func currentName(name string) string {
	return cmp.Or(map[string]string{
		"tx_isolation": "transaction_isolation", "tx_read_only": "transaction_read_only",
		"identity": "last_insert_id", "names": "character_set_client", "charset": "character_set_client",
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

// readCharset refuses the sets in which a client's escaping of strings would mean something else in UTF-8.
// Text is never converted.
func readCharset(s string) (*expr.Expr, bool) {
	s = strings.ToLower(s)
	return expr.String(s), slices.Contains([]string{charset, "utf8", "utf8mb3", "ascii", "binary", "latin1", "null"}, s)
}

func readPriority(s string) (*expr.Expr, bool) {
	p, ok := catalog.PriorityNamed(s)
	return expr.String(p.String()), ok
}

func noSelectLimit() *expr.Expr {
	return expr.Const(types.Value{Int: types.Int128{Lo: math.MaxUint64}}, types.Type{Kind: types.BigInt, Unsigned: true})
}

func readSelectLimit(s string) (*expr.Expr, bool) {
	limit := noSelectLimit()
	n, err := strconv.ParseUint(s, 10, 64)
	limit.Value.Int.Lo = n
	return limit, err == nil
}

func readZone(s string) (*expr.Expr, bool) { return expr.String(s), types.Zone(s) != nil }

func (s *Session) timeZone() *time.Location { return cmp.Or(types.Zone(s.text("time_zone")), time.UTC) }

func (s *Session) variable(name string) *expr.Expr {
	if value := s.variables[name]; value != nil {
		return value
	}
	return systemVariables()[name].initial
}

// limited returns a variable as the account's limits leave it. A session may ask for less, and not for more.
func (s *Session) limited(name string) *expr.Expr {
	value, asked := s.variable(name), s.variables[name] != nil
	if s.account == nil {
		return value
	}
	limits, n := s.account.Limits, int64(value.Value.Int.Lo)
	switch name {
	case "priority":
		if p, _ := catalog.PriorityNamed(value.Value.Str); !asked || p > limits.Priority {
			return expr.String(limits.Priority.String())
		}
	case "query_memory":
		return expr.Int(min(cmp.Or(n, limits.Memory), cmp.Or(limits.Memory, n)))
	case "max_execution_time":
		return expr.Int(min(cmp.Or(n, limits.Milliseconds), cmp.Or(limits.Milliseconds, n)))
	}
	return value
}

// checkLimit returns an error if a value is more than the account's limits allow.
func (s *Session) checkLimit(name string, value *expr.Expr) error {
	trial := Session{account: s.account, variables: map[string]*expr.Expr{name: value}}
	if most := trial.limited(name); most.Value != value.Value {
		return sqlerr.New(sqlerr.PrivilegeNeeded, "an administrator has limited '%s' to %s for user %s", name, types.Format(most.Type, most.Value), s.user())
	}
	return nil
}

func (s *Session) number(name string) int64 { return int64(s.limited(name).Value.Int.Lo) }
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
	case name == "last_insert_id":
		return expr.Int(s.lastInsertID), nil
	case name == "warning_count":
		return expr.Int(int64(len(s.last.warnings))), nil
	}
	return s.limited(name), nil
}

func (s values) Function(name string) *expr.Expr {
	switch name {
	case "version":
		return expr.String(version.Server)
	case "user", "current_user", "session_user", "system_user":
		return expr.String(s.user().User + "@" + s.user().Host)
	case "row_count":
		return expr.Int(s.last.affected)
	case "connection_id":
		return expr.Int(int64(s.id))
	case "last_insert_id":
		return expr.Int(s.lastInsertID)
	}
	return nil
}
