package session

import (
	"context"
	"runtime"
	"sync"
)

// shortRows is the size of tables up to which a query does not wait its turn.
const shortRows = 100_000

// admission lets only so many long queries run at once; the others wait in order. Each uses
// every core, so running more would only divide the caches and the memory among them.
type admission struct{ turns chan struct{} }

func newAdmission() admission {
	// A second query uses the cores while the first is in a serial phase.
	const fewest = 2
	return admission{turns: make(chan struct{}, max(fewest, runtime.GOMAXPROCS(0)/4))}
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
	turns := st.host.admission.turns
	select {
	case turns <- struct{}{}:
		return sync.OnceFunc(func() { <-turns }), nil
	case <-st.ctx.Done():
		return nil, context.Cause(st.ctx)
	}
}
