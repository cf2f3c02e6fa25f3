package console

import (
	"context"
	"net/http"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/version"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// queryOf returns the SQL behind a view of the console, or "". Its parameter, if any, is a statement's id.
func queryOf(view string) string {
	switch view {
	case "nodes", "vprocs", "table_distribution", "moves", "locks", "traffic":
		return "SELECT * FROM sys." + view
	case "cache": // It may have many thousands of entries.
		return `SELECT node, kind, table_names, row_count, bytes, hits, elapsed_us, user, LEFT(query, 300) AS query,
			COUNT(*) OVER () AS entries, SUM(bytes) OVER () AS all_bytes FROM sys.cache ORDER BY hits DESC, entry_id DESC, node LIMIT 20`
	case "columns":
		return `SELECT table_schema AS db, table_name AS tab, column_name AS name, column_type AS type FROM information_schema.columns
			WHERE table_schema NOT IN ('information_schema') ORDER BY table_schema = 'sys', table_schema, table_name, ordinal_position`
	case "statements":
		return `SELECT statement_id, session_id, user, state, started, elapsed_us, row_count, memory_bytes, bytes_moved, LEFT(query, 300) AS query
			FROM sys.statements ORDER BY statement_id DESC`
	case "statement":
		return "SELECT * FROM sys.statements WHERE statement_id = ?"
	case "statement_steps":
		return "SELECT * FROM sys.statement_steps WHERE statement_id = ? ORDER BY step"
	case "statement_vprocs":
		return "SELECT * FROM sys.statement_vprocs WHERE statement_id = ? ORDER BY step, vproc"
	}
	return ""
}

// A watcher is a short session that works beside the editor's, which may be busy or in a transaction.
type watcher struct {
	session *session.Session
	ctx     context.Context
	cancel  context.CancelFunc
}

func (s *Server) watch(ctx context.Context, account catalog.AccountName) (w watcher, err error) {
	if w.session, err = s.host.Login(s.host.Reserve(), &session.Client{Account: account, Watching: true, Hangup: func() {}}); err == nil {
		w.ctx, w.cancel = context.WithTimeout(ctx, lookTime)
	}
	return w, err
}

func (w watcher) close() {
	w.cancel()
	w.session.Close()
}

// look takes a view or a variable that this server lacks as empty.
func (w watcher) look(sql string, params ...*expr.Expr) (*table, error) {
	t, err := fetch(w.ctx, w.session, newAllowance(), sql, params...)
	if sqlerr.Has(err, sqlerr.UnknownTable) || sqlerr.Has(err, sqlerr.UnknownVariable) {
		return emptyTable(), nil
	}
	return t, err
}

func (s *Server) look(ctx context.Context, account catalog.AccountName, sql string, params ...*expr.Expr) (*table, error) {
	w, err := s.watch(ctx, account)
	if err != nil {
		return nil, err
	}
	defer w.close()
	return w.look(sql, params...)
}

func (s *Server) view(l *login, r *http.Request) (*table, error) {
	sql := queryOf(r.PathValue("name"))
	if sql == "" {
		return nil, sqlerr.New(sqlerr.UnknownTable, "the console has no view %.100q", r.PathValue("name"))
	}
	if !strings.Contains(sql, "?") {
		return s.look(r.Context(), l.account, sql)
	}
	id, err := statementID(r.URL.Query().Get("statement"))
	if err != nil {
		return nil, err
	}
	return s.look(r.Context(), l.account, sql, id)
}

func statementID(text string) (*expr.Expr, error) {
	id, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return nil, sqlerr.New(sqlerr.BadArgument, "a statement's id is a number, not %.100q", text)
	}
	return expr.Int(id), nil
}

// status is what the frame of every page shows.
type status struct {
	User          string `json:"user"`
	Node          string `json:"node"`
	Version       string `json:"version"`
	Administrator bool   `json:"administrator"`
	Drills        bool   `json:"drills"`
	// Editor is nil while that runs a statement.
	Editor *editorStatus `json:"editor,omitempty"`
}

type editorStatus struct {
	Database      string `json:"database"`
	InTransaction bool   `json:"inTransaction"`
}

func (s *Server) status(l *login, r *http.Request) (status, error) {
	w, err := s.watch(r.Context(), l.account)
	if err != nil {
		return status{}, err
	}
	defer w.close()
	reply := status{User: l.account.User, Node: s.host.NodeName(), Version: version.Release, Administrator: w.session.Administers()}
	if reply.Administrator {
		// A node that is cut off still shows its pages, which say so.
		t, err := w.look("SELECT @@allow_fault_drills AS allowed")
		reply.Drills = err == nil && len(t.Rows) > 0 && t.get(0, "allowed") == "1"
	}
	if l.script.Load() == nil {
		editor := l.editor.Status()
		reply.Editor = &editorStatus{editor.Database, editor.InTransaction}
	}
	return reply, nil
}

// cancelStatement goes by the statement, so that a stale page does not stop its session's next one.
func (s *Server) cancelStatement(l *login, r *http.Request) (nothing, error) {
	request, err := read[struct{ Statement string }](r, maxForm)
	if err != nil {
		return nothing{}, err
	}
	id, err := statementID(request.Statement)
	if err != nil {
		return nothing{}, err
	}
	t, err := s.look(r.Context(), l.account, "SELECT session_id FROM sys.statements WHERE statement_id = ? AND state IN ('running', 'queued')", id)
	if err != nil {
		return nothing{}, err
	}
	if len(t.Rows) == 0 {
		return nothing{}, sqlerr.New(sqlerr.NoSuchConnection, "statement %s is not running", request.Statement)
	}
	_, err = s.look(r.Context(), l.account, "KILL QUERY "+t.get(0, "session_id"))
	return nothing{}, err
}

// drill leaves it to the statement to check the privilege and the server's flag.
func (s *Server) drill(l *login, r *http.Request) (nothing, error) {
	request, err := read[struct{ Action, Node string }](r, maxForm)
	if err != nil {
		return nothing{}, err
	}
	if request.Action != "CUT_OFF" && request.Action != "RECONNECT" {
		return nothing{}, sqlerr.New(sqlerr.BadArgument, "a drill is CUT_OFF or RECONNECT, not %.100q", request.Action)
	}
	w, err := s.watch(r.Context(), l.account)
	if err != nil {
		return nothing{}, err
	}
	defer w.close()
	node := sqltext.QuoteString(request.Node)
	if w.session.Mode().NoBackslashEscapes { // by SET GLOBAL
		node = "'" + strings.ReplaceAll(request.Node, "'", "''") + "'"
	}
	if _, err = fetch(r.Context(), w.session, newAllowance(), "ALTER WAREHOUSE SET "+request.Action+" = "+node); err == nil {
		s.config.Log.Warn("fault drill", "user", l.account.User, "action", request.Action, "node", request.Node)
	}
	return nothing{}, err
}
