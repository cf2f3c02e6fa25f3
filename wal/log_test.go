package wal

import (
	"bytes"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func payloadOf(lsn LSN) []byte { return bytes.Repeat(fmt.Appendf(nil, "%d;", lsn), int(lsn%7)*400+1) }

// reopen opens the log, checks what it replays, and returns the number of records replayed.
func reopen(fs vfs.FS, after LSN) (*Log, int, error) {
	n := 0
	l, err := Open(fs, "", after, func(lsn LSN, p []byte) error {
		if n++; lsn != after+LSN(n) || !bytes.Equal(p, payloadOf(lsn)) {
			return fmt.Errorf("wrong record %d", lsn)
		}
		return nil
	})
	return l, n, err
}

func fill(t *testing.T, l *Log, n int, sync bool) {
	t.Helper()
	for range n {
		lsn, err := l.Append(payloadOf(l.Last() + 1))
		must(t, err)
		if sync {
			must(t, l.Sync(lsn))
		}
	}
}

func TestPowerCutKeepsSyncedRecords(t *testing.T) {
	for seed := range uint64(50) {
		rng := rand.New(rand.NewPCG(seed, 0))
		fs := vfs.NewCrashableMem()
		var synced, cut LSN
		for range 6 {
			// Cut the power between the last group's write and its sync.
			var armed bool
			var crashed *vfs.MemFS
			l, _, err := reopen(errorfs.Wrap(fs, errorfs.InjectorFunc(func(op errorfs.Op) error {
				if armed && op.Kind == errorfs.OpFileSyncData {
					crashed = fs.CrashClone(vfs.CrashCloneCfg{UnsyncedDataPercent: 60, RNG: rng})
				}
				return nil
			})), cut)
			if err != nil || l.Last() < synced {
				t.Fatalf("seed %d: recovery to %d failed: %v", seed, synced, err)
			}
			fill(t, l, rng.IntN(4), true)
			if synced = l.Last(); rng.IntN(3) == 0 {
				cut = max(cut, synced-min(synced, LSN(rng.IntN(2))))
				must(t, l.Cut(cut))
			}
			fill(t, l, 8, false)
			armed = true
			must(t, l.Close())
			fs = crashed
		}
	}
}

func TestDamageNamesTheFile(t *testing.T) {
	for _, offset := range []int{0, offsetLength, headerSize + 1} {
		fs := vfs.NewMem()
		l, _, err := reopen(fs, 0)
		must(t, err)
		fill(t, l, 3, true)
		must(t, l.Close())
		data, err := fs.UnsafeGetFileDataBuffer(l.path(1))
		must(t, err)
		data[offset] ^= 1
		var damage *DamageError
		if _, _, err := reopen(fs, 0); !errors.As(err, &damage) || damage.File != l.path(1) {
			t.Errorf("byte %d flipped: got %v", offset, err)
		}
	}
}

func TestDamageAtTheEndOfAFile(t *testing.T) {
	fs := vfs.NewMem()
	l, _, err := reopen(fs, 0)
	must(t, err)
	fill(t, l, 3, true)
	must(t, l.Cut(0))
	fill(t, l, 2, true)
	must(t, l.Close())
	flipLastByte := func(first LSN) {
		data, err := fs.UnsafeGetFileDataBuffer(l.path(first))
		must(t, err)
		data[len(bytes.TrimRight(data, "\x00"))-1] ^= 0x80
	}

	flipLastByte(4)
	torn, n, err := reopen(fs, 0)
	if must(t, err); n != 4 {
		t.Fatalf("replayed %d records before a torn tail, want 4", n)
	}
	if err := torn.Require(5); err == nil || !strings.Contains(err.Error(), l.path(4)) {
		t.Errorf("Require of the lost record: %v", err)
	}
	flipLastByte(1)
	if _, _, err := reopen(fs, 0); err == nil || !strings.Contains(err.Error(), l.path(1)) {
		t.Errorf("damage in an earlier file: %v", err)
	}
}

func TestFailedSyncIsFinal(t *testing.T) {
	var failing bool
	l, _, err := reopen(errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if failing && op.Kind == errorfs.OpFileSyncData {
			return errorfs.ErrInjected
		}
		return nil
	})), 0)
	must(t, err)
	fill(t, l, 1, false)
	failing = true
	first := l.Sync(1)
	failing = false
	_, appendErr := l.Append(nil)
	for _, err := range []error{first, l.Sync(1), appendErr, l.Close()} {
		if !errors.Is(err, errorfs.ErrInjected) {
			t.Errorf("got %v, want the sync's failure", err)
		}
	}
}

func TestWaitersShareOneSync(t *testing.T) {
	var syncs atomic.Int32
	l, _, err := reopen(errorfs.Wrap(vfs.NewMem(), errorfs.InjectorFunc(func(op errorfs.Op) error {
		if op.Kind == errorfs.OpFileSyncData {
			syncs.Add(1)
		}
		return nil
	})), 0)
	must(t, err)
	fill(t, l, 20, false)
	var wg sync.WaitGroup
	for lsn := range LSN(20) {
		wg.Go(func() {
			if err := l.Sync(lsn + 1); err != nil {
				t.Error(err)
			}
		})
	}
	if wg.Wait(); syncs.Load() != 1 {
		t.Errorf("%d syncs, want 1", syncs.Load())
	}
}

func TestAPayloadCannotVouch(t *testing.T) {
	torn := appendRecord(nil, 5, 4, appendRecord(nil, 900, 899, nil))
	if vouchesFor(torn, 5) || !vouchesFor(appendRecord(torn, 6, 5, nil), 5) {
		t.Error("only the later record vouches for the earlier")
	}
}
