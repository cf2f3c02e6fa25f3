// Package adapt decides, from how the warehouse has lately been used, which tables the nodes
// should keep copies of (tables.go), and where the primaries of vprocs should be (vprocs.go).
//
// The node that leads gathers every node's usage in rounds, and records its Advisor's decisions
// in the layout. No answer depends on them. An Advisor is a state machine with no disk, network
// or clock inside, and a new leader's starts with no counts.
package adapt

import (
	"math"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/vproc/step"
)

// Round is the time between decisions.
const Round = 500 * time.Millisecond

const (
	// Counts halve when both so many plans have run and so many rounds have passed. Thus an idle
	// warehouse forgets nothing, and a busy one is not swayed by a burst.
	// Those of vprocs may be shorter, since a move also waits until it would have paid.
	tablePlans, vprocPlans, halfLifeRounds = 300, 100, 6
	// A change must save margin times what it costs, and leastSaving bytes.
	margin, leastSaving = 2, 256 << 10
	// restRounds is how long a table or a vproc is left alone after a change.
	restRounds = 6
	// remembered is how many decisions are shown, besides those in force.
	remembered = 32
)

type (
	// Ask is answered by a Report.
	Ask struct{ bynet.Plain }
	// Report is a node's usage since it was last asked.
	Report struct {
		bynet.Plain
		step.Usage
		// Upkeep is the bytes that it took to keep the node's copy of each table current.
		Upkeep map[catalog.TableID]float64
		// Room is how many bytes of copies the node has room for.
		Room int64
	}
)

// Messages lists the messages of this package.
func Messages() []bynet.Message { return []bynet.Message{Ask{}, Report{}} }

// Sizes tells how large things are. It is asked seldom, and reports false if it does not know.
type Sizes interface {
	Exists(catalog.TableID) bool
	Table(catalog.TableID) (rows, bytes int64, known bool)
	Vproc(id int) (bytes int64, known bool)
}

// Advisor keeps the counts. Its zero value is ready for use.
type Advisor struct {
	round  int
	tables map[catalog.TableID]*tableCounts
	vprocs map[int]*vprocCounts
}

// Advise takes a round's reports, and returns the decisions to Apply.
func (a *Advisor) Advise(l *layout.Layout, reports map[bynet.NodeID]Report, sizes Sizes) []layout.Adaptation {
	if a.round++; a.tables == nil || l.FixedPlacement {
		a.tables, a.vprocs = map[catalog.TableID]*tableCounts{}, map[int]*vprocCounts{}
	}
	plans, room := 0, int64(math.MaxInt64)
	for _, r := range reports {
		plans, room = plans+r.Plans, min(room, r.Room)
	}
	kept := func(halfLifePlans float64) float64 {
		return math.Pow(0.5, min(float64(plans)/halfLifePlans, 1.0/halfLifeRounds))
	}
	a.countTables(l, reports, kept(tablePlans))
	a.countVprocs(l, reports, kept(vprocPlans))
	if drops := a.dropCopies(l, sizes, room); len(drops) > 0 || l.FixedPlacement || plans == 0 {
		return drops
	}
	return append(a.copyTables(l, sizes, room), a.movePrimary(l, sizes)...)
}

// Apply records decisions in a layout, which may be later than the one that they were made for.
func Apply(l *layout.Layout, decisions []layout.Adaptation, now time.Time) {
	list := slices.Clone(l.Adaptations)
	for _, d := range decisions {
		for i := range list {
			list[i].InForce = list[i].InForce && list[i].Table != d.Table
		}
		if v := l.Vproc(d.Vproc); d.Action == layout.MovePrimary && v != nil && slices.Contains(l.Hosts(), d.Nodes[0]) {
			v.Prefer(d.Nodes[0])
		}
		d.At = now
		list = append(list, d)
	}
	past := 0
	for i, d := range slices.Backward(list) {
		if d.InForce {
			continue
		}
		if past++; past > remembered {
			list = slices.Delete(list, i, i+1)
		}
	}
	l.Adaptations = list
}

func sum[K comparable](counts map[K]float64) (total float64) {
	for _, n := range counts {
		total += n
	}
	return total
}

func scale[K comparable](counts map[K]float64, by float64) {
	for k := range counts {
		counts[k] *= by
	}
}

func size(bytes float64) string { return bytesize.Format(int64(bytes)) }
