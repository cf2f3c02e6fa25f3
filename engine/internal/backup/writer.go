package backup

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strings"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/klauspost/compress/zstd"

	"github.com/warehouse/warehouse/internal/durable"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	manifestName = "BACKUP"
	lockName     = "LOCK"
	pieceSuffix  = ".piece"
	newSuffix    = ".new"
)

// Writer writes one backup to a folder, which it has to itself until it is closed.
type Writer struct {
	// Earlier is the backup that the folder held, if it held one that can be read.
	Earlier *Manifest

	disk vfs.FS
	dir  string
	full bool
	lock io.Closer
	// keep is the backup whose files Close leaves. If it is nil, nobody knows which are needed.
	keep *Manifest

	mu      sync.Mutex
	sound   map[Digest]int64 // the sizes of the files that were written or tested
	written int64
	begun   int // files
}

// Create opens a folder that is missing, empty or a backup's. Unless full is set, the sound files
// that it holds will not be written again.
func Create(disk vfs.FS, dir string, full bool) (*Writer, error) {
	w := &Writer{disk: disk, dir: dir, full: full, sound: map[Digest]int64{}}
	if err := disk.MkdirAll(dir, 0o700); err != nil {
		return nil, cannotWrite(err)
	}
	if err := w.checkFolder(); err != nil {
		return nil, err
	}
	var err error
	if w.lock, err = disk.Lock(w.path(lockName)); errors.As(err, new(*fs.PathError)) {
		return nil, cannotWrite(err)
	} else if err != nil {
		return nil, sqlerr.New(sqlerr.CannotCreateFile, "another backup is being written to %s", dir)
	}
	switch earlier, err := readManifest(disk, dir); {
	case err == nil:
		w.Earlier, w.keep = earlier, earlier
	case errors.Is(err, fs.ErrNotExist):
		w.keep = &Manifest{}
	default:
		refusal := sqlerr.From(damaged(w.path(manifestName), err))
		if refusal.Code == sqlerr.Corrupt {
			if full {
				break
			}
			refusal = refusal.WithHint("A full backup replaces it.")
		}
		return nil, errors.Join(refusal, w.lock.Close())
	}
	return w, nil
}

func (w *Writer) path(name string) string { return w.disk.PathJoin(w.dir, name) }

func cannotWrite(cause error) error {
	switch {
	case errors.Is(cause, syscall.ENOSPC):
		return sqlerr.New(sqlerr.DiskFull, "cannot write the backup: %v", cause)
	case errors.As(cause, new(*fs.PathError)), errors.As(cause, new(syscall.Errno)):
		return sqlerr.New(sqlerr.CannotCreateFile, "cannot write the backup: %v", cause)
	}
	return cause
}

// isDisposable reports whether a name is that of a piece, or of a file that was being written.
func isDisposable(name string) bool {
	stem, _, _ := strings.Cut(name, ".")
	named := new(Digest).UnmarshalText([]byte(stem)) == nil
	return named && name == stem+pieceSuffix || (named || stem == manifestName) && strings.HasSuffix(name, newSuffix)
}

// checkFolder sees to it that no file is replaced or removed that is not a backup's.
func (w *Writer) checkFolder() error {
	names, err := w.disk.List(w.dir)
	if err != nil {
		return cannotWrite(err)
	}
	// Pieces vouch for a manifest whose first bytes are damaged.
	isBackup := slices.Contains(names, manifestName) && (slices.ContainsFunc(names, isDisposable) || w.beginsAsOurs(manifestName))
	slices.Sort(names)
	for _, name := range names {
		harmless := isBackup || isDisposable(name) || name == "lost+found" || strings.HasPrefix(name, ".")
		if name == lockName { // Locking a file empties it.
			info, err := w.disk.Stat(w.path(name))
			harmless = err == nil && info.Size() == 0
		}
		if !harmless {
			return sqlerr.New(sqlerr.FileExists, "%s is not the folder of a backup: it holds other files", w.dir).WithHint("Name a new or empty folder.")
		}
	}
	return nil
}

func (w *Writer) beginsAsOurs(name string) bool {
	opened, err := w.disk.Open(w.path(name))
	if err != nil {
		return false
	}
	f := &file{File: opened}
	defer f.close()
	return !errors.Is(f.readHeader(), errNotOurs)
}

// store sees to it that the folder has some contents, and calls fill for them only if it must.
func (w *Writer) store(z *zstd.Encoder, digest Digest, fill func(io.Writer) error) error {
	w.mu.Lock()
	_, has := w.sound[digest]
	w.mu.Unlock()
	if has {
		return nil
	}
	size, err := w.soundSize(digest), error(nil)
	if size == 0 {
		if size, err = w.write(z, digest.fileName(), &digest, fill); err != nil {
			return err
		}
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.sound[digest] = size
	return nil
}

// soundSize returns the size of an earlier file that can be kept, or else 0.
func (w *Writer) soundSize(digest Digest) int64 {
	if w.full {
		return 0
	}
	f, err := openFile(w.disk, w.path(digest.fileName()))
	if err != nil {
		return 0
	}
	if f.close(); f.digest != digest {
		return 0
	}
	return f.size
}

// write makes a file, which gets its name once it is durable and has any digest that is expected of it.
func (w *Writer) write(z *zstd.Encoder, name string, expected *Digest, fill func(io.Writer) error) (size int64, err error) {
	w.mu.Lock()
	w.begun++
	temporary := w.path(fmt.Sprintf("%s.%d%s", name, w.begun, newSuffix))
	w.mu.Unlock()
	f, err := w.disk.Create(temporary, vfs.WriteCategoryUnspecified)
	if err != nil {
		return 0, cannotWrite(err)
	}
	if private, ok := f.(interface{ Chmod(fs.FileMode) error }); ok {
		_ = private.Chmod(0o600) // Some file systems have no modes.
	}
	digest, size, err := encode(f, z, fill)
	if err == nil && expected != nil && digest != *expected {
		err = sqlerr.New(sqlerr.Corrupt, "the blocks for %s changed on their way from the vproc", w.path(name))
	}
	if err == nil {
		err = f.Sync()
	}
	if err = cmp.Or(err, f.Close()); err == nil {
		err = w.disk.Rename(temporary, w.path(name))
	}
	if err != nil {
		_ = w.disk.Remove(temporary) // Or else the next backup will.
		return 0, cannotWrite(err)
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	w.written += size
	return size, nil
}

func (w *Writer) sync(dir string) error { return cannotWrite(durable.SyncFolder(w.disk, dir)) }

// Size is how large a backup is on disk, and how much of that had to be written.
type Size struct{ Bytes, Written int64 }

// Commit makes m, whose tables have been copied, the folder's backup.
func (w *Writer) Commit(m *Manifest) (size Size, err error) {
	_ = w.sync(w.disk.PathDir(w.dir)) // This is for a new folder, and an old one's parent need not be readable.
	if err := w.sync(w.dir); err != nil {
		return size, err
	}
	if size.Bytes, err = w.write(newCompressor(), manifestName, nil, func(to io.Writer) error { return json.NewEncoder(to).Encode(m) }); err != nil {
		return size, err
	}
	// Until the folder is synced, either manifest may outlast a crash.
	w.keep = nil
	if err := w.sync(w.dir); err != nil {
		return size, err
	}
	w.keep, size.Written = m, w.written
	for digest := range m.digests() {
		size.Bytes += w.sound[digest]
		delete(w.sound, digest)
	}
	return size, nil
}

// Close removes the files that the folder's backup does not need, be that the new one or the earlier.
func (w *Writer) Close() error {
	if w.keep == nil {
		return w.lock.Close()
	}
	needed := map[string]bool{}
	for digest := range w.keep.digests() {
		needed[digest.fileName()] = true
	}
	names, err := w.disk.List(w.dir)
	for _, name := range names {
		if isDisposable(name) && !needed[name] {
			err = cmp.Or(err, w.disk.Remove(w.path(name)))
		}
	}
	return cmp.Or(err, w.lock.Close())
}
