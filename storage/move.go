package storage

import (
	"errors"
	"slices"

	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/stats"
)

// move replaces some parts of a table by one segment, leaving out the rows that no snapshot sees.
//
// It takes no locks and changes nothing that a transaction can observe. Rows keep their ids, and
// when the parts are swapped their histories and the claims on them are carried over, whatever
// happened to them while the segment was being written.
type move struct {
	table   *table
	sources []moveSource
	merged  *part  // nil if no row is left
	summary []byte // of the rows that came from the delta
}

type moveSource struct {
	part  *part
	data  contents
	purge bitmap  // the rows to leave out
	moved []int32 // the new position of each row, or -1
}

// seal closes the last chunk, so that the mover can take it.
func (t *table) seal() {
	if n := len(t.chunks); n > 0 {
		t.chunks[n-1].sealed, t.chunks[n-1].dirty = true, true
	}
}

// errNotNow says that a move must wait until a transaction or a snapshot has ended.
var errNotNow = errors.New("the parts cannot be merged now")

// avoidTwins sees to it that no two rows of the sources have one id, since a move finds rows by
// their ids. If two do, one of them is deleted, and it narrows the move to purging that.
func (m *move) avoidTwins() error {
	if len(m.sources) == 1 {
		return nil
	}
	var all []int64
	for _, src := range m.sources {
		ids, err := src.data.RowIDs()
		if err != nil {
			return err
		}
		all = ids.AppendTo(all)
	}
	if slices.Sort(all); len(slices.Compact(slices.Clone(all))) == len(all) {
		return nil
	}
	i := slices.IndexFunc(m.sources, func(src moveSource) bool { return src.purge.count() > 0 })
	if i < 0 {
		return errNotNow
	}
	m.sources = m.sources[i : i+1]
	return nil
}

func (s *Store) runMove(m *move) error {
	if err := m.avoidTwins(); err != nil {
		return err
	}
	l := m.sources[0].data.schema()
	w := &runWriter{store: s, table: m.table.id, layout: l}
	defer w.close()
	rows, ids, err := m.readRows(l)
	if err != nil {
		return err
	}
	if rows.Rows > 0 {
		if err := w.add(rows, ids); err != nil {
			return err
		}
		if err := w.finish(); err != nil {
			return err
		}
		m.merged = w.parts[0]
	}
	if err := m.mapRows(); err != nil {
		return err
	}
	record := m.record()

	s.mu.Lock()
	defer s.mu.Unlock()
	if truncated := m.sources[0].part.died != 0; truncated || s.standby {
		return nil
	}
	if s.holdsStill() {
		return errNotNow
	}
	var named []*part
	if m.merged != nil {
		named = append(named, m.merged)
	}
	if _, err := s.append(record, named...); err != nil {
		return s.outcome(err)
	}
	s.applyMove(m)
	w.parts = nil
	return nil
}

// readRows returns the rows to keep and their ids, and summarizes those that are new to segments.
func (m *move) readRows(l *layout) (*vector.Batch, []int64, error) {
	rows, fresh := vector.NewBatch(l.types), vector.NewBatch(l.types)
	var ids, all []int64
	var scratch vector.Vector
	for _, src := range m.sources {
		keep := src.purge.absent(src.data.Rows())
		if len(keep) == 0 {
			continue
		}
		for i, id := range l.columns {
			v, err := src.data.read(id, &scratch)
			if err != nil {
				return nil, nil, err
			}
			rows.Columns[i].AppendRows(v, keep)
		}
		rows.Rows += len(keep)
		if c, ok := src.data.(*chunk); ok {
			fresh.AppendRows(c.batch, keep)
		}
		sourceIDs, err := src.data.RowIDs()
		if err != nil {
			return nil, nil, err
		}
		all = sourceIDs.AppendTo(all[:0])
		for _, r := range keep {
			ids = append(ids, all[r])
		}
	}
	if fresh.Rows > 0 {
		var summary stats.Summary
		summary.Add(l.columns, fresh)
		m.summary = summary.Append(nil)
	}
	return rows, ids, nil
}

// mapRows finds each old row in the new segment by its id, as replay can too.
func (m *move) mapRows() error {
	var set idSet
	if m.merged != nil {
		ids, err := m.merged.data.RowIDs()
		if err != nil {
			return err
		}
		set = newIDSet(ids.AppendTo(nil))
	}
	for i := range m.sources {
		src := &m.sources[i]
		src.moved = slices.Repeat([]int32{-1}, src.data.Rows())
		if err := set.locate(src.data, func(to int32, from int) { src.moved[from] = to }); err != nil {
			return err
		}
	}
	return nil
}

func (s *Store) applyMove(m *move) {
	t := m.table
	s.retire(t, func(p *part) bool {
		return slices.ContainsFunc(m.sources, func(src moveSource) bool { return src.part == p })
	})
	if m.merged == nil {
		return
	}
	capacity := m.merged.data.capacity()
	for _, src := range m.sources {
		m.merged.absorb(&src.part.history, src.moved, capacity)
		for _, x := range s.txns {
			if w := x.tables[t.id]; w != nil && w.claims[src.part] != nil {
				w.claimOn(m.merged).absorb(w.claims[src.part], src.moved, capacity)
				delete(w.claims, src.part)
			}
		}
	}
	m.merged.dirty = true
	t.add(m.merged)
	if len(m.summary) > 0 {
		t.summaries, t.dirty = append(t.summaries, m.summary), true
	}
}
