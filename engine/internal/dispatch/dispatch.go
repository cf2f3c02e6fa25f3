// Package dispatch runs a plan: it sends each step to its sites, and runs the
// last one itself as the client reads.
//
// All steps start at once, and the exchanges between them set the pace. The
// first failure anywhere cancels the rest, and is the error that the client sees.
package dispatch

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/vproc/step"
)

// Statement is a plan, and what running it needs.
type Statement struct {
	Plan *plan.Plan
	step.Settings
	// Call runs a step on a vproc, by message, within the statement's transaction.
	Call func(ctx context.Context, vproc int, req step.Request) (*plan.StepProfile, error)
}

var errClosed = errors.New("the statement's rows were closed")

// Run is a statement in progress. One goroutine uses it.
type Run struct {
	ctx       context.Context
	cancel    context.CancelCauseFunc
	statement *step.Statement
	steps     sync.WaitGroup
	began     time.Time

	root          vector.Iterator
	opened, ended bool
	err           error
	profiles      []*plan.StepProfile // each written by its own step; the root's is first
}

// Start starts every step of a statement. The caller must Close the result.
func Start(ctx context.Context, runner *step.Runner, s Statement) (*Run, error) {
	r := &Run{began: time.Now()}
	r.ctx, r.cancel = context.WithCancelCause(ctx)
	r.statement = runner.Begin(s.Plan, s.Settings)
	if err := r.buildRoot(s.Plan); err != nil {
		r.cancel(err)
		r.statement.End()
		return nil, err
	}
	next := 1
	for number, st := range s.Plan.Steps[:len(s.Plan.Steps)-1] {
		req := step.Request{Flow: r.statement.Flow(), Plan: s.Plan, Step: number}
		for _, site := range st.Sites {
			r.launch(s.Plan.Tiny, &r.profiles[next], func() (*plan.StepProfile, error) {
				if site == plan.Coordinator {
					return runner.Run(r.ctx, req, site, nil)
				}
				return s.Call(r.ctx, site, req)
			})
			next++
		}
	}
	return r, nil
}

func (r *Run) buildRoot(p *plan.Plan) (err error) {
	defer step.Recover(&err)
	instances := 0
	for _, st := range p.Steps {
		instances += len(st.Sites)
	}
	last := len(p.Steps) - 1
	r.profiles = make([]*plan.StepProfile, instances)
	if r.root, r.profiles[0], err = r.statement.Build(last, plan.Coordinator, nil); err == nil {
		r.root = exec.Pick(r.root, p.Steps[last].Root.Columns(), plan.IDs(p.Output))
	}
	return err
}

// launch runs a step at one site: on a goroutine of its own, or at once if the plan is tiny.
func (r *Run) launch(tiny bool, profile **plan.StepProfile, run func() (*plan.StepProfile, error)) {
	work := func() {
		var err error
		defer func() {
			if err != nil {
				r.cancel(err)
			}
		}()
		defer step.Recover(&err)
		*profile, err = run()
	}
	if tiny {
		work()
		return
	}
	r.steps.Go(func() {
		growStack(0)
		work()
	})
}

// growStack gives a new goroutine at once the stack that a step needs. Doubling it deep inside the
// iterators, several times over, costs as much as a short step.
//
//go:noinline
func growStack(i int) byte {
	var room [12 << 10]byte
	return room[i]
}

// Next returns the next batch of the result, with the plan's Output columns.
// It returns nil and no error only once every step has succeeded.
func (r *Run) Next() (*vector.Batch, error) {
	if r.ended {
		return nil, r.err
	}
	b, err := r.next()
	if b != nil && err == nil {
		return b, nil
	}
	if err != nil {
		r.cancel(err)
	}
	r.end()
	return nil, r.err
}

func (r *Run) next() (b *vector.Batch, err error) {
	defer step.Recover(&err)
	if !r.opened {
		r.opened = true
		if err := r.root.Open(r.ctx); err != nil {
			return nil, err
		}
	}
	return r.root.Next(r.ctx)
}

// Close stops whatever is still running, and waits until it has.
func (r *Run) Close() {
	if !r.ended {
		r.cancel(errClosed)
		r.end()
	}
}

func (r *Run) end() {
	r.ended = true
	r.root.Close()
	r.steps.Wait()
	r.err = context.Cause(r.ctx)
	r.cancel(nil)
	r.statement.End()
	r.profiles[0].Time, r.profiles[0].RowsSent = time.Since(r.began), r.profiles[0].Nodes[0].Rows
}

// Profiles returns what each step did at each site, once the run has ended.
func (r *Run) Profiles() []plan.StepProfile {
	var profiles []plan.StepProfile
	for _, p := range r.profiles {
		if p != nil {
			profiles = append(profiles, *p)
		}
	}
	return profiles
}
