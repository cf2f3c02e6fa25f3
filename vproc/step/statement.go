package step

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
)

// Settings are what a statement has on its own node, besides its Order.
type Settings struct {
	Memory    *memory.Budget
	Sources   []Source
	Numbering *exec.Numbering // for a plan.Number

	// Begin makes these part of the Order, and Enter ignores them.
	BatchRows int
	Timed     bool
}

// A task is a step at a site.
type task struct{ step, site int }

// A transport takes rows and keys from the tasks that make them to those that use them.
type transport interface {
	// start launches this node's tasks.
	start()
	send(ctx context.Context, t task, rows vector.Iterator, env exec.Env) (exchange.Sent, error)
	receive(step, site int) vector.Iterator
	// shared returns the node's table for a join with a SharedBuild, or nil if a task must make its own.
	shared(t task, n *plan.Join) *sharedBuild
	// want is called whenever a scan needs a filter from another step.
	want(f *farFilter)
	release()
}

// Statement is the state that one run of a plan shares within a node. Its maps
// are filled by Enter, and only read afterwards.
type Statement struct {
	Order
	runner   *Runner
	settings Settings
	ctx      context.Context
	cancel   context.CancelCauseFunc

	transport transport
	readers   map[int]int                // the step that receives from each, spools aside
	exchanges map[int]*exchange.Exchange // by sending step
	builds    map[*plan.Join]*sharedBuild
	filters   map[int]*farFilter // by id

	working, visitors sync.WaitGroup
	ending            bool // guarded by Runner.mu

	mu       sync.Mutex
	profiles []plan.StepProfile
}

// Enter prepares the node to run its part of a plan. The caller must End the result.
func (r *Runner) Enter(ctx context.Context, o Order, settings Settings) *Statement {
	o.BatchRows = cmp.Or(o.BatchRows, vector.BatchRows)
	s := &Statement{
		Order: o, runner: r, settings: settings, readers: map[int]int{},
		exchanges: map[int]*exchange.Exchange{}, builds: map[*plan.Join]*sharedBuild{}, filters: map[int]*farFilter{},
	}
	s.ctx, s.cancel = context.WithCancelCause(ctx)
	// Readers come first, since they decide where a mirrored step runs.
	for number, st := range slices.Backward(o.Plan.Steps) {
		plan.Walk(st.Root, func(n plan.Node) { s.prepare(n, number) })
	}
	maps.DeleteFunc(s.filters, func(_ int, f *farFilter) bool { return !f.complete(s) })
	if o.Keep {
		s.transport = newKeeper(s)
	} else {
		s.transport = newStreams(s)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.statements[o.Flow] = s
	r.announce()
	return s
}

func (s *Statement) prepare(n plan.Node, number int) {
	switch n := n.(type) {
	case *plan.Join:
		for _, f := range n.KeyFilters {
			s.filters[f.ID] = &farFilter{id: f.ID, join: n, column: f.Column, step: number}
		}
		if n.SharedBuild {
			s.builds[n] = newSharedBuild(len(s.sitesOn(number, s.runner.Node)))
			s.connect(n.Right.(*plan.Receive).Step, number, true)
		}
	case *plan.Scan:
		for _, f := range n.KeyFilters {
			if far := s.filters[f.ID]; far != nil && far.step != number {
				far.scans = append(far.scans, number)
			}
		}
	case *plan.Receive:
		s.connect(n.Step, number, false)
	}
}

// connect makes the exchange between two steps. With oncePerNode, only a node's first site receives.
func (s *Statement) connect(sender, reader int, oncePerNode bool) {
	if s.Plan.Steps[sender].Route == plan.Spool || s.exchanges[sender] != nil {
		return
	}
	var receivers []int
	var away map[int]bynet.NodeID
	for _, site := range s.Plan.Steps[reader].Sites {
		node := s.nodeOf(site)
		isHere := node == s.runner.Node
		if oncePerNode && site != s.sitesOn(reader, node)[0] || !isHere && s.Plan.Steps[sender].Mirrored && !s.Keep {
			continue
		}
		if receivers = append(receivers, site); !isHere {
			if away == nil {
				away = map[int]bynet.NodeID{}
			}
			away[site] = node
		}
	}
	s.readers[sender] = reader
	s.exchanges[sender] = exchange.Across(s.runner.ports, s.Order.Flow, s.Plan, sender, receivers, away, s.BatchRows)
}

func (o *Order) nodeOf(site int) bynet.NodeID {
	if site == plan.Coordinator {
		return o.Coordinator
	}
	return o.Homes[site].Node
}

// Nodes returns the nodes that have tasks, ascending.
func (o *Order) Nodes() (nodes []bynet.NodeID) {
	for _, st := range o.Plan.Steps {
		for _, site := range st.Sites {
			if node := o.nodeOf(site); !st.Mirrored && !slices.Contains(nodes, node) {
				nodes = append(nodes, node)
			}
		}
	}
	slices.Sort(nodes)
	return nodes
}

// sitesOn returns the sites at which a node runs a step.
func (s *Statement) sitesOn(number int, node bynet.NodeID) []int {
	st := s.Plan.Steps[number]
	isElsewhere := func(site int) bool { return s.nodeOf(site) != node }
	switch {
	case st.Mirrored && len(s.sitesOn(s.readers[number], node)) == 0:
		return nil
	case st.Mirrored || !slices.ContainsFunc(st.Sites, isElsewhere):
		return st.Sites
	}
	return slices.DeleteFunc(slices.Clone(st.Sites), isElsewhere)
}

// eachTask visits this node's tasks, but for the last step's, after those that they receive from.
func (s *Statement) eachTask(visit func(task)) {
	for number := range len(s.Plan.Steps) - 1 {
		for _, site := range s.sitesOn(number, s.runner.Node) {
			visit(task{number, site})
		}
	}
}

// Start launches the node's tasks.
func (s *Statement) Start() { s.transport.start() }

// Context ends when the statement fails.
func (s *Statement) Context() context.Context { return s.ctx }

// Cancel stops every task. The first cause is the one that is reported.
func (s *Statement) Cancel(cause error) { s.cancel(cause) }

// Go does work in the background that Wait waits for. If it fails, so does the statement.
func (s *Statement) Go(work func() error) {
	s.working.Go(func() {
		growStack(0)
		s.do(work)
	})
}

func (s *Statement) do(work func() error) {
	var err error
	defer func() {
		if err != nil {
			s.cancel(err)
		}
	}()
	defer sqlerr.Recover(&err)
	err = work()
}

// growStack gives a new goroutine at once the stack that a step needs. Doubling it deep inside the
// iterators, several times over, costs as much as a short step.
//
//go:noinline
func growStack(i int) byte {
	var room [12 << 10]byte
	return room[i]
}

// run runs a task on the vproc's copy in an epoch, or on a mirror.
func (s *Statement) run(t task, epoch uint64) (*plan.StepProfile, error) {
	req := Request{Flow: s.Order.Flow, Plan: s.Plan, Step: t.step, Snapshot: s.Snapshot}
	switch r := s.runner; {
	case t.site == plan.Coordinator:
		return r.Run(s.ctx, req, t.site, nil)
	case s.Plan.Steps[t.step].Mirrored && s.Homes[t.site] != Home{r.Node, epoch}:
		return r.Run(s.ctx, req, t.site, r.Vprocs.Mirror(t.site, s.Snapshot))
	default:
		return r.Vprocs.RunStep(s.ctx, t.site, epoch, req)
	}
}

// Note adds to the profiles that Wait returns.
func (s *Statement) Note(profiles ...plan.StepProfile) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.profiles = append(s.profiles, profiles...)
}

// Wait waits for the tasks, and returns what they did and why the statement failed, if it did.
func (s *Statement) Wait() ([]plan.StepProfile, error) {
	if k, ok := s.transport.(*keeper); ok {
		k.close()
	}
	s.working.Wait()
	return s.profiles, context.Cause(s.ctx)
}

func (s *Statement) env(profile *plan.NodeProfile) exec.Env {
	return exec.Env{Memory: s.settings.Memory, Spill: s.runner.Spill, BatchRows: s.BatchRows, Profile: profile}
}

// End frees what the statement holds. Wait must have returned, if Start was called.
func (s *Statement) End() {
	r := s.runner
	r.mu.Lock()
	s.ending = true
	r.mu.Unlock()
	s.cancel(errStopped)
	s.visitors.Wait()
	s.transport.release()
	for _, b := range s.builds {
		b.free()
	}
	r.ports.EndFlow(s.Order.Flow)
	r.mu.Lock()
	defer r.mu.Unlock()
	delete(r.statements, s.Order.Flow)
	r.announce()
}
