package warehouse_test

import (
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
	"github.com/warehouse/warehouse/vproc/step"
)

// These tests call what release 0.1.0 exported and the warehouse itself no longer uses.

func openVproc(t *testing.T, fs vfs.FS, net bynet.Network, runner *step.Runner) *vproc.Vproc {
	cache := storage.NewCache(1 << 20)
	t.Cleanup(cache.Close)
	v, err := vproc.Open(vproc.Config{Dir: "vproc", FS: fs, Cache: cache, Net: net, Runner: runner})
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func TestAVprocAloneKeepsWhatItPrepared(t *testing.T) {
	ctx, fs, net := t.Context(), vfs.NewMem(), bynet.NewLocal()
	v, at := openVproc(t, fs, net, nil), storage.Snapshot{Txn: 7, Statement: 1}
	must(bynet.Call[vproc.Done](ctx, net, 0, vproc.Truncate{Table: &catalog.Table{ID: 1}, Snapshot: at}))
	prepared := must(bynet.Call[vproc.Prepared](ctx, net, 0, vproc.Prepare{Txn: at.Txn}))
	must(0, v.Close())
	if _, err := net.Call(ctx, 0, vproc.SyncLog{}); err == nil {
		t.Error("a vproc that is closed answered")
	}
	v = openVproc(t, fs, net, nil)
	doubt := must(bynet.Call[vproc.InDoubt](ctx, net, 0, vproc.Recover{Logged: prepared.Logged}))
	if !slices.Equal(doubt.Txns, []storage.TxnID{at.Txn}) {
		t.Errorf("in doubt: %v", doubt.Txns)
	}
	must(0, v.Close())
}

// gathering returns a plan in which vproc 0 sends the coordinator one row.
func gathering() *plan.Plan {
	columns := exectest.Relation(1, types.Of(types.BigInt)).Output
	return &plan.Plan{Output: columns, Steps: []*plan.Step{
		{Root: &plan.Values{Output: columns, Rows: [][]*expr.Expr{{expr.Int(42)}}}, Sites: []int{0}, Route: plan.Gather},
		{Root: &plan.Receive{Output: columns, From: []expr.ColumnID{1}}, Sites: []int{plan.Coordinator}},
	}}
}

func expectTheRow(t *testing.T, rows vector.Iterator) {
	defer rows.Close()
	must(0, rows.Open(t.Context()))
	if b := must(rows.Next(t.Context())); b == nil || !slices.Equal(b.Columns[0].Ints, []int64{42}) {
		t.Errorf("got %v", b)
	}
}

func TestTheCallerRunsTheSteps(t *testing.T) {
	net, p := bynet.NewLocal(), gathering()
	runner := step.NewRunner(net, nil)
	v := openVproc(t, vfs.NewMem(), net, runner)
	s := runner.Begin(p, step.Settings{Memory: memory.NewBudget(1 << 20)})
	must(bynet.Call[vproc.StepDone](t.Context(), net, 0, vproc.RunStep{Request: step.Request{Flow: s.Flow(), Plan: p}}))
	root, _, err := s.Build(1, plan.Coordinator, nil)
	expectTheRow(t, must(root, err))
	s.End()
	must(0, v.Close())
}

func TestAnExchangeOverANetwork(t *testing.T) {
	x := exchange.New(bynet.NewLocal(), bynet.Flow{Attempt: 1}, gathering(), 0, []int{plan.Coordinator}, 4)
	v := vector.New(types.Of(types.BigInt))
	v.AppendInt(42)
	must(x.Send(t.Context(), 0, exec.Batches(&vector.Batch{Rows: 1, Columns: []*vector.Vector{v}})))
	expectTheRow(t, x.Receive(plan.Coordinator))
}

func TestAHostReachesItsVprocs(t *testing.T) {
	h := must(session.Open(session.Config{Dir: t.TempDir(), Vprocs: 2}))
	must(bynet.Call[vproc.Waits](t.Context(), h.Net, 1, vproc.ListWaits{}))
	must(0, h.Close())
}
