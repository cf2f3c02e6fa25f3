package sqltest

import (
	"errors"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/warehouse/warehouse/engine"
)

// The parser's logger starts a goroutine as it is initialized, and etcd's idle connections may outlive it by seconds.
func TestMain(m *testing.M) {
	options := []goleak.Option{goleak.IgnoreCurrent()}
	for _, name := range []string{"(*conn).serve", "(*connReader).backgroundRead", "(*persistConn).readLoop", "(*persistConn).writeLoop"} {
		options = append(options, goleak.IgnoreAnyFunction("net/http."+name))
	}
	goleak.VerifyTestMain(m, options...)
}

// warehouse is a new warehouse that lasts as long as a test.
type warehouse struct {
	*engine.Warehouse
	t   testing.TB
	dir string
}

func open(t testing.TB, vprocs int) warehouse {
	dir := t.TempDir()
	w, err := engine.Open(dir, engine.Options{Vprocs: vprocs, Memory: 512 << 20})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := w.Close(); err != nil {
			t.Error(err)
		}
	})
	return warehouse{w, t, dir}
}

// client is a connection whose failures fail the test.
type client struct {
	Conn
	t testing.TB
}

func (w warehouse) connect(statements ...string) client {
	c := client{Conn{Conn: w.Connect()}, w.t}
	c.do(append([]string{"SET verify_plans = 1, result_cache = OFF"}, statements...)...)
	return c
}

func (c client) do(statements ...string) {
	c.t.Helper()
	for _, statement := range statements {
		if err := c.try(statement); err != nil {
			c.t.Fatalf("%.300s: %v", statement, err)
		}
	}
}

func (c client) try(statement string) error {
	_, err := c.Exec(c.t.Context(), statement)
	return err
}

// lines returns a query's rows in their order, each as its values between spaces.
func (c client) lines(query string) (lines []string) {
	c.t.Helper()
	rows, err := c.Query(c.t.Context(), query)
	if err != nil {
		c.t.Fatalf("%.2000s: %v", query, err)
	}
	for _, row := range rows {
		values := make([]string, len(row))
		for i, v := range row {
			values[i] = v.String
		}
		lines = append(lines, strings.Join(values, " "))
	}
	return lines
}

func (c client) sorted(query string) []string {
	c.t.Helper()
	return slices.Sorted(slices.Values(c.lines(query)))
}

func (c client) expect(query string, want ...string) {
	c.t.Helper()
	if got := c.sorted(query); !slices.Equal(got, want) {
		c.t.Errorf("%.300s: got %.300q, want %.300q", query, got, want)
	}
}

// numbers makes a table of that name whose column n holds 0 to 99,999.
func (c client) numbers() {
	c.do(`CREATE TABLE numbers AS WITH d (n) AS (VALUES (0), (1), (2), (3), (4), (5), (6), (7), (8), (9))
		SELECT a.n + 10 * b.n + 100 * c.n + 1000 * e.n + 10000 * f.n AS n FROM d a, d b, d c, d e, d f`)
}

// errorNumber returns MySQL's number for an error, and 0 for none.
func errorNumber(err error) int {
	if e, ok := errors.AsType[*engine.Error](err); ok {
		return e.Number
	}
	return 0
}
