package step

import (
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// keeper is the transport that survives the loss of a node.
//
// A task's output stays on its node until the statement ends. A reader first fetches a sender's
// whole output to its own node, so it never uses part of one. If the sender's node is lost before
// that, the reader asks the vproc's new home, which runs the task then, at the same snapshot, and
// asks in turn for the inputs that this needs. Thus only lost work that is still wanted is redone.
//
// Two readers may so have rows from two runs of one task. The optimizer marks the steps for which
// that could matter as Unrepeatable, and the loss of one makes the statement start over.
type keeper struct {
	*Statement

	mu      sync.Mutex
	closed  bool
	outputs map[task]*output
	inputs  map[inputName]*input
	cursors []vector.Iterator // of the fetches that this node answers
	// firstCursor numbers them apart from those of an earlier Order that was lost.
	firstCursor int
	buffers     []*exec.Buffer
}

// output is one run of a task on this node.
type output struct {
	done   chan struct{}
	redone bool
	rows   map[int]*exec.Buffer // by receiver
	err    error
}

const (
	// patience is how long a reader waits for a vproc to have a new home.
	patience   = 15 * time.Second
	retryPause = 20 * time.Millisecond
	fetchBytes = 4 << 20
)

func newKeeper(s *Statement) *keeper {
	return &keeper{Statement: s, firstCursor: 1 + rand.IntN(1<<62), outputs: map[task]*output{}, inputs: map[inputName]*input{}}
}

func (k *keeper) start() {
	if !k.Late {
		k.eachTask(func(t task) { _, _ = k.demand(t, k.Homes[t.site].Epoch) }) // Its readers ask again, and are told of a failure.
	}
}

// close lets no more work begin.
func (k *keeper) close() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.closed = true
}

// demand returns the run of a task, and begins one unless one is going or has succeeded.
func (k *keeper) demand(t task, epoch uint64) (*output, error) {
	k.mu.Lock()
	defer k.mu.Unlock()
	old := k.outputs[t]
	isFirst := old == nil && !k.Late && slices.Contains(k.sitesOn(t.step, k.runner.Node), t.site)
	switch {
	case t.step == len(k.Plan.Steps)-1: // The client runs that one.
		return nil, nil
	case old != nil && !old.wasLost():
		return old, nil
	case k.closed:
		return nil, errStopped
	case !isFirst && k.Plan.Steps[t.step].Unrepeatable:
		return nil, sqlerr.New(sqlerr.StartOver, "the work of vproc %d was lost", t.site)
	}
	o := &output{done: make(chan struct{}), redone: !isFirst}
	k.outputs[t] = o
	k.Go(func() error {
		defer close(o.done)
		defer k.withhold(t)
		var profile *plan.StepProfile
		if profile, o.err = k.run(t, epoch); o.err == nil {
			profile.Redone = o.redone
			k.Note(*profile)
		}
		return nil
	})
	return o, nil
}

// withhold tells scans to go without the keys that a task has not published.
func (k *keeper) withhold(t task) {
	for _, f := range k.filters {
		if f.step == t.step {
			f.publish(k.Statement, t.site, nil)
		}
	}
}

func (o *output) wasLost() bool {
	select {
	case <-o.done:
		return sqlerr.Has(o.err, sqlerr.Unavailable)
	default:
		return false
	}
}

func (k *keeper) send(ctx context.Context, t task, rows vector.Iterator, env exec.Env) (sent exchange.Sent, err error) {
	var kept map[int]*exec.Buffer
	if x := k.exchanges[t.step]; x != nil {
		kept, sent, err = x.Keep(ctx, t.site, rows, env)
	} else {
		s := newSpool(k.Plan.Steps[t.step])
		err = s.fill(ctx, rows, env)
		kept, sent.Rows = map[int]*exec.Buffer{t.site: s.buffer}, s.buffer.Rows()
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.outputs[t].rows, k.buffers = kept, slices.AppendSeq(k.buffers, maps.Values(kept))
	return sent, err
}

// result waits for what a task on this node has for a receiver.
func (k *keeper) result(ctx context.Context, name inputName, epoch uint64) (*exec.Buffer, error) {
	o, err := k.demand(name.task, epoch)
	if err == nil {
		err = wait(ctx, o.done)
	}
	if err != nil {
		return nil, err
	}
	return o.rows[name.to], o.err
}

// shared leaves out a task that is redone, since the others may have freed the table.
func (k *keeper) shared(t task, n *plan.Join) *sharedBuild {
	k.mu.Lock()
	defer k.mu.Unlock()
	if o := k.outputs[t]; o != nil && o.redone {
		return nil
	}
	return k.builds[n]
}

func (k *keeper) want(f *farFilter) {
	f.fetching.Do(func() {
		k.mu.Lock()
		defer k.mu.Unlock()
		for _, site := range f.sources {
			k.background(func() error {
				t := task{f.step, site}
				if err := k.pursue(t, func(home Home) error { return k.addKeys(f, t, home) }); err != nil {
					f.union.Add(nil) // The readers of the join will meet the failure.
				}
				return nil
			})
		}
	})
}

func (k *keeper) addKeys(f *farFilter, t task, home Home) error {
	if home.Node != k.runner.Node {
		return f.fetch(k.ctx, k.Statement, t.site, home)
	}
	_, err := k.demand(t, home.Epoch)
	if err == nil {
		err = wait(k.ctx, f.published[t.site].made)
	}
	if err == nil {
		f.union.Add(f.published[t.site].keys)
	}
	return err
}

func (k *keeper) release() {
	for _, rows := range k.cursors {
		rows.Close()
	}
	for _, b := range k.buffers {
		b.Release()
	}
}
