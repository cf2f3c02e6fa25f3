package storage

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"slices"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/sstable"
)

// A tableFile is one of Pebble's files, and the first and last keys in it.
type tableFile struct {
	path        string
	first, last []byte
}

// fileChecker tests the checksums of Pebble's files. It opens them itself, since a read through
// Pebble may be answered from the cache whatever has become of the disk.
type fileChecker struct {
	store    *Store
	files    []tableFile
	sound    map[string]bool // by path, for those that have been tested
	findings []Finding
}

func (c *fileChecker) list() error {
	levels, err := c.store.db.SSTables()
	c.files = nil
	for _, info := range slices.Concat(levels...) {
		path := c.store.fs.PathJoin(c.store.pebbleDir(), fmt.Sprintf("%s.sst", info.BackingSSTNum))
		c.files = append(c.files, tableFile{path, info.Smallest.UserKey, info.Largest.UserKey})
	}
	return err
}

func (s *Store) newFileChecker() (*fileChecker, error) {
	c := &fileChecker{store: s, sound: map[string]bool{}}
	return c, c.list()
}

// check reports whether the files that have keys in a span are sound.
func (c *fileChecker) check(ctx context.Context, span pebble.KeyRange) (sound bool, _ error) {
	sound = true
	for _, f := range c.files {
		if bytes.Compare(f.last, span.Start) < 0 || bytes.Compare(f.first, span.End) >= 0 {
			continue
		}
		if _, tested := c.sound[f.path]; !tested {
			damage := c.store.readThrough(ctx, f.path)
			if err := context.Cause(ctx); err != nil {
				return false, err
			}
			if errors.Is(damage, fs.ErrNotExist) {
				if err := c.list(); err != nil {
					return false, err
				}
				if compacted := !slices.ContainsFunc(c.files, func(g tableFile) bool { return g.path == f.path }); compacted {
					return c.check(ctx, span)
				}
			}
			if c.sound[f.path] = damage == nil; damage != nil {
				c.findings = append(c.findings, Finding{BadChecksum, fmt.Sprintf("file %s is damaged: %v", f.path, damage)})
			}
		}
		sound = sound && c.sound[f.path]
	}
	return sound, nil
}

func (s *Store) readThrough(ctx context.Context, path string) error {
	f, err := s.fs.Open(path)
	if err != nil {
		return err
	}
	readable, err := sstable.NewSimpleReadable(f)
	if err != nil {
		return errors.Join(err, f.Close())
	}
	r, err := sstable.NewReader(ctx, readable, sstable.ReaderOptions{})
	if err != nil {
		return errors.Join(err, readable.Close())
	}
	return errors.Join(r.ValidateBlockChecksums(), r.Close())
}

// VerifyCheckpoint tests the checksums of the files that belong to no one table. Only recovery reads them otherwise.
func (s *Store) VerifyCheckpoint(ctx context.Context) ([]Finding, error) {
	if err := s.Err(); err != nil {
		return nil, err
	}
	c, err := s.newFileChecker()
	if err == nil {
		_, err = c.check(ctx, pebble.KeyRange{Start: []byte{metaPrefix}, End: []byte{metaPrefix + 1}})
	}
	return c.findings, err
}
