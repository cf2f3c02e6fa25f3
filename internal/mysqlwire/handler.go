package mysqlwire

import (
	"cmp"
	"errors"
	"math"
	"strings"

	"vitess.io/vitess/go/mysql"
	"vitess.io/vitess/go/mysql/replication"
	"vitess.io/vitess/go/sqltypes"
	querypb "vitess.io/vitess/go/vt/proto/query"
	"vitess.io/vitess/go/vt/vtenv"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// handler implements mysql.Handler.
type handler struct {
	mysql.UnimplementedHandler
	server *Server
}

func (h handler) Env() *vtenv.Environment { return h.server.env }

func (h handler) NewConnection(wire *mysql.Conn) {
	c := connectionOf(wire)
	c.wire, wire.ConnectionID, wire.StatusFlags = wire, uint32(h.server.host.Reserve()), mysql.ServerStatusAutocommit
	c.log = c.log.With("connection", wire.ConnectionID)
}

func (handler) ConnectionReady(wire *mysql.Conn) {
	c := connectionOf(wire)
	// Vitess would otherwise split a statement to be prepared, by rules that are not the dialect's.
	c.severalStatements = wire.Capabilities&mysql.CapabilityClientMultiStatements != 0
	wire.Capabilities &^= mysql.CapabilityClientMultiStatements
	c.socket.admitted = true
	c.log.Debug("connected", "user", wire.User, "tls", c.socket.encrypted)
}

func (h handler) ConnectionClosed(wire *mysql.Conn) {
	c := connectionOf(wire)
	if c.hangUp(); c.session != nil {
		c.session.Close()
	}
	c.log.Debug("disconnected")
	h.server.forget(c)
}

func (handler) WarningCount(wire *mysql.Conn) uint16 {
	return uint16(min(connectionOf(wire).status.Warnings, math.MaxUint16))
}

// ComQuery is called only with the USE that stands for a client's choice of a database.
func (handler) ComQuery(wire *mysql.Conn, sql string, reply func(*sqltypes.Result) error) error {
	c := connectionOf(wire)
	result, err := c.session.Execute(c.ctx, sql, nil)
	if err != nil {
		return forWire(err)
	}
	c.noteStatus()
	return forWire(cmp.Or(result.Close(), reply(&sqltypes.Result{})))
}

func (handler) ComQueryMulti(wire *mysql.Conn, text string, reply func(_ sqltypes.QueryResponse, more, first bool) error) error {
	c := connectionOf(wire)
	if strings.TrimSpace(text) == "" {
		return forWire(sqlerr.New(sqlerr.EmptyQuery, "the query is empty"))
	}
	defer func() { c.uploads.barred = false }()
	r := c.newRequest(text)
	if r.splitter != nil {
		defer c.session.Expect(nil)
	}
	for more := true; more; {
		var sql string
		sql, more = r.next(c)
		begun, err := c.execute(func() (*session.Result, error) { return c.session.Execute(c.ctx, sql, nil) }, appendTextRow, func(r *sqltypes.Result) error {
			// Vitess holds back the end of rows until the next result, and loses count of their packets.
			c.uploads.barred = c.uploads.barred || r.Fields != nil
			return reply(sqltypes.QueryResponse{QueryResult: r}, more, true)
		})
		if err != nil {
			return reply(sqltypes.QueryResponse{QueryError: forWire(err)}, false, !begun)
		}
	}
	return nil
}

func (handler) ComPrepare(wire *mysql.Conn, sql string) ([]*querypb.Field, uint16, error) {
	prepared, err := connectionOf(wire).prepare(sql)
	if err != nil {
		return nil, 0, forWire(err)
	}
	return fieldsOf(prepared.Columns), uint16(prepared.Params()), nil
}

func (handler) ComStmtExecute(wire *mysql.Conn, data *mysql.PrepareData, reply func(*sqltypes.Result) error) error {
	c := connectionOf(wire)
	_, err := c.execute(func() (*session.Result, error) { return c.run(data) }, appendBinaryRow, reply)
	return forWire(err)
}

// The socket lets no command of replication through.

func (handler) ComRegisterReplica(*mysql.Conn, string, uint16, string, string) error {
	return errors.ErrUnsupported
}

func (handler) ComBinlogDump(*mysql.Conn, string, uint32) error { return errors.ErrUnsupported }

func (handler) ComBinlogDumpGTID(*mysql.Conn, string, uint64, replication.GTIDSet, uint16) error {
	return errors.ErrUnsupported
}
