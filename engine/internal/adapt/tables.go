package adapt

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage/column"
)

// A table gains copies at manyReads, and keeps them down to fewReads.
const manyReads, fewReads = 8, 0.5

// tableCounts are recent: each round scales them down.
type tableCounts struct {
	reads, writes float64
	sent          map[bynet.NodeID]float64
	upkeep        float64
	restUntil     int
}

func (a *Advisor) table(id catalog.TableID) *tableCounts {
	if a.tables[id] == nil {
		a.tables[id] = &tableCounts{sent: map[bynet.NodeID]float64{}}
	}
	return a.tables[id]
}

func (a *Advisor) countTables(l *layout.Layout, reports map[bynet.NodeID]Report, kept float64) {
	for id, t := range a.tables {
		t.reads, t.writes, t.upkeep = t.reads*kept, t.writes*kept, t.upkeep*kept
		if scale(t.sent, kept); t.reads+t.writes < fewReads && !l.IsCopied(id) && a.round > t.restUntil {
			delete(a.tables, id)
		}
	}
	for _, d := range l.Adaptations {
		if d.InForce && a.tables[d.Table] == nil { // An earlier leader made it.
			t := a.table(d.Table)
			t.reads, t.restUntil = manyReads, a.round+restRounds
		}
	}
	for _, r := range reports {
		for id, u := range r.Tables {
			t := a.table(id)
			t.reads, t.writes = t.reads+float64(u.Reads), t.writes+float64(u.Writes)
			for node, bytes := range u.Sent {
				t.sent[node] += bytes
			}
		}
		for id, bytes := range r.Upkeep {
			if l.IsCopied(id) {
				a.table(id).upkeep += bytes
			}
		}
	}
}

func (a *Advisor) dropCopies(l *layout.Layout, sizes Sizes, room int64) (decisions []layout.Adaptation) {
	for _, d := range l.Adaptations {
		if !d.InForce {
			continue
		}
		switch t := a.table(d.Table); {
		case l.FixedPlacement:
			d.Reason = "adaptive placement was turned off"
		case !sizes.Exists(d.Table):
			d.Reason = "the table is gone"
		case a.round < t.restUntil:
			room -= d.Bytes
			continue
		case t.upkeep > sum(t.sent):
			d.Reason = fmt.Sprintf("after %.0f recent writes, the copies took %s to keep current, and saved %s", t.writes, size(t.upkeep), size(sum(t.sent)))
		case t.reads < fewReads:
			d.Reason = "the copies are no longer read"
		default:
			if t.writes > fewReads {
				if _, bytes, known := sizes.Table(d.Table); known {
					d.Bytes = bytes
				}
			}
			if d.Bytes <= room {
				room -= d.Bytes
				continue
			}
			d.Reason = fmt.Sprintf("only %s is left for copies", size(float64(room)))
		}
		// It must earn its copies afresh.
		t := a.table(d.Table)
		clear(t.sent)
		t.reads, t.upkeep, t.restUntil = 0, 0, a.round+restRounds
		d.Action, d.InForce = layout.DropCopies, false
		decisions = append(decisions, d)
	}
	return decisions
}

// copyTables gives what room there is to the tables that are sent the most.
func (a *Advisor) copyTables(l *layout.Layout, sizes Sizes, room int64) (decisions []layout.Adaptation) {
	for _, d := range l.Adaptations {
		if d.InForce {
			room -= d.Bytes
		}
	}
	for _, id := range slices.SortedFunc(maps.Keys(a.tables), func(x, y catalog.TableID) int {
		return cmp.Or(cmp.Compare(sum(a.tables[y].sent), sum(a.tables[x].sent)), cmp.Compare(x, y))
	}) {
		t := a.tables[id]
		saving := sum(t.sent)
		if l.IsCopied(id) || t.reads < manyReads || saving < leastSaving || a.round < t.restUntil {
			continue
		}
		rows, bytes, known := sizes.Table(id)
		if !known || bytes > room {
			t.restUntil = a.round + restRounds
			continue
		}
		// The first read fetches the table. One that follows a write fetches the delta, which may
		// be as large as a segment.
		fill := float64(bytes) * float64(len(t.sent))
		if saving < margin*fill*(1+min(t.writes, t.reads)*min(1, column.MaxRows/float64(rows+1))) {
			continue
		}
		room, t.restUntil = room-bytes, a.round+restRounds
		decisions = append(decisions, layout.Adaptation{
			Action: layout.CopyTable, Table: id, Nodes: slices.Sorted(maps.Keys(t.sent)), Bytes: bytes, InForce: true,
			Reason: fmt.Sprintf("%.0f recent reads sent %s between nodes, and there were %.0f writes", t.reads, size(saving), t.writes),
		})
	}
	return decisions
}
