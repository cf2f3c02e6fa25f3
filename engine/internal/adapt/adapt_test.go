package adapt

import (
	"slices"
	"testing"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/vproc/step"
)

const tableBytes, room = 100 << 10, 250 << 10

// world is two nodes with two vprocs each, whose moves are done at once.
type world struct {
	*testing.T
	layout     *layout.Layout
	advisor    Advisor
	vprocBytes int64
}

func newWorld(t *testing.T) *world {
	l := &layout.Layout{Nodes: []layout.Node{{ID: 1, Up: true, Incarnation: 1}, {ID: 2, Up: true, Incarnation: 2}}}
	for id := range 4 {
		l.AddVproc(id, bynet.NodeID(1+id%2))
		l.Vproc(id).Made = true
	}
	return &world{T: t, layout: l, vprocBytes: 1 << 20}
}

func (*world) Exists(catalog.TableID) bool                { return true }
func (*world) Table(catalog.TableID) (_, _ int64, _ bool) { return 1000, tableBytes, true }
func (w *world) Vproc(int) (int64, bool)                  { return w.vprocBytes, true }

// expect runs rounds in which the nodes report in turn as given, and checks the decisions.
func (w *world) expect(rounds int, reports []Report, want ...layout.Action) {
	w.Helper()
	var got []layout.Action
	for range rounds {
		byNode := map[bynet.NodeID]Report{}
		for i, r := range reports {
			r.Plans, r.Room = 100, room
			byNode[bynet.NodeID(i+1)] = r
		}
		decisions := w.advisor.Advise(w.layout, byNode, w)
		Apply(w.layout, decisions, time.Time{})
		for _, d := range decisions {
			got = append(got, d.Action)
		}
		w.layout.Plan()
		for i := range w.layout.Vprocs {
			v := &w.layout.Vprocs[i]
			v.Primary, v.Wanted = v.Wanted[0], v.Wanted[:1]
		}
	}
	if !slices.Equal(got, want) {
		w.Errorf("the decisions are %q, not %q", got, want)
	}
}

func broadcasts(reads, writes int, tables ...catalog.TableID) []Report {
	r := Report{Usage: step.Usage{Tables: map[catalog.TableID]*step.TableUsage{}}, Upkeep: map[catalog.TableID]float64{}}
	for _, id := range tables {
		r.Tables[id] = &step.TableUsage{Reads: reads, Writes: writes, Sent: map[bynet.NodeID]float64{2: float64(reads * tableBytes / 2)}}
		r.Upkeep[id] = float64(min(reads, writes) * tableBytes)
	}
	return []Report{r}
}

func TestATableIsCopiedWhileThatPays(t *testing.T) {
	w := newWorld(t)
	w.expect(100, broadcasts(10, 8, 1))
	w.expect(100, broadcasts(10, 4, 1))
	w.expect(100, broadcasts(10, 1, 1), layout.CopyTable)
	w.expect(100, broadcasts(10, 4, 1)) // What did not earn a copy does not lose it.
	w.expect(100, broadcasts(10, 8, 1), layout.DropCopies)
	w.expect(100, broadcasts(10, 0, 1), layout.CopyTable)
	w.advisor = Advisor{}
	w.expect(100, broadcasts(10, 0, 1))
	w.expect(100, broadcasts(0, 0), layout.DropCopies)
}

func TestCopiesKeepToTheirRoom(t *testing.T) {
	w := newWorld(t)
	w.expect(100, broadcasts(10, 0, 1, 2, 3), layout.CopyTable, layout.CopyTable)
	w.expect(100, broadcasts(10, 0, 2, 3), layout.DropCopies, layout.CopyTable)
	w.layout.FixedPlacement = true
	w.expect(100, broadcasts(10, 0, 2, 3), layout.DropCopies, layout.DropCopies)
}

func uses(byNode ...map[int]float64) (reports []Report) {
	for _, vprocs := range byNode {
		reports = append(reports, Report{Usage: step.Usage{Vprocs: vprocs}})
	}
	return reports
}

func TestAPrimaryMovesWhenThatPays(t *testing.T) {
	const much = 1 << 20
	w := newWorld(t)
	w.expect(100, uses(nil, map[int]float64{0: much, 1: much, 2: much, 3: much}))
	w.expect(100, uses(map[int]float64{0: much}, map[int]float64{0: 1.5 * much}))
	hot := uses(nil, map[int]float64{0: much, 1: much})
	w.vprocBytes = 100 * much
	w.expect(100, hot)
	w.expect(400, hot, layout.MovePrimary, layout.MovePrimary)
	var homes []bynet.NodeID
	for _, v := range w.layout.Vprocs {
		homes = append(homes, v.Primary)
	}
	if !slices.Equal(homes, []bynet.NodeID{2, 2, 1, 1}) {
		t.Errorf("the primaries are on %v", homes)
	}
}
