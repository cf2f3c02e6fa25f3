// Package dispatch runs a plan: it has each node start its tasks, and runs the
// last step itself as the client reads.
//
// All steps start at once, and the exchanges between them set the pace. The
// first failure anywhere cancels the rest, and is the error that the client sees.
// But a read that loses a node starts over, unseen, if it has returned no row yet.
package dispatch

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/vproc/step"
)

// Transaction is what a plan runs in.
type Transaction interface {
	// Place fills in where and at what snapshot an order's plan runs, and returns the nodes that
	// could take over from those, if there are any.
	Place(ctx context.Context, o *step.Order) (reserves []bynet.NodeID, err error)
	// Recover is told that a plan has lost a node or a vproc, which it first did at the given time. It
	// returns nil when the plan may be run again, and otherwise the error for the client.
	Recover(ctx context.Context, cause error, since time.Time, wrote bool) error
}

// Statement is a plan, and what running it needs.
type Statement struct {
	step.Order
	step.Settings
	Transaction Transaction
	// Long says that a read is worth keeping the outputs of its steps.
	Long bool
}

// heldBytes is how much of a result is held back from the client while a read on several nodes may yet start over.
const heldBytes = 16 << 20

// Run is a statement in progress. One goroutine uses it.
type Run struct {
	Statement
	ctx     context.Context
	runner  *step.Runner
	attempt *attempt
	begun   bool // to return rows
	held    []*vector.Batch
	err     error
}

// Start starts every step of a statement. The caller must Close the result.
func Start(ctx context.Context, runner *step.Runner, s Statement) (*Run, error) {
	r := &Run{Statement: s, ctx: ctx, runner: runner}
	return r, r.start()
}

func (r *Run) start() (err error) {
	order := r.Order
	reserves, err := r.Transaction.Place(r.ctx, &order)
	if err != nil {
		return err
	}
	order.Flow, order.Coordinator, order.MemoryLimit = r.runner.NewFlow(order.Snapshot.Txn.Incarnation()), r.runner.Node, r.Memory.Limit()
	nodes := order.Nodes()
	if order.Keep = r.Long && len(reserves) > 0 && len(nodes) > 1 && !r.Plan.Writes() && !stopsEarly(r.Plan); order.Keep {
		nodes = slices.Compact(slices.Sorted(slices.Values(append(nodes, reserves...))))
	}
	r.attempt, err = begin(r.ctx, r.runner, order, r.Settings, nodes)
	return err
}

// Next returns the next batch of the result, with the plan's Output columns.
// It returns nil and no error only once every step has succeeded.
func (r *Run) Next() (b *vector.Batch, _ error) {
	if !r.begun {
		r.begun, r.err = true, r.holdBack()
	}
	switch {
	case r.err != nil:
	case len(r.held) > 0:
		b, r.held = r.held[0], r.held[1:]
	default:
		if b, r.err = r.attempt.next(); isLoss(r.err) && r.Plan.Writes() {
			r.err = r.Transaction.Recover(r.ctx, r.err, time.Now(), true)
		}
	}
	return b, r.err
}

func isLoss(err error) bool {
	return sqlerr.Has(err, sqlerr.Unavailable) || sqlerr.Has(err, sqlerr.StartOver)
}

// holdBack reads the beginning of the result of a read in a cluster, and starts over after a loss.
func (r *Run) holdBack() error {
	if !r.attempt.statement.Clustered || r.Plan.Writes() || slices.ContainsFunc(r.Sources, isSpent) {
		return nil
	}
	var since time.Time
	for {
		err := r.hold()
		if !isLoss(err) {
			return err
		}
		r.held, since = nil, cmp.Or(since, time.Now())
		if err := r.Transaction.Recover(r.ctx, err, since, false); err != nil {
			return err
		}
		if err := r.start(); err != nil {
			return err
		}
		r.attempt.again = true
	}
}

// isSpent reports whether a source's rows can be read only once.
func isSpent(s step.Source) bool {
	_, again := s.(interface{ Reopens() })
	return !again
}

func (r *Run) hold() error {
	for size := int64(0); size < min(heldBytes, r.Memory.Limit()/16); {
		b, err := r.attempt.next()
		if b == nil || err != nil {
			return err
		}
		r.held, size = append(r.held, b.Clone()), size+b.DataSize()+1
	}
	return nil
}

// Close stops whatever is still running, and waits until it has.
func (r *Run) Close() {
	if r.held = nil; r.attempt != nil {
		r.attempt.close()
	}
}

// Profiles returns what each step did at each site, once the run has ended.
func (r *Run) Profiles() []plan.StepProfile {
	if r.attempt == nil {
		return nil
	}
	return r.attempt.profiles
}
