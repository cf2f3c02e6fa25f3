package session

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/planner"
)

// plant runs an INSERT or DELETE on a table of the shop as disguise would have it, and enforces nothing.
func (s tester) plant(table, sql string, disguise func(*catalog.Table) *catalog.Table) {
	s.t.Helper()
	_, err := s.perform(context.Background(), sql, func(st *statement) (*Result, error) {
		t := disguise(st.catalog.Table("shop", table).Clone())
		t.Name, st.catalog.installing = table, t
		bound, err := st.bind(sql)
		if err != nil {
			return nil, err
		}
		return &Result{}, (&writer{statement: st}).run(bound.(*planner.Change), func(*vector.Batch) error { return nil })
	})
	mustSucceed(s.t, err)
}

func entriesOf(t *catalog.Table) *catalog.Table { return t.IndexTable(t.Indexes[0]) }

// wantFindings runs a statement, and compares the table, index, kind and outcome of what is then on record.
func (s tester) wantFindings(sql string, want ...string) {
	s.t.Helper()
	report := s.do(sql)
	s.want("SELECT DISTINCT CONCAT_WS(' ', table_name, index_name, kind, repaired) AS f FROM sys.check_results ORDER BY f", strings.Join(want, "\n"))
	if remains := slices.ContainsFunc(want, func(f string) bool { return strings.HasSuffix(f, "NO") }); remains != strings.Contains(report, "status|Corrupt") {
		s.t.Fatalf("%s reports\n%s", sql, report)
	}
}

func TestSoundWarehouseHasNoFindings(t *testing.T) {
	s := newShop(t)
	s.want("CHECK TABLE orders, passing", "shop.orders|check|status|OK\nshop.passing|check|status|OK")
	s.refuses("CHECK TABLE numbers", sqlerr.WrongObject, "not a stored table")
	s.do("USE main")
	defer s.transfer()()
	for round := range 10 {
		s.awaitTransfers(8 * round)
		s.wantFindings("CHECK WAREHOUSE")
	}
}

func TestDamagedIndexIsFoundAndRebuilt(t *testing.T) {
	s := newShop(t)
	const lookup = "SELECT COUNT(*) FROM orders WHERE total = 0.25"
	want := s.do(lookup)
	for _, c := range []struct{ table, sql, finding string }{
		{"orders", "DELETE FROM orders WHERE total = 0.25", "orders by_total index"},
		{"orders", "INSERT INTO orders VALUES (5, 0.25, 5)", "orders by_total index"},
		{"orders", "UPDATE orders SET total = 99 WHERE id = 1", "orders by_total index"},
		{"customers", "UPDATE customers SET row_id = row_id + 1 WHERE name = 'bo'", "customers by_name index"},
		{"kinds", "DELETE FROM kinds", "kinds c index"},
	} {
		s.plant(c.table, c.sql, entriesOf)
		s.wantFindings("CHECK TABLE "+c.table, c.finding+" NO")
		s.wantFindings("REPAIR WAREHOUSE", c.finding+" YES")
		s.wantFindings("CHECK TABLE " + c.table)
	}
	s.want(lookup, want)
}

func TestMisplacedAndDuplicateRowsAreFound(t *testing.T) {
	s := newShop(t)
	s.do("CREATE TABLE pairs (a INT, b INT, c INT, PRIMARY KEY (a, b), UNIQUE KEY lone (c))")
	s.do("INSERT INTO pairs SELECT n, n, IF(n < 5, NULL, n) FROM numbers")
	s.wantFindings("CHECK TABLE pairs")
	keyless := func(t *catalog.Table) *catalog.Table {
		t.PrimaryKey = nil
		return t
	}
	s.plant("pairs", "INSERT INTO pairs VALUES (7, 7, 8)", keyless)
	s.wantFindings("REPAIR TABLE pairs", "pairs PRIMARY uniqueness NO", "pairs lone index YES", "pairs lone uniqueness NO")
	s.want("SELECT detail FROM sys.check_results WHERE index_name = 'PRIMARY'", "2 rows have the key '7-7'")

	// The second of each key is on another vproc, where grouping in place would miss it.
	s.do("TRUNCATE pairs")
	s.do("INSERT INTO pairs VALUES (1, 1, NULL)")
	for b := 2; !strings.Contains(s.do("CHECK TABLE pairs"), "placement"); b++ {
		s.do("DELETE FROM pairs WHERE c IS NOT NULL")
		s.plant("pairs", fmt.Sprintf("INSERT INTO pairs VALUES (1, 1, %d)", b), func(t *catalog.Table) *catalog.Table {
			t.Placement.Key = []catalog.ColumnID{t.Columns[2].ID}
			return keyless(t)
		})
	}
	s.wantFindings("REPAIR TABLE pairs", "pairs PRIMARY uniqueness NO", "pairs lone index NO", "pairs placement NO")
	s.do("DROP TABLE pairs")

	s.plant("kinds", "INSERT INTO kinds (b) SELECT TRUE FROM numbers", func(t *catalog.Table) *catalog.Table {
		t.Placement.Map = s.host.Dictionary.Current().Nodegroup("unused").ID
		return t
	})
	s.wantFindings("CHECK WAREHOUSE", "kinds placement NO")

	ana := s.as("ana")
	ana.want("SELECT COUNT(*) FROM sys.check_results", "0")
	ana.want("CHECK TABLE shop.orders", "shop.orders|check|status|OK")
	ana.refuses("CHECK TABLE shop.kinds", sqlerr.TableAccessDenied, "SELECT")
	ana.refuses("CHECK WAREHOUSE", sqlerr.PrivilegeNeeded, "SUPER")
}

func TestDamageOnDiskIsFoundBehindTheCache(t *testing.T) {
	dir := t.TempDir()
	s := newTester(t, Config{Dir: dir, Vprocs: 1})
	var known []string
	newFile := func() string {
		paths, _ := filepath.Glob(filepath.Join(dir, "vproc-0/pebble/*.sst"))
		fresh := slices.DeleteFunc(slices.Clone(paths), func(path string) bool { return slices.Contains(known, path) })
		if known = paths; len(fresh) != 1 {
			t.Fatalf("the new files are %v", fresh)
		}
		return fresh[0]
	}
	flip := func(path string) {
		contents, err := os.ReadFile(path)
		mustSucceed(t, err)
		f, err := os.OpenFile(path, os.O_WRONLY, 0)
		mustSucceed(t, err)
		_, err = f.WriteAt([]byte{contents[100] ^ 1}, 100)
		mustSucceed(t, errors.Join(err, f.Close()))
	}
	s.do("CREATE TABLE t AS WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 99) SELECT a.n * 100 + b.n AS n FROM r a, r b")
	rows := newFile()
	s.do("CREATE INDEX i ON t (n)")
	entries := newFile()
	s.wantFindings("CHECK WAREHOUSE")

	flip(entries)
	s.wantFindings("CHECK TABLE t", "t i checksum NO")
	s.wantFindings("REPAIR TABLE t", "t i checksum YES")

	flip(rows)
	s.want("SELECT SUM(n) FROM t", "49995000")
	s.wantFindings("REPAIR TABLE t", "t checksum NO")
	if detail := s.do("SELECT detail FROM sys.check_results"); !strings.Contains(detail, rows) {
		t.Errorf("%q does not name the file", detail)
	}

	// Findings outlast the process. With a cold cache the damage is still a finding, and not an error.
	mustSucceed(t, s.host.Close())
	s = newTester(t, Config{Dir: dir})
	s.want("SELECT kind FROM sys.check_results", "checksum")
	s.wantFindings("CHECK WAREHOUSE", "t checksum NO")
	if _, err := s.lines("SELECT SUM(n) FROM t"); !sqlerr.Has(err, sqlerr.Corrupt) || !strings.Contains(err.Error(), rows) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %q, want one line that names the file", err)
	}
	flip(rows)
	s.wantFindings("CHECK WAREHOUSE")

	paths, _ := filepath.Glob(filepath.Join(dir, "vproc-0/pebble/*.sst"))
	for _, path := range paths {
		flip(path)
	}
	s.wantFindings("CHECK WAREHOUSE", "checksum NO", "t checksum NO", "t i checksum NO")
	for _, path := range paths {
		flip(path)
	}
	mustSucceed(t, os.Remove(rows))
	s.wantFindings("CHECK WAREHOUSE", "t checksum NO")
}

func TestStoreThatHasStoppedIsFound(t *testing.T) {
	var broken atomic.Bool
	h, err := openOn(errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if isSync(op) && strings.Contains(op.Path, "vproc-0") && broken.Swap(false) {
			return syscall.EIO
		}
		return nil
	})))
	mustSucceed(t, err)
	defer func() { _ = h.Close() }() // It reports the failure again.
	s := tester{h.Connect(), t}
	s.do("CREATE TABLE t (n INT PRIMARY KEY)")
	s.wantFindings("CHECK TABLE t")
	broken.Store(true)
	s.refuses("INSERT INTO t VALUES (1), (2), (3), (4), (5), (6), (7), (8)", sqlerr.StorageFailure, "vproc 0")
	s.wantFindings("CHECK TABLE t", "t store NO")
}
