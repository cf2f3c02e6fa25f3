// Package step turns one step of a plan into iterators at one site, and runs them.
//
// The sites of a node share a Runner, and through it what a statement keeps
// once for the node: its memory budget, the tables of broadcast joins, key
// filters and spools. Rows pass between sites only through the bynet.
package step

import (
	"context"
	"fmt"
	"runtime/debug"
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
)

// Request asks a site to run a step.
type Request struct {
	Flow bynet.Flow
	Plan *plan.Plan
	Step int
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

// Runner runs steps for the sites of one node.
type Runner struct {
	net    bynet.Network
	folder *spill.Folder
	flows  atomic.Uint64

	mu         sync.Mutex
	statements map[bynet.Flow]*Statement
}

// NewRunner returns a runner whose operators spill to folder.
func NewRunner(net bynet.Network, folder *spill.Folder) *Runner {
	return &Runner{net: net, folder: folder, statements: map[bynet.Flow]*Statement{}}
}

// Run runs a step of a statement that has begun, at a site, until it has sent
// all its rows. The coordinator has no store.
func (r *Runner) Run(ctx context.Context, req Request, site int, store Storage) (profile *plan.StepProfile, err error) {
	defer Recover(&err)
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
	if s.plan.Steps[req.Step].Route == plan.Spool {
		err = s.spools[req.Step][site].fill(ctx, root, s.env(&profile.Nodes[0]))
		profile.RowsSent = profile.Nodes[0].Rows
	} else {
		sent, sendErr := s.exchanges[req.Step].Send(ctx, site, root)
		profile.RowsSent, profile.BytesSent, err = sent.Rows, sent.Bytes, sendErr
	}
	profile.Time = time.Since(began)
	return profile, err
}

// Recover, when deferred, turns a panic into *err, so that a bug in an
// operator fails its statement and not the process.
func Recover(err *error) {
	if r := recover(); r != nil {
		*err = sqlerr.New(sqlerr.Internal, "internal error: %v", r).
			WithHint("this is a bug; please report it with the following.\n%s", debug.Stack())
	}
}

// Env returns the surroundings for an operator that is in no step.
func (r *Runner) Env(budget *memory.Budget) exec.Env {
	return exec.Env{Memory: budget, Spill: r.folder, BatchRows: vector.BatchRows, Profile: new(plan.NodeProfile)}
}
