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

	"github.com/warehouse/warehouse/internal/durable"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// A data folder holds:
//
//	FORMAT     "warehouse format N"
//	LOCK       locked by the process that has the folder open
//	HOLDER     which process that is, or last was
//	registry/  the layout, the dictionary and commit decisions, of a node alone
//	NODE       who it is, in a cluster
//	etcd/      its member of a cluster's registry, if it has one
//	findings.json  what the last check found
//	vproc-N/   the store and log of each vproc
//	spill/     temporary files, removed at each start
//
// Format 2 adds the layout, the tails of logs and the files of a cluster. Each is made when it is
// first needed, so a folder of format 1 is migrated by writing the new number.
const (
	formatVersion = 2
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
		err = errors.Join(writeFormat(fs, dir), durable.SyncFolder(fs, fs.PathDir(dir)))
	} else {
		err = checkFormat(fs, dir)
	}
	if err != nil {
		return nil, errors.Join(err, lock.Close())
	}
	// This only improves a message, and a full disk must not keep the folder from opening.
	_ = writeFile(fs, fs.PathJoin(dir, "HOLDER"), fmt.Sprintf("process %d (%s)", os.Getpid(), filepath.Base(os.Args[0])))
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
	if version < formatVersion {
		return writeFormat(fs, dir)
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

func writeFormat(fs vfs.FS, dir string) error {
	return durable.WriteFile(fs, dir, "FORMAT", fmt.Appendf(nil, formatLine, formatVersion))
}

func writeFile(fs vfs.FS, path, text string) error {
	f, err := fs.Create(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	_, err = f.Write([]byte(text))
	return errors.Join(err, f.Close())
}
