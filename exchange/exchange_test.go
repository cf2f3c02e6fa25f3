package exchange

import (
	"context"
	"errors"
	"slices"
	"sync"
	"testing"

	"go.uber.org/goleak"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/exectest"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

const batchRows = 8 // so that senders run out of credits many times

type row = exectest.Row

// bench is an exchange from three vprocs, each with sorted rows of its own.
type bench struct {
	*Exchange
	rows    [][]row
	senders sync.WaitGroup
	sent    [3]Sent
	errs    [3]error
}

func start(ctx context.Context, t *testing.T, route plan.Route, receivers ...int) *bench {
	r, vprocs := seeded.Random(t), []int{0, 1, 2}
	key, text := exectest.Domains()[0], exectest.Domains()[6]
	step := &plan.Step{
		Root: exectest.Relation(1, key.Type, text.Type), Sites: vprocs, Route: route,
		Keys: []expr.ColumnID{1}, Map: catalog.NewPartitionMap(0, vprocs), Order: []plan.SortKey{{Column: 1}, {Column: 2}},
	}
	b := &bench{Exchange: Across(bynet.NewPorts(), bynet.Flow{}, &plan.Plan{Steps: []*plan.Step{step}}, 0, receivers, nil, batchRows)}
	for site, count := range []int{2000, 0, 700} {
		rows := make([]row, count)
		for i := range rows {
			rows[i] = row{key.Draw(r, 300, 0.01), text.Draw(r, 20, 0.01)}
		}
		slices.SortFunc(rows, row.Compare)
		b.rows = append(b.rows, rows)
		source := exectest.Source(r, b.types, rows, batchRows)
		b.senders.Go(func() { b.sent[site], b.errs[site] = b.Send(ctx, site, source) })
	}
	return b
}

// finish reads at most limit rows at each receiver, and waits for the senders.
func (b *bench) finish(t *testing.T, limit int64) [][]row {
	got := make([][]row, len(b.receivers))
	for i, site := range b.receivers {
		b.senders.Go(func() {
			var err error
			if got[i], err = exectest.Collect(t, exec.NewLimit(&plan.Limit{Input: b.step.Root, Count: limit}, b.Receive(site))); err != nil {
				t.Error(err)
			}
		})
	}
	b.senders.Wait()
	if err := errors.Join(b.errs[:]...); err != nil {
		t.Fatal(err)
	}
	return got
}

func TestGather(t *testing.T) {
	b := start(t.Context(), t, plan.Gather, plan.Coordinator)
	exectest.SameRows(t, b.finish(t, plan.NoLimit)[0], slices.Concat(b.rows...))
}

func TestMergeKeepsOrder(t *testing.T) {
	b := start(t.Context(), t, plan.Merge, plan.Coordinator)
	exectest.SameOrder(t, b.finish(t, plan.NoLimit)[0], slices.SortedFunc(slices.Values(slices.Concat(b.rows...)), row.Compare))
}

func TestBroadcast(t *testing.T) {
	b := start(t.Context(), t, plan.Broadcast, 0, 1, 2)
	for _, got := range b.finish(t, plan.NoLimit) {
		exectest.SameRows(t, got, slices.Concat(b.rows...))
	}
}

func TestDealIsEven(t *testing.T) {
	b := start(t.Context(), t, plan.Deal, 0, 1, 2)
	got := b.finish(t, plan.NoLimit)
	exectest.SameRows(t, slices.Concat(got...), slices.Concat(b.rows...))
	for site, rows := range got {
		if len(rows) < 700 {
			t.Errorf("site %d got %d of 2700 rows", site, len(rows))
		}
	}
}

func TestRedistributeSendsRowsToTheirOwners(t *testing.T) {
	for _, receivers := range [][]int{{0, 1, 2}, {1}} {
		b := start(t.Context(), t, plan.Redistribute, receivers...)
		for i, got := range b.finish(t, plan.NoLimit) {
			exectest.SameRows(t, got, slices.DeleteFunc(slices.Concat(b.rows...), func(r row) bool {
				return b.step.Map.Owner(vector.HashValues([]types.Type{b.types[0]}, r[:1])) != receivers[i]
			}))
		}
	}
}

func TestSendersStopWhenNobodyWantsMore(t *testing.T) {
	for _, route := range []plan.Route{plan.Redistribute, plan.Broadcast, plan.Deal} {
		b := start(t.Context(), t, route, 0, 1, 2)
		if b.finish(t, 1); b.sent[0].Rows > 1000 {
			t.Errorf("%v went on for %d rows", route, b.sent[0].Rows)
		}
	}
}

func TestFailureIsNeverTakenForTheEnd(t *testing.T) {
	ctx, cancel := context.WithCancelCause(t.Context())
	b, cause := start(ctx, t, plan.Gather, 0), errors.New("a vproc failed")
	cancel(cause)
	b.senders.Wait()
	err := exec.Drain(ctx, b.Receive(0), func(*vector.Batch) error { return nil })
	if !errors.Is(err, cause) || !errors.Is(b.errs[0], cause) {
		t.Errorf("the receiver ended with %v, and the sender with %v", err, b.errs[0])
	}
}
