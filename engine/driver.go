package engine

import (
	"cmp"
	"context"
	"database/sql"
	"database/sql/driver"
	"errors"
	"io"
	"math"
	"strings"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

func init() { sql.Register("warehouse", sqlDriver{}) }

// Connector returns what sql.OpenDB needs to use w. Closing that database leaves w open.
func (w *Warehouse) Connector() driver.Connector { return connector{w} }

// sqlDriver opens a data folder, which closes with the database.
type sqlDriver struct{}

func (sqlDriver) Open(string) (driver.Conn, error) {
	return nil, errors.New("the connections to a warehouse share a connector: use sql.Open")
}

func (sqlDriver) OpenConnector(dir string) (driver.Connector, error) {
	w, err := Open(dir, Options{})
	return ownConnector{connector{w}, w}, err
}

type connector struct{ warehouse *Warehouse }

func (c connector) Connect(context.Context) (driver.Conn, error) {
	return &sqlConn{conn: c.warehouse.Connect()}, nil
}
func (connector) Driver() driver.Driver { return sqlDriver{} }

type ownConnector struct {
	connector
	io.Closer
}

type sqlConn struct {
	conn   *Conn
	broken bool
}

func (c *sqlConn) Close() error  { return c.conn.Close() }
func (c *sqlConn) IsValid() bool { return !c.broken }

// CheckNamedValue leaves every argument for Query to convert.
func (*sqlConn) CheckNamedValue(v *driver.NamedValue) error {
	if v.Name != "" {
		return public(sqlerr.New(sqlerr.BadArgument, "a parameter is written ?, and has no name"))
	}
	return nil
}

func (c *sqlConn) query(ctx context.Context, query string, named []driver.NamedValue) (*Rows, error) {
	args := make([]any, len(named))
	for i, v := range named {
		args[i] = v.Value
	}
	rows, err := c.conn.Query(ctx, query, args...)
	if e := new(Error); errors.As(err, &e) {
		c.broken = c.broken || e.Number == int(sqlerr.ShuttingDown) || e.Number == int(sqlerr.ConnectionLost)
	}
	return rows, err
}

func (c *sqlConn) QueryContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Rows, error) {
	rows, err := c.query(ctx, query, args)
	return sqlRows{rows}, err
}

func (c *sqlConn) ExecContext(ctx context.Context, query string, args []driver.NamedValue) (driver.Result, error) {
	rows, err := c.query(ctx, query, args)
	if err != nil {
		return nil, err
	}
	result, err := rows.discard()
	return sqlResult{result}, err
}

func (c *sqlConn) Prepare(query string) (driver.Stmt, error) { return sqlStmt{c, query}, nil }

func (c *sqlConn) Begin() (driver.Tx, error) {
	return c.BeginTx(context.Background(), driver.TxOptions{})
}

func (c *sqlConn) BeginTx(ctx context.Context, opts driver.TxOptions) (_ driver.Tx, err error) {
	begin := "START TRANSACTION"
	if opts.ReadOnly {
		begin += " READ ONLY"
	}
	// Every other level is met by a snapshot.
	if sql.IsolationLevel(opts.Isolation) >= sql.LevelSerializable {
		_, err = c.ExecContext(ctx, "SET TRANSACTION ISOLATION LEVEL SERIALIZABLE", nil)
	}
	if err == nil {
		_, err = c.ExecContext(ctx, begin, nil)
	}
	return sqlTx{c}, err
}

type sqlTx struct{ *sqlConn }

func (t sqlTx) Commit() error   { return t.end("COMMIT") }
func (t sqlTx) Rollback() error { return t.end("ROLLBACK") }

func (t sqlTx) end(statement string) error {
	_, err := t.ExecContext(context.Background(), statement, nil)
	return err
}

// sqlStmt is only a text: parsing it costs little beside running it.
type sqlStmt struct {
	conn *sqlConn
	text string
}

func (sqlStmt) Close() error  { return nil }
func (sqlStmt) NumInput() int { return -1 }

func (s sqlStmt) QueryContext(ctx context.Context, args []driver.NamedValue) (driver.Rows, error) {
	return s.conn.QueryContext(ctx, s.text, args)
}

func (s sqlStmt) ExecContext(ctx context.Context, args []driver.NamedValue) (driver.Result, error) {
	return s.conn.ExecContext(ctx, s.text, args)
}

// Package sql calls these two only where those with a context are missing.

func (sqlStmt) Query([]driver.Value) (driver.Rows, error)  { return nil, errors.ErrUnsupported }
func (sqlStmt) Exec([]driver.Value) (driver.Result, error) { return nil, errors.ErrUnsupported }

type sqlResult struct{ result Result }

func (r sqlResult) LastInsertId() (int64, error) { return r.result.LastInsertID, nil }
func (r sqlResult) RowsAffected() (int64, error) { return r.result.RowsAffected, nil }

type sqlRows struct{ rows *Rows }

func (r sqlRows) Close() error { return r.rows.Close() }

func (r sqlRows) Columns() (names []string) {
	for _, c := range r.rows.columns {
		names = append(names, c.Name)
	}
	return names
}

func (r sqlRows) Next(dest []driver.Value) error {
	if !r.rows.Next() {
		return cmp.Or(r.rows.Err(), io.EOF)
	}
	for i := range dest {
		dest[i] = r.rows.value(i)
	}
	return nil
}

func (r sqlRows) ColumnTypeDatabaseTypeName(i int) string {
	t := r.rows.columns[i].Type
	name, _, _ := strings.Cut(t.String(), "(")
	return name
}

func (r sqlRows) ColumnTypePrecisionScale(i int) (precision, scale int64, ok bool) {
	t := r.rows.columns[i].Type
	return int64(t.Precision), int64(t.Scale), t.Kind == types.Decimal
}

func (r sqlRows) ColumnTypeLength(i int) (length int64, ok bool) {
	t := r.rows.columns[i].Type
	return cmp.Or(int64(t.Length), math.MaxInt64), t.Class() == types.BytesClass
}
