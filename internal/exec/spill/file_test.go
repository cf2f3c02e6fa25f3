package spill

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func written(t *testing.T, dir string) *File {
	folder, err := OpenFolder(vfs.Default, dir)
	must(t, err)
	b := vector.NewBatch([]types.Type{types.Of(types.Text)})
	b.Rows = 1
	b.Columns[0].AppendBytes([]byte("some text"))
	f := folder.Create(b.Types())
	must(t, f.Write(b))
	must(t, f.Finish())
	return f
}

func TestOpenSweepsWhatACrashLeft(t *testing.T) {
	dir := t.TempDir()
	written(t, dir)
	_, err := OpenFolder(vfs.Default, dir)
	must(t, err)
	if left, _ := filepath.Glob(filepath.Join(dir, "*")); len(left) > 0 {
		t.Errorf("%v remain", left)
	}
}

func TestDamageIsAnError(t *testing.T) {
	f := written(t, t.TempDir())
	sound, err := os.ReadFile(f.name)
	must(t, err)
	for i := range sound {
		sound[i] ^= 1
		must(t, os.WriteFile(f.name, sound, 0o600))
		sound[i] ^= 1
		r := f.Read()
		must(t, r.Open(t.Context()))
		if _, err := r.Next(t.Context()); err == nil || !strings.Contains(err.Error(), f.name) {
			t.Errorf("with byte %d damaged, the error is %v", i, err)
		}
		r.Close()
	}
}
