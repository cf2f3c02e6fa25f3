// Package step runs the steps of a plan at the sites of one node. It is not a supported API.
//
// The sites of a node share a Runner, and through it what a statement keeps once for the node: its
// memory budget, the tables of broadcast joins, key filters and spools. A task is one step at one
// site. Rows pass between tasks in one of two ways:
//
//   - Usually they stream through the ports of the bynet, and between nodes along links
//     (stream.go). If anything fails, the whole run does.
//   - A long read on a cluster with standbys keeps each task's output (keep.go, fetch.go), so that
//     only the work that is lost with a node has to be done again.
package step

import (
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
)

// Home is where a vproc is served.
type Home struct {
	Node  bynet.NodeID
	Epoch uint64
}

// Request asks a vproc to run a step.
type Request struct {
	Flow     bynet.Flow
	Plan     *plan.Plan
	Step     int
	Snapshot storage.Snapshot
}

// Storage is a vproc's rows, as one request's snapshot and transaction see them.
type Storage interface {
	// Scan returns the iterator of a scan.
	Scan(n *plan.Scan, via vector.Iterator, env exec.Env, filters keyfilter.Source) (vector.Iterator, error)
	// Write returns the iterator of a node that changes a table.
	Write(n plan.Node, input vector.Iterator, env exec.Env) (vector.Iterator, error)
}

// Source provides the rows of a plan.Source.
type Source interface {
	// Open returns an iterator over the node's fields. It is called once for each site.
	Open(n *plan.Source, env exec.Env) (vector.Iterator, error)
}

// Vprocs is how a Runner reaches the vprocs.
type Vprocs interface {
	// RunStep has this node's copy of a vproc call Runner.Run, if it is the primary in the epoch.
	RunStep(ctx context.Context, vproc int, epoch uint64, r Request) (*plan.StepProfile, error)
	// Mirror returns this node's copies of the tables of a vproc that is served elsewhere.
	Mirror(vproc int, at storage.Snapshot) Storage
	// Home returns where a vproc is served now.
	Home(vproc int) (Home, error)
	IsUp(bynet.NodeID) bool
}

// Config is what a Runner is made from.
type Config struct {
	Node   bynet.NodeID
	Peers  bynet.Peers
	Vprocs Vprocs
	Spill  *spill.Folder
	// Memory is what the statements of other nodes draw from.
	Memory *memory.Budget
}

// Runner runs steps for the sites of one node.
type Runner struct {
	Config
	// Meter counts the plans that this node coordinates in a cluster.
	Meter Meter

	ports *bynet.Ports
	flows atomic.Uint64

	mu         sync.Mutex
	statements map[bynet.Flow]*Statement
	changed    chan struct{} // closed when statements changes; nil if nobody waits for that
}

// New returns a runner.
func New(config Config) *Runner {
	return &Runner{Config: config, ports: bynet.NewPorts(), statements: map[bynet.Flow]*Statement{}}
}

// NewFlow names a run of a plan that this node coordinates.
func (r *Runner) NewFlow(incarnation uint64) bynet.Flow {
	return bynet.Flow{Origin: incarnation, Statement: r.flows.Add(1)}
}

// Running returns how many statements have a part on this node.
func (r *Runner) Running() int {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.statements)
}

// Run runs a task of a statement that has begun, until it has sent all its rows. The coordinator has no store.
func (r *Runner) Run(ctx context.Context, req Request, site int, store Storage) (profile *plan.StepProfile, err error) {
	defer sqlerr.Recover(&err)
	r.mu.Lock()
	s := r.statements[req.Flow]
	r.mu.Unlock()
	if s == nil {
		return nil, fmt.Errorf("statement %d is not running", req.Flow.Statement)
	}
	began := time.Now()
	root, profile, err := s.Build(req.Step, site, store)
	if err != nil {
		return nil, err
	}
	scale := weighed{Iterator: root}
	if s.Clustered {
		root = &scale
	}
	sent, err := s.transport.send(ctx, task{req.Step, site}, root, s.env(&profile.Nodes[0]))
	profile.WireBytes = scale.bytesOf(sent.Rows)
	profile.RowsSent, profile.BytesSent, profile.Time = sent.Rows, sent.Bytes, time.Since(began)
	return profile, err
}

// Env returns the surroundings for an operator that is in no step.
func (r *Runner) Env(budget *memory.Budget) exec.Env {
	return exec.Env{Memory: budget, Spill: r.Spill, BatchRows: vector.BatchRows, Profile: new(plan.NodeProfile)}
}

// await returns, with mu held unless it fails, once ready does.
func (r *Runner) await(ctx context.Context, ready func() bool) error {
	for r.mu.Lock(); !ready(); r.mu.Lock() {
		if r.changed == nil {
			r.changed = make(chan struct{})
		}
		changed := r.changed
		r.mu.Unlock()
		if err := wait(ctx, changed); err != nil {
			return err
		}
	}
	return nil
}

// announce needs mu.
func (r *Runner) announce() {
	if r.changed != nil {
		close(r.changed)
		r.changed = nil
	}
}

func wait(ctx context.Context, done <-chan struct{}) error {
	select {
	case <-done:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}
