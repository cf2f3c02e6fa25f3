package session

import (
	"bytes"
	"context"
	"crypto/rand"
	"fmt"
	mathrand "math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/backup"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/vproc"
)

func backupTo(dir string) string    { return "BACKUP TO " + catalog.QuoteText(dir) }
func restoreFrom(dir string) string { return "RESTORE FROM " + catalog.QuoteText(dir) }

func restored(t *testing.T, dir string, vprocs int) tester {
	t.Helper()
	s := newTester(t, Config{Vprocs: vprocs})
	s.do(restoreFrom(dir))
	return s
}

func wantDump(s tester, want string) {
	if s.t.Helper(); s.dump() != want {
		s.t.Fatalf("got\n%s\nwant\n%s", s.dump(), want)
	}
}

func piecesIn(t *testing.T, dir string) []string {
	paths, err := filepath.Glob(filepath.Join(dir, "*.piece"))
	if err != nil || len(paths) == 0 {
		t.Fatalf("no pieces in %s: %v", dir, err)
	}
	return paths
}

func TestRestoreOnAnyNumberOfVprocs(t *testing.T) {
	shop, dir := newShop(t), filepath.Join(t.TempDir(), "new", "backup")
	shop.do(backupTo(dir))
	for _, vprocs := range []int{1, 2, 5} {
		s := restored(t, dir, vprocs)
		wantDump(s, shop.dump())
		s.do("USE shop")
		s.refuses("SELECT * FROM passing", sqlerr.UnknownTable, "passing")
		s.refuses("INSERT INTO customers (name) VALUES ('ana')", sqlerr.DuplicateEntry, "by_name")
		s.refuses("INSERT INTO customers (name) VALUES ('')", sqlerr.CheckViolated, "")
		s.refuses("DELETE FROM customers", sqlerr.RowIsReferenced, "")
		s.want("SELECT id FROM customers WHERE name = 'bo'", "0")
		s.want("SELECT COUNT(*) FROM orders WHERE total = 0.25", shop.do("SELECT COUNT(*) FROM orders WHERE total + 0 = 0.25"))
		s.do("INSERT INTO nothing VALUES (NULL)")
		s.do("INSERT INTO customers (name) VALUES ('di')")
		s.want("SELECT n, id > 7 FROM nothing, customers WHERE name = 'di'", "50|1")
		s.as("ana").refuses("SELECT * FROM shop.customers", sqlerr.TableAccessDenied, "")

		want := s.dump()
		mustSucceed(t, s.host.Close())
		wantDump(newTester(t, Config{Dir: filepath.Dir(s.host.SpillDir)}), want)
	}
}

// The fixture was made from shop.sql by the first release that had backups. Change neither.
func TestBackupOfFormat1(t *testing.T) {
	wantDump(restored(t, "testdata/backup-format1", 2), newShop(t).dump())
}

func TestLargeValuesCrossPages(t *testing.T) {
	s, dir := newTester(t, Config{Vprocs: 1}), t.TempDir()
	s.do("CREATE TABLE t (a LONGBLOB, n INT, b LONGBLOB)")
	random := make([]byte, 3<<20)
	_, _ = rand.Read(random) // It never fails.
	blob := expr.Const(types.StringValue(string(random)), types.Of(types.Blob))
	_, err := s.Execute(t.Context(), "INSERT INTO t VALUES (?, 1, ?)", []*expr.Expr{blob, blob})
	mustSucceed(t, err)
	s.do(backupTo(dir))
	wantDump(restored(t, dir, 2), s.dump())
}

func TestIncrementalBackup(t *testing.T) {
	s, dir := newShop(t), t.TempDir()
	written := func(sql, kind string) int {
		t.Helper()
		row := strings.Split(s.do(sql), "|")
		n, err := strconv.Atoi(row[5])
		if row[1] != kind || err != nil {
			t.Fatalf("got %v, want a backup that is %s", row, kind)
		}
		return n
	}
	whole := written(backupTo(dir), "full")
	s.do("DELETE FROM orders WHERE id % 1000 = 5")
	s.do("INSERT INTO digits VALUES (10)")
	if n := written(backupTo(dir), "incremental"); n > whole/4 {
		t.Errorf("a small change took %d bytes, and everything %d", n, whole)
	}
	wantDump(restored(t, dir, 2), s.dump())
	if n := written(backupTo(dir)+" FULL", "full"); n < whole*9/10 {
		t.Errorf("a full backup took %d bytes, and the first %d", n, whole)
	}

	// Files that have been damaged are written again, and those of a dropped table go.
	before := piecesIn(t, dir)
	for _, path := range before {
		mustSucceed(t, os.Truncate(path, 80))
	}
	s.do("DROP TABLE visits")
	s.do(backupTo(dir))
	if wantDump(restored(t, dir, 2), s.dump()); len(piecesIn(t, dir)) >= len(before) {
		t.Error("the pieces of a dropped table remain")
	}

	mustSucceed(t, os.Truncate(filepath.Join(dir, "BACKUP"), 100))
	s.refuses(backupTo(dir), sqlerr.Corrupt, "BACKUP")
	s.do(backupTo(dir) + " FULL")
	successor := restored(t, dir, 2)
	wantDump(successor, s.dump())
	successor.do(backupTo(dir))
	newTester(t, Config{}).refuses(backupTo(dir)+" FULL", sqlerr.FileExists, "another warehouse")
}

func TestDamagedBackupIsRefused(t *testing.T) {
	dir, s := t.TempDir(), newTester(t, Config{Vprocs: 2})
	mustSucceed(t, os.CopyFS(dir, os.DirFS("testdata/backup-format1")))
	s.refuses(restoreFrom(t.TempDir()), sqlerr.FileNotFound, "no backup")
	s.refuses(restoreFrom(dir+"/missing"), sqlerr.FileNotFound, "no backup")
	empty, paths := s.dump(), append(piecesIn(t, dir), filepath.Join(dir, "BACKUP"))
	for i, path := range paths {
		sound, err := os.ReadFile(path)
		mustSucceed(t, err)
		other, err := os.ReadFile(paths[(i+1)%(len(paths)-1)])
		mustSucceed(t, err)
		flipped := bytes.Clone(sound)
		flipped[[]int{0, 30, len(sound) / 2, len(sound) - 40, len(sound) - 1}[i%5]] ^= 4
		for _, contents := range [][]byte{flipped, [][]byte{{}, sound[:len(sound)/2], append(bytes.Clone(sound), 0)}[i%3]} {
			mustSucceed(t, os.WriteFile(path, contents, 0o600))
			s.refuses(restoreFrom(dir), sqlerr.Corrupt, path)
		}
		if i == 0 {
			mustSucceed(t, os.WriteFile(path, other, 0o600))
			s.refuses(restoreFrom(dir), sqlerr.Corrupt, "another file")
		} else if i == len(paths)-1 {
			mustSucceed(t, os.WriteFile(path, bytes.Replace(sound, []byte("format 1"), []byte("format 2"), 1), 0o600))
			s.refuses(restoreFrom(dir), sqlerr.NotSupported, "format 2")
			s.refuses(backupTo(dir)+" FULL", sqlerr.NotSupported, "format 2")
		}
		mustSucceed(t, os.Remove(path))
		s.refuses(restoreFrom(dir), sqlerr.Corrupt, path+" is missing")
		mustSucceed(t, os.WriteFile(path, sound, 0o600))
	}
	if wantDump(s, empty); s.host.Memory.Used() != 0 {
		t.Errorf("%d bytes are still reserved", s.host.Memory.Used())
	}
	s.do(restoreFrom(dir))
	s.refuses(restoreFrom(dir), sqlerr.TableExists, "not empty")
}

func TestBackupUnderWrites(t *testing.T) {
	s, dir := newTester(t, Config{Vprocs: 3}), t.TempDir()
	defer s.transfer()()
	for round := 1; round <= 4; round++ {
		s.awaitTransfers(20 * round)
		s.do(backupTo(dir))
		restored(t, dir, round).want(fmt.Sprintf(`SELECT COUNT(DISTINCT id), COUNT(*), SUM(balance) + (SELECT SUM(balance) FROM there),
			SUM(balance) + (SELECT SUM(amount) FROM journal), (SELECT COUNT(*) >= %d FROM journal) FROM here`, 20*round), "10000|10000|0|0|1")
	}
}

// meddler is a snapshot that sees each message before it is sent.
type meddler struct {
	*transaction
	before func(bynet.Message)
}

func (m meddler) Call(ctx context.Context, at int, request bynet.Message) (bynet.Message, error) {
	m.before(request)
	return m.transaction.Call(ctx, at, request)
}

// backUpThrough does what BACKUP does, on any disk.
func (s tester) backUpThrough(disk vfs.FS, dir string, before func(*transaction, bynet.Message)) error {
	_, err := s.perform(context.Background(), "", func(st *statement) (*Result, error) {
		d := st.txn.dictionary
		m, err := st.describeWarehouse(d)
		mustSucceed(s.t, err)
		w, err := backup.Create(disk, dir, false)
		if err != nil {
			return nil, err
		}
		defer func() { _ = w.Close() }()
		at := meddler{st.txn, func(m bynet.Message) { before(st.txn, m) }}
		if err = w.Copy(st.ctx, m, at, func(t *catalog.Table) []int { return holders(d, t) }, st.memory); err == nil {
			_, err = w.Commit(m)
		}
		return &Result{}, err
	})
	return err
}

func TestPiecesMoveDuringBackup(t *testing.T) {
	s, dir := newTester(t, Config{Vprocs: 1}), t.TempDir()
	const rows = "INSERT INTO t WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < %d) SELECT a.n * 100 + b.n FROM r a, r b"
	s.do("CREATE TABLE t (n INT)")
	s.do(fmt.Sprintf(rows, 59))
	s.do(fmt.Sprintf(rows, 9))
	want, other, moved := s.dump(), tester{s.host.Connect(), t}, false
	mustSucceed(t, s.backUpThrough(vfs.Default, dir, func(txn *transaction, m bynet.Message) {
		if _, reads := m.(vproc.ReadPiece); !reads || moved {
			return
		}
		// The delta fills, and the mover merges it with the segment that was about to be read.
		other.do("DELETE FROM t WHERE n % 2 = 0")
		for range 5 {
			other.do(fmt.Sprintf(rows, 43))
		}
		for began := time.Now(); !moved && time.Since(began) < time.Minute; time.Sleep(10 * time.Millisecond) {
			reply, _ := txn.Call(t.Context(), 0, m)
			_, moved = reply.(vproc.Gone)
		}
	}))
	if wantDump(restored(t, dir, 2), want); !moved {
		t.Error("the segment never moved")
	}
}

func TestInterruptedBackupSpoilsNothing(t *testing.T) {
	s, disk := newTester(t, Config{Vprocs: 2}), vfs.NewCrashableMem()
	undisturbed := func(*transaction, bynet.Message) {}
	s.do("CREATE TABLE t (n INT PRIMARY KEY) SELECT 1 AS n UNION SELECT 2 UNION SELECT 3 UNION SELECT 4")
	mustSucceed(t, s.backUpThrough(disk, "/backup", undisturbed))
	s.do("UPDATE t SET n = 10 * n")
	sums, seen := map[string]int{}, map[string]bool{}
	judge := func(disk vfs.FS) {
		dir := t.TempDir()
		_, err := vfs.Clone(disk, vfs.Default, "/backup", dir)
		mustSucceed(t, err)
		if names, _ := vfs.Default.List(dir); !seen[fmt.Sprint(slices.Sorted(slices.Values(names)))] {
			seen[fmt.Sprint(slices.Sorted(slices.Values(names)))] = true
			sums[restored(t, dir, 1).do("SELECT SUM(n) FROM t")]++
		}
	}
	// Each operation fails in turn. The power is cut just before it, or the backup goes on to clear up.
	for target, failed := 1, true; failed; target++ {
		var mu sync.Mutex
		var cut vfs.FS
		attempt, count := disk.CrashClone(vfs.CrashCloneCfg{}), 0
		err := s.backUpThrough(errorfs.Wrap(attempt, errorfs.InjectorFunc(func(errorfs.Op) error {
			mu.Lock()
			defer mu.Unlock()
			if count++; count != target {
				return nil
			}
			cut = attempt.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 50, RNG: mathrand.New(mathrand.NewPCG(1, uint64(target)))})
			return syscall.ENOSPC
		})), "/backup", undisturbed)
		if failed = cut != nil; failed {
			judge(cut)
		} else {
			mustSucceed(t, err)
		}
		judge(attempt)
		judge(attempt.CrashClone(vfs.CrashCloneCfg{}))
	}
	if len(sums) != 2 || sums["10"] == 0 || sums["100"] == 0 {
		t.Errorf("the restored sums are %v, and should be those of the two backups", sums)
	}
}

func TestWhereBackupsMayLie(t *testing.T) {
	files, elsewhere := t.TempDir(), t.TempDir()
	s := newTester(t, Config{Files: files})
	s.do("CREATE USER ana IDENTIFIED WITH mysql_native_password BY 'secret'")
	s.do("GRANT SELECT, FILE ON *.* TO ana")
	s.as("ana").refuses(backupTo("b"), sqlerr.PrivilegeNeeded, "SUPER")
	s.as("ana").refuses(restoreFrom("b"), sqlerr.PrivilegeNeeded, "SUPER")

	root := s.as("root")
	root.do(backupTo("nightly/b"))
	s.do(backupTo(elsewhere))
	mustSucceed(t, os.Symlink(elsewhere, filepath.Join(files, "link")))
	for _, path := range []string{elsewhere, "../b", "link", "link/b"} {
		root.refuses(backupTo(path), sqlerr.ForbiddenByOption, "leaves")
		root.refuses(restoreFrom(path), sqlerr.ForbiddenByOption, "leaves")
	}

	open := newTester(t, Config{})
	open.do("ALTER USER root IDENTIFIED WITH mysql_native_password BY 'of this one'")
	root = open.as("root")
	root.do(restoreFrom(filepath.Join(files, "nightly/b")))
	if d := open.host.Dictionary.Current(); !hasPassword(d.Account(catalog.Root())) || len(d.Accounts()) != 2 {
		t.Error("root should have kept its password, and ana been restored")
	}
	root.do(backupTo(t.TempDir()))
	root.refuses(backupTo(open.host.SpillDir), sqlerr.BadArgument, "outside the data folder")
	root.refuses(backupTo(""), sqlerr.BadArgument, "empty")
	for _, name := range []string{"notes.txt", "BACKUP", "LOCK"} {
		path := filepath.Join(t.TempDir(), name)
		mustSucceed(t, os.WriteFile(path, []byte("precious"), 0o600))
		root.refuses(backupTo(filepath.Dir(path))+" FULL", sqlerr.FileExists, "other files")
		root.refuses(backupTo(path), sqlerr.CannotCreateFile, "not a directory")
		if text, err := os.ReadFile(path); string(text) != "precious" {
			t.Errorf("%s has become %q: %v", name, text, err)
		}
	}

	w, err := backup.Create(vfs.Default, elsewhere, false)
	mustSucceed(t, err)
	s.refuses(backupTo(elsewhere), sqlerr.CannotCreateFile, "another backup")
	mustSucceed(t, w.Close())
}
