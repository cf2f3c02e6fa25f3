package session

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// A tester is a session whose statements are expected to succeed.
type tester struct {
	*Session
	t *testing.T
}

func mustSucceed(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// newTester opens a folder, a new one unless the config names one, until the test ends.
func newTester(t *testing.T, config Config) tester {
	t.Helper()
	if config.Memory = 64 << 20; config.Dir == "" {
		config.Dir = t.TempDir()
	}
	h, err := Open(config)
	mustSucceed(t, err)
	t.Cleanup(func() { mustSucceed(t, h.Close()) })
	return tester{h.Connect(), t}
}

// newShop returns a warehouse that has one of everything.
func newShop(t *testing.T) tester {
	s := newTester(t, Config{Vprocs: 3})
	script, err := os.ReadFile("testdata/shop.sql")
	mustSucceed(t, err)
	for sql := range strings.Lines(string(script)) {
		s.do(sql)
	}
	return s
}

// lines runs a statement, and returns a line for each row.
func (s *Session) lines(sql string) (lines []string, _ error) {
	r, err := s.Execute(context.Background(), sql, nil)
	if err != nil {
		return nil, err
	}
	for b, _ := r.Next(); b != nil; b, _ = r.Next() {
		for row := range b.Rows {
			var values []string
			for _, v := range b.Columns {
				values = append(values, types.Format(v.Type, v.Value(row)))
			}
			lines = append(lines, strings.Join(values, "|"))
		}
	}
	return lines, r.Close()
}

func (s tester) do(sql string) string {
	s.t.Helper()
	lines, err := s.lines(sql)
	if err != nil {
		s.t.Fatalf("%s: %v", sql, err)
	}
	return strings.Join(lines, "\n")
}

func (s tester) want(sql, rows string) {
	s.t.Helper()
	if got := s.do(sql); got != rows {
		s.t.Fatalf("%s: got\n%s\nwant\n%s", sql, got, rows)
	}
}

func (s tester) refuses(sql string, code sqlerr.Code, words string) {
	s.t.Helper()
	if _, err := s.lines(sql); !sqlerr.Has(err, code) || !strings.Contains(err.Error(), words) {
		s.t.Fatalf("%s: got %v, want error %d with %q", sql, err, code, words)
	}
}

// as returns a session of a client.
func (s tester) as(user string) tester {
	s.t.Helper()
	client, err := s.host.Login(s.host.Reserve(), &Client{Account: catalog.AccountName{User: user, Host: "%"}, Hangup: func() {}})
	mustSucceed(s.t, err)
	return tester{client, s.t}
}

// dump sums up all that lasts in a warehouse, apart from where it lies.
func (s tester) dump() string {
	s.t.Helper()
	d := s.host.Dictionary.Current()
	parts := []string{s.do("SHOW DATABASES"), s.do("SELECT * FROM sys.users")}
	contents := func(name string) string {
		rows := strings.Split(s.do("SELECT * FROM "+name), "\n")
		slices.Sort(rows)
		return fmt.Sprintf("%s: %d lines, %x", name, len(rows), sha256.Sum256([]byte(strings.Join(rows, "\n"))))
	}
	for _, a := range d.Accounts() {
		parts = append(parts, s.do("SHOW GRANTS FOR "+a.String()), fmt.Sprintf("%x", a.Password.Native))
	}
	for _, m := range d.Nodegroups() {
		parts = append(parts, m.Nodegroup)
	}
	for _, t := range lastingTables(d) {
		parts = append(parts, s.do("SHOW CREATE TABLE "+t.QuotedName()), contents(t.QuotedName()))
	}
	for _, database := range d.Databases() {
		for _, v := range d.Views(database) {
			parts = append(parts, v.SQL, contents(database+"."+v.Name))
		}
	}
	return strings.Join(parts, "\n") + "\n"
}

// transfer moves money between the accounts of two tables, on several connections, until stop is called.
// The totals stay 0, and each commit adds a row to the journal.
func (s tester) transfer() (stop func()) {
	s.do("CREATE TABLE here (id INT PRIMARY KEY, balance INT, KEY (balance))")
	s.do("CREATE TABLE there (id INT, balance INT, UNIQUE KEY (id) GLOBAL) PRIMARY INDEX (balance)")
	s.do("CREATE TABLE journal (amount INT, KEY (amount))")
	s.do("INSERT INTO here WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 99) SELECT a.n * 100 + b.n, 0 FROM r a, r b")
	s.do("INSERT INTO there SELECT * FROM here WHERE id < 100")
	ctx, cancel := context.WithCancel(context.Background())
	var writers sync.WaitGroup
	for w := range 2 {
		writers.Go(func() {
			conn := s.host.Connect()
			defer conn.Close()
			for i := w; ctx.Err() == nil; i += 2 {
				for _, sql := range []string{
					"BEGIN",
					fmt.Sprintf("UPDATE here SET balance = balance - 1 WHERE id DIV 500 = %d", i%20),
					fmt.Sprintf("UPDATE there SET balance = balance + 500 WHERE id = %d", i%100),
					"INSERT INTO journal VALUES (500)",
					"COMMIT",
				} {
					if _, err := conn.lines(sql); sqlerr.Has(err, sqlerr.Deadlock) {
						break
					} else if err != nil {
						s.t.Errorf("%s: %v", sql, err)
						return
					}
				}
			}
		})
	}
	return func() {
		cancel()
		writers.Wait()
	}
}

// awaitTransfers returns once the journal has so many rows.
func (s tester) awaitTransfers(n int) {
	for s.do(fmt.Sprintf("SELECT COUNT(*) >= %d FROM journal", n)) != "1" && !s.t.Failed() {
		time.Sleep(time.Millisecond)
	}
}
