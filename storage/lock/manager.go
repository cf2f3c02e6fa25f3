// Package lock is a vproc's lock manager. It is not a supported API.
//
// Locks have two levels. A transaction takes an intention lock on a table and then locks
// hashes within it, or locks the table whole. Two rows with one hash share a lock, which costs
// a needless wait and never a wrong result. Locks are held until the transaction ends.
//
// Requests are granted in arrival order, so a stream of weak locks cannot starve a strong
// one. The exception is an owner strengthening a lock that it holds: the queue may be waiting
// for that very lock, so it goes first.
//
// The manager finds no deadlocks, since a cycle may pass through other vprocs. It reports
// who waits for whom ([Manager.Waits]), and whoever sees all vprocs picks a victim
// ([Manager.Interrupt]). Its one mutex is a leaf.
package lock

import (
	"context"
	"slices"
	"sync"
)

// Owner identifies a transaction.
type Owner uint64

// Mode is the strength of a lock. Modes are bits, so that an owner can hold several.
type Mode uint8

// The modes, of which the intentions apply to tables only.
const (
	IntentShared Mode = 1 << iota
	IntentExclusive
	Shared
	Exclusive
)

// excludes returns the modes that nobody else may hold alongside m.
func (m Mode) excludes() Mode {
	switch m {
	case IntentShared:
		return Exclusive
	case IntentExclusive:
		return Shared | Exclusive
	case Shared:
		return IntentExclusive | Exclusive
	default:
		return IntentShared | IntentExclusive | Shared | Exclusive
	}
}

func (m Mode) String() string {
	switch m {
	case IntentShared:
		return "intent shared"
	case IntentExclusive:
		return "intent exclusive"
	case Shared:
		return "shared"
	default:
		return "exclusive"
	}
}

// Level says what a Resource covers.
type Level uint8

// The levels. Row and Key are separate spaces of hashes within a table.
const (
	Table Level = iota
	Row         // an existing row, by its id
	Key         // a primary-key value, whether or not a row has it
)

func (l Level) String() string { return [...]string{"table", "row", "key"}[l] }

// Resource is something that can be locked.
type Resource struct {
	Table uint64
	Level Level
	Hash  uint64
}

// Wait is an edge of the waits-for graph.
type Wait struct {
	Waiter, Blocker Owner
	Resource        Resource
	Mode            Mode // what Waiter asked for
}

type grant struct {
	owner Owner
	modes Mode
}

type request struct {
	owner Owner
	mode  Mode
	done  chan error
}

type queue struct {
	granted []grant
	waiting []*request
}

// Manager grants locks. The zero value is ready for use.
type Manager struct {
	mu        sync.Mutex
	queues    map[Resource]*queue
	contended map[Resource]*queue // the queues that have waiters
	held      map[Owner][]Resource
}

// Acquire waits until owner holds r in the given mode, ctx ends, or owner is interrupted.
func (m *Manager) Acquire(ctx context.Context, owner Owner, r Resource, mode Mode) error {
	req := m.enqueue(owner, r, mode)
	if req == nil {
		return nil
	}
	select {
	case err := <-req.done:
		return err
	case <-ctx.Done():
		m.withdraw(func(other *request) bool { return other == req }, context.Cause(ctx))
		return <-req.done
	}
}

// enqueue grants the lock and returns nil, or returns the request to wait on.
func (m *Manager) enqueue(owner Owner, r Resource, mode Mode) *request {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.queues == nil {
		m.queues, m.contended, m.held = map[Resource]*queue{}, map[Resource]*queue{}, map[Owner][]Resource{}
	}
	q := m.queues[r]
	if q == nil {
		q = &queue{}
		m.queues[r] = q
	}
	place := len(q.waiting)
	if q.grantOf(owner) >= 0 {
		place = 0
	}
	if len(q.blockers(owner, mode, place)) == 0 {
		m.grant(r, q, owner, mode)
		return nil
	}
	req := &request{owner, mode, make(chan error, 1)}
	q.waiting = slices.Insert(q.waiting, place, req)
	m.contended[r] = q
	return req
}

func (q *queue) grantOf(owner Owner) int {
	return slices.IndexFunc(q.granted, func(g grant) bool { return g.owner == owner })
}

// blockers returns the owners that keep a request at the given place in the queue waiting.
func (q *queue) blockers(owner Owner, mode Mode, place int) []Owner {
	var owners []Owner
	for _, g := range q.granted {
		if g.owner != owner && g.modes&mode.excludes() != 0 {
			owners = append(owners, g.owner)
		}
	}
	for _, ahead := range q.waiting[:place] {
		if ahead.owner != owner && ahead.mode&mode.excludes() != 0 {
			owners = append(owners, ahead.owner)
		}
	}
	return owners
}

func (m *Manager) grant(r Resource, q *queue, owner Owner, mode Mode) {
	if i := q.grantOf(owner); i >= 0 {
		q.granted[i].modes |= mode
		return
	}
	q.granted = append(q.granted, grant{owner, mode})
	m.held[owner] = append(m.held[owner], r)
}

// advance grants every request of q that nothing blocks any more.
func (m *Manager) advance(r Resource, q *queue) {
	for i := 0; i < len(q.waiting); {
		req := q.waiting[i]
		if len(q.blockers(req.owner, req.mode, i)) > 0 {
			i++
			continue
		}
		q.waiting = slices.Delete(q.waiting, i, i+1)
		m.grant(r, q, req.owner, req.mode)
		req.done <- nil
	}
	if len(q.waiting) == 0 {
		delete(m.contended, r)
		if len(q.granted) == 0 {
			delete(m.queues, r)
		}
	}
}

func (m *Manager) withdraw(matches func(*request) bool, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for r, q := range m.contended {
		q.waiting = slices.DeleteFunc(q.waiting, func(req *request) bool {
			if !matches(req) {
				return false
			}
			req.done <- cause
			return true
		})
		m.advance(r, q)
	}
}

// Interrupt ends owner's current waits with cause. The locks that it holds stay.
func (m *Manager) Interrupt(owner Owner, cause error) {
	m.withdraw(func(req *request) bool { return req.owner == owner }, cause)
}

// Release frees every lock that owner holds.
func (m *Manager) Release(owner Owner) {
	m.mu.Lock()
	defer m.mu.Unlock()
	held := m.held[owner]
	delete(m.held, owner)
	for _, r := range held {
		q := m.queues[r]
		q.granted = slices.DeleteFunc(q.granted, func(g grant) bool { return g.owner == owner })
		m.advance(r, q)
	}
}

// Waits returns this vproc's part of the waits-for graph.
func (m *Manager) Waits() []Wait {
	m.mu.Lock()
	defer m.mu.Unlock()
	var waits []Wait
	for r, q := range m.contended {
		for i, req := range q.waiting {
			for _, blocker := range q.blockers(req.owner, req.mode, i) {
				waits = append(waits, Wait{req.owner, blocker, r, req.mode})
			}
		}
	}
	return waits
}
