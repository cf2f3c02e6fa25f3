package vproc

import (
	"context"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/sorter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc/step"
)

// The messages that move rows between vprocs. The vproc that gets the rows pulls them, so that it
// can merge those of all the others into the table's order.
type (
	// Gather has a vproc take in one pass over a table, and is answered by Gathered.
	Gather struct {
		bynet.Plain
		Pass
		From []Source
	}
	// Pass is what changed in a table after Since and up to a snapshot.
	Pass struct {
		Table    *catalog.Table
		Snapshot storage.Snapshot
		Since    storage.Time
		// Urgent says that writers are waiting. Otherwise it gives way to statements.
		Urgent bool
	}
	// Source is a vproc that has rows for another.
	Source struct {
		Vproc int
		Home  step.Home
		Route *storage.Route
	}
	// Gathered counts the rows that a pass brought, and those that it took back.
	Gathered struct {
		bynet.Plain
		Rows, Gone, Bytes int64
	}
	// askEmigrants is answered by emigrants.
	askEmigrants struct {
		bynet.Plain
		Pass
		Route *storage.Route
	}
	// emigrants is storage.Emigrants, with the rows encoded; or else the End of the pass.
	emigrants struct {
		bynet.Plain
		Rows []byte
		Gone []int64
		End  bool
	}
	// Seize locks tables for the last pass.
	Seize struct {
		bynet.Plain
		Tables   []catalog.TableID
		Snapshot storage.Snapshot
	}
	// Weigh is answered by Weights.
	Weigh struct {
		bynet.Plain
		Table    *catalog.Table
		Map      *catalog.PartitionMap
		Snapshot storage.Snapshot
	}
	// Weights counts a table's rows in each bucket.
	Weights struct {
		bynet.Plain
		Rows []int64
	}
	// Tidy has a vproc reclaim what no snapshot from Horizon on needs, and is answered by Tidied.
	Tidy struct {
		bynet.Plain
		Horizon storage.Time
	}
	// Tidied gives the last row id that the vproc has made.
	Tidied struct {
		bynet.Plain
		LastRow storage.RowID
	}
)

func moveMessages() []bynet.Message {
	return []bynet.Message{Gather{}, Gathered{}, askEmigrants{}, emigrants{}, Seize{}, Weigh{}, Weights{}, Tidy{}, Tidied{}}
}

func (v *Vproc) gather(ctx context.Context, team *team, m Gather) (g Gathered, err error) {
	var layout []plan.Column
	for i, t := range append(m.Table.Types(), types.Of(types.BigInt)) {
		layout = append(layout, plan.Column{ID: expr.ColumnID(i + 1), Type: t})
	}
	var order []expr.ColumnID
	for _, id := range m.Table.RowOrder() {
		order = append(order, layout[m.Table.Position(id)].ID)
	}
	w := v.store.Writer(m.Table, m.Snapshot)
	var streams []vector.Iterator
	for _, source := range m.From {
		streams = append(streams, &immigrants{vproc: v, pass: m.Pass, source: source, writer: w, total: &g, batch: vector.NewBatch(plan.Types(layout))})
	}
	rows := exec.Concat(streams...)
	if len(order) > 0 && len(streams) > 1 {
		rows = sorter.Merge(streams, plan.Types(layout), sorter.Keys(layout, plan.Ascending(order)), vector.BatchRows)
	}
	arrived, err := w.Arrive(ctx, rows)
	if err == nil && arrived != g.Rows {
		err = sqlerr.New(sqlerr.Internal, "%d rows of table '%s' left for vproc %d, and %d arrived", g.Rows, m.Table.Name, v.id, arrived)
	} else if err == nil && !m.Urgent {
		team.sendAhead(ctx, m.Snapshot.Txn)
	}
	return g, err
}

// immigrants is the rows that one source has for this vproc.
type immigrants struct {
	vproc  *Vproc
	pass   Pass
	source Source
	writer *storage.Writer
	total  *Gathered
	batch  *vector.Batch
	rested time.Time
	ended  bool
}

func (it *immigrants) Open(context.Context) error { return nil }
func (it *immigrants) Close()                     {}

func (it *immigrants) Next(ctx context.Context) (*vector.Batch, error) {
	for !it.ended {
		it.giveWay(ctx)
		request := Envelope{Vproc: it.source.Vproc, Epoch: it.source.Home.Epoch, Message: askEmigrants{Pass: it.pass, Route: it.source.Route}}
		e, err := bynet.As[emigrants](it.vproc.config.Peers.Call(ctx, it.source.Home.Node, request))
		if err == nil && len(e.Gone) > 0 {
			err = it.writer.Retract(e.Gone)
		}
		if err != nil {
			return nil, err
		}
		it.ended, it.total.Gone, it.total.Bytes = e.End, it.total.Gone+int64(len(e.Gone)), it.total.Bytes+int64(len(e.Rows))
		if e.Rows != nil {
			err := it.batch.Decode(e.Rows)
			it.total.Rows += int64(it.batch.Rows)
			return it.batch, err
		}
	}
	return nil, nil
}

// giveWay rests for as long as the pass has worked, up to a limit, if statements are running.
func (it *immigrants) giveWay(ctx context.Context) {
	const longest = 20 * time.Millisecond
	if !it.pass.Urgent && !it.rested.IsZero() && it.vproc.config.Runner.Running() > 0 {
		pause.For(ctx, min(time.Since(it.rested), longest))
	}
	it.rested = time.Now()
}

func (v *Vproc) depart(ctx context.Context, m askEmigrants) (emigrants, error) {
	e, err := v.store.Writer(m.Table, m.Snapshot).Depart(ctx, m.Route, m.Since)
	switch {
	case e == nil || err != nil:
		return emigrants{End: true}, err
	case e.Rows == nil:
		return emigrants{Gone: e.Gone}, nil
	}
	return emigrants{Rows: e.Rows.Encode(nil), Gone: e.Gone}, nil
}

func (v *Vproc) weigh(ctx context.Context, m Weigh) (Weights, error) {
	view, err := v.store.View(ctx, m.Table.ID, m.Snapshot)
	if err != nil {
		return Weights{}, err
	}
	defer view.Close()
	w := Weights{Rows: make([]int64, len(m.Map.Owners))}
	return w, view.CountBuckets(ctx, m.Table.Placement.Key, m.Map, w.Rows)
}

func (v *Vproc) tidy(ctx context.Context, m Tidy) (Tidied, error) {
	v.AdvanceHorizon(m.Horizon)
	err := v.store.Upkeep(ctx)
	return Tidied{LastRow: v.store.LastRow()}, err
}
