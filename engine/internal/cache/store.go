package cache

import (
	"container/list"
	"context"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan/form"
)

const (
	// mostOfShape bounds the entries that a search compares.
	mostOfShape = 512
	// What an item takes besides its rows, conditions and text.
	itemBytes, nameBytes = 600, 32
	// A demand is first weighed at a count of firstDue, and if nothing comes of that, at backoff times the count.
	firstDue, backoff = 2, 4
)

// store holds the entries whose home is this node, and the demand for those that it lacks.
type store struct {
	limit int64
	loan  *memory.Loan

	mu      sync.Mutex
	recency list.List // of *item, the latest first
	shapes  map[form.Digest][]*item
	demands map[form.Digest]*item // by template
	lastID  int64
}

// An item is an entry if it has rows, and otherwise a demand.
type item struct {
	Entry
	rows *Rows

	template form.Digest
	demand   form.Demand
	due      int // the demand's count when it is next to be weighed

	size  int64
	place *list.Element
}

func newStore(budget *memory.Budget, limit int64) *store {
	s := &store{limit: limit, shapes: map[form.Digest][]*item{}, demands: map[form.Digest]*item{}}
	s.loan = budget.Lend(func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.trim()
	})
	return s
}

func (s *store) trim() {
	for s.loan.Held.Load() > min(s.limit, s.loan.Room()) {
		s.remove(s.recency.Back().Value.(*item))
	}
}

func (s *store) add(it *item) {
	it.place = s.recency.PushFront(it)
	s.loan.Held.Add(it.size)
	s.trim()
}

func (s *store) remove(it *item) {
	s.recency.Remove(it.place)
	s.loan.Held.Add(-it.size)
	if it.rows == nil {
		delete(s.demands, it.template)
		return
	}
	shape := it.Form.Shape
	if s.shapes[shape] = slices.DeleteFunc(s.shapes[shape], func(other *item) bool { return other == it }); len(s.shapes[shape]) == 0 {
		delete(s.shapes, shape)
	}
}

// best returns the smallest entry that serves a key, or nil.
func (s *store) best(key *Key) (best *item) {
	for _, it := range s.shapes[key.Form.Shape] {
		if it.Versions == key.Versions && it.Count <= key.MostRows && (best == nil || it.Count < best.Count) && it.Form.Serves(&key.Form) {
			best = it
		}
	}
	return best
}

func (s *store) find(_ context.Context, m find) (found, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	reply := found{Entries: make([]*Entry, len(m.Keys))}
	for i := range m.Keys {
		if it := s.best(&m.Keys[i]); it != nil {
			entry := it.Entry
			reply.Entries[i] = &entry
		}
	}
	return reply, nil
}

func (s *store) fetch(_ context.Context, m fetch) (fetched, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	it := s.best(&m.Key)
	if it == nil {
		return fetched{}, nil
	}
	if !m.Peek {
		it.Hits++
		s.recency.MoveToFront(it.place)
	}
	return fetched{Entry: it.Entry, Rows: it.rows}, nil
}

// miss answers with the demands that are due. One that is turned down thus costs little.
func (s *store) miss(_ context.Context, m miss) (demanded, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	reply, seen := demanded{Demands: make([]form.Demand, len(m.Keys))}, map[form.Digest]bool{}
	for i, key := range m.Keys {
		it := &item{Entry: Entry{Versions: key.Versions}, template: key.Form.Template(), due: firstDue}
		if seen[it.template] {
			continue
		}
		if old := s.demands[it.template]; old != nil {
			if s.remove(old); old.Versions == key.Versions {
				it.demand, it.due = old.demand, old.due
			}
		}
		it.demand, seen[it.template] = it.demand.With(&key.Form), true
		it.size = itemBytes + form.Size(it.demand.Conditions) + nameBytes*int64(len(it.demand.Columns))
		if s.demands[it.template] = it; it.demand.Count >= it.due {
			reply.Demands[i], it.due = it.demand, backoff*it.demand.Count
		}
		s.add(it)
	}
	return reply, nil
}

func (s *store) await(_ context.Context, m await) (bynet.Done, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if it := s.demands[m.Template]; it != nil {
		it.due = m.Count
	}
	return bynet.Done{}, nil
}

func (s *store) put(_ context.Context, m put) (bynet.Done, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if met := s.demands[m.Meets]; met != nil {
		met.demand.Count, met.due = 1, firstDue
	}
	it := &item{Entry: m.Entry, rows: m.Rows}
	// Versions are known only of a table as it is now, so the entries of others will not be asked for again.
	for _, old := range slices.Clone(s.shapes[it.Form.Shape]) {
		if old.Versions != it.Versions || old.Count == it.Count && it.Form.Serves(&old.Form) {
			s.remove(old)
		}
	}
	if others := s.shapes[it.Form.Shape]; len(others) >= mostOfShape {
		s.remove(slices.MinFunc(others, func(a, b *item) int { return int(a.Hits - b.Hits) }))
	}
	s.lastID++
	it.size = itemBytes + m.Rows.Bytes + form.Size(it.Form.Conditions) + nameBytes*int64(len(it.Form.Columns)) + int64(len(it.Query))
	it.ID, it.Bytes = s.lastID, it.size
	s.shapes[it.Form.Shape] = append(s.shapes[it.Form.Shape], it)
	s.add(it)
	return bynet.Done{}, nil
}

func (s *store) list(context.Context, listAll) (found, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	var reply found
	for e := s.recency.Front(); e != nil; e = e.Next() {
		if it := e.Value.(*item); it.rows != nil {
			entry := it.Entry
			entry.Form = form.Form{}
			reply.Entries = append(reply.Entries, &entry)
		}
	}
	return reply, nil
}
