package wal

import (
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"github.com/cockroachdb/pebble/v2/vfs"
)

const fileSuffix = ".log"

// DamageError reports that records which had reached the disk cannot be read back.
type DamageError struct {
	File   string
	Reason string
	// AtStart says that the log begins later than its caller expects. The caller's own
	// record of its position may then be what is damaged.
	AtStart bool
}

func (e *DamageError) Error() string {
	return fmt.Sprintf("log file %s is damaged: %s", e.File, e.Reason)
}

// Open recovers the log in dir, which must exist. It calls replay, in order, with every
// record after the given one; replay may keep the payload.
func Open(fs vfs.FS, dir string, after LSN, replay func(LSN, []byte) error) (*Log, error) {
	l := &Log{fs: fs, dir: dir, last: after}
	if err := l.listFiles(); err != nil {
		return nil, err
	}
	for i, first := range l.files {
		isLast := i == len(l.files)-1
		if !isLast && l.files[i+1] <= after+1 {
			continue
		}
		if first > l.last+1 {
			return nil, l.missing(i)
		}
		if err := l.replayFile(first, replay); err != nil {
			return nil, err
		}
	}
	l.durable = l.last
	return l, nil
}

func (l *Log) path(first LSN) string {
	return l.fs.PathJoin(l.dir, fmt.Sprintf("%016x%s", uint64(first), fileSuffix))
}

func (l *Log) listFiles() error {
	names, err := l.fs.List(l.dir)
	if err != nil {
		return fmt.Errorf("listing log folder %s: %w", l.dir, err)
	}
	for _, name := range names {
		digits, isLog := strings.CutSuffix(name, fileSuffix)
		if first, err := strconv.ParseUint(digits, 16, 64); isLog && err == nil {
			l.files = append(l.files, LSN(first))
		}
	}
	slices.Sort(l.files)
	return nil
}

// missing describes a gap before the i'th file.
func (l *Log) missing(i int) error {
	return &DamageError{
		File:    l.path(l.files[max(i-1, 0)]),
		Reason:  fmt.Sprintf("records %d to %d are missing", l.last+1, l.files[i]-1),
		AtStart: i == 0,
	}
}

func (l *Log) replayFile(first LSN, replay func(LSN, []byte) error) error {
	path := l.path(first)
	data, err := l.readAndSync(path)
	if err != nil {
		return fmt.Errorf("reading log file %s: %w", path, err)
	}
	for lsn, rest := first, data; len(rest) > 0; lsn++ {
		h, ok := parseHeader(rest)
		if ok && h.version > formatVersion {
			return fmt.Errorf("log file %s has format version %d, and this program reads up to %d",
				path, h.version, formatVersion)
		}
		payload, intact := h.payload(rest)
		if !ok || !intact || h.lsn != lsn {
			if vouchesFor(rest, lsn) {
				return &DamageError{File: path, Reason: fmt.Sprintf("record %d at byte %d fails its checksum", lsn, len(data)-len(rest))}
			}
			return nil
		}
		if lsn > l.last {
			if err := replay(lsn, payload); err != nil {
				return fmt.Errorf("replaying record %d of log file %s: %w", lsn, path, err)
			}
			l.last = lsn
			l.size += int64(headerSize + h.length)
		}
		rest = rest[headerSize+h.length:]
	}
	return nil
}

// readAndSync reads a file and syncs it: after a process is killed its last records may be
// in the kernel's cache only, and what recovery has acted on must not vanish later.
func (l *Log) readAndSync(path string) (data []byte, err error) {
	f, err := l.fs.OpenReadWrite(path, vfs.WriteCategoryUnspecified)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, f.Close()) }()
	info, err := f.Stat()
	if err != nil || info.Size() == 0 {
		return nil, err
	}
	data = make([]byte, info.Size())
	if _, err := io.ReadFull(f, data); err != nil {
		return nil, err
	}
	return data, errors.Join(f.SyncData(), l.syncDir())
}
