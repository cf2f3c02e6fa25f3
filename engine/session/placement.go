package session

import (
	"context"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/adapt"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

// copyRoom is the room for the copies that adaptive placement makes, and also the size of the
// largest REPLICATED table that is copied.
func (h *Host) copyRoom() int64 { return h.Mirrors.Limit / 2 }

// isMirrored reports whether the nodes that need a table read their own copies of it, in a step that is Copyable or not.
func (st *statement) isMirrored(t *catalog.Table, copyable bool) bool {
	if t.Placement.Method != catalog.Replicated && (!copyable || !st.host.Layout.Current().IsCopied(t.ID)) {
		return false
	}
	stats, err := st.statistics(t)
	return err == nil && stats.Bytes <= st.host.copyRoom()
}

// startAdapting has the node report its usage, and adapt placement whenever it leads.
func (h *Host) startAdapting() (stop func()) {
	if h.Member == nil {
		return func() {}
	}
	bynet.Route(h.Switch, h.reportUsage)
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		var advisor adapt.Advisor
		for {
			select {
			case <-ctx.Done():
				return
			case <-time.After(adapt.Round):
			}
			if l := h.Layout.Current(); !l.Leads(h.ID) || len(l.Nodes) == 1 {
				advisor = adapt.Advisor{}
			} else if err := h.adapt(ctx, &advisor); err != nil && ctx.Err() == nil {
				h.Log.Warn("placement was not adapted", "reason", sqlerr.From(err).Message)
			}
		}
	})
	return func() {
		cancel()
		running.Wait()
	}
}

func (h *Host) storedTable(id catalog.TableID) *catalog.Table {
	tables := h.Dictionary.Current().AllTables()
	if i := slices.IndexFunc(tables, func(t *catalog.Table) bool { return t.ID == id }); i >= 0 {
		return tables[i]
	}
	return nil
}

// reportUsage also frees the copies that are no longer wanted.
func (h *Host) reportUsage(context.Context, adapt.Ask) (adapt.Report, error) {
	l := h.Layout.Current()
	h.Mirrors.Retain(func(t *catalog.Table) bool {
		latest := h.Dictionary.Current().Latest(t)
		return latest != nil && latest.ID == t.ID && (t.Placement.Method == catalog.Replicated || l.IsCopied(t.ID))
	})
	return adapt.Report{Usage: h.Runner.Meter.Take(), Upkeep: h.Mirrors.TakeUpkeep(), Room: h.copyRoom()}, nil
}

func (h *Host) adapt(ctx context.Context, advisor *adapt.Advisor) (err error) {
	defer sqlerr.Recover(&err)
	ctx, cancel := context.WithTimeout(ctx, 10*adapt.Round)
	defer cancel()
	l, reports := h.Layout.Current(), map[bynet.NodeID]adapt.Report{}
	for _, id := range l.UpNodes() {
		// Without one node's counts the others would seem to use everything.
		if reports[id], err = bynet.As[adapt.Report](h.Peers.Call(ctx, id, adapt.Ask{})); err != nil {
			return nil
		}
	}
	decisions := advisor.Advise(l, reports, &measurer{Host: h, ctx: ctx})
	if len(decisions) == 0 {
		return nil
	}
	for _, d := range decisions {
		h.Log.Info("adapting placement", "action", d.Action, "reason", d.Reason)
	}
	return h.Layout.Edit(ctx, func(latest *layout.Layout) error {
		// An earlier try may have taken effect.
		if latest.FixedPlacement == l.FixedPlacement && slices.EqualFunc(latest.Adaptations, l.Adaptations, func(a, b layout.Adaptation) bool { return a.At.Equal(b.At) }) {
			adapt.Apply(latest, decisions, time.Now())
		}
		return nil
	})
}

// measurer implements adapt.Sizes for one round.
type measurer struct {
	*Host
	ctx    context.Context
	vprocs map[int]vproc.Description
}

func (m *measurer) Exists(id catalog.TableID) bool { return m.storedTable(id) != nil }

func (m *measurer) measure(tables ...*catalog.Table) map[int]vproc.Description {
	txn := m.Coordinator.Begin()
	defer txn.Rollback()
	return m.Host.measure(m.ctx, txn.Snapshot(), tables)
}

// measure returns the rows and bytes, in some tables, of the vprocs that answer.
func (h *Host) measure(ctx context.Context, at storage.Snapshot, tables []*catalog.Table) map[int]vproc.Description {
	request := vproc.Measure{Snapshot: at}
	for _, t := range tables {
		request.Tables = append(request.Tables, t.ID)
	}
	sums := map[int]vproc.Description{}
	for id, reply := range h.Coordinator.AskAll(ctx, request) {
		var sum vproc.Description
		for _, t := range reply.(vproc.Measures).Tables {
			sum.Rows, sum.Bytes = sum.Rows+t.Rows, sum.Bytes+t.Bytes
		}
		sums[id] = sum
	}
	return sums
}

func (m *measurer) Table(id catalog.TableID) (rows, bytes int64, known bool) {
	t := m.storedTable(id)
	if t == nil || t.Session != 0 || t.Placement.Method == catalog.Replicated {
		return 0, 0, false
	}
	shares := m.measure(t)
	for _, share := range shares {
		rows, bytes = rows+share.Rows, bytes+share.Bytes
	}
	return rows, bytes, len(shares) == len(m.Layout.Current().Vprocs)
}

func (m *measurer) Vproc(id int) (bytes int64, known bool) {
	if m.vprocs == nil {
		m.vprocs = m.measure(m.Dictionary.Current().AllTables()...)
	}
	d, known := m.vprocs[id]
	return d.Bytes, known
}

func setAdaptivePlacement(l *layout.Layout, value string) bool {
	value = strings.ToUpper(value)
	l.FixedPlacement = slices.Contains([]string{"OFF", "FALSE", "0"}, value)
	return l.FixedPlacement || slices.Contains([]string{"ON", "TRUE", "1"}, value)
}

// listPlacement shows those who may not see a table nothing about it.
func listPlacement(st *statement, l *listing) error {
	lay, tables := st.host.Layout.Current(), map[catalog.TableID]*catalog.Table{}
	for _, t := range st.catalog.visibleTables() {
		tables[t.ID] = t
	}
	for _, d := range lay.Adaptations {
		var names []string
		for _, id := range d.Nodes {
			if n := lay.Node(id); n != nil {
				names = append(names, n.Name)
			}
		}
		schema, name, id, state := types.NullValue(), types.NullValue(), types.NullValue(), "done"
		switch t, v := tables[d.Table], lay.Vproc(d.Vproc); {
		case d.Action == layout.MovePrimary:
			if id = number(d.Vproc); v != nil && v.Primary != d.Nodes[0] && slices.Index(v.Wanted, d.Nodes[0]) == 0 {
				state = "moving"
			}
		case t == nil:
			continue
		default:
			if schema, name = text(t.Database), text(t.Name); d.InForce && !lay.FixedPlacement {
				state = "in force"
			} else if d.Action == layout.CopyTable {
				state = "ended"
			}
		}
		l.add(text(d.At.UTC().Format(time.DateTime)), text(string(d.Action)), schema, name, id, text(strings.Join(names, ", ")), number(d.Bytes), text(state), text(d.Reason))
	}
	return nil
}
