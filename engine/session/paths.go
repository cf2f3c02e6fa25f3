package session

import (
	"cmp"
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// This file says which files and folders a statement may use.

// path returns where a path that a statement names leads. For a client it is relative to the
// folder of files, and must stay inside it.
func (st *statement) path(name string) (string, error) {
	switch {
	case st.client == nil:
		return name, nil
	case st.host.files == "":
		return "", sqlerr.New(sqlerr.ForbiddenByOption, "the server has no folder of files for clients").WithHint("Start it with --files DIR.")
	case !filepath.IsAbs(name):
		name = filepath.Join(st.host.files, name)
	}
	if !isInside(st.host.files, name) {
		return "", outsideFolder()
	}
	return filepath.Clean(name), nil
}

func isInside(dir, path string) bool {
	relative, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(relative)
}

func outsideFolder() error {
	return sqlerr.New(sqlerr.ForbiddenByOption, "the path leaves the server's folder of files").WithHint("@@secure_file_priv names the folder.")
}

// realPath follows the links in a path that exists.
func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

// confine checks that no link leads a client's path out of the folder.
func (st *statement) confine(path string) error {
	if st.client == nil {
		return nil
	}
	switch followed, err := realPath(path); {
	case err != nil:
		return sqlerr.New(sqlerr.FileNotFound, "%s cannot be reached", path)
	case !isInside(st.host.files, followed):
		return outsideFolder()
	}
	return nil
}

// dataFolder returns the real path of the node's data.
func (h *Host) dataFolder() (string, error) { return realPath(filepath.Dir(h.SpillDir)) }

// backupFolder returns the real path of a backup's folder, which need not exist. A folder of files
// confines it as it does any path of a client's. Without one an administrator may name any place
// apart from the data, since package backup touches only a backup's own files.
func (st *statement) backupFolder(name string) (dir string, err error) {
	confined := st.client != nil && st.host.files != ""
	if dir = name; name == "" {
		return "", sqlerr.New(sqlerr.BadArgument, "the name of the backup's folder is empty")
	} else if confined && !filepath.IsAbs(name) {
		dir = filepath.Join(st.host.files, name)
	}
	dir, err = realPathToBe(dir)
	data, dataErr := st.host.dataFolder()
	switch {
	case confined && !isInside(st.host.files, dir):
		return "", outsideFolder()
	case cmp.Or(err, dataErr) != nil:
		return "", sqlerr.New(sqlerr.FileNotFound, "%s cannot be reached: %v", name, cmp.Or(err, dataErr))
	case isInside(data, dir):
		return "", sqlerr.New(sqlerr.BadArgument, "a backup must lie outside the data folder")
	}
	return dir, nil
}

// realPathToBe follows the links in as much of a path as exists. With an error it returns how far it came.
func realPathToBe(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	parent := filepath.Dir(path)
	if parent == path {
		return path, nil
	}
	if parent, err = realPathToBe(parent); err != nil {
		return parent, err
	}
	path = filepath.Join(parent, filepath.Base(path))
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return path, nil
	}
	followed, err := filepath.EvalSymlinks(path)
	return cmp.Or(followed, path), err
}

// filesFolder checks that clients who use a folder's files cannot reach the data.
func filesFolder(files, data string) (string, error) {
	if files == "" {
		return "", nil
	}
	files, err := realPath(files)
	if err != nil {
		return "", sqlerr.New(sqlerr.FileNotFound, "cannot use the folder of files: %v", err)
	}
	if data, err = realPath(data); err != nil || isInside(files, data) || isInside(data, files) {
		return "", sqlerr.New(sqlerr.BadArgument, "the folder of files and the data folder must lie apart")
	}
	return files, nil
}
