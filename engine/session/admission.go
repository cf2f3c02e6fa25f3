package session

import (
	"context"
	"runtime"
	"slices"
	"sort"
	"sync"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
)

const (
	// shortRows is the size of tables up to which a query does not wait its turn.
	shortRows = 100_000
	// headStart is how much earlier each level of priority counts a query as having arrived. One of
	// low priority that has waited long enough thus goes before any newcomer.
	headStart = time.Minute
)

// admission lets only so many long queries run at once; the others wait in order. Each uses
// every core, so running more would only divide the caches and the memory among them.
type admission struct {
	mu      sync.Mutex
	free    int
	waiting []*waiter // in order
}

type waiter struct {
	arrived time.Time
	turn    chan struct{}
}

// usualTurns is at least two, so that a second query uses the cores while the first is in a serial phase.
func usualTurns() int { return max(2, runtime.GOMAXPROCS(0)/4) }

// enter waits for a turn, which leave ends.
func (a *admission) enter(ctx context.Context, arrived time.Time, priority catalog.Priority) error {
	w := &waiter{arrived.Add(-time.Duration(priority) * headStart), make(chan struct{})}
	a.mu.Lock()
	at := sort.Search(len(a.waiting), func(i int) bool { return a.waiting[i].arrived.After(w.arrived) })
	a.waiting = slices.Insert(a.waiting, at, w)
	a.grant()
	a.mu.Unlock()
	select {
	case <-w.turn:
		return nil
	case <-ctx.Done():
	}
	a.mu.Lock()
	defer a.mu.Unlock()
	if at := slices.Index(a.waiting, w); at >= 0 {
		a.waiting = slices.Delete(a.waiting, at, at+1)
	} else {
		a.free++
		a.grant()
	}
	return context.Cause(ctx)
}

func (a *admission) leave() {
	a.mu.Lock()
	defer a.mu.Unlock()
	a.free++
	a.grant()
}

func (a *admission) grant() {
	for ; a.free > 0 && len(a.waiting) > 0; a.free-- {
		close(a.waiting[0].turn)
		a.waiting = slices.Delete(a.waiting, 0, 1)
	}
}

// admit waits for a query's turn, and returns a function that ends it and may be called again.
//
// A transaction that holds locks never waits, since others may be waiting for it.
func (st *statement) admit(p prepared) (leave func(), err error) {
	if p.scanned <= shortRows || len(st.txn.written)+len(st.txn.locked) > 0 {
		return func() {}, nil
	}
	st.queued.Store(true)
	defer st.queued.Store(false)
	priority, _ := catalog.PriorityNamed(st.limited("priority").Value.Str)
	if err := st.host.admission.enter(st.ctx, st.began, priority); err != nil {
		return nil, err
	}
	return sync.OnceFunc(st.host.admission.leave), nil
}
