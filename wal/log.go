package wal

import (
	"errors"
	"fmt"
	"sync"

	"github.com/cockroachdb/pebble/v2/vfs"
)

// ErrClosed is returned by a log that has been closed.
var ErrClosed = errors.New("the log is closed")

const (
	// maxSpare bounds the write buffer that is kept for reuse.
	maxSpare = 1 << 20
	// maxAhead bounds the zeros that follow the last record.
	maxAhead = 256 << 10
)

// Log is an open log. It is safe for concurrent use.
type Log struct {
	fs  vfs.FS
	dir string

	// disk is held across I/O. Whoever holds it writes for everyone queued behind.
	disk  sync.Mutex
	files []LSN    // first record of each file, ascending
	file  vfs.File // the last of files; nil until there is something to write to it
	// end is where the records of file end, and length where the zeros after them do.
	end, length int64
	spare       []byte

	mu      sync.Mutex
	syncing chan struct{} // closed when the running call of Sync ends; nil if there is none
	pending []byte        // records after those written to file
	last    LSN
	durable LSN
	size    int64
	err     error
}

// Append adds a record. It is not on disk until Sync says so.
func (l *Log) Append(payload []byte) (LSN, error) {
	if len(payload) > MaxRecord {
		return 0, fmt.Errorf("a log record of %d bytes is over the limit of %d", len(payload), MaxRecord)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err != nil {
		return 0, l.err
	}
	l.last++
	l.pending = appendRecord(l.pending, l.last, l.durable, payload)
	l.size += int64(headerSize + len(payload))
	return l.last, nil
}

// Sync returns once every record up to lsn is on disk. Concurrent callers share one sync, and all
// leave when it ends: in a queue for Log.disk, they would wait out the next one too.
func (l *Log) Sync(lsn LSN) error {
	l.mu.Lock()
	for l.syncing != nil && lsn > l.durable {
		ended := l.syncing
		l.mu.Unlock()
		<-ended
		l.mu.Lock()
	}
	if lsn <= l.durable {
		l.mu.Unlock()
		return nil
	}
	l.syncing = make(chan struct{})
	l.mu.Unlock()

	l.disk.Lock()
	err := l.syncLocked(lsn)
	l.disk.Unlock()

	l.mu.Lock()
	defer l.mu.Unlock()
	close(l.syncing)
	l.syncing = nil
	return err
}

func (l *Log) syncLocked(lsn LSN) error {
	l.mu.Lock()
	if lsn <= l.durable {
		l.mu.Unlock()
		return nil
	}
	group, first, last, err := l.pending, l.durable+1, l.last, l.err
	l.pending, l.spare = l.spare[:0], nil
	l.mu.Unlock()

	if err == nil {
		err = l.write(first, group)
	}
	if cap(group) <= maxSpare {
		l.spare = group
	}

	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err = err; err == nil {
		l.durable = last
	}
	return err
}

func (l *Log) write(first LSN, group []byte) error {
	var err error
	if l.file == nil {
		err = l.create(first)
	}
	if err == nil {
		err = l.writeAtEnd(group)
	}
	if err == nil {
		err = l.file.SyncData()
	}
	if err != nil {
		return fmt.Errorf("writing log file %s: %w", l.path(l.files[len(l.files)-1]), err)
	}
	return nil
}

// writeAtEnd keeps zeros ahead of the records. A sync that changes no file's length need not wait
// for the filesystem's journal.
func (l *Log) writeAtEnd(group []byte) error {
	at := l.end
	if l.end += int64(len(group)); l.end > l.length {
		group = append(group, make([]byte, min(l.end/8, maxAhead))...)
		l.length = at + int64(len(group))
	}
	_, err := l.file.WriteAt(group, at)
	return err
}

func (l *Log) create(first LSN) error {
	// A file with no intact record may have this name already. It is replaced.
	if n := len(l.files); n == 0 || l.files[n-1] != first {
		l.files = append(l.files, first)
	}
	f, err := l.fs.Create(l.path(first), vfs.WriteCategoryUnspecified)
	if err != nil {
		return err
	}
	l.file, l.end, l.length = f, 0, 0
	return l.syncDir()
}

func (l *Log) syncDir() error {
	d, err := l.fs.OpenDir(l.dir)
	if err != nil {
		return err
	}
	return errors.Join(d.Sync(), d.Close())
}

// Last returns the position of the last record appended.
func (l *Log) Last() LSN {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last
}

// Size returns the bytes replayed or appended since the last Cut.
func (l *Log) Size() int64 {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.size
}

// Require returns a DamageError unless the log has reached lsn. It lets a caller who knows
// from elsewhere that a record was synced tell damage at the very end from a torn tail.
func (l *Log) Require(lsn LSN) error {
	l.disk.Lock()
	defer l.disk.Unlock()
	last := l.Last()
	if lsn <= last {
		return nil
	}
	file := l.path(last + 1)
	if n := len(l.files); n > 0 {
		file = l.path(l.files[n-1])
	}
	return &DamageError{File: file, Reason: fmt.Sprintf("it ends at record %d, but record %d was committed", last, lsn)}
}

// Cut starts a new file and removes those that hold nothing after lsn. Later calls of Open
// must start from lsn or beyond; the new file's name lets them notice if they do not.
func (l *Log) Cut(lsn LSN) error {
	l.disk.Lock()
	defer l.disk.Unlock()
	if err := l.syncLocked(lsn); err != nil {
		return err
	}
	if err := l.rotate(); err != nil {
		return err
	}
	for len(l.files) > 1 && l.files[1] <= lsn+1 {
		if err := l.fs.Remove(l.path(l.files[0])); err != nil {
			return fmt.Errorf("removing log file %s: %w", l.path(l.files[0]), err)
		}
		l.files = l.files[1:]
	}
	return nil
}

func (l *Log) rotate() error {
	l.mu.Lock()
	next, err := l.durable+1, l.err
	l.size = int64(len(l.pending))
	l.mu.Unlock()
	if err != nil {
		return err
	}
	if err = l.closeFile(); err == nil {
		err = l.create(next)
	}
	if err != nil {
		l.mu.Lock()
		defer l.mu.Unlock()
		l.err = fmt.Errorf("starting log file %s: %w", l.path(next), err)
		return l.err
	}
	return nil
}

func (l *Log) closeFile() error {
	f := l.file
	if l.file = nil; f == nil {
		return nil
	}
	return f.Close()
}

// Close syncs what has been appended and releases the log.
func (l *Log) Close() error {
	l.disk.Lock()
	defer l.disk.Unlock()
	err := errors.Join(l.syncLocked(l.Last()), l.closeFile())
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.err == nil {
		l.err = ErrClosed
	}
	return err
}
