package storage

import (
	"errors"
	"fmt"
	"slices"

	"github.com/cockroachdb/pebble/v2"

	"github.com/warehouse/warehouse/internal/failstop"
	"github.com/warehouse/warehouse/wal"
)

// checkpointBytes is how far the log grows before a checkpoint cuts it.
const checkpointBytes = 16 << 20

// image is what changed between the last checkpoint and a position in the log.
type image struct {
	lsn      wal.LSN
	obsolete [][]byte
	values   []imageValue
}

// imageValue is encoded only after Store.mu has been released.
type imageValue struct {
	key    []byte
	encode func(*encoder)
}

// Checkpoint saves the store's state in Pebble and cuts the log.
func (s *Store) Checkpoint() error {
	s.upkeep.Lock()
	defer s.upkeep.Unlock()
	return s.checkpoint()
}

func (s *Store) checkpoint() error { return s.checkpointWith(func() {}) }

// checkpointWith also calls a function while the store is in the state that is saved.
func (s *Store) checkpointWith(atThatPoint func()) error {
	if err := s.Err(); err != nil {
		return err
	}
	im := s.takeImage(atThatPoint)
	if im.lsn == s.checkpointed && len(im.obsolete) == 0 {
		return nil
	}
	if err := s.outcome(s.writeImage(im)); err != nil {
		return err
	}
	s.checkpointed = im.lsn
	return s.outcome(s.log.Cut(im.lsn))
}

func (s *Store) takeImage(atThatPoint func()) image {
	s.mu.Lock()
	defer s.mu.Unlock()
	atThatPoint()
	im := image{lsn: s.log.Last(), obsolete: s.obsolete}
	if s.obsolete = nil; im.lsn == s.checkpointed && len(im.obsolete) == 0 {
		return im
	}
	for id, t := range s.tables {
		if t.dirty {
			saved := &table{truncated: t.truncated, summaries: slices.Clone(t.summaries)}
			im.values, t.dirty = append(im.values, imageValue{tableKey(id), saved.encode}), false
		}
		for p := range t.all() {
			if p.dirty {
				im.values, p.dirty = append(im.values, imageValue{partKey(id, p.id), p.image().encode}), false
			}
			if g, ok := p.data.(*segment); ok {
				g.ids.Store(nil)
			}
		}
	}
	saved := state{lsn: im.lsn, counters: s.counters, tail: s.tail.recent()}
	for _, x := range s.prepared {
		saved.prepared = append(saved.prepared, preparedRecord{x.lsn, x.record})
	}
	im.values = append(im.values, imageValue{stateKey(), saved.encode})
	return im
}

func (s *Store) writeImage(im image) (err error) {
	batch := s.db.NewBatch()
	defer func() { err = errors.Join(err, batch.Close()) }()
	for _, key := range im.obsolete {
		if err := batch.Delete(key, nil); err != nil {
			return err
		}
	}
	for _, v := range im.values {
		e := newEncoder()
		v.encode(e)
		if err := batch.Set(v.key, e.buf, nil); err != nil {
			return err
		}
	}
	if err := batch.Commit(pebble.NoSync); err != nil {
		return err
	}
	return s.db.Flush()
}

// state is the part of a checkpoint that belongs to no table.
type state struct {
	lsn      wal.LSN
	counters counters
	prepared []preparedRecord
	tail     tail
}

type preparedRecord struct {
	lsn    wal.LSN
	record []byte
}

func (st state) encode(e *encoder) {
	e.uint(uint64(st.lsn))
	e.uint(uint64(st.counters.run))
	e.uint(st.counters.chunk)
	e.int(int64(st.counters.row))
	e.uint(uint64(st.counters.commit))
	encodeList(e, st.prepared, func(p preparedRecord) {
		e.uint(uint64(p.lsn))
		e.bytes(p.record)
	})
	st.tail.encode(e)
}

func decodeState(d *decoder) state {
	st := state{
		lsn:      wal.LSN(d.uint()),
		counters: counters{run: runID(d.uint()), chunk: d.uint(), row: RowID(d.int()), commit: Time(d.uint())},
		prepared: decodeList(d, func() preparedRecord { return preparedRecord{wal.LSN(d.uint()), d.bytes()} }),
	}
	st.tail.decode(d, st.lsn)
	return st
}

// recover loads the checkpoint and replays the log.
func (s *Store) recover() error {
	if err := s.prepareFolders(); err != nil {
		return err
	}
	saved, err := s.loadCheckpoint()
	if err != nil {
		return fmt.Errorf("reading the checkpoint in %s: %w", s.pebbleDir(), failstop.NameDamage(err))
	}
	for _, p := range saved.prepared {
		if _, err := s.apply(p.lsn, p.record); err != nil {
			return fmt.Errorf("reading the checkpoint in %s: %w", s.pebbleDir(), err)
		}
	}
	s.checkpointed, s.tail = saved.lsn, saved.tail
	// The log reports its own failures, so it needs none hidden from it.
	var damage *wal.DamageError
	if s.log, err = wal.Open(s.config.FS, s.logDir(), saved.lsn, s.replay); errors.As(err, &damage) && damage.AtStart {
		return fmt.Errorf("%w, or else the MANIFEST file in %s has lost a checkpoint", err, s.pebbleDir())
	} else if err != nil {
		return err
	}
	return s.sweep()
}

func (s *Store) prepareFolders() error {
	const permissions = 0o755
	err := errors.Join(s.fs.MkdirAll(s.logDir(), permissions), s.fs.MkdirAll(s.stagingDir(), permissions), s.fs.Err())
	if err != nil {
		return err
	}
	leftovers, err := s.fs.List(s.stagingDir())
	for _, name := range leftovers {
		err = errors.Join(err, s.fs.Remove(s.fs.PathJoin(s.stagingDir(), name)))
	}
	return err
}

func (s *Store) loadCheckpoint() (saved state, err error) {
	it, err := s.db.NewIter(&pebble.IterOptions{LowerBound: []byte{metaPrefix}, UpperBound: []byte{metaPrefix + 1}})
	if err != nil {
		return saved, err
	}
	defer func() { err = errors.Join(err, it.Close()) }()
	for it.First(); it.Valid(); it.Next() {
		value, err := it.ValueAndErr()
		if err != nil {
			return saved, err
		}
		key, d := it.Key(), newDecoder(slices.Clone(value))
		switch {
		case slices.Equal(key, stateKey()):
			saved = decodeState(d)
			s.counters = saved.counters
		case len(key) == tableKeySize && key[1] == tableTag:
			s.tableFor(tableOfKey(key)).decode(d)
		case len(key) > tableKeySize && key[1] == partTag:
			t := s.tableFor(tableOfKey(key))
			t.add(s.decodePart(d, t.id))
		default:
			d.fail(errMalformed)
		}
		if d.err != nil {
			return saved, d.err
		}
	}
	// When each table last changed is not saved; the latest commit is a safe bound.
	for _, t := range s.tables {
		t.changed = s.counters.commit
	}
	return saved, nil
}
