// Package failstop makes a disk failure look like a power cut to whatever is stored on it.
//
// Pebble answers a failed write by retrying for ever or by ending the process. Neither will
// do for one store among several. So the first failed write, sync or rename freezes the FS:
// the failure is recorded, and that change and all later ones are discarded while reporting
// success. The disk stays as a crash would have left it, which recovery already handles,
// and Pebble runs on until it is closed.
//
// The price is one rule: after any change, ask [FS.Err] before relying on it.
package failstop

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// FS is a filesystem that stops changing at its first failure. Reads pass through.
type FS struct {
	vfs.FS
	failure atomic.Pointer[error]
}

// New wraps fs.
func New(fs vfs.FS) *FS { return &FS{FS: fs} }

// Err returns the failure that froze the filesystem, or nil.
func (fs *FS) Err() error {
	if err := fs.failure.Load(); err != nil {
		return *err
	}
	return nil
}

// Fail freezes the filesystem. The first cause is kept.
func (fs *FS) Fail(cause error) { fs.failure.CompareAndSwap(nil, &cause) }

// change runs do unless the filesystem is frozen, and freezes it if do fails.
func (fs *FS) change(verb, path string, do func() error) {
	if fs.Err() != nil {
		return
	}
	if err := do(); err != nil {
		fs.Fail(fmt.Errorf("%s %s: %w", verb, path, err))
	}
}

// open returns the file that do opens, or one that leads nowhere.
func (fs *FS) open(path string, do func() (vfs.File, error)) (vfs.File, error) {
	f := &file{File: vfs.NewMemFile(nil), fs: fs, path: path}
	fs.change("opening", path, func() error {
		opened, err := do()
		if err == nil {
			f.File = opened
		}
		return err
	})
	return f, nil
}

// Unwrap implements vfs.FS.
func (fs *FS) Unwrap() vfs.FS { return fs.FS }

// Create implements vfs.FS.
func (fs *FS) Create(name string, category vfs.DiskWriteCategory) (vfs.File, error) {
	// Pebble makes a manifest and then the marker that names it, and syncs their folder only after both.
	if strings.HasPrefix(fs.PathBase(name), "marker.manifest") {
		fs.change("syncing", fs.PathDir(name), func() error {
			dir, err := fs.FS.OpenDir(fs.PathDir(name))
			if err != nil {
				return err
			}
			return errors.Join(dir.Sync(), dir.Close())
		})
	}
	return fs.open(name, func() (vfs.File, error) { return fs.FS.Create(name, category) })
}

// OpenReadWrite implements vfs.FS.
func (fs *FS) OpenReadWrite(name string, category vfs.DiskWriteCategory, opts ...vfs.OpenOption) (vfs.File, error) {
	return fs.open(name, func() (vfs.File, error) { return fs.FS.OpenReadWrite(name, category, opts...) })
}

// ReuseForWrite implements vfs.FS.
func (fs *FS) ReuseForWrite(oldname, newname string, category vfs.DiskWriteCategory) (vfs.File, error) {
	return fs.open(newname, func() (vfs.File, error) { return fs.FS.ReuseForWrite(oldname, newname, category) })
}

// OpenDir implements vfs.FS. That a folder does not exist is an answer, not a failure.
func (fs *FS) OpenDir(name string) (vfs.File, error) {
	dir, err := fs.FS.OpenDir(name)
	if errors.Is(err, os.ErrNotExist) && fs.Err() == nil {
		return nil, err
	}
	if err != nil {
		return fs.open(name, func() (vfs.File, error) { return nil, err })
	}
	return &file{File: dir, fs: fs, path: name}, nil
}

// Link implements vfs.FS. Its failures pass through, because callers fall back on copying.
func (fs *FS) Link(oldname, newname string) error {
	if fs.Err() != nil {
		return nil
	}
	return fs.FS.Link(oldname, newname)
}

// Remove implements vfs.FS. Its failures pass through: a file left behind harms nothing.
func (fs *FS) Remove(name string) error {
	if fs.Err() != nil {
		return nil
	}
	return fs.FS.Remove(name)
}

// RemoveAll implements vfs.FS.
func (fs *FS) RemoveAll(name string) error {
	fs.change("removing", name, func() error { return fs.FS.RemoveAll(name) })
	return nil
}

// Rename implements vfs.FS.
func (fs *FS) Rename(oldname, newname string) error {
	fs.change("renaming", oldname, func() error { return fs.FS.Rename(oldname, newname) })
	return nil
}

// MkdirAll implements vfs.FS. The new folders are durable when it returns.
func (fs *FS) MkdirAll(dir string, perm os.FileMode) error {
	fs.change("creating", dir, func() error { return fs.mkdirDurably(dir, perm) })
	return nil
}

func (fs *FS) mkdirDurably(dir string, perm os.FileMode) error {
	parent := fs.PathDir(dir)
	if _, err := fs.Stat(dir); !errors.Is(err, os.ErrNotExist) || parent == dir || dir == "." {
		return ignoreMissing(err)
	}
	if err := fs.mkdirDurably(parent, perm); err != nil {
		return err
	}
	if err := fs.FS.MkdirAll(dir, perm); err != nil {
		return err
	}
	d, err := fs.FS.OpenDir(parent)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

func ignoreMissing(err error) error {
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	return err
}

type file struct {
	vfs.File
	fs   *FS
	path string
}

func (f *file) Write(p []byte) (int, error) {
	f.fs.change("writing", f.path, func() error {
		_, err := f.File.Write(p)
		return err
	})
	return len(p), nil
}

func (f *file) WriteAt(p []byte, offset int64) (int, error) {
	f.fs.change("writing", f.path, func() error {
		_, err := f.File.WriteAt(p, offset)
		return err
	})
	return len(p), nil
}

func (f *file) Sync() error {
	f.fs.change("syncing", f.path, f.File.Sync)
	return nil
}

func (f *file) SyncData() error {
	f.fs.change("syncing", f.path, f.File.SyncData)
	return nil
}

func (f *file) SyncTo(length int64) (fullSync bool, _ error) {
	f.fs.change("syncing", f.path, func() (err error) {
		fullSync, err = f.File.SyncTo(length)
		return err
	})
	return fullSync, nil
}

// Preallocate does nothing: it is only a hint, and a small store should stay small.
func (f *file) Preallocate(_, _ int64) error { return nil }

func (f *file) Close() error {
	if err := f.File.Close(); err != nil {
		f.fs.Fail(fmt.Errorf("closing %s: %w", f.path, err))
	}
	return nil
}
