package step

import (
	"cmp"
	"context"
	"maps"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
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

// input is all that a task has for a receiver, on the receiver's node.
type input struct {
	done chan struct{}
	rows *exec.Buffer
	err  error
}

type inputName struct {
	task
	to int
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

// pursue calls ask with the home of a task's site, and again while that is being lost.
func (k *keeper) pursue(t task, ask func(Home) error) (err error) {
	home := Home{k.nodeOf(t.site), k.Homes[t.site].Epoch}
	var firstFailure time.Time
	for ; ; time.Sleep(retryPause) {
		if t.site != plan.Coordinator && (err != nil || !k.runner.Vprocs.IsUp(home.Node)) {
			if home, err = k.runner.Vprocs.Home(t.site); err != nil {
				return err
			}
		}
		if k.Plan.Steps[t.step].Mirrored {
			home.Node = k.runner.Node
		}
		if err = ask(home); !sqlerr.Has(err, sqlerr.Unavailable) || k.ctx.Err() != nil {
			return err
		}
		if firstFailure = cmp.Or(firstFailure, time.Now()); time.Since(firstFailure) > patience {
			return sqlerr.New(sqlerr.StartOver, "%s", sqlerr.From(err).Message)
		}
	}
}

// background is Go, unless the statement is ending. The caller holds mu.
func (k *keeper) background(work func() error) bool {
	if !k.closed {
		k.Go(work)
	}
	return !k.closed
}

// bring has an input brought to this node, once.
func (k *keeper) bring(name inputName) *input {
	k.mu.Lock()
	defer k.mu.Unlock()
	if in := k.inputs[name]; in != nil {
		return in
	}
	in := &input{done: make(chan struct{}), err: errStopped}
	k.inputs[name] = in
	if !k.background(func() error {
		defer close(in.done)
		in.err = k.pursue(name.task, func(home Home) (err error) {
			if home.Node == k.runner.Node {
				in.rows, err = k.result(k.ctx, name, home.Epoch)
			} else {
				in.rows, err = k.fetch(name, home)
			}
			return err
		})
		return nil
	}) {
		close(in.done)
	}
	return in
}

func (k *keeper) fetch(name inputName, home Home) (*exec.Buffer, error) {
	columns := plan.Types(k.Plan.Steps[name.step].Root.Columns())
	rows := exec.NewBuffer(columns, k.env(new(plan.NodeProfile)))
	var d Delivery
	var err error
	for !d.Last && err == nil {
		m := FetchRows{Flow: k.Flow, Step: name.step, Site: name.site, To: name.to, Epoch: home.Epoch, Cursor: d.Cursor}
		d, err = bynet.Call[Delivery](k.ctx, k.runner.Peers, home.Node, m)
		for i := 0; i < len(d.Parcels) && err == nil; i++ {
			b := vector.NewBatch(columns)
			if err = b.Decode(d.Parcels[i].Data); err == nil {
				err = rows.Adopt(b)
			}
		}
	}
	if err = cmp.Or(err, rows.Finish()); err != nil {
		rows.Release()
		return nil, err
	}
	k.mu.Lock()
	defer k.mu.Unlock()
	k.buffers = append(k.buffers, rows)
	return rows, nil
}

func (m FetchRows) answer(ctx context.Context, s *Statement) (Delivery, error) {
	k, d := s.transport.(*keeper), Delivery{Cursor: m.Cursor}
	var rows vector.Iterator
	if m.Cursor == 0 {
		kept, err := k.result(ctx, inputName{task{m.Step, m.Site}, m.To}, m.Epoch)
		if err != nil {
			return d, err
		}
		rows = kept.Read()
		k.mu.Lock()
		k.cursors = append(k.cursors, rows)
		d.Cursor = k.firstCursor + len(k.cursors) - 1
		k.mu.Unlock()
		if err := rows.Open(ctx); err != nil {
			return d, err
		}
	} else if rows = k.cursor(m.Cursor); rows == nil {
		return d, errStopped
	}
	for size := 0; size < fetchBytes; {
		b, err := rows.Next(ctx)
		if d.Last = b == nil; d.Last || err != nil {
			return d, err
		}
		data := b.Encode(nil)
		d.Parcels, size = append(d.Parcels, exchange.Parcel{Data: data}), size+len(data)
	}
	return d, nil
}

func (k *keeper) cursor(number int) vector.Iterator {
	k.mu.Lock()
	defer k.mu.Unlock()
	if i := number - k.firstCursor; i >= 0 && i < len(k.cursors) {
		return k.cursors[i]
	}
	return nil
}

// names returns the inputs by which a site receives from a step.
func (k *keeper) names(step, site int) (names []inputName) {
	st := k.Plan.Steps[step]
	for _, sender := range st.Sites {
		switch {
		case st.Route == plan.Broadcast:
			names = append(names, inputName{task{step, sender}, exchange.Everyone})
		case st.Route != plan.Spool || sender == site:
			names = append(names, inputName{task{step, sender}, site})
		}
	}
	return names
}

func (k *keeper) receive(step, site int) vector.Iterator {
	var streams []vector.Iterator
	for _, name := range k.names(step, site) {
		streams = append(streams, &inputReader{exec.Batches(), k.bring(name)})
	}
	if x := k.exchanges[step]; x != nil {
		return x.Combine(streams)
	}
	return exec.Concat(streams...)
}

type inputReader struct {
	vector.Iterator
	input *input
}

func (r *inputReader) Open(ctx context.Context) error {
	if err := r.input.wait(ctx); err != nil {
		return err
	}
	r.Iterator = r.input.rows.Read()
	return r.Iterator.Open(ctx)
}

func (in *input) wait(ctx context.Context) error {
	if err := wait(ctx, in.done); err != nil {
		return err
	}
	return in.err
}

// Gather waits until this node has all that the last step receives, if a loss could otherwise make
// the statement start over when it has returned rows. It cannot if that step has keys to publish first.
func (s *Statement) Gather() (err error) {
	k, keeps := s.transport.(*keeper)
	last := len(s.Plan.Steps) - 1
	if !keeps || !slices.ContainsFunc(s.Plan.Steps[:last], func(st *plan.Step) bool { return st.Unrepeatable }) ||
		slices.ContainsFunc(slices.Collect(maps.Values(s.filters)), func(f *farFilter) bool { return f.step == last }) {
		return nil
	}
	plan.Walk(s.Plan.Steps[last].Root, func(n plan.Node) {
		if r, ok := n.(*plan.Receive); ok {
			for _, name := range k.names(r.Step, plan.Coordinator) {
				err = cmp.Or(err, k.bring(name).wait(s.ctx))
			}
		}
	})
	return err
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
