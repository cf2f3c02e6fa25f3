// Package remote is a session on a server. Vitess connects and frames the packets; results are
// decoded here, as they arrive, into the batches that a local session gives.
package remote

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"sync"
	"time"

	"vitess.io/vitess/go/mysql"
	"vitess.io/vitess/go/mysql/collations"
	"vitess.io/vitess/go/mysql/sqlerror"
	"vitess.io/vitess/go/vt/vttls"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/mysqltype"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

const connectTimeout = 10 * time.Second

// Server is where, and as whom, to connect.
type Server struct{ params mysql.ConnParams }

// ParseURL reads mysql://USER@HOST:PORT/DATABASE?ca=FILE. TLS is always used, and the server's
// certificate is checked if a file of authorities is named.
func ParseURL(address, password string) (*Server, error) {
	u, err := url.Parse(address)
	if err != nil || u.Scheme != "mysql" || u.Hostname() == "" {
		return nil, sqlerr.New(sqlerr.BadArgument, "a server is written mysql://USER@HOST:PORT/DATABASE")
	}
	port, err := strconv.ParseUint(cmp.Or(u.Port(), "3306"), 10, 16)
	options := u.Query()
	given, _ := u.User.Password()
	s := &Server{mysql.ConnParams{
		Host: u.Hostname(), Port: int(port), Uname: cmp.Or(u.User.Username(), "root"), Pass: cmp.Or(given, password), DbName: strings.TrimPrefix(u.Path, "/"),
		Charset: collations.CollationUtf8mb4BinID, SslMode: vttls.Required, SslCa: options.Get("ca"), ServerName: u.Hostname(),
		ConnectTimeoutMs: uint64(connectTimeout.Milliseconds()),
	}}
	if options.Del("ca"); err != nil || len(options) > 0 {
		return nil, sqlerr.New(sqlerr.BadArgument, "a server's port is a number up to 65535, and its only option is ca=FILE")
	}
	if s.params.SslCa != "" {
		s.params.SslMode = vttls.VerifyIdentity
	}
	return s, nil
}

// UseDatabase says where sessions begin, if the URL did not.
func (s *Server) UseDatabase(name string) { s.params.DbName = cmp.Or(s.params.DbName, name) }

func (s *Server) dial(ctx context.Context) (*mysql.Conn, error) {
	params := s.params
	wire, err := mysql.ConnectWithAttributes(ctx, &params, mysql.ConnectionAttributes{mysqltype.SendsFiles: "1"})
	var refusal *sqlerror.SQLError
	switch {
	case err == nil:
		return wire, nil
	case errors.As(err, &refusal) && (refusal.Num < 2000 || refusal.Num >= 3000): // The others are a client's own.
		return nil, sqlerr.FromText(sqlerr.Code(refusal.Num), refusal.Message)
	case refusal != nil:
		err = errors.New(refusal.Message)
	}
	return nil, sqlerr.New(sqlerr.ConnectionFailed, "cannot connect to %s: %v", net.JoinHostPort(params.Host, strconv.Itoa(params.Port)), err)
}

// Conn is one session. It connects at its first statement, and never again: a new session would
// silently lack the old one's transaction and variables.
type Conn struct {
	server *Server
	open   *Result
	// announcement goes in front of the next statement.
	announcement string

	mu     sync.Mutex
	wire   *mysql.Conn
	closed bool
}

// Connect returns a session.
func (s *Server) Connect() *Conn { return &Conn{server: s} }

// Open connects, unless that has been done.
func (c *Conn) Open(ctx context.Context) (err error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		err = sqlerr.New(sqlerr.ShuttingDown, "the connection is closed")
	case c.wire == nil:
		c.wire, err = c.server.dial(ctx)
	}
	return err
}

// Close ends the session. It may be called from any goroutine.
func (c *Conn) Close() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed = true; c.wire != nil {
		c.wire.Close()
	}
}

// lost closes a connection that can no longer be trusted to be in step.
func (c *Conn) lost() error {
	c.Close()
	return sqlerr.New(sqlerr.ConnectionLost, "the connection to the server was lost")
}

// interrupt stops the running statement from a second connection, or else by leaving. It keeps at
// it until the statement has ended, since the server may not have begun it yet.
func (c *Conn) interrupt(ended <-chan struct{}) {
	other, err := c.server.dial(context.Background())
	if err != nil {
		c.Close()
		return
	}
	defer other.Close()
	for err == nil {
		_, err = other.ExecuteFetch(fmt.Sprint("KILL QUERY ", c.wire.ConnectionID), 0, false)
		select {
		case <-ended:
			return
		case <-time.After(100 * time.Millisecond):
		}
	}
	c.Close()
}

// Expect announces the statements that Execute will be given next.
func (c *Conn) Expect(statements []string) {
	trimmed := make([]string, len(statements))
	for i, sql := range statements {
		trimmed[i] = strings.TrimRight(sql, "; \t\r\n") // As the server will have it.
	}
	c.announcement = session.Announcement(trimmed)
}

// Execute runs a statement. The result must be closed before the next.
func (c *Conn) Execute(ctx context.Context, sql string, params []*expr.Expr) (*Result, error) {
	if err := checkNamed(sql); err != nil {
		return nil, err
	}
	if len(params) > 0 {
		values := make([]string, len(params))
		for i, p := range params {
			values[i] = literal(p)
		}
		sql = fmt.Sprintf("EXECUTE IMMEDIATE x'%x' USING %s", sql, strings.Join(values, ", "))
	}
	return c.start(ctx, cmp.Or(sql, ";"), sendNamed(sql))
}

// literal spells a constant so that no byte of it is SQL, under any mode.
func literal(e *expr.Expr) string {
	if e.Value.Null {
		return "NULL"
	}
	hex := fmt.Sprintf("x'%x'", types.Format(e.Type, e.Value))
	if e.Type.Kind == types.Blob {
		return hex
	}
	return fmt.Sprintf("CAST(CAST(%s AS TEXT) AS %s)", hex, e.Type)
}

func (c *Conn) start(ctx context.Context, sql string, files fileSender) (*Result, error) {
	if c.open != nil {
		return nil, sqlerr.New(sqlerr.OutOfSync, "the rows of the last statement are still open").WithHint("Close them, or use a second connection.")
	}
	if err := cmp.Or(ctx.Err(), c.Open(ctx)); err != nil {
		return nil, err
	}
	if sql, c.announcement = c.announcement+sql, ""; c.wire.WriteComQuery(sql) != nil {
		return nil, c.lost()
	}
	c.open = newResult(ctx, c)
	r := c.open
	if err := r.begin(files); err != nil || r.columns == nil {
		r.end(err)
	}
	return r, r.err
}
