package storage

import (
	"iter"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
)

// parts is a set of segments and chunks. Only the last chunk grows.
type parts struct {
	segments, chunks []*part
}

func (ps *parts) all() iter.Seq[*part] {
	return func(yield func(*part) bool) {
		for _, list := range [...][]*part{ps.segments, ps.chunks} {
			for _, p := range list {
				if !yield(p) {
					return
				}
			}
		}
	}
}

func (ps *parts) add(p *part) {
	if p.isChunk() {
		ps.chunks = append(ps.chunks, p)
	} else {
		ps.segments = append(ps.segments, p)
	}
}

func (ps *parts) removeFunc(remove func(*part) bool) {
	ps.segments, ps.chunks = slices.DeleteFunc(ps.segments, remove), slices.DeleteFunc(ps.chunks, remove)
}

func (ps *parts) size() int { return len(ps.segments) + len(ps.chunks) }

// end hides every part from the given time on.
func (ps *parts) end(at uint64) {
	for p := range ps.all() {
		if p.died == 0 {
			p.died, p.dirty = at, true
		}
	}
}

func (ps *parts) deltaBytes() int64 {
	var n int64
	for _, p := range ps.chunks {
		n += p.data.plainBytes()
	}
	return n
}

// table is the committed state of a table. A table that was never written has none, and one
// that was dropped or truncated loses it again. Store.mu guards it.
type table struct {
	id catalog.TableID
	parts
	changed   Time // the last commit that wrote here
	truncated Time
	// summaries hold the statistics of the segments, serialized. Commits add to the list, and
	// upkeep merges it.
	summaries [][]byte

	dirty  bool // summaries or truncated changed since the last checkpoint
	untidy bool // upkeep may find work here
}

func (s *Store) tableFor(id catalog.TableID) *table {
	t := s.tables[id]
	if t == nil {
		t = &table{id: id, untidy: true}
		s.tables[id] = t
	}
	return t
}

// retire takes the parts that match out of a table.
func (s *Store) retire(t *table, matches func(*part) bool) {
	t.removeFunc(func(p *part) bool {
		if !matches(p) {
			return false
		}
		s.obsolete, p.retired = append(s.obsolete, partKey(t.id, p.id)), true
		if s.release(p); p.isChunk() {
			s.deltaBytes = max(s.deltaBytes-p.data.plainBytes(), 0)
		}
		return true
	})
}

func (t *table) encode(e *encoder) {
	e.uint(uint64(t.truncated))
	encodeList(e, t.summaries, e.bytes)
}

func (t *table) decode(d *decoder) {
	t.truncated, t.summaries = Time(d.uint()), decodeList(d, d.bytes)
}
