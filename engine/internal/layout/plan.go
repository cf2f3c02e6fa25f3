package layout

import (
	"cmp"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// defaultRepairAfter outlasts the restart of a process.
const defaultRepairAfter = 20 * time.Second

// Grace is how long a node may be down before it is away.
func (l *Layout) Grace() time.Duration { return cmp.Or(l.RepairAfter, defaultRepairAfter) }

// MarkAway gives up waiting for a node, and puts a spare to work in its place if there is one.
func (l *Layout) MarkAway(id bynet.NodeID) {
	n := l.Node(id)
	if !n.Spare {
		l.EmploySpare()
	}
	n.Away = true
}

// Hosts returns the nodes that should hold copies.
func (l *Layout) Hosts() (ids []bynet.NodeID) {
	for _, n := range l.Nodes {
		if n.Incarnation != 0 && !n.Away && !n.Spare && !n.Draining {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// Plan settles where each vproc's copies are wanted, changing as little as it can.
func (l *Layout) Plan() {
	hosts := l.Hosts()
	if len(hosts) == 0 {
		return
	}
	copies := min(max(l.Replicas, 1), len(hosts))
	for i := range l.Vprocs {
		v := &l.Vprocs[i]
		if len(v.Wanted) > 0 && !slices.Contains(hosts, v.Wanted[0]) {
			v.Wanted = slices.Insert(slices.DeleteFunc(v.Wanted, func(id bynet.NodeID) bool { return id == v.Primary }), 0, v.Primary)
		}
		v.Wanted = slices.DeleteFunc(v.Wanted, func(id bynet.NodeID) bool { return !slices.Contains(hosts, id) })
	}
	l.planPrimaries(hosts)
	l.planStandbys(hosts, copies)
}

func (l *Layout) planPrimaries(hosts []bynet.NodeID) {
	load := map[bynet.NodeID]int{}
	for _, v := range l.Vprocs {
		if len(v.Wanted) > 0 {
			load[v.Wanted[0]]++
		}
	}
	byLoad := func(a, b bynet.NodeID) int { return load[a] - load[b] }
	for i := range l.Vprocs {
		if v, least := &l.Vprocs[i], slices.MinFunc(hosts, byLoad); len(v.Wanted) == 0 {
			v.Wanted = []bynet.NodeID{least}
			load[least]++
		}
	}
	for {
		most, least := slices.MaxFunc(hosts, byLoad), slices.MinFunc(hosts, byLoad)
		if load[most]-load[least] <= 1 {
			return
		}
		// Best is a vproc that has a copy there already, and next best one that is not in place anyway.
		v := cmp.Or(
			find(l.Vprocs, func(v *Vproc) bool { return v.Wanted[0] == most && v.Has(least) }),
			find(l.Vprocs, func(v *Vproc) bool { return v.Wanted[0] == most && v.Primary != most }),
			find(l.Vprocs, func(v *Vproc) bool { return v.Wanted[0] == most }))
		v.Prefer(least)
		load[most]--
		load[least]++
	}
}

// Prefer makes a node the first that is wanted. The former first is wanted for a standby.
func (v *Vproc) Prefer(node bynet.NodeID) {
	v.Wanted = slices.Insert(slices.DeleteFunc(v.Wanted, func(id bynet.NodeID) bool { return id == node }), 0, node)
}

// planStandbys moves one standby at a time to where it costs less, until none can be. Each move
// lowers the sum of the costs, so that ends.
func (l *Layout) planStandbys(hosts []bynet.NodeID, copies int) {
	const (
		sameSite = 1 << 20
		// Copies should be even over the nodes, and so should those whose primaries share a node.
		perCopy, perPair = 2, 3
	)
	load, pairs := map[bynet.NodeID]int{}, map[[2]bynet.NodeID]int{}
	count := func(v *Vproc, node bynet.NodeID, n int) {
		load[node] += n
		pairs[[2]bynet.NodeID{v.Wanted[0], node}] += n
	}
	// cheapest chooses among the nodes that are not wanted for v yet, and keeps to the given one in a tie.
	cheapest := func(v *Vproc, tie bynet.NodeID) bynet.NodeID {
		cost := func(node bynet.NodeID) int {
			c := 2 * (perCopy*load[node] + perPair*pairs[[2]bynet.NodeID{v.Wanted[0], node}])
			for _, other := range v.Wanted {
				if l.Node(other).Site == l.Node(node).Site {
					c += sameSite
				}
			}
			if node == tie {
				c--
			}
			return c
		}
		free := slices.DeleteFunc(slices.Clone(hosts), func(id bynet.NodeID) bool { return slices.Contains(v.Wanted, id) })
		return slices.MinFunc(free, func(a, b bynet.NodeID) int { return cost(a) - cost(b) })
	}
	for i := range l.Vprocs {
		v := &l.Vprocs[i]
		v.Wanted = v.Wanted[:min(len(v.Wanted), copies)]
		for _, node := range v.Wanted {
			count(v, node, 1)
		}
	}
	for moved := true; moved; {
		moved = false
		for i := range l.Vprocs {
			v := &l.Vprocs[i]
			for slot := 1; slot < copies; slot++ {
				var old bynet.NodeID
				if slot < len(v.Wanted) {
					old = v.Wanted[slot]
					count(v, old, -1)
					v.Wanted = slices.Delete(v.Wanted, slot, slot+1)
				}
				node := cheapest(v, old)
				v.Wanted, moved = slices.Insert(v.Wanted, slot, node), moved || node != old
				count(v, node, 1)
			}
		}
	}
}

// Advance adds the standbys that are wanted, and drops the others once they are not needed.
func (l *Layout) Advance() {
	for i := range l.Vprocs {
		v := &l.Vprocs[i]
		ready := true
		for _, node := range v.Wanted {
			if !v.Has(node) && l.IsUp(node) {
				l.Epochs++
				v.Standbys = append(v.Standbys, Standby{Node: node, Serial: l.Epochs})
			}
			ready = ready && v.IsCurrentAt(node)
		}
		v.Standbys = slices.DeleteFunc(v.Standbys, func(s Standby) bool {
			return !slices.Contains(v.Wanted, s.Node) && (ready || !s.InSync)
		})
	}
}

// Heir returns the node that should take over a vproc and is ready to, or 0.
func (l *Layout) Heir(v *Vproc) bynet.NodeID {
	if len(v.Wanted) > 0 && v.Wanted[0] != v.Primary && v.IsCurrentAt(v.Wanted[0]) && l.IsUp(v.Wanted[0]) {
		return v.Wanted[0]
	}
	return 0
}

// IsSettled reports whether every copy is where it is wanted and current, and every node is in or out for good.
func (l *Layout) IsSettled() bool {
	planned := l.clone()
	planned.Plan()
	for _, v := range planned.Vprocs {
		if !v.Made || v.Wanted[0] != v.Primary || len(v.Standbys) != len(v.Wanted)-1 ||
			slices.ContainsFunc(v.Wanted, func(node bynet.NodeID) bool { return !v.IsCurrentAt(node) }) {
			return false
		}
	}
	return find(l.Nodes, func(n *Node) bool { return n.Draining || !n.Up && !n.Away && n.Incarnation != 0 }) == nil
}

// ExpelDrained removes the nodes that were to be dropped, and hold nothing any more.
func (l *Layout) ExpelDrained() {
	l.Nodes = slices.DeleteFunc(l.Nodes, func(n Node) bool {
		return n.Draining && find(l.Vprocs, func(v *Vproc) bool { return v.Has(n.ID) }) == nil
	})
}

// Drain has a node's copies moved elsewhere, and the node then dropped.
func (l *Layout) Drain(name string) error {
	n := l.NodeNamed(name)
	if n == nil {
		return sqlerr.New(sqlerr.BadArgument, "there is no node '%s'", name).WithHint("sys.nodes lists them.")
	}
	if !n.Up {
		return l.Expel(n.ID)
	}
	if n.Draining = true; !n.Spare {
		l.EmploySpare()
	}
	if up := len(l.UpNodes()); !slices.ContainsFunc(l.Hosts(), l.IsUp) || 2*(up-1) <= len(l.Nodes)-1 {
		return sqlerr.New(sqlerr.BadArgument, "node '%s' cannot be dropped: too few of the others are up", name)
	}
	return nil
}

// LeastLoaded returns the host that is up and has the fewest primaries, or 0.
func (l *Layout) LeastLoaded() bynet.NodeID {
	load := map[bynet.NodeID]int{}
	for _, v := range l.Vprocs {
		load[v.Primary]++
	}
	hosts := slices.DeleteFunc(l.Hosts(), func(id bynet.NodeID) bool { return !l.IsUp(id) })
	if len(hosts) == 0 {
		return 0
	}
	return slices.MinFunc(hosts, func(a, b bynet.NodeID) int { return load[a] - load[b] })
}

// EmploySpare puts a spare to work, if there is one.
func (l *Layout) EmploySpare() {
	if spare := find(l.Nodes, func(n *Node) bool { return n.Spare && n.Up && !n.Draining }); spare != nil {
		spare.Spare = false
	}
}
