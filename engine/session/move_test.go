package session

import (
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const tenThousand = "(WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 99) SELECT a.n * 100 + b.n AS n FROM r a, r b) numbers"

func (s tester) resize(vprocs int) {
	s.t.Helper()
	s.do(fmt.Sprintf("ALTER WAREHOUSE SET VPROCS = %d", vprocs))
	s.do("ALTER WAREHOUSE WAIT")
	s.want("SELECT COUNT(*), SUM(buckets) FROM sys.vprocs", fmt.Sprintf("%d|4096", vprocs))
}

func (s tester) wantSound() {
	s.t.Helper()
	s.do("CHECK WAREHOUSE")
	s.want("SELECT * FROM sys.check_results", "")
}

func TestMovesKeepEverything(t *testing.T) {
	s := newShop(t)
	before := s.dump()
	for _, vprocs := range []int{5, 2, 1, 4} {
		if s.resize(vprocs); s.dump() != before {
			t.Fatalf("the contents differ with %d vprocs", vprocs)
		}
		s.wantSound()
	}
}

func TestMovesUnderWrites(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	stop := s.transfer()
	for i, vprocs := range []int{5, 3, 4, 2} {
		s.awaitTransfers(20 * (i + 1))
		s.resize(vprocs)
		s.want("SELECT (SELECT SUM(balance) FROM here) + (SELECT SUM(balance) FROM there), (SELECT SUM(balance) FROM there) - (SELECT SUM(amount) FROM journal)", "0|0")
	}
	stop()
	s.want("SELECT COUNT(*), COUNT(DISTINCT id) FROM here", "10000|10000")
	s.wantSound()
}

// Rows leave and come back while an old snapshot keeps their deleted twins, and the mover merges around them.
func TestMovesAgreeWithAWarehouseThatStaysPut(t *testing.T) {
	random, dir := seeded.Random(t), t.TempDir()
	moved, still := newTester(t, Config{Dir: dir, Vprocs: 2}), newTester(t, Config{Vprocs: 2})
	both := func(format string, args ...any) {
		moved.do(fmt.Sprintf(format, args...))
		still.do(fmt.Sprintf(format, args...))
	}
	tables := []string{"hashed", "dealt", "whole"}
	for i, placement := range []string{"PRIMARY INDEX (id)", "NO PRIMARY INDEX", "REPLICATED"} {
		both("CREATE TABLE %s (id INT PRIMARY KEY, a INT, b INT, KEY (a)) %s", tables[i], placement)
		both("CREATE INDEX b ON %s (b) GLOBAL", tables[i])
		both("INSERT INTO %s SELECT n, n, n FROM %s", tables[i], tenThousand)
	}
	old := tester{moved.host.Connect(), t}
	old.do("START TRANSACTION READ ONLY")
	for round := range 6 {
		moved.resize(1 + (round+random.IntN(2))%2*(2+random.IntN(3)))
		for _, name := range tables {
			both("UPDATE %s t JOIN %s ON n = t.a + 1 SET t.b = t.b + 1 WHERE n %% 7 = %d", name, tenThousand, random.IntN(7))
			both("DELETE FROM %s WHERE b = %d OR a = %d", name, random.IntN(10000), random.IntN(10000))
			both("MERGE INTO %s t USING (SELECT n * 3 + %d AS n FROM %s WHERE n %% 5 = 0) s ON t.id = s.n "+
				"WHEN MATCHED THEN UPDATE SET a = a + 1 WHEN NOT MATCHED THEN INSERT VALUES (n, n, n)", name, random.IntN(15), tenThousand)
			for _, sql := range []string{"SELECT COUNT(*), SUM(id * a), SUM(id * b) FROM %s", "SELECT SUM(id) FROM %s WHERE b IN (77, 4242)", "SELECT SUM(id) FROM %s WHERE a = 99"} {
				moved.want(fmt.Sprintf(sql, name), still.do(fmt.Sprintf(sql, name)))
			}
			if round < 4 {
				old.want("SELECT COUNT(*), SUM(b) FROM "+name, "10000|49995000")
			}
		}
		if round == 3 {
			old.do("COMMIT")
		}
	}
	moved.wantSound()
	mustSucceed(t, moved.host.Close())
	newTester(t, Config{Dir: dir}).want("SELECT COUNT(*), SUM(id * b) FROM dealt", still.do("SELECT COUNT(*), SUM(id * b) FROM dealt"))
}

func TestAWriterFromBeforeAMoveCannotCommit(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	s.do("CREATE TABLE t (id INT PRIMARY KEY)")
	late := tester{s.host.Connect(), t}
	late.do("START TRANSACTION READ ONLY")
	late.txn.readOnly = false // As if the move had tired of waiting for it.
	s.do("ALTER WAREHOUSE SET VPROCS = 3")
	s.do("ALTER WAREHOUSE WAIT")
	late.do("INSERT INTO t SELECT n FROM " + tenThousand)
	late.refuses("COMMIT", sqlerr.Deadlock, "rows were moved")
	s.want("SELECT COUNT(*) FROM t", "0")
}

func TestAVprocThatOutgrowsItsSizeIsSplit(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	s.do("ALTER WAREHOUSE SET VPROC_SIZE = '64KiB'")
	s.do("CREATE TABLE t (id INT PRIMARY KEY, filler TEXT)")
	s.do("INSERT INTO t SELECT n, SHA2(n, 256) FROM " + tenThousand)
	s.do("ALTER WAREHOUSE WAIT")
	s.want("SELECT COUNT(*) > 4, COUNT(*) < 20, MAX(bytes) < 1.1 * 65536 FROM sys.vprocs", "1|1|1")
	s.want("SELECT DISTINCT kind, state, reason FROM sys.moves", "split|done|a vproc has outgrown VPROC_SIZE, 64KiB")
	s.wantSound()
}

func TestAHeavyKeyIsReportedAndNotSplitForEver(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	s.do("ALTER WAREHOUSE SET VPROC_SIZE = '64KiB'")
	s.do("CREATE TABLE t (k INT, filler TEXT) PRIMARY INDEX (k)")
	s.do("INSERT INTO t SELECT 7, SHA2(n, 256) FROM " + tenThousand)
	s.do("ALTER WAREHOUSE WAIT")
	s.want("SELECT COUNT(*) FROM sys.vprocs", "2")
	s.want("SELECT kind, row_count, reason LIKE '%main.t%' FROM sys.moves", "heavy key|10000|1")
}

func TestUnevenBucketsAreEvenedOut(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	var rows []string
	for id, m := int64(0), s.host.Dictionary.Current().Map(catalog.DefaultMap); len(rows) < 50; id++ {
		if m.Owner(vector.HashValues([]types.Type{types.Of(types.Int)}, []types.Value{types.IntValue(id)})) == 0 {
			rows = append(rows, fmt.Sprintf("SELECT %d AS id", id))
		}
	}
	s.do("CREATE TABLE t PRIMARY INDEX (id) AS SELECT id, SHA2(id * 1000 + n, 256) AS filler FROM (" + strings.Join(rows, " UNION ALL ") + ") ids, " + tenThousand + " WHERE n < 400")
	s.do("ALTER WAREHOUSE WAIT")
	s.want("SELECT MAX(row_count) < 1.1 * AVG(row_count), SUM(row_count) FROM sys.table_distribution", "1|20000")
	s.want("SELECT kind, state FROM sys.moves", "rebalance|done")
}

func TestUnevenRoundRobinRowsAreEvenedOut(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	s.do("CREATE NODEGROUP first ON VPROCS (0)")
	s.do("CREATE TABLE t (n INT) NO PRIMARY INDEX")
	s.do("CREATE TABLE source IN NODEGROUP first AS SELECT n FROM " + tenThousand + " WHERE n < 1500")
	// A few rows go to one vproc together. Those that go to the second are taken back.
	for s.do("SELECT SUM(row_count) < 18000 FROM sys.table_distribution WHERE table_name = 't'") == "1" {
		s.do("BEGIN")
		s.do("INSERT INTO t SELECT n FROM source")
		if s.do("SELECT row_count FROM sys.table_distribution WHERE table_name = 't' AND vproc = 1") == "0" {
			s.do("COMMIT")
		} else {
			s.do("ROLLBACK")
		}

	}
	s.do("ALTER WAREHOUSE WAIT")
	s.want("SELECT MAX(row_count) < 1.1 * AVG(row_count), SUM(row_count) FROM sys.table_distribution WHERE table_name = 't'", "1|18000")
	s.want("SELECT kind, state FROM sys.moves", "rebalance|done")
}

func TestPowerCutDuringAMove(t *testing.T) {
	disk := vfs.NewCrashableMem()
	var mu sync.Mutex
	var crashes []vfs.FS
	var watching atomic.Bool
	h, err := openOn(errorfs.Wrap(disk, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if isSync(op) && watching.Load() {
			mu.Lock()
			defer mu.Unlock()
			crashes = append(crashes, disk.CrashClone(vfs.CrashCloneCfg{}))
		}
		return nil
	})))
	mustSucceed(t, err)
	s := tester{h.Connect(), t}
	s.do("CREATE TABLE t (id INT PRIMARY KEY)")
	s.do("CREATE INDEX i ON t (id) GLOBAL")
	s.do("INSERT INTO t SELECT n FROM " + tenThousand + " WHERE n < 3000")
	s.do("ALTER WAREHOUSE SET VPROCS = 3")
	watching.Store(true)
	s.do("ALTER WAREHOUSE WAIT")
	mustSucceed(t, h.Close())
	for i := 0; i < len(crashes); i += 2 {
		h, err := openOn(crashes[i])
		mustSucceed(t, err)
		s := tester{h.Connect(), t}
		s.want("SELECT COUNT(*), SUM(id) FROM t", "3000|4498500")
		s.do("ALTER WAREHOUSE WAIT")
		s.want("SELECT COUNT(*), SUM(row_count) FROM sys.table_distribution WHERE row_count > 0", "3|3000")
		s.wantSound()
		mustSucceed(t, h.Close())
	}
	if len(crashes) < 10 {
		t.Errorf("the move made only %d syncs", len(crashes))
	}
}

func TestTooFewVprocsForTheirSizeSettles(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	s.do("CREATE TABLE t PRIMARY INDEX (n) AS SELECT n, SHA2(n, 256) AS filler FROM " + tenThousand)
	s.do("ALTER WAREHOUSE SET VPROC_SIZE = '100KiB'")
	s.do("ALTER WAREHOUSE WAIT")
	s.do("ALTER WAREHOUSE SET VPROCS = 1")
	s.do("ALTER WAREHOUSE WAIT")
	s.want("SELECT kind FROM sys.moves", "split\nmerge\nsplit")
}

func TestOneWideRowSplitsNothing(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	s.do("ALTER WAREHOUSE SET VPROC_SIZE = '8KiB'")
	s.do("CREATE TABLE w AS SELECT REPEAT('x', 60000) AS b")
	s.do("ALTER WAREHOUSE WAIT")
	s.want("SELECT COUNT(*) FROM sys.moves", "0")
}

func TestABlockedMoveCanBeCalledOff(t *testing.T) {
	s := newTester(t, Config{Vprocs: 2})
	s.do("CREATE TABLE t (n INT)")
	writer := tester{s.host.Connect(), t}
	writer.do("BEGIN")
	writer.do("INSERT INTO t VALUES (1)")
	s.do("ALTER WAREHOUSE SET VPROCS = 3")
	for s.do("SELECT state FROM sys.moves") != "catching up" {
		time.Sleep(time.Millisecond)
	}
	s.resize(2)
	writer.do("COMMIT")
	s.want("SELECT state FROM sys.moves", "undone")
}
