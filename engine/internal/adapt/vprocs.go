package adapt

import (
	"fmt"
	"maps"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
)

// A vproc is used mostly from a node that has had mostShare of its recent bytes for steadyRounds.
const mostShare, steadyRounds = 2.0 / 3, 3

type vprocCounts struct {
	used map[bynet.NodeID]float64 // recent bytes, by coordinator
	// user is the node that it is mostly used from, if that is not its own. A move there when that
	// began, so many rounds ago, would by now have saved forgone bytes.
	user      bynet.NodeID
	rounds    int
	forgone   float64
	restUntil int
}

func (a *Advisor) countVprocs(l *layout.Layout, reports map[bynet.NodeID]Report, kept float64) {
	maps.DeleteFunc(a.vprocs, func(id int, _ *vprocCounts) bool { return l.Vproc(id) == nil })
	for _, v := range l.Vprocs {
		if a.vprocs[v.ID] == nil {
			a.vprocs[v.ID] = &vprocCounts{used: map[bynet.NodeID]float64{}}
		}
		c := a.vprocs[v.ID]
		scale(c.used, kept)
		for node, r := range reports {
			c.used[node] += r.Vprocs[v.ID]
		}
		var user bynet.NodeID
		for node, bytes := range c.used {
			if node != v.Primary && bytes > mostShare*sum(c.used) {
				user = node
			}
		}
		if user != c.user {
			c.user, c.rounds, c.forgone = user, 0, 0
		}
		if gain := reports[user].Vprocs[v.ID] - reports[v.Primary].Vprocs[v.ID]; user != 0 && gain != 0 {
			c.rounds, c.forgone = c.rounds+1, c.forgone+gain
		}
	}
}

// gain is the recent bytes that would have been saved with a vproc on another node.
func (a *Advisor) gain(v *layout.Vproc, at bynet.NodeID) float64 {
	return a.vprocs[v.ID].used[at] - a.vprocs[v.ID].used[v.Primary]
}

// movePrimary makes one move at a time, and none while others are under way.
func (a *Advisor) movePrimary(l *layout.Layout, sizes Sizes) []layout.Adaptation {
	for _, v := range l.Vprocs {
		c := a.vprocs[v.ID]
		if c.rounds < steadyRounds || c.forgone < leastSaving || a.round < c.restUntil || !slices.Contains(l.Hosts(), c.user) {
			continue
		}
		if !l.IsSettled() {
			return nil
		}
		if decisions := a.bestMove(l, &v, sizes); decisions != nil {
			for _, d := range decisions {
				a.vprocs[d.Vproc].restUntil, a.vprocs[d.Vproc].user = a.round+restRounds, 0
			}
			return decisions
		}
		c.restUntil = a.round + restRounds
	}
	return nil
}

// bestMove moves a vproc alone, or since nodes have even numbers of primaries, in exchange for another.
// Like one who rents until the rent would have bought, it waits until the move would have paid for itself.
func (a *Advisor) bestMove(l *layout.Layout, v *layout.Vproc, sizes Sizes) (best []layout.Adaptation) {
	c, bestSaving := a.vprocs[v.ID], 0.0
	consider := func(partner *layout.Vproc) {
		homes, gross := map[int]bynet.NodeID{v.ID: c.user}, a.gain(v, c.user)
		net := gross
		if partner != nil {
			homes[partner.ID], net = v.Primary, net+a.gain(partner, v.Primary)
		}
		if margin*net < gross {
			return
		}
		bytes, possible := copying(l, homes, sizes)
		saving := c.forgone*net/gross - margin*float64(bytes)
		if !possible || saving <= bestSaving {
			return
		}
		bestSaving, best = saving, []layout.Adaptation{{
			Action: layout.MovePrimary, Vproc: v.ID, Nodes: []bynet.NodeID{c.user}, Bytes: bytes,
			Reason: fmt.Sprintf("%.0f%% of its recent use is from that node, which has cost %s between nodes", 100*c.used[c.user]/sum(c.used), size(c.forgone)),
		}}
		if partner != nil {
			best = append(best, layout.Adaptation{
				Action: layout.MovePrimary, Vproc: partner.ID, Nodes: []bynet.NodeID{v.Primary}, Reason: fmt.Sprintf("it changes places with vproc %d", v.ID),
			})
		}
	}
	consider(nil)
	for _, partner := range l.Vprocs {
		if partner.Primary == c.user {
			consider(&partner)
		}
	}
	return best
}

// copying returns the bytes that it takes to give vprocs new homes, and their standbys too.
func copying(l *layout.Layout, homes map[int]bynet.NodeID, sizes Sizes) (total int64, possible bool) {
	vprocs, possible := l.CopiesFor(homes)
	for _, id := range vprocs {
		bytes, known := sizes.Vproc(id)
		total, possible = total+bytes, possible && known
	}
	return total, possible
}
