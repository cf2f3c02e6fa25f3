package storage

import (
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/wal"
)

// This file is the primary's side of replication. A store that is Replicated keeps the tail of
// its log in memory, for followers to read.

const (
	// tailBytes is how much log is kept for a standby that is away.
	tailBytes = 4 << 20
	// savedTailBytes is how much of it a checkpoint saves, for standbys that were a little behind
	// when the store was closed.
	savedTailBytes = 128 << 10
	// shipmentBytes bounds the records that a follower is given at once.
	shipmentBytes = 4 << 20
)

// Position is a place in a log. Digest is a hash of all the records up to there, so two copies at
// one position have one history, whichever primaries they had it from.
type Position struct {
	LSN    wal.LSN
	Digest uint64
}

func (p Position) after(record []byte) Position {
	return Position{p.LSN + 1, xxh3.HashSeed(record, p.Digest)}
}

// Record is a record of the log, and the runs that a copy must have before it can redo it.
type Record struct {
	Data []byte
	Runs []RunName
}

// tail is the last records of the log. Store.mu guards it.
type tail struct {
	records []tailRecord
	end     Position
	bytes   int
}

type tailRecord struct {
	Record
	before Position
}

// since returns the records after a position, which must be within the tail.
func (t *tail) since(lsn wal.LSN) []tailRecord { return t.records[len(t.records)-int(t.end.LSN-lsn):] }

// has reports whether the log passed through a position that the tail still reaches.
func (t *tail) has(p Position) bool {
	return p == t.end || p.LSN < t.end.LSN && t.end.LSN-p.LSN <= wal.LSN(len(t.records)) && t.since(p.LSN)[0].before == p
}

// recent returns a copy of the end of the tail.
func (t *tail) recent() tail {
	from := len(t.records)
	for size := 0; from > 0 && size+len(t.records[from-1].Data) <= savedTailBytes; from-- {
		size += len(t.records[from-1].Data)
	}
	return tail{records: slices.Clone(t.records[from:]), end: t.end}
}

func (t *tail) encode(e *encoder) {
	e.word(t.end.Digest)
	encodeList(e, t.records, func(r tailRecord) {
		e.word(r.before.Digest)
		e.bytes(r.Data)
		encodeList(e, r.Runs, func(name RunName) {
			e.uint(uint64(name.Table))
			e.uint(name.ID)
		})
	})
}

// decode takes a checkpoint of format 1, which has no tail, for the start of a history.
func (t *tail) decode(d *decoder, end wal.LSN) {
	if t.end.LSN = end; len(d.buf) == 0 {
		return
	}
	t.end.Digest = d.word()
	t.records = decodeList(d, func() (r tailRecord) {
		r.before.Digest, r.Data = d.word(), d.bytes()
		r.Runs = decodeList(d, func() RunName { return RunName{catalog.TableID(d.uint()), d.uint()} })
		return r
	})
	for i := range t.records {
		t.records[i].before.LSN = end - wal.LSN(len(t.records)-i)
		t.bytes += len(t.records[i].Data)
	}
}

// append logs a record that names the given parts. The caller holds Store.mu.
func (s *Store) append(record []byte, parts ...*part) (wal.LSN, error) {
	if s.standby {
		return 0, s.errDeposed()
	}
	lsn, err := s.log.Append(record)
	if err == nil {
		s.remember(record, parts)
	}
	return lsn, err
}

// remember adds a record to the tail.
func (s *Store) remember(record []byte, parts []*part) {
	t := &s.tail
	before := t.end
	if t.end = before.after(record); !s.config.Replicated {
		return
	}
	t.records, t.bytes = append(t.records, tailRecord{Record{record, runsOf(parts)}, before}), t.bytes+len(record)
	needed := t.end.LSN
	for f := range s.followers {
		needed = min(needed, f.at)
	}
	for t.bytes > tailBytes && t.records[0].before.LSN < needed {
		t.bytes -= len(t.records[0].Data)
		t.records[0], t.records = tailRecord{}, t.records[1:]
		if len(t.records) == 0 {
			return
		}
	}
}

// Position returns the end of the log.
func (s *Store) Position() Position {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.tail.end
}

// A Follower reads the log for a standby. Until it is closed, the store keeps the records and
// the runs that it has yet to pass. One goroutine uses it.
type Follower struct {
	store *Store
	at    wal.LSN
	pin   pin
}

// Follow returns a follower for a copy that is at a position, or nil if the log cannot bring that up to date.
func (s *Store) Follow(from Position) *Follower {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.tail.has(from) {
		return nil
	}
	for _, r := range s.tail.since(from.LSN) {
		if slices.ContainsFunc(r.Runs, s.lacks) {
			return nil
		}
	}
	return s.follow(from.LSN)
}

func (s *Store) follow(at wal.LSN) *Follower {
	f := &Follower{s, at, s.pin()}
	s.followers[f] = true
	return f
}

// Ship gives send the next records, which follow the given one, and passes them if it succeeds.
// It returns the last record passed, and whether that was the end of the log.
func (f *Follower) Ship(send func(after wal.LSN, records []Record) error) (last wal.LSN, isEnd bool, err error) {
	s := f.store
	s.mu.Lock()
	var records []Record
	waiting, size := s.tail.since(f.at), 0
	for _, r := range waiting {
		if size >= shipmentBytes {
			break
		}
		records, size = append(records, r.Record), size+len(r.Data)
	}
	isEnd, later := len(records) == len(waiting), s.pin()
	s.mu.Unlock()
	defer func() { later.Close() }()
	if len(records) > 0 {
		if err := send(f.at, records); err != nil {
			return f.at, false, err
		}
	}
	if isEnd {
		f.pin, later = later, f.pin
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	f.at += wal.LSN(len(records))
	return f.at, isEnd, nil
}

// Close lets go of the log and the runs.
func (f *Follower) Close() {
	f.pin.Close()
	f.store.mu.Lock()
	defer f.store.mu.Unlock()
	delete(f.store.followers, f)
}
