package dbgen

import (
	"context"
	"errors"
	"os"
	"path/filepath"
)

// Save writes the file into dir. It appears under its name only when complete,
// so an interrupted run never leaves what looks like a smaller table.
func (f File) Save(ctx context.Context, dir string, progress func(fraction float64)) error {
	path := filepath.Join(dir, f.Name)
	out, err := os.Create(path + ".partial")
	if err != nil {
		return err
	}
	if err := errors.Join(f.Write(ctx, out, progress), out.Close()); err != nil {
		return errors.Join(err, os.Remove(out.Name()))
	}
	return os.Rename(out.Name(), path)
}
