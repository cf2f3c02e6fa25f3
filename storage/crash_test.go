package storage

import (
	"errors"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// lifeOfATable takes a new store through every kind of write: small and bulk inserts, deletes, a
// move, checkpoints, a drop and the reclaiming of its space. It stops at the first error.
// states gets the table's contents at each commit time before that commit is decided.
func lifeOfATable(fs vfs.FS, l *ledger, states map[Time]rows) (err error) {
	s, err := openStore(fs, l)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	table := notes(7)
	commit := func(want rows, write func(*testTxn) error) func() error {
		return func() error {
			x := s.begin()
			if err := write(x); err != nil {
				return err
			}
			states[l.clock+1] = want
			return x.commit()
		}
	}
	few, many := keyRange(0, 3), keyRange(3, chunkRows+10)
	loaded, thinned := rows{}.with(few, "few").with(many, "many"), rows{}.with(few, "few").with(many[:7], "many")
	for _, do := range []func() error{
		commit(rows{}.with(few, "few"), func(x *testTxn) error { return x.insert(table, few, "few") }),
		commit(loaded, func(x *testTxn) error { return x.insert(table, many, "many") }),
		s.Checkpoint,
		commit(thinned, func(x *testTxn) error { return x.change(table, func(k int64) bool { return k >= 10 }, nil) }),
		s.tidyUp,
		commit(thinned.with([]int64{5}, "new"), func(x *testTxn) error { return x.update(table, 5, "new") }),
		commit(rows{}, func(x *testTxn) error { return x.truncate(table) }),
		s.tidyUp,
		commit(rows{9: ""}, func(x *testTxn) error { return x.insert(table, []int64{9}, "") }),
	} {
		if err := do(); err != nil {
			return err
		}
	}
	return nil
}

// checkRecovery opens a store, and checks that it has exactly what was decided and takes writes.
func checkRecovery(fs vfs.FS, l *ledger, want rows) (err error) {
	s, err := openStore(fs, l)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, s.Close()) }()
	x := s.begin()
	return errors.Join(x.insert(notes(7), []int64{-1}, "after"), x.commit(), s.tidyUp(),
		s.begin().check(notes(7), want.with([]int64{-1}, "after")))
}

type crash struct {
	fs     *vfs.MemFS
	ledger *ledger
	before errorfs.Op
}

// crashAtEverySync runs work, and returns what a power cut would have left before each of its syncs.
func crashAtEverySync(t *testing.T, seed uint64, work func(vfs.FS, *ledger) error) []crash {
	fs, l, rng := vfs.NewCrashableMem(), newLedger(), rand.New(rand.NewPCG(seed, 2))
	var mu sync.Mutex
	var crashes []crash
	must(t, work(errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData {
			mu.Lock()
			defer mu.Unlock()
			// Nothing is decided during the copy: the store's caller waits for this sync.
			cut := vfs.CrashCloneCfg{UnsyncedDataPercent: int(seed%2) * 50, RNG: rng}
			crashes = append(crashes, crash{fs.CrashClone(cut), l.clone(), op})
		}
		return nil
	})), l))
	return crashes
}

func TestPowerCutAtEverySync(t *testing.T) {
	for seed := range uint64(4) {
		states := map[Time]rows{}
		work := func(fs vfs.FS, l *ledger) error { return lifeOfATable(fs, l, states) }
		if seed >= 2 {
			w := newWorkload(seed)
			states = w.states
			work = func(fs vfs.FS, l *ledger) (err error) {
				if w.s, err = openStore(fs, l); err != nil {
					return err
				}
				for i := 0; i < 12 && err == nil; i++ {
					err = w.transaction()
				}
				return errors.Join(err, w.s.Close())
			}
		}
		crashes := crashAtEverySync(t, seed, work)
		t.Logf("seed %d: %d power cuts", seed, len(crashes))
		for i, c := range crashes {
			want := states[c.ledger.clock]
			if err := checkRecovery(c.fs, c.ledger, want); err != nil {
				t.Fatalf("seed %d, cut %d, before the sync of %s: %v", seed, i, c.before.Path, err)
			}
		}
	}
}

// TestEachIOFailsInTurn fails one operation, or for a full disk every write from that one on.
func TestEachIOFailsInTurn(t *testing.T) {
	for _, full := range []bool{false, true} {
		for target := int64(1); ; target++ {
			fs, l, states := vfs.NewCrashableMem(), newLedger(), map[Time]rows{}
			var count atomic.Int64
			var failed atomic.Pointer[errorfs.Op]
			err := lifeOfATable(errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
				if full && op.Kind != errorfs.OpFileWrite && op.Kind != errorfs.OpCreate {
					return nil
				}
				switch n := count.Add(1); {
				case n == target && !full:
					failed.Store(&op)
					return syscall.EIO
				case n >= target && full:
					failed.Store(&op)
					return syscall.ENOSPC
				}
				return nil
			})), l, states)
			op := failed.Load()
			if op == nil {
				must(t, err)
				t.Logf("full disk %v: %d failures", full, target-1)
				break
			}
			if isSync := op.Kind == errorfs.OpFileSync || op.Kind == errorfs.OpFileSyncData; isSync && err == nil {
				t.Errorf("the failed sync of %s went unreported", op.Path)
			}
			if full && !sqlerr.Has(err, sqlerr.DiskFull) {
				t.Errorf("a full disk at %s gave %v", op.Path, err)
			}
			if err := checkRecovery(fs.CrashClone(vfs.CrashCloneCfg{}), l, states[l.clock]); err != nil {
				t.Fatalf("full disk %v, operation %d (kind %d on %s): %v", full, target, op.Kind, op.Path, err)
			}
		}
	}
}

func TestInsertsLeaveAReserveOfSpace(t *testing.T) {
	fs := vfs.NewMem()
	s := newStore(t, fs, newLedger())
	s.load(t, notes(1), []int64{1}, "a")
	fs.TestingSetDiskUsage(vfs.DiskUsage{AvailBytes: spaceReserve - 1, TotalBytes: 1 << 40})
	x := s.begin()
	wantCode(t, x.insert(notes(1), keyRange(2, 3*chunkRows), "b"), sqlerr.DiskFull)
	must(t, x.insert(notes(1), []int64{2}, "b"))
	wantCode(t, x.commit(), sqlerr.DiskFull)
	must(t, s.Abort(x.at.Txn))
	x = s.begin()
	must(t, errors.Join(x.check(notes(1), rows{1: "a"}), x.truncate(notes(1)), x.commit()))
}

// TestDamageIsNeverAWrongAnswer flips bits all over the files of a closed store.
func TestDamageIsNeverAWrongAnswer(t *testing.T) {
	fs, l := vfs.NewCrashableMem(), newLedger()
	s, err := openStore(fs, l)
	must(t, err)
	s.load(t, notes(1), keyRange(0, 2*chunkRows), "bulk")
	must(t, s.Checkpoint())
	s.load(t, notes(1), []int64{-5}, "small")
	must(t, s.Close())
	want := rows{-5: "small"}.with(keyRange(0, 2*chunkRows), "bulk")

	names, err := fs.List(s.pebbleDir())
	must(t, err)
	for _, name := range names {
		if !strings.HasSuffix(name, ".sst") && !strings.HasPrefix(name, "MANIFEST") {
			continue
		}
		const places = 40
		noticed := 0
		for place := range places {
			damaged := fs.CrashClone(vfs.CrashCloneCfg{})
			data, err := damaged.UnsafeGetFileDataBuffer(fs.PathJoin(s.pebbleDir(), name))
			must(t, err)
			data[place*len(data)/places] ^= 0x10
			opened, err := openStore(damaged, l)
			if err == nil {
				err = errors.Join(opened.begin().check(notes(1), want), opened.Close())
			}
			if err == nil {
				continue
			}
			if noticed++; errors.Is(err, errWrongRows) || !strings.Contains(err.Error(), strings.Split(name, "-")[0]) {
				t.Errorf("damage to %s at byte %d of %d gave: %v", name, place*len(data)/places, len(data), err)
			}
		}
		t.Logf("%s: %d of %d flipped bits were in use", name, noticed, places)
	}
}
