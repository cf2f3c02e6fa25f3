package step

import (
	"context"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// Usage is what the plans that a node coordinated have done. It counts the bytes that placement
// can change, and counts them the same whether they stayed on a node or not.
type Usage struct {
	Plans  int
	Tables map[catalog.TableID]*TableUsage
	// Vprocs has the bytes between the coordinator and each vproc.
	Vprocs map[int]float64
}

// TableUsage counts the Copyable steps that read a table, and the plans that wrote it.
type TableUsage struct {
	Reads, Writes int
	// Sent is the bytes of the reads that each node was sent from others, or would have been without its copy.
	Sent map[bynet.NodeID]float64
}

// Meter adds up a Usage. It is safe for concurrent use.
type Meter struct {
	mu    sync.Mutex
	usage Usage
}

// Take returns the usage since its last call.
func (m *Meter) Take() Usage {
	m.mu.Lock()
	defer m.mu.Unlock()
	taken := m.usage
	m.usage = Usage{}
	return taken
}

// Note counts a run of a plan.
func (m *Meter) Note(o *Order, profiles []plan.StepProfile) {
	// orderBytes is about what it takes to send a node a short plan, and to hear back.
	const orderBytes = 1 << 10
	sent := map[task]float64{} // Several nodes may have run a task.
	for _, p := range profiles {
		sent[task{p.Step, p.Site}] = float64(p.WireBytes)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	u := &m.usage
	if u.Plans++; u.Tables == nil {
		u.Tables, u.Vprocs = map[catalog.TableID]*TableUsage{}, map[int]float64{}
	}
	for _, reader := range o.Plan.Steps {
		plan.Walk(reader.Root, func(n plan.Node) {
			switch n := n.(type) {
			case *plan.Insert:
				u.table(n.Table.ID).Writes++
			case *plan.Delete:
				u.table(n.Table.ID).Writes++
			case *plan.Receive:
				u.noteExchange(o, n.Step, reader, sent)
			}
		})
	}
	if len(o.Homes) == 1 && slices.ContainsFunc(o.Plan.Steps, func(s *plan.Step) bool { return !s.Mirrored && s.Sites[0] != plan.Coordinator }) {
		for id := range o.Homes {
			u.Vprocs[id] += orderBytes
		}
	}
}

func (u *Usage) table(id catalog.TableID) *TableUsage {
	if u.Tables[id] == nil {
		u.Tables[id] = &TableUsage{Sent: map[bynet.NodeID]float64{}}
	}
	return u.Tables[id]
}

func (u *Usage) noteExchange(o *Order, number int, reader *plan.Step, sent map[task]float64) {
	switch s := o.Plan.Steps[number]; {
	case s.Copyable:
		u.noteCopyable(o, number, reader, sent)
	case s.Mirrored || (s.Sites[0] == plan.Coordinator) == (reader.Sites[0] == plan.Coordinator):
	case reader.Sites[0] == plan.Coordinator:
		for _, site := range s.Sites {
			u.Vprocs[site] += sent[task{number, site}]
		}
	case s.Route != plan.Broadcast:
		for _, site := range reader.Sites {
			u.Vprocs[site] += sent[task{number, plan.Coordinator}] / float64(len(reader.Sites))
		}
	}
}

func (u *Usage) noteCopyable(o *Order, number int, reader *plan.Step, sent map[task]float64) {
	s, shares := o.Plan.Steps[number], map[bynet.NodeID]float64{}
	for _, site := range reader.Sites {
		if shares[o.nodeOf(site)] += 1 / float64(len(reader.Sites)); s.Route == plan.Broadcast {
			shares[o.nodeOf(site)] = 1
		}
	}
	var tables []*TableUsage
	plan.Walk(s.Root, func(n plan.Node) {
		if scan, ok := n.(*plan.Scan); ok {
			tables = append(tables, u.table(scan.Table.ID))
		}
	})
	for _, t := range tables {
		t.Reads++
		for _, site := range s.Sites {
			for node, share := range shares {
				if node != o.nodeOf(site) {
					t.Sent[node] += share * sent[task{number, site}] / float64(len(tables))
				}
			}
		}
	}
}

// weighed finds how many bytes a row takes on the wire, by encoding a few batches.
type weighed struct {
	vector.Iterator
	rows, bytes int64 // of the sample
}

func (w *weighed) Next(ctx context.Context) (*vector.Batch, error) {
	b, err := w.Iterator.Next(ctx)
	if b != nil && int64(b.Rows) > 4*w.rows {
		w.rows, w.bytes = int64(b.Rows), int64(len(b.Encode(nil)))
	}
	return b, err
}

func (w *weighed) bytesOf(rows int64) int64 { return rows * w.bytes / max(w.rows, 1) }
