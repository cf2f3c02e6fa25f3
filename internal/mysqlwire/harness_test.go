package mysqlwire

import (
	"bytes"
	"context"
	"crypto/tls"
	"database/sql"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"net/netip"
	"strings"
	"sync"
	"testing"
	"time"

	client "github.com/go-sql-driver/mysql"
	"go.uber.org/goleak"
	"vitess.io/vitess/go/mysql"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/mysqltype"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m, goleak.IgnoreCurrent()) }

const rootPassword = "the password of root"

// fixture is a server on loopback that lasts as long as a test.
type fixture struct {
	*Server
	t            *testing.T
	address, dir string
	files        string
	root         user
	// stop drains the server, and returns its log.
	stop func() string
}

func must(t testing.TB, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func serve(t *testing.T, adjust ...func(*Config)) *fixture {
	return serveFolder(t, t.TempDir(), adjust...)
}

func serveFolder(t *testing.T, dir string, adjust ...func(*Config)) *fixture {
	f := &fixture{t: t, dir: dir, files: t.TempDir()}
	host, err := session.Open(session.Config{Dir: dir, Vprocs: 2, Memory: 512 << 20, Files: f.files})
	must(t, err)
	_, err = host.InitializeRoot(t.Context(), rootPassword)
	certificate, certErr := OwnCertificate(dir)
	listener, listenErr := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	must(t, err, certErr, listenErr)

	var log bytes.Buffer
	config := Config{
		TLS: &tls.Config{Certificates: []tls.Certificate{certificate}}, MaxConnections: 1000, HandshakeTimeout: time.Minute,
		Log: slog.New(slog.NewJSONHandler(&log, &slog.HandlerOptions{Level: slog.LevelDebug})),
	}
	for _, change := range adjust {
		change(&config)
	}
	f.Server, err = New(host, config)
	must(t, err)
	ctx, cancel := context.WithCancel(context.Background())
	served := make(chan error)
	go func() { served <- f.Serve(ctx, listener, 2*time.Second) }()
	f.address, f.stop = listener.Addr().String(), sync.OnceValue(func() string {
		cancel()
		if err := errors.Join(<-served, host.Close()); err != nil {
			t.Error(err)
		}
		return log.String()
	})
	t.Cleanup(func() { f.stop() })
	f.root = f.login("root", rootPassword, "tls=skip-verify")
	return f
}

// A user is one connection of Go's driver.
type user struct {
	*sql.Conn
	db *sql.DB
	t  *testing.T
}

func (f *fixture) tryLogin(name, password, options string) (user, error) {
	config, err := client.ParseDSN(fmt.Sprintf("tcp(%s)/?%s", f.address, options))
	must(f.t, err)
	config.User, config.Passwd, config.Logger = name, password, &client.NopLogger{}
	connector, err := client.NewConnector(config)
	must(f.t, err)
	u := user{db: sql.OpenDB(connector), t: f.t}
	u.Conn, err = u.db.Conn(f.t.Context())
	f.t.Cleanup(u.leave)
	return u, err
}

func (f *fixture) login(name, password, options string) user {
	f.t.Helper()
	u, err := f.tryLogin(name, password, options)
	must(f.t, err)
	return u
}

func (u user) leave() {
	if u.Conn != nil {
		_ = u.Close() // The test may have broken it.
	}
	_ = u.db.Close()
}

func (u user) try(statement string, args ...any) error {
	_, err := u.ExecContext(u.t.Context(), statement, args...)
	return err
}

func (u user) do(statements ...string) {
	u.t.Helper()
	for _, statement := range statements {
		if err := u.try(statement); err != nil {
			u.t.Fatalf("%.200s: %v", statement, err)
		}
	}
}

func numberOf(err error) sqlerr.Code {
	if e, ok := errors.AsType[*client.MySQLError](err); ok {
		return sqlerr.Code(e.Number)
	}
	return 0
}

func (u user) refused(code sqlerr.Code, statements ...string) {
	u.t.Helper()
	for _, statement := range statements {
		if err := u.try(statement); numberOf(err) != code {
			u.t.Errorf("%.200s: got %v, want error %d", statement, err, code)
		}
	}
}

// text returns the rows of all results between semicolons, and their values between spaces.
func (u user) text(query string, args ...any) string {
	u.t.Helper()
	rows, err := u.QueryContext(u.t.Context(), query, args...)
	must(u.t, err)
	var lines []string
	for more := true; more; more = rows.NextResultSet() {
		for rows.Next() {
			columns, err := rows.Columns()
			places, values := make([]any, len(columns)), make([]string, len(columns))
			for i := range places {
				places[i] = new(sql.NullString)
			}
			must(u.t, err, rows.Scan(places...))
			for i, place := range places {
				if values[i] = "NULL"; place.(*sql.NullString).Valid {
					values[i] = place.(*sql.NullString).String
				}
			}
			lines = append(lines, strings.Join(values, " "))
		}
	}
	must(u.t, rows.Err(), rows.Close())
	return strings.Join(lines, "; ")
}

func (u user) expect(query, want string, args ...any) {
	u.t.Helper()
	if got := u.text(query, args...); got != want {
		u.t.Errorf("%.200s: got %.500q, want %.500q", query, got, want)
	}
}

// await asks until it gets an answer. The test's own timeout ends a wait that is in vain.
func (u user) await(query, want string) {
	for u.text(query) != want {
		time.Sleep(5 * time.Millisecond)
	}
}

// endless is a query that runs until it is stopped.
const endless = `WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 900)
	SELECT SUM(a.n ^ b.n ^ c.n ^ d.n ^ e.n) AS endless FROM r a, r b, r c, r d, r e`

const countEndless = "SELECT COUNT(*) FROM sys.queries WHERE query LIKE 'WITH%endless%'"

// wire logs in with Vitess's client, and returns the connection under it for packets of the test's own.
func (f *fixture) wire() (*mysql.Conn, rawClient) {
	port := netip.MustParseAddrPort(f.address).Port()
	c, err := mysql.ConnectWithAttributes(f.t.Context(), &mysql.ConnParams{Host: "127.0.0.1", Port: int(port), Uname: "root", Pass: rootPassword},
		mysql.ConnectionAttributes{mysqltype.SendsFiles: "1"})
	must(f.t, err)
	f.t.Cleanup(c.Close)
	return c, rawClient{c.GetRawConn(), f.t}
}

type rawClient struct {
	net.Conn
	t *testing.T
}

// dial connects, and returns the server's first packet.
func (f *fixture) dial() (rawClient, string) {
	conn, err := new(net.Dialer).DialContext(f.t.Context(), "tcp", f.address)
	must(f.t, err)
	f.t.Cleanup(func() { _ = conn.Close() })
	c := rawClient{conn, f.t}
	return c, c.read()
}

// read returns the next payload, which is empty if the server has hung up.
func (c rawClient) read() string {
	var head [header]byte
	if _, err := io.ReadFull(c, head[:]); err != nil {
		return ""
	}
	payload := make([]byte, binary.LittleEndian.Uint32(head[:])&mysql.MaxPacketSize)
	_, err := io.ReadFull(c, payload)
	must(c.t, err)
	return string(payload)
}

func (c rawClient) write(sequence byte, claimed int, payload string) {
	_, err := c.Write(append(binary.LittleEndian.AppendUint32(nil, uint32(claimed)|uint32(sequence)<<24), payload...))
	must(c.t, err)
}

// command sends one, and returns the first packet of the answer.
func (c rawClient) command(payload string) string {
	c.write(0, len(payload), payload)
	return c.read()
}

func expectError(t *testing.T, packet string, code sqlerr.Code) {
	t.Helper()
	if !strings.HasPrefix(packet, string(errorPacket(sqlerr.New(code, "")))) {
		t.Errorf("got %.200q, want error %d", packet, code)
	}
}
