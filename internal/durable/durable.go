// Package durable writes small files so that a crash leaves the old one or the new.
package durable

import (
	"errors"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// WriteFile replaces a file. A crash may also leave one with ".new" after its name.
func WriteFile(fs vfs.FS, dir, name string, contents []byte) error {
	path := fs.PathJoin(dir, name)
	f, err := fs.Create(path+".new", vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if _, err = f.Write(contents); err == nil {
		err = f.Sync()
	}
	if err := errors.Join(err, f.Close()); err != nil {
		return err
	}
	if err := fs.Rename(path+".new", path); err != nil {
		return err
	}
	return SyncFolder(fs, dir)
}

// SyncFolder makes the names in a folder durable.
func SyncFolder(fs vfs.FS, dir string) error {
	f, err := fs.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
