package mysqlwire

import (
	"cmp"
	"context"
	"log/slog"
	"net"
	"strings"
	"sync"

	"vitess.io/vitess/go/mysql"
	"vitess.io/vitess/go/mysql/sqlerror"
	"vitess.io/vitess/go/sqltypes"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// noBackslashEscapes is the status flag by which a client knows how to escape a string.
const noBackslashEscapes = 0x200

// A connection is one client.
type connection struct {
	server  *Server
	socket  *socket
	wire    *mysql.Conn
	log     *slog.Logger
	session *session.Session // nil until the client has proved who it is
	status  session.Status

	// ctx ends when the client has gone or is hung up on.
	ctx    context.Context
	cancel context.CancelCauseFunc

	severalStatements bool // a request may hold them
	prepared          map[uint32]*statement
	held              int // bytes, by those
	uploads           uploads

	mu   sync.Mutex
	idle bool // to hang up would interrupt no statement or transaction
}

func newConnection(s *Server, raw net.Conn) *connection {
	c := &connection{server: s, log: s.Log.With("client", raw.RemoteAddr().String()), prepared: map[uint32]*statement{}, idle: true}
	c.ctx, c.cancel = context.WithCancelCause(context.Background())
	c.socket = newSocket(c, raw)
	return c
}

func connectionOf(wire *mysql.Conn) *connection { return wire.GetRawConn().(*socket).connection }

// hangUp may be called from any goroutine.
func (c *connection) hangUp() {
	c.cancel(nil)
	_ = c.socket.Close() // It may be closed already.
}

// interrupt fails the running statement, so that its client learns why the connection is to end.
func (c *connection) interrupt() {
	c.cancel(sqlerr.New(sqlerr.ShuttingDown, "the server is shutting down"))
}

func (c *connection) hangUpIfIdle() {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.idle {
		c.hangUp()
	}
}

// setIdle reports whether the connection is to go on.
func (c *connection) setIdle(idle bool) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.idle = idle
	return c.ctx.Err() == nil && (!idle || !c.server.draining.Load())
}

// noteStatus fetches what the next packet is to say of the session.
func (c *connection) noteStatus() {
	c.status, c.wire.StatusFlags = c.session.Status(), 0
	c.socket.out.set(func() { c.socket.out.patience = c.status.Stalled })
	if c.status.InTransaction {
		c.wire.StatusFlags |= mysql.ServerStatusInTrans
	}
	if c.status.Autocommit {
		c.wire.StatusFlags |= mysql.ServerStatusAutocommit
	}
	if c.status.Mode.NoBackslashEscapes {
		c.wire.StatusFlags |= noBackslashEscapes
	}
}

// A send has Vitess begin a result: all of it but the rows, and the packet that ends them.
type send func(*sqltypes.Result) error

// execute runs a statement and sends its result. If that fails, it reports whether the result was begun.
func (c *connection) execute(start func() (*session.Result, error), format rowFormat, begin send) (begun bool, err error) {
	c.socket.watch()
	defer c.socket.unwatch()
	result, err := start()
	if drainErr := c.uploads.end(); err == nil && drainErr != nil {
		err = cmp.Or(result.Close(), drainErr)
	}
	if err == nil {
		begun, err = c.stream(result, format, begin)
		err = cmp.Or(result.Close(), err)
	}
	if c.noteStatus(); sqlerr.Has(err, sqlerr.Internal) {
		c.log.Error("a statement failed inside the server", "trace", sqlerr.From(err).Hint)
	}
	return begun, err
}

func (c *connection) stream(result *session.Result, format rowFormat, begin send) (begun bool, err error) {
	columns, out := result.Columns(), &c.socket.out
	if len(columns) == 0 {
		c.noteStatus()
		return true, begin(&sqltypes.Result{RowsAffected: uint64(result.Affected()), InsertID: uint64(result.InsertID())})
	}
	batch, err := result.Next()
	if err != nil {
		return false, err
	}
	// A small result goes in one write, with the packet by which Vitess ends it.
	out.set(func() { out.holding = true })
	defer out.set(func() { out.holding = false })
	err = cmp.Or(begin(&sqltypes.Result{Fields: fieldsOf(columns)}), c.wire.FlushWriteBuffer())
	for batch != nil && err == nil {
		if err = out.addRows(format, columns, batch); err == nil {
			batch, err = result.Next()
		}
	}
	return true, err
}

// A request is the statements that a client sent at once.
type request struct {
	whole    string // if it need not be split
	splitter *sqltext.Splitter
	ahead    []string // split off, and not yet run
	more     bool     // after those
}

func (c *connection) newRequest(text string) request {
	if text = strings.TrimRight(text, "; \t\r\n"); !c.severalStatements || !strings.Contains(text, ";") {
		return request{whole: text}
	}
	r := request{splitter: new(sqltext.Splitter)}
	r.splitter.Add(text)
	return r
}

// next returns the next statement. The session is told of reads that follow each other.
func (r *request) next(c *connection) (sql string, more bool) {
	if r.splitter == nil {
		return r.whole, false
	}
	if len(r.ahead) == 0 {
		for isRead := true; isRead && len(r.ahead) < session.MostTogether; isRead = r.more && session.MayBeRead(sql) {
			sql, r.more = r.split(c.status.Mode)
			r.ahead = append(r.ahead, sql)
		}
		c.session.Expect(r.ahead)
	}
	sql, r.ahead = r.ahead[0], r.ahead[1:]
	return sql, r.more || len(r.ahead) > 0
}

// split takes the mode each time, since a statement may change how the next is read.
func (r *request) split(mode sqltext.Mode) (sql string, more bool) {
	r.splitter.Mode = mode
	if sql, ok := r.splitter.Next(); ok {
		return sql, r.splitter.Pending()
	}
	sql, _ = r.splitter.Flush()
	return sql, false
}

// forWire returns an error as Vitess sends it. The protocol has one text for message, place and hint.
func forWire(err error) error {
	if err == nil {
		return nil
	}
	e := sqlerr.From(err)
	return sqlerror.NewSQLError(sqlerror.ErrorCode(e.Code), e.Code.State(), e.Text())
}
