package dispatch

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/vproc/step"
)

var (
	errClosed   = errors.New("the statement's rows were closed")
	errGathered = errors.New("the statement needs no more work")
)

// attempt is one run of a plan.
type attempt struct {
	statement *step.Statement
	runner    *step.Runner
	began     time.Time
	unsure    atomic.Bool // whether a node has stopped

	root          vector.Iterator
	rootProfile   *plan.StepProfile
	opened, ended bool
	again         bool // it takes the place of one that was lost
	err           error
	profiles      []plan.StepProfile // the root's is first
}

func begin(ctx context.Context, runner *step.Runner, order step.Order, settings step.Settings, nodes []bynet.NodeID) (*attempt, error) {
	a := &attempt{statement: runner.Enter(ctx, order, settings), runner: runner, began: time.Now()}
	for _, node := range nodes {
		if node != runner.Node {
			a.statement.Go(func() error { return a.command(node, order) })
		}
	}
	if err := a.buildRoot(order.Plan); err != nil {
		a.statement.Cancel(err)
		_, _ = a.statement.Wait() // It would repeat the cause.
		a.statement.End()
		return nil, err
	}
	a.statement.Start()
	return a, nil
}

func (a *attempt) buildRoot(p *plan.Plan) (err error) {
	defer sqlerr.Recover(&err)
	last := len(p.Steps) - 1
	if a.root, a.rootProfile, err = a.statement.Build(last, plan.Coordinator, nil); err == nil {
		a.root = exec.Pick(a.root, p.Steps[last].Root.Columns(), plan.IDs(p.Output))
	}
	return err
}

// command has another node do its part. One that keeps outputs is told again if it is lost, in
// case it comes back.
func (a *attempt) command(node bynet.NodeID, order step.Order) error {
	const retryPause = 50 * time.Millisecond
	for ctx := a.statement.Context(); ; order.Late = true {
		report, err := a.send(ctx, node, order)
		if a.statement.Note(report.Profiles...); !order.Keep || !sqlerr.Has(err, sqlerr.Unavailable) {
			return err
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(retryPause):
		}
	}
}

// send waits for a node to stop even when ctx has ended: a statement that writes can be undone only after that.
func (a *attempt) send(ctx context.Context, node bynet.NodeID, order step.Order) (step.Report, error) {
	patient, cancel := context.WithCancel(context.WithoutCancel(ctx))
	defer cancel()
	defer context.AfterFunc(ctx, func() {
		if _, err := a.runner.Peers.Call(patient, node, step.Stop{Flow: order.Flow}); err != nil {
			cancel()
		}
	})()
	report, err := bynet.As[step.Report](a.runner.Peers.Call(patient, node, order))
	switch {
	case err != nil:
		a.unsure.Store(true)
		if patient.Err() != nil {
			err = sqlerr.New(sqlerr.Unavailable, "a node could not be told to stop")
		}
	case report.Failure != nil:
		err = report.Failure
	}
	return report, err
}

func (a *attempt) next() (*vector.Batch, error) {
	if a.ended {
		return nil, a.err
	}
	b, err := a.read()
	if b != nil && err == nil {
		return b, nil
	}
	if err != nil {
		a.statement.Cancel(err)
	} else if a.statement.Keep {
		a.statement.Cancel(errGathered)
	}
	a.end()
	return nil, a.err
}

func (a *attempt) read() (b *vector.Batch, err error) {
	defer sqlerr.Recover(&err)
	ctx := a.statement.Context()
	if !a.opened {
		a.opened = true
		if err := a.statement.Gather(); err != nil {
			return nil, err
		}
		if err := a.root.Open(ctx); err != nil {
			return nil, err
		}
	}
	return a.root.Next(ctx)
}

func (a *attempt) close() {
	if !a.ended {
		a.statement.Cancel(errClosed)
		a.end()
	}
}

func (a *attempt) end() {
	a.ended = true
	a.root.Close()
	profiles, err := a.statement.Wait()
	if a.statement.End(); !errors.Is(err, errGathered) {
		a.err = err
	}
	if a.unsure.Load() && a.statement.Plan.Writes() {
		// A node may still be writing, so undoing the statement is not enough.
		a.err = sqlerr.New(sqlerr.Unavailable, "a node was lost while it wrote")
	}
	slices.SortStableFunc(profiles, func(p, q plan.StepProfile) int { return cmp.Or(p.Step-q.Step, p.Site-q.Site) })
	a.rootProfile.Time, a.rootProfile.RowsSent = time.Since(a.began), a.rootProfile.Nodes[0].Rows
	if a.profiles = slices.Insert(profiles, 0, *a.rootProfile); a.statement.Clustered {
		a.runner.Meter.Note(&a.statement.Order, a.profiles)
	}
	for i := range a.profiles {
		a.profiles[i].Redone = a.profiles[i].Redone || a.again
	}
}
