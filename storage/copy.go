package storage

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/durable"
	"github.com/warehouse/warehouse/internal/failstop"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// A store is copied as its runs and then a checkpoint, after which the copy follows the log. Runs
// never change, so a copy that has been away is sent only those that it lacks.

// RunName names a run in every copy of a vproc.
type RunName struct {
	Table catalog.TableID
	ID    uint64
}

// Pair is a key of Pebble and its value.
type Pair struct{ Key, Value []byte }

// Run is a run, whole.
type Run struct {
	RunName
	Blocks []Pair
}

// Image is a checkpoint, and the runs that it names.
type Image struct {
	Runs   []RunName
	Values []Pair
}

func runsOf(parts []*part) (names []RunName) {
	for _, p := range parts {
		if g, ok := p.data.(*segment); ok {
			if name := (RunName{g.run.table, uint64(g.run.id)}); len(names) == 0 || names[len(names)-1] != name {
				names = append(names, name)
			}
		}
	}
	return names
}

func (x *txn) segments() (parts []*part) {
	for _, w := range x.tables {
		parts = append(parts, w.segments...)
	}
	return parts
}

// RunsOf returns the runs that a transaction has written, so that they can go ahead of its record.
func (s *Store) RunsOf(id TxnID) []RunName {
	s.mu.Lock()
	defer s.mu.Unlock()
	if x := s.txns[id]; x != nil {
		return runsOf(x.segments())
	}
	return nil
}

// Image takes a checkpoint, and returns it with a follower that begins there.
func (s *Store) Image() (Image, *Follower, error) {
	s.upkeep.Lock()
	defer s.upkeep.Unlock()
	var runs []RunName
	var f *Follower
	err := s.checkpointWith(func() {
		for _, t := range s.tables {
			runs = append(runs, runsOf(t.segments)...)
		}
		for _, x := range s.prepared {
			runs = append(runs, x.runs...)
		}
		f = s.follow(s.tail.end.LSN)
	})
	var values []Pair
	if err == nil {
		values, err = s.readRange([]byte{metaPrefix}, []byte{metaPrefix + 1})
	}
	if err != nil && f != nil {
		f.Close()
	}
	return Image{runs, values}, f, err
}

// ReadRun returns a run that a follower or a transaction keeps.
func (s *Store) ReadRun(name RunName) (Run, error) {
	blocks, err := s.readRange(runKey(name.Table, runID(name.ID)), runKey(name.Table, runID(name.ID+1)))
	if err == nil && len(blocks) == 0 {
		err = sqlerr.New(sqlerr.Unavailable, "vproc %d no longer has run %d", s.config.Vproc, name.ID)
	}
	return Run{name, blocks}, err
}

func (s *Store) readRange(from, to []byte) (pairs []Pair, err error) {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: from, UpperBound: to})
	if err != nil {
		return nil, err
	}
	for it.First(); it.Valid(); it.Next() {
		pairs = append(pairs, Pair{slices.Clone(it.Key()), slices.Clone(it.Value())})
	}
	if err := it.Close(); err != nil {
		return nil, s.describe(failstop.NameDamage(err))
	}
	return pairs, nil
}

func (s *Store) lacks(name RunName) bool {
	r := s.runs[runID(name.ID)]
	return r == nil || r.discarded
}

// Lacking returns those of some runs that the store does not have.
func (s *Store) Lacking(names []RunName) []RunName {
	s.mu.Lock()
	defer s.mu.Unlock()
	names = slices.DeleteFunc(slices.Clone(names), func(name RunName) bool { return !s.lacks(name) })
	slices.SortFunc(names, func(a, b RunName) int { return cmp.Compare(a.ID, b.ID) })
	return slices.Compact(names)
}

// AddRun gives a standby a run that a record or an image will name.
func (s *Store) AddRun(ctx context.Context, r Run) error {
	s.upkeep.Lock()
	defer s.upkeep.Unlock()
	s.mu.Lock()
	if old := s.runs[runID(r.ID)]; old != nil {
		// One that was discarded is still whole, since only the holder of upkeep removes any.
		s.garbage = slices.DeleteFunc(s.garbage, func(g garbage) bool { return g.run == old })
		old.discarded, old.unnamed = false, old.live == 0
		s.mu.Unlock()
		return nil
	}
	s.mu.Unlock()
	var size int64
	for _, block := range r.Blocks {
		size += int64(len(block.Value))
	}
	if err := s.ingest(ctx, runID(r.ID), size, slices.Values(r.Blocks)); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.recoverRun(r.Table, runID(r.ID)).unnamed = true
	return nil
}

// Sweep discards those of some runs that no record has named, and returns the others that none has.
func (s *Store) Sweep(unwanted []RunName) (unnamed []RunName) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, r := range s.runs {
		if name := (RunName{r.table, uint64(r.id)}); r.unnamed && slices.Contains(unwanted, name) {
			r.unnamed = false
			s.discardRun(r)
			s.wake()
		} else if r.unnamed {
			unnamed = append(unnamed, name)
		}
	}
	return unnamed
}

// Install makes an image the checkpoint of a store that is closed, in place of its own and of its
// log. With no values it leaves an empty store, which as a standby keeps its runs.
func Install(config Config, values []Pair) (err error) {
	s := &Store{config: config, fs: failstop.New(config.FS)}
	if err := s.openPebble(); err != nil {
		return s.describe(err)
	}
	defer func() { err = cmp.Or(errors.Join(err, s.db.Close()), s.Err()) }()
	old, err := s.readRange([]byte{metaPrefix}, []byte{metaPrefix + 1})
	if err != nil {
		return err
	}
	// The log goes first, so that it is never replayed on a checkpoint of another history.
	if err := s.fs.RemoveAll(s.logDir()); err != nil {
		return err
	}
	if err := errors.Join(s.prepareFolders(), durable.SyncFolder(s.fs, config.Dir), durable.SyncFolder(s.fs, s.fs.PathDir(config.Dir))); err != nil {
		return err
	}
	var im image
	for _, p := range old {
		im.obsolete = append(im.obsolete, p.Key)
	}
	for _, p := range values {
		im.values = append(im.values, imageValue{p.Key, func(e *encoder) { e.buf = p.Value }})
	}
	return s.writeImage(im)
}
