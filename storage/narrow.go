package storage

import (
	"cmp"

	"github.com/warehouse/warehouse/internal/catalog"
)

// This file narrows views, for the sake of indexes.

// Keep hides all rows but those with the given ids. It must be called before the view is read.
func (v *View) Keep(ids []int64) (err error) {
	set := newIDSet(ids)
	narrow := func(data contents, hidden *bitmap) (isEmpty bool) {
		var others bitmap
		err = cmp.Or(err, set.locate(data, func(_ int32, position int) {
			if others == nil {
				others = fullBitmap(data.Rows())
			}
			others.remove(position)
		}))
		for i := range min(len(others), len(*hidden)) {
			others[i] |= (*hidden)[i]
		}
		*hidden = others
		return others == nil
	}
	segments, chunks := v.Segments[:0], v.Delta[:0]
	for _, g := range v.Segments {
		if !narrow(g.segment, (*bitmap)(&g.Hidden)) {
			segments = append(segments, g)
		}
	}
	for _, c := range v.Delta {
		if !narrow(c.chunk, (*bitmap)(&c.Hidden)) {
			chunks = append(chunks, c)
		}
	}
	v.Segments, v.Delta = segments, chunks
	return err
}

// FreshView returns the rows that the statement before a snapshot's added.
func (s *Store) FreshView(id catalog.TableID, at Snapshot) *View {
	s.mu.Lock()
	defer s.mu.Unlock()
	v, last := &View{pin: s.pin()}, uint64(at.Statement)-1
	s.visit(id, at, func(p *part, hidden bitmap, private bool) {
		if !private {
			return
		}
		if p.born < last {
			older := fullBitmap(p.data.Rows()).writable(p.data.capacity())
			for _, c := range p.changes {
				for i := 0; i < len(c.rows) && c.added && c.at == last; i++ {
					older.remove(int(c.rows[i]))
				}
			}
			if hidden = older.union(hidden); older.count() == p.data.Rows() {
				return
			}
		}
		v.add(p, hidden)
	})
	return v
}
