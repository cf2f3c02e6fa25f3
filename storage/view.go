package storage

import (
	"context"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Segment is a segment as one snapshot sees it.
type Segment struct {
	*segment
	// Hidden has bit i%64 of word i/64 set if row i is not in the snapshot. It may be nil.
	Hidden []uint64
}

// SegmentName names a segment's blocks in every copy of a vproc.
type SegmentName struct {
	Run    uint64
	Number int
}

// Name returns the segment's name.
func (g Segment) Name() SegmentName { return SegmentName{uint64(g.run.id), g.number} }

// Chunk is a piece of the delta as one snapshot sees it.
type Chunk struct {
	*chunk
	// Hidden is as for a Segment.
	Hidden []uint64
}

// Visible returns the positions of the rows that are in the snapshot.
func (c Chunk) Visible() []int32 { return bitmap(c.Hidden).absent(c.Rows()) }

// View is a table at a snapshot. It never changes, and any number of goroutines may read it.
type View struct {
	Segments []Segment
	Delta    []Chunk
	// Version is equal for views that have the same rows, on any copy of the vproc. It is 0 if nothing is known.
	Version Time

	pin
}

// NoRows is the Version of a table of which the store has nothing for any snapshot.
const NoRows Time = endOfTime

// pin keeps the runs that were in use when it was made from being reclaimed.
type pin struct {
	store *Store
	epoch uint64
}

func (s *Store) pin() pin {
	s.views[s.epoch]++
	return pin{s, s.epoch}
}

// Close lets go of the blocks. A second call does nothing.
func (p *pin) Close() {
	if s := p.store; s != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		p.release()
	}
}

// release is Close for one who holds Store.mu.
func (p *pin) release() {
	s := p.store
	p.store = nil
	if s.views[p.epoch]--; s.views[p.epoch] == 0 {
		delete(s.views, p.epoch)
		if p.epoch < s.epoch {
			s.wake()
		}
	}
}

// View returns a table as a snapshot sees it. It takes no locks, and the caller must close it.
func (s *Store) View(ctx context.Context, id catalog.TableID, at Snapshot) (*View, error) {
	if err := s.applyDecided(ctx, at.Time, func(x *txn) bool { return x.tables[id] != nil }); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if at.Time < s.horizon {
		return nil, sqlerr.New(sqlerr.Deadlock, "vproc %d no longer has the rows that this transaction sees", s.config.Vproc).WithHint(retryHint)
	}
	return s.view(id, at), nil
}

func (s *Store) view(id catalog.TableID, at Snapshot) *View {
	v := &View{pin: s.pin(), Version: NoRows}
	if t := s.tables[id]; t != nil {
		v.Segments, v.Version = make([]Segment, 0, len(t.segments)), t.changed
		if t.changed > at.Time {
			v.Version = 0
		}
	}
	if x := s.txns[at.Txn]; x != nil && x.tables[id] != nil {
		v.Version = 0
	}
	s.visit(id, at, func(p *part, hidden bitmap, _ bool) { v.add(p, hidden) })
	return v
}

func (v *View) add(p *part, hidden bitmap) {
	switch data := p.data.(type) {
	case *segment:
		v.Segments = append(v.Segments, Segment{data, hidden})
	case *chunk:
		v.Delta = append(v.Delta, Chunk{data, hidden})
	}
}

// visit calls see with each part of a table that exists in a snapshot, and its hidden rows.
func (s *Store) visit(id catalog.TableID, at Snapshot, see func(p *part, hidden bitmap, private bool)) {
	var own *writes
	if x := s.txns[at.Txn]; x != nil && at.Statement > 0 {
		own = x.tables[id]
	}
	lastStatement := uint64(at.Statement) - 1
	if t := s.tables[id]; t != nil && !own.truncatedBy(lastStatement) {
		for p := range t.all() {
			if p.existsAt(uint64(at.Time)) {
				see(p, p.hidden(uint64(at.Time)).union(own.claimed(p, lastStatement)), false)
			}
		}
	}
	if own != nil {
		for p := range own.all() {
			if p.existsAt(lastStatement) {
				see(p, p.hidden(lastStatement), true)
			}
		}
	}
}

// Holds reports for each of some row ids whether the view has it.
func (v *View) Holds(ids []int64) ([]bool, error) {
	set, held := newIDSet(ids), make([]bool, len(ids))
	return held, v.each(func(data contents, hidden bitmap) error {
		return set.locate(data, func(index int32, position int) { held[index] = held[index] || !hidden.has(position) })
	})
}

func (v *View) each(visit func(data contents, hidden bitmap) error) (err error) {
	for i := 0; i < len(v.Segments) && err == nil; i++ {
		err = visit(v.Segments[i].segment, v.Segments[i].Hidden)
	}
	for i := 0; i < len(v.Delta) && err == nil; i++ {
		err = visit(v.Delta[i].chunk, v.Delta[i].Hidden)
	}
	return err
}
