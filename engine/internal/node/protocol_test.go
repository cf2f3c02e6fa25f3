package node

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/engine/internal/dispatch"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

func numbers() *catalog.Table {
	return &catalog.Table{
		ID: 1, Name: "numbers", Placement: catalog.Placement{Method: catalog.RoundRobin},
		Columns: []catalog.Column{{ID: 1, Type: types.Of(types.BigInt)}},
	}
}

func (r *rig) begin(at bynet.NodeID) *commit.Txn {
	r.must(r.nodes[at].Coordinator.Sync(r.ctx))
	x := r.nodes[at].Coordinator.Begin()
	x.Vprocs = []int{0, 1}
	return x
}

// write begins a transaction that has added a row at each vproc.
func (r *rig) write(at bynet.NodeID) *commit.Txn {
	r.Helper()
	x, ids, output := r.begin(at), []expr.ColumnID{1}, []plan.Column{{ID: 1, Type: types.Of(types.BigInt)}}
	p := &plan.Plan{Output: output, Steps: []*plan.Step{
		{Root: &plan.Insert{Input: &plan.Values{Output: output, Rows: [][]*expr.Expr{{expr.Int(7)}}}, Table: numbers(), Values: ids}, Sites: x.Vprocs, Route: plan.Gather},
		{Root: &plan.Receive{Output: output, From: ids}, Sites: []int{plan.Coordinator}},
	}}
	run, err := dispatch.Start(r.ctx, r.nodes[at].Runner, dispatch.Statement{
		Order: step.Order{Plan: p, BatchRows: 16}, Settings: step.Settings{Memory: r.nodes[at].Memory}, Transaction: x,
	})
	r.must(err)
	defer run.Close()
	for {
		if b, err := run.Next(); b == nil {
			r.must(err)
			return x
		}
	}
}

func (r *rig) commit(x *commit.Txn) error {
	return x.Commit(r.ctx, func() (commit.Change, error) { return commit.Change{}, nil })
}

// wantRows checks how many rows a new transaction sees at each vproc, and that no lock is left for good.
func (r *rig) wantRows(at bynet.NodeID, want int64) {
	r.Helper()
	x := r.begin(at)
	defer x.Rollback()
	for _, when := range []string{"at once", "once all is settled"} {
		shares, err := x.Describe(r.ctx, numbers().ID, false)
		if r.must(err); shares[0].Rows != want || shares[1].Rows != want {
			r.Fatalf("%s the vprocs have %d and %d rows, want %d each", when, shares[0].Rows, shares[1].Rows, want)
		}
		r.must(x.Reserve(r.ctx, numbers(), lock.Exclusive))
	}
}

// onDecision scripts the next write of a decision to the registry.
func (r *rig) onDecision(f fate) {
	r.script(1, f, func(_, _ bynet.NodeID, m bynet.Message) bool {
		q, _ := m.(registry.Request)
		return slices.ContainsFunc(q.Writes, func(w registry.Write) bool { return !w.Delete && strings.HasPrefix(w.Key, vproc.DecisionPrefix) })
	})
}

// isolate loses all that passes between a node and the rest, the registry included.
func (r *rig) isolate(id bynet.NodeID) *rule {
	return r.script(always, lost, func(from, to bynet.NodeID, _ bynet.Message) bool { return (from == id) != (to == id) })
}

func TestLostPrepareOrReplyAborts(t *testing.T) {
	for name, f := range map[string]fate{"prepare": lost, "reply": replyLost} {
		for _, abort := range []string{"arrives", "is lost too"} {
			t.Run(name+" is lost and abort "+abort, func(t *testing.T) {
				r := newRig(t)
				if r.on(vproc.Prepare{}, 3, 1, f); abort != "arrives" {
					r.on(vproc.Abort{}, 2, 1, lost)
					r.on(vproc.Abort{}, 3, 1, lost)
				}
				r.wantCode(r.commit(r.write(1)), sqlerr.Deadlock)
				r.wantRows(1, 0)
			})
		}
	}
}

func TestPrepareAfterAbortIsRefused(t *testing.T) {
	r := newRig(t)
	delayed, arrive := late()
	r.on(vproc.Prepare{}, 3, 1, delayed)
	r.wantCode(r.commit(r.write(1)), sqlerr.Deadlock)
	_, err := arrive()
	r.wantCode(err, sqlerr.Deadlock)
	r.wantRows(1, 0)
}

func TestLockAfterAbortIsFreed(t *testing.T) {
	r := newRig(t)
	delayed, arrive := late()
	r.on(vproc.LockTable{}, 3, 1, delayed)
	x := r.begin(1)
	r.wantCode(x.LockTable(r.ctx, numbers(), lock.Exclusive), sqlerr.Deadlock)
	x.Rollback()
	_, err := arrive()
	r.must(err)
	r.wantRows(1, 0)
}

func TestLostCommitIsSeenAtOnce(t *testing.T) {
	r := newRig(t)
	delayed, arrive := late()
	r.on(vproc.Commit{}, 3, 1, delayed)
	r.must(r.commit(r.write(1)))
	r.wantRows(2, 1)
	_, err := arrive()
	r.must(err)
	r.wantRows(2, 1)
}

func TestCommitOutlivesItsPrimary(t *testing.T) {
	r := newRig(t)
	r.on(vproc.Commit{}, 2, 1, after(func() { r.crash(2) }))
	r.must(r.commit(r.write(1)))
	r.markDown(2)
	r.wantRows(1, 1)
}

func TestCommitOutlivesEveryNode(t *testing.T) {
	r := newRig(t)
	r.must(r.commit(r.write(1)))
	for id := range r.nodes {
		r.crash(id)
	}
	for id := range bynet.NodeID(3) {
		r.restart(id + 1)
	}
	r.wantRows(1, 1)
}

func TestDeadCoordinator(t *testing.T) {
	t.Run("before the decision", func(t *testing.T) {
		r := newRig(t)
		delayed, arrive := late()
		r.onDecision(func(deliver func() (bynet.Message, error)) (bynet.Message, error) {
			r.markDown(1)
			return delayed(deliver)
		})
		r.wantCode(r.commit(r.write(1)), sqlerr.CommitUnknown)
		r.crash(1)
		r.wantRows(2, 0)
		_, _ = arrive()
		r.wantRows(2, 0)
	})
	t.Run("with its decision on the way", func(t *testing.T) {
		r := newRig(t)
		r.onDecision(after(func() {
			r.markDown(1)
			r.wantRows(2, 0) // The vprocs have given it up.
		}))
		r.wantCode(r.commit(r.write(1)), sqlerr.Deadlock)
		r.wantRows(2, 0)
	})
	t.Run("after the decision", func(t *testing.T) {
		r := newRig(t)
		r.onDecision(func(deliver func() (bynet.Message, error)) (bynet.Message, error) {
			defer r.fail(1)
			return deliver()
		})
		r.must(r.commit(r.write(1)))
		r.await("the vprocs to settle it unasked", func() bool {
			held, err := bynet.As[vproc.Transactions](r.nodes[2].Coordinator.Call(r.ctx, 0, vproc.ListTransactions{}))
			return err == nil && len(held.Txns) == 0
		})
		r.wantRows(2, 1)
	})
}

func TestUnansweredDecisionCommitsOnce(t *testing.T) {
	for _, name := range []string{"lost", "unanswered", "late"} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			delayed, arrive := late()
			r.onDecision(map[string]fate{"lost": lost, "unanswered": replyLost, "late": delayed}[name])
			if r.must(r.commit(r.write(1))); name == "late" {
				_, _ = arrive()
			}
			r.wantRows(2, 1)
			if now, _ := r.nodes[2].Coordinator.Clock(); now != 1 {
				t.Errorf("the clock is at %d after one commit", now)
			}
		})
	}
}

func TestDeposedPrimaryCannotCommit(t *testing.T) {
	t.Run("before it prepares", func(t *testing.T) {
		r := newRig(t)
		x := r.write(1)
		// Neither it nor the coordinator hears of the takeover.
		deaf := r.script(always, lost, func(from, to bynet.NodeID, _ bynet.Message) bool { return from != 3 && to == theRegistry })
		r.markDown(2)
		r.on(vproc.Prepare{}, 2, 1, after(func() { r.lift(deaf) }))
		r.wantCode(r.commit(x), sqlerr.Deadlock)
		r.wantRows(1, 0)
	})
	t.Run("after it has prepared", func(t *testing.T) {
		r := newRig(t)
		r.onDecision(after(func() {
			r.isolate(2)
			r.markDown(2)
		}))
		r.wantCode(r.commit(r.write(1)), sqlerr.Deadlock)
		r.wantRows(1, 0)
	})
}

func TestDeposedPrimaryServesNothingStale(t *testing.T) {
	r := newRig(t)
	old := r.begin(2)
	defer old.Rollback()
	cut := r.isolate(2)
	r.markDown(2)
	r.must(r.commit(r.write(1)))
	r.wantCode(r.nodes[2].Coordinator.Sync(r.ctx), sqlerr.Unavailable)
	r.lift(cut)
	r.must(r.nodes[2].Coordinator.Incarnate(r.ctx, r.nodes[2].describe))
	_, err := old.Describe(r.ctx, numbers().ID, false)
	r.wantCode(err, sqlerr.Deadlock)
	r.wantRows(2, 1)
}

// A primary that has been deposed cannot tell an undecided transaction from one whose decision has been deleted.
func TestDeposedPrimaryDoesNotGuessAnOutcome(t *testing.T) {
	r := newRig(t)
	r.on(vproc.Commit{}, 2, 1, lost)
	r.on(vproc.Settle{}, 2, always, lost)
	x := r.write(1)
	r.must(r.commit(x))
	reader := r.begin(1)
	defer reader.Rollback()
	stale := vproc.Envelope{Epoch: r.layout().Vproc(0).Epoch, Message: vproc.Describe{Table: numbers().ID, Snapshot: reader.Snapshot()}}
	cut := r.isolate(2)
	r.markDown(2)
	r.wantRows(1, 1)
	_, err := r.registry.Swap(r.ctx, nil, []registry.Write{{Key: vproc.DecisionKey(x.ID()), Delete: true}})
	r.must(err)
	r.lift(cut)
	_, err = r.nodes[2].Switch.Handle(r.ctx, stale)
	r.wantCode(err, sqlerr.Unavailable)
}

func TestStandbyThatMissedCommitsIsNotPromoted(t *testing.T) {
	r := newRig(t)
	cut := r.on(vproc.Redo{}, 3, always, lost)
	r.must(r.commit(r.write(1)))
	r.fail(2)
	r.lift(cut)
	x := r.begin(1)
	defer x.Rollback()
	_, err := x.Describe(r.ctx, numbers().ID, false)
	if r.wantCode(err, sqlerr.VprocLost); !strings.Contains(err.Error(), "vproc 0") {
		t.Errorf("the error does not name the vproc: %v", err)
	}
	r.restart(2)
	r.wantRows(1, 1)
}

// A primary that reaches neither its standby nor the registry may not go on alone.
func TestPrepareWaitsForTheMarkToBeRemoved(t *testing.T) {
	r := newRig(t)
	x := r.write(1)
	cut := r.script(always, lost, func(from, to bynet.NodeID, _ bynet.Message) bool { return from == 2 && to != 2 })
	outcome := make(chan error, 1)
	go func() { outcome <- r.commit(x) }()
	r.await("the primary to try several times", func() bool {
		r.mu.Lock()
		defer r.mu.Unlock()
		return cut.applied > 100 || len(outcome) > 0
	})
	if len(outcome) > 0 {
		t.Fatalf("the commit did not wait: %v", <-outcome)
	}
	r.lift(cut)
	r.must(<-outcome)
	r.wantRows(1, 1)
}

func TestCatchingUp(t *testing.T) {
	for name, c := range map[string]struct {
		meanwhile func(*rig)
		copied    bool
	}{
		"by the log": {func(r *rig) { r.fail(2) }, false},
		"by a copy, after the loss of its store": {func(r *rig) {
			r.fail(2)
			r.must(r.disks[2].RemoveAll("/vproc-1"))
		}, true},
		"by a copy, with a record that its standby never had": {func(r *rig) {
			x := r.write(1)
			cut := r.script(always, lost, func(from, _ bynet.NodeID, _ bynet.Message) bool { return from == 2 })
			defer r.lift(cut)
			// With nobody waiting, it syncs the record and gives up on its standby.
			gone, cancel := context.WithCancel(r.ctx)
			cancel()
			_, _ = x.Write(gone, 0, vproc.Prepare{Txn: x.ID()})
			r.fail(2)
			x.Rollback()
		}, true},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t)
			r.must(r.commit(r.write(1)))
			r.syncLogs()
			c.meanwhile(r)
			r.must(r.commit(r.write(1)))
			copies := r.on(vproc.Install{}, 2, always, passed)
			r.restart(2)
			if r.awaitStandbys(); r.lift(copies) > 0 != c.copied {
				t.Errorf("it was sent %d installs", r.lift(copies))
			}
			r.fail(3)
			r.wantRows(1, 2)
		})
	}
}

func (r *rig) syncLogs() {
	if answers := r.nodes[1].Coordinator.AskAll(r.ctx, vproc.SyncLog{}); len(answers) != 2 {
		r.Fatalf("%d vprocs synced", len(answers))
	}
}

func TestPrimaryWithNoStoreGivesWay(t *testing.T) {
	r := newRig(t)
	r.must(r.commit(r.write(1)))
	r.crash(2)
	r.must(r.disks[2].RemoveAll("/vproc-0"))
	r.restart(2)
	r.wantRows(1, 1)
	r.awaitStandbys()
	r.fail(3)
	r.wantRows(1, 1)
}

func TestHandoverNeedsNoCopy(t *testing.T) {
	r := newRig(t)
	r.must(r.commit(r.write(1)))
	copies := r.on(vproc.Install{}, 2, always, passed)
	r.nodes[1].Coordinator.AskAll(r.ctx, vproc.Yield{})
	r.syncLogs()
	r.edit(func(l *layout.Layout) { l.HandOver(l.Vproc(0), 3) })
	if r.must(r.commit(r.write(1))); r.lift(copies) > 0 || !r.layout().Vproc(0).IsCurrentAt(2) {
		t.Error("the old primary fell out of sync")
	}
	r.fail(3)
	r.wantRows(1, 2)
}

func TestDeadlockAcrossCoordinators(t *testing.T) {
	r := newRig(t)
	x, y := r.begin(1), r.begin(2)
	take := func(x *commit.Txn, at int) error {
		_, err := x.Write(r.ctx, at, vproc.LockTable{Table: numbers(), Snapshot: x.Snapshot(), Mode: lock.Exclusive})
		return err
	}
	r.must(take(x, 0))
	r.must(take(y, 1))
	survivor := make(chan error)
	go func() { survivor <- take(x, 1) }()
	r.wantCode(take(y, 0), sqlerr.Deadlock)
	y.Rollback()
	r.must(<-survivor)
	x.Rollback()
}

func TestGateOpensWhenItsHolderDies(t *testing.T) {
	r := newRig(t)
	_, err := r.nodes[1].Coordinator.HoldAll(r.ctx, commit.Hold{For: time.Hour})
	r.must(err)
	r.fail(1)
	r.must(r.commit(r.write(2)))
}
