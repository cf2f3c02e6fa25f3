// Package spill keeps batches in temporary files when memory runs short.
//
// A file is a sequence of frames, each one batch, compressed with S2:
//
//	length:u32  crc32c:u32  compressed batch
//
// Nothing in a spill file outlives its process, so the format has no version.
package spill

import (
	"fmt"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// Folder is where a node's operators spill. It is safe for concurrent use.
type Folder struct {
	fs    vfs.FS
	dir   string
	files atomic.Uint64
}

// OpenFolder takes dir for spill files, and removes whatever a crash left in it.
func OpenFolder(fs vfs.FS, dir string) (*Folder, error) {
	if err := fs.RemoveAll(dir); err != nil {
		return nil, failure(err)
	}
	if err := fs.MkdirAll(dir, 0o700); err != nil {
		return nil, failure(err)
	}
	return &Folder{fs: fs, dir: dir}, nil
}

// Create returns an empty file for batches of the given types. It touches the
// disk only when it is first written.
func (f *Folder) Create(columns []types.Type) *File {
	name := f.fs.PathJoin(f.dir, fmt.Sprintf("%d.spill", f.files.Add(1)))
	return &File{fs: f.fs, name: name, types: columns}
}

func failure(err error) error {
	return sqlerr.New(sqlerr.StorageFailure, "cannot spill to disk: %v", err)
}
