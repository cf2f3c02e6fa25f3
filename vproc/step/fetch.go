package step

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// This file is the keeper's other half: it brings the outputs of tasks to the nodes that read them.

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
	var d delivery
	var err error
	for !d.Last && err == nil {
		m := fetchRows{Flow: k.Order.Flow, Step: name.step, Site: name.site, To: name.to, Epoch: home.Epoch, Cursor: d.Cursor}
		d, err = bynet.As[delivery](k.runner.Peers.Call(k.ctx, home.Node, m))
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

func (m fetchRows) answer(ctx context.Context, s *Statement) (delivery, error) {
	k, d := s.transport.(*keeper), delivery{Cursor: m.Cursor}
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
