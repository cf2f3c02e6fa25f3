package node

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// A data folder holds:
//
//	FORMAT     "warehouse format N"
//	LOCK       locked by the process that has the folder open
//	HOLDER     which process that is, or last was
//	registry/  the dictionary and commit decisions
//	vproc-N/   the store and log of each vproc
//	spill/     temporary files, removed at each start
const (
	formatVersion = 1
	formatLine    = "warehouse format %d\n"
	permissions   = 0o700
)

// claimFolder makes a data folder if need be, and locks it.
func claimFolder(fs vfs.FS, dir string) (io.Closer, error) {
	if err := fs.MkdirAll(dir, permissions); err != nil {
		return nil, sqlerr.New(sqlerr.StorageFailure, "cannot make the data folder: %v", err)
	}
	names, err := fs.List(dir)
	if err != nil {
		return nil, sqlerr.New(sqlerr.StorageFailure, "cannot read the data folder: %v", err)
	}
	isNew := !slices.Contains(names, "FORMAT")
	if isNew && slices.ContainsFunc(names, isForeign) {
		return nil, sqlerr.New(sqlerr.StorageFailure, "%s is not a data folder: it holds other files, and no FORMAT file", dir).
			WithHint("Name a new or empty folder.")
	}
	lock, err := fs.Lock(fs.PathJoin(dir, "LOCK"))
	if err != nil {
		return nil, lockError(fs, dir, err)
	}
	if isNew {
		err = errors.Join(writeDurably(fs, dir, "FORMAT", fmt.Sprintf(formatLine, formatVersion)), syncFolder(fs, fs.PathDir(dir)))
	} else {
		err = checkFormat(fs, dir)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	// This only improves a message, and a full disk must not keep the folder from opening.
	_ = writeFile(fs, fs.PathJoin(dir, "HOLDER"), fmt.Sprintf("process %d (%s)", os.Getpid(), filepath.Base(os.Args[0])), false)
	return lock, nil
}

// isForeign reports whether a name is neither hidden nor left by a start that was interrupted.
func isForeign(name string) bool {
	return name != "LOCK" && name != "FORMAT.new" && name != "lost+found" && !strings.HasPrefix(name, ".")
}

func lockError(fs vfs.FS, dir string, cause error) error {
	if errors.As(cause, new(*os.PathError)) {
		return sqlerr.New(sqlerr.StorageFailure, "cannot lock the data folder: %v", cause)
	}
	holder, _ := readFile(fs, fs.PathJoin(dir, "HOLDER"))
	return sqlerr.New(sqlerr.StorageFailure, "the data folder %s is in use by %s", dir, cmp.Or(holder, "another process")).
		WithHint("One process at a time can open a folder.")
}

func checkFormat(fs vfs.FS, dir string) error {
	path := fs.PathJoin(dir, "FORMAT")
	text, err := readFile(fs, path)
	if err != nil {
		return err
	}
	var version int
	if _, err := fmt.Sscanf(text, formatLine, &version); err != nil || version < 1 {
		return sqlerr.New(sqlerr.Corrupt, "%s is damaged", path)
	}
	if version > formatVersion {
		return sqlerr.New(sqlerr.NotSupported, "%s has format %d, and this program reads up to format %d", dir, version, formatVersion).
			WithHint("Use a newer release.")
	}
	return nil
}

func readFile(fs vfs.FS, path string) (string, error) {
	const longest = 256
	f, err := fs.Open(path)
	if err != nil {
		return "", err
	}
	text, err := io.ReadAll(io.LimitReader(f, longest))
	return string(text), errors.Join(err, f.Close())
}

func writeFile(fs vfs.FS, path, text string, durable bool) error {
	f, err := fs.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	if _, err = f.Write([]byte(text)); err == nil && durable {
		err = f.Sync()
	}
	return errors.Join(err, f.Close())
}

func writeDurably(fs vfs.FS, dir, name, text string) error {
	path := fs.PathJoin(dir, name)
	if err := writeFile(fs, path+".new", text, true); err != nil {
		return err
	}
	if err := fs.Rename(path+".new", path); err != nil {
		return err
	}
	return syncFolder(fs, dir)
}

func syncFolder(fs vfs.FS, dir string) error {
	f, err := fs.OpenDir(dir)
	if err != nil {
		return err
	}
	return errors.Join(f.Sync(), f.Close())
}
