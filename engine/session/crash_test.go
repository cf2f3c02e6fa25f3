package session

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/warehouse/warehouse/engine/internal/node"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// history is statements that each change the warehouse at once and on several vprocs.
var history = []string{
	"CREATE TABLE t (k INT PRIMARY KEY, v INT)",
	"INSERT INTO t VALUES (0, 1), (1, 1), (2, 1), (3, 1), (4, 1), (5, 1), (6, 1), (7, 1), (8, 1), (9, 1)",
	// So many rows are written as segments, as those of a load are.
	"INSERT INTO t SELECT 10 + a.k + 10 * b.k + 100 * c.k + 1000 * d.k, 2 FROM t a, t b, t c, t d",
	"UPDATE t SET k = -k, v = 5 WHERE k BETWEEN 5 AND 15",
	"DELETE FROM t WHERE k > 100",
	"ALTER TABLE t PRIMARY INDEX (v)",
	"RENAME TABLE t TO u",
	"CREATE TABLE t AS SELECT k, v + 1 AS v FROM u",
	"DROP TABLE u",
}

func openOn(fs vfs.FS) (*Host, error) {
	return Open(Config{Dir: "data", FS: fs, Vprocs: 2, Memory: node.MinMemory})
}

// run runs a statement, and returns its values.
func (s *Session) run(sql string) (string, error) {
	r, err := s.Execute(context.Background(), sql, nil)
	if err != nil {
		return "", err
	}
	var values []string
	for b, _ := r.Next(); b != nil; b, _ = r.Next() {
		for _, v := range b.Columns {
			values = append(values, types.Format(v.Type, v.Value(0)))
		}
	}
	return strings.Join(values, " "), r.Close()
}

// stateOf sums up the tables of the history.
func stateOf(s *Session) (state string, err error) {
	for _, table := range []string{"t", "u"} {
		summary, err := s.run("SELECT COUNT(*), SUM(k), SUM(v) FROM " + table)
		if err != nil && !sqlerr.Has(err, sqlerr.UnknownTable) {
			return "", err
		}
		state += fmt.Sprintf("%s(%s)", table, summary)
	}
	return state, nil
}

// live runs the history until a statement fails, and counts those that were acknowledged.
func live(fs vfs.FS, acknowledged *atomic.Int64, after func(*Session)) error {
	h, err := openOn(fs)
	if err != nil {
		return err
	}
	s := h.Connect()
	for i := 0; i < len(history) && err == nil; i++ {
		if _, err = s.run(history[i]); err == nil {
			acknowledged.Add(1)
			after(s)
		}
	}
	return errors.Join(err, h.Close())
}

// statesOfHistory returns the state after each number of statements.
func statesOfHistory(t *testing.T) []string {
	states := []string{"t()u()"}
	if err := live(vfs.NewMem(), new(atomic.Int64), func(s *Session) {
		state, err := stateOf(s)
		if states = append(states, state); err != nil {
			t.Fatal(err)
		}
	}); err != nil {
		t.Fatal(err)
	}
	return states
}

// checkRecovery checks that a folder has every acknowledged statement, the next whole or not at all, and takes writes.
func checkRecovery(fs vfs.FS, states []string, acknowledged int64) error {
	h, err := openOn(fs)
	if err != nil {
		return err
	}
	s := h.Connect()
	state, err := stateOf(s)
	if allowed := states[acknowledged:min(int(acknowledged)+2, len(states))]; err == nil && !slices.Contains(allowed, state) {
		err = fmt.Errorf("the state is %s, and not one of %v", state, allowed)
	}
	_, written := s.run("CREATE TABLE afterwards AS SELECT 1 AS n")
	return errors.Join(err, written, h.Close())
}

func isSync(op errorfs.Op) bool {
	return op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData
}

func TestPowerCutAtEverySync(t *testing.T) {
	type crash struct {
		fs           *vfs.MemFS
		acknowledged int64
		path         string
	}
	var crashes []crash
	var mu sync.Mutex
	var acknowledged atomic.Int64
	fs, states, random := vfs.NewCrashableMem(), statesOfHistory(t), seeded.Random(t)
	err := live(errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		mu.Lock()
		defer mu.Unlock()
		for i := 0; i < 2 && isSync(op); i++ {
			// The count is read first. No later statement gets far, since all I/O waits here.
			before := acknowledged.Load()
			cut := vfs.CrashCloneCfg{UnsyncedDataPercent: 50 * i, RNG: rand.New(rand.NewPCG(random.Uint64(), 0))}
			crashes = append(crashes, crash{fs.CrashClone(cut), before, op.Path})
		}
		return nil
	})), &acknowledged, func(*Session) {})
	if t.Logf("%d power cuts", len(crashes)); err != nil || len(crashes) < 4*len(history) {
		t.Fatal(err)
	}
	for i, c := range crashes {
		if err := checkRecovery(c.fs, states, c.acknowledged); err != nil {
			t.Fatalf("cut %d, before the sync of %s: %v", i, c.path, err)
		}
	}
}

// TestEachIOFailsInTurn fails one operation, or for a full disk every write from that one on.
func TestEachIOFailsInTurn(t *testing.T) {
	states, stride := statesOfHistory(t), int64(1)
	if testing.Short() {
		stride = 17
	}
	for _, full := range []bool{false, true} {
		for target := int64(1); ; target += stride {
			var count, acknowledged atomic.Int64
			var failed atomic.Pointer[errorfs.Op]
			fs := vfs.NewCrashableMem()
			err := live(errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
				if full && op.Kind != errorfs.OpFileWrite && op.Kind != errorfs.OpCreate {
					return nil
				}
				if n := count.Add(1); n < target || n > target && !full {
					return nil
				}
				if failed.CompareAndSwap(nil, &op); full {
					return syscall.ENOSPC
				}
				return syscall.EIO
			})), &acknowledged, func(*Session) {})
			op := failed.Load()
			if op == nil {
				if t.Logf("full disk %v: %d operations", full, count.Load()); err != nil {
					t.Fatal(err)
				}
				break
			}
			if isSync(*op) && err == nil {
				t.Errorf("the failed sync of %s went unreported", op.Path)
			}
			if recovery := checkRecovery(fs.CrashClone(vfs.CrashCloneCfg{}), states, acknowledged.Load()); recovery != nil {
				t.Fatalf("after operation %d on %s failed with %v: %v", op.Kind, op.Path, err, recovery)
			}
		}
	}
}
