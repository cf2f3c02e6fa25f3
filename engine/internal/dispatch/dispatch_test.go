package dispatch

import (
	"context"
	"errors"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/vproc/step"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// numbers is a vproc whose one table holds 0, 1, 2 and so on, until stop says otherwise.
type numbers struct {
	step.Storage
	stop func(n int64) (bool, error)
	next int64
}

func (s numbers) Scan(*plan.Scan, vector.Iterator, exec.Env, keyfilter.Source) (vector.Iterator, error) {
	return &s, nil
}
func (s *numbers) Open(context.Context) error { return nil }
func (s *numbers) Close()                     {}

func (s *numbers) Next(context.Context) (*vector.Batch, error) {
	if stop, err := s.stop(s.next); stop {
		return nil, err
	}
	v := vector.New(types.Of(types.BigInt))
	v.AppendInt(s.next)
	s.next++
	return &vector.Batch{Rows: 1, Columns: []*vector.Vector{v}}, nil
}

// oneNode has every vproc, and so never loses one.
type oneNode struct {
	step.Vprocs
	Transaction
	runner *step.Runner
	stop   func(vproc int, n int64) (bool, error)
}

func (*oneNode) Place(context.Context, *step.Order) ([]bynet.NodeID, error) { return nil, nil }

func (o *oneNode) RunStep(ctx context.Context, vproc int, _ uint64, req step.Request) (*plan.StepProfile, error) {
	return o.runner.Run(ctx, req, vproc, numbers{stop: func(n int64) (bool, error) { return o.stop(vproc, n) }})
}

// start runs, on three vprocs, a plan that redistributes a table and gathers it.
func start(ctx context.Context, t *testing.T, stop func(vproc int, n int64) (bool, error)) *Run {
	vprocs, columns := []int{0, 1, 2}, exectest.Relation(1, types.Of(types.BigInt)).Output
	ids := []expr.ColumnID{1}
	p := &plan.Plan{Output: columns, Steps: []*plan.Step{
		{Root: &plan.Scan{Read: []plan.ScanColumn{{Column: columns[0]}}}, Sites: vprocs, Route: plan.Redistribute, Keys: ids, Map: catalog.NewPartitionMap(0, vprocs)},
		{Root: &plan.Receive{Step: 0, Output: columns, From: ids}, Sites: vprocs, Route: plan.Gather},
		{Root: &plan.Receive{Step: 1, Output: columns, From: ids}, Sites: []int{plan.Coordinator}},
	}}
	env := exectest.Env(t, exectest.Ample, 4)
	node := &oneNode{stop: stop}
	node.runner = step.New(step.Config{Vprocs: node, Spill: env.Spill})
	run, err := Start(ctx, node.runner, Statement{
		Order: step.Order{Plan: p, BatchRows: env.BatchRows}, Settings: step.Settings{Memory: env.Memory}, Transaction: node,
	})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(run.Close)
	return run
}

func count(run *Run) (rows int, err error) {
	for {
		b, err := run.Next()
		if b == nil {
			return rows, err
		}
		rows += b.Rows
	}
}

func endless(int, int64) (bool, error) { return false, nil }

func TestRunsEveryStepAtEverySite(t *testing.T) {
	run := start(t.Context(), t, func(_ int, n int64) (bool, error) { return n == 500, nil })
	if rows, err := count(run); rows != 1500 || err != nil {
		t.Fatalf("got %d rows, %v", rows, err)
	}
	var sent [3]int64
	for _, p := range run.Profiles() {
		sent[p.Step] += p.RowsSent
	}
	if sent != [3]int64{1500, 1500, 1500} {
		t.Errorf("the steps sent %v rows", sent)
	}
}

func TestOneFailureStopsTheOthers(t *testing.T) {
	cause := errors.New("the disk of vproc 1 is on fire")
	run := start(t.Context(), t, func(vproc int, n int64) (bool, error) { return vproc == 1 && n == 300, cause })
	if _, err := count(run); !errors.Is(err, cause) {
		t.Errorf("got %v", err)
	}
}

func TestPanicFailsOnlyTheStatement(t *testing.T) {
	run := start(t.Context(), t, func(vproc int, n int64) (bool, error) {
		if vproc == 2 && n == 300 {
			panic("a bug")
		}
		return false, nil
	})
	if _, err := count(run); err == nil || !strings.Contains(err.Error(), "internal error: a bug") {
		t.Errorf("got %v", err)
	}
}

func TestCancellingStopsEveryStep(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	run := start(ctx, t, endless)
	cancel()
	if _, err := count(run); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestClosingEarlyStopsEveryStep(t *testing.T) {
	run := start(t.Context(), t, endless)
	if b, err := run.Next(); b == nil {
		t.Fatalf("no rows: %v", err)
	}
	run.Close()
	if _, err := run.Next(); !errors.Is(err, errClosed) {
		t.Errorf("after Close, Next gave %v", err)
	}
}
