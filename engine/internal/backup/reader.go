package backup

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io/fs"
	"runtime"
	"slices"
	"sync/atomic"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/column"
)

// Reader reads a backup, and changes nothing in its folder.
type Reader struct {
	*Manifest
	disk vfs.FS
	dir  string
}

// Open reads a folder's manifest, and checks that no piece is missing. Damage to one shows when it is read.
func Open(disk vfs.FS, dir string) (*Reader, error) {
	names, err := disk.List(dir)
	switch path := disk.PathJoin(dir, manifestName); {
	case err != nil:
		return nil, sqlerr.New(sqlerr.FileNotFound, "there is no backup in %s: %v", dir, err)
	case slices.Contains(names, manifestName):
	case slices.ContainsFunc(names, isDisposable):
		return nil, damaged(path, fs.ErrNotExist)
	default:
		return nil, sqlerr.New(sqlerr.FileNotFound, "there is no backup in %s: it has no file %s", dir, manifestName)
	}
	m, err := readManifest(disk, dir)
	if err != nil {
		return nil, damaged(disk.PathJoin(dir, manifestName), err)
	}
	r := &Reader{m, disk, dir}
	for digest := range m.digests() {
		if _, err := disk.Stat(r.path(digest)); err != nil {
			return nil, damaged(r.path(digest), err)
		}
	}
	return r, nil
}

func (r *Reader) path(d Digest) string { return r.disk.PathJoin(r.dir, d.fileName()) }

// read makes buf the contents that have a digest.
func (r *Reader) read(d Digest, buf *bytes.Buffer) error {
	f, err := openFile(r.disk, r.path(d))
	if err != nil {
		return damaged(r.path(d), err)
	}
	defer f.close()
	if f.digest != d {
		return damaged(f.path, errors.New("it has the contents of another file"))
	}
	if err := f.contents(buf); err != nil {
		return damaged(f.path, err)
	}
	return nil
}

// Scan is the rows of a table, which its iterators share out. It implements step.Source.
type Scan struct {
	*Reader
	table   *Table
	release func()

	vacancies, nextPiece, rows atomic.Int64
}

// Scan returns the rows of one of the manifest's tables. The caller must close it.
func (r *Reader) Scan(t *Table, budget *memory.Budget) *Scan {
	var largest int64
	for _, p := range t.Pieces {
		largest = max(largest, p.bytes())
	}
	readers, release := reserveWorkers(budget, min(len(t.Pieces), runtime.GOMAXPROCS(0)), 2*largest+2*windowBytes)
	s := &Scan{Reader: r, table: t, release: release}
	s.vacancies.Store(int64(readers))
	return s
}

// Open implements step.Source. The sites for which there is no memory read nothing.
func (s *Scan) Open(n *plan.Source, _ exec.Env) (vector.Iterator, error) {
	if s.vacancies.Add(-1) < 0 {
		return exec.Batches(), nil
	}
	return &pieceReader{scan: s, fields: n.Fields, out: vector.NewBatch(plan.Types(n.Read))}, nil
}

// Close releases the scan, and returns an error unless it gave as many rows as were backed up.
func (s *Scan) Close() error {
	if s.release(); s.rows.Load() != s.table.Rows {
		return sqlerr.New(sqlerr.Corrupt, "the backup is damaged: %s has %d rows of table '%s', and should have %d",
			s.dir, s.rows.Load(), s.table.Definition.Name, s.table.Rows)
	}
	return nil
}

type pieceReader struct {
	scan     *Scan
	fields   []int
	contents bytes.Buffer
	batches  column.Batches
	out      *vector.Batch
}

func (r *pieceReader) Open(context.Context) error { return nil }
func (r *pieceReader) Close()                     {}

func (r *pieceReader) Next(ctx context.Context) (*vector.Batch, error) {
	for !r.batches.Next(r.out) {
		i, pieces := r.scan.nextPiece.Add(1)-1, r.scan.table.Pieces
		if err := context.Cause(ctx); err != nil || i >= int64(len(pieces)) {
			return nil, err
		}
		if err := r.load(&pieces[i]); err != nil {
			return nil, err
		}
	}
	r.scan.rows.Add(int64(r.out.Rows))
	return r.out, nil
}

func (r *pieceReader) load(p *Piece) error {
	var hidden []uint64
	if p.Hidden != nil {
		if err := r.scan.read(*p.Hidden, &r.contents); err != nil {
			return err
		}
		for words := r.contents.Bytes(); len(words) >= 8; words = words[8:] {
			hidden = append(hidden, binary.LittleEndian.Uint64(words))
		}
	}
	if err := r.scan.read(p.Blocks, &r.contents); err != nil {
		return err
	}
	if int64(r.contents.Len()) != p.bytes() {
		return damaged(r.scan.path(p.Blocks), errors.New("it is not as long as the manifest says"))
	}
	var all, wanted [][]byte
	for _, size := range p.Sizes {
		all = append(all, r.contents.Next(int(size)))
	}
	for _, field := range r.fields {
		wanted = append(wanted, all[field])
	}
	if err := r.batches.Open(wanted, p.Rows, hidden); err != nil {
		return damaged(r.scan.path(p.Blocks), err)
	}
	return nil
}
