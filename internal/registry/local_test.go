package registry

import (
	"errors"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/cockroachdb/pebble/v2/vfs/errorfs"
	"go.uber.org/goleak"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func open(t *testing.T, fs vfs.FS) *Local {
	t.Helper()
	r, err := OpenLocal(fs, "data/registry")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := r.Close(); err != nil && r.fs.Err() == nil {
			t.Error(err)
		}
	})
	return r
}

func TestSwapIsAtomicAndDurable(t *testing.T) {
	fs, ctx := vfs.NewCrashableMem(), t.Context()
	r := open(t, fs)
	first, err := r.Swap(ctx, []Condition{{Key: "t/a"}}, []Write{{Key: "t/b", Value: []byte("2")}, {Key: "t/a"}, {Key: "u"}})
	if err != nil {
		t.Fatal(err)
	}
	if _, err := r.Swap(ctx, []Condition{{"u", first}, {Key: "t/a"}}, []Write{{Key: "t/c"}}); !errors.Is(err, ErrConflict) {
		t.Fatalf("a stale condition gave %v", err)
	}
	second, err := r.Swap(ctx, []Condition{{"u", first}}, []Write{{Key: "u", Delete: true}})
	if err != nil {
		t.Fatal(err)
	}

	r = open(t, fs.CrashClone(vfs.CrashCloneCfg{}))
	all, err := r.List(ctx, "")
	if err != nil || len(all) != 2 || all[0].Key != "t/a" || string(all[1].Value) != "2" || all[1].Revision != first {
		t.Fatalf("after a power cut: %v, %v", all, err)
	}
	if third, err := r.Swap(ctx, nil, nil); err != nil || third != second+1 {
		t.Fatalf("revision %d follows %d: %v", third, second, err)
	}
}

func TestFailedWriteIsFinal(t *testing.T) {
	faults := &errorfs.Toggle{Injector: errorfs.ErrInjected}
	r := open(t, errorfs.Wrap(vfs.NewMem(), faults))
	faults.On()
	for range 2 {
		if _, err := r.Swap(t.Context(), nil, []Write{{Key: "k"}}); !errors.Is(err, errorfs.ErrInjected) {
			t.Fatalf("got %v, want the disk's failure", err)
		}
		faults.Off()
	}
	if entries, _ := r.Get(t.Context(), "k"); entries[0].Exists() {
		t.Fatal("a write that failed is visible")
	}
}
