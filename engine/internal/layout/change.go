package layout

import (
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
)

// This file holds the changes that keep a layout safe. Those that make it even are in plan.go.

// Admit adds a node, down so far, and returns its id. Asking twice does no harm.
func (l *Layout) Admit(n Node) (bynet.NodeID, error) {
	if known := find(l.Nodes, func(old *Node) bool { return old.Key == n.Key }); known != nil {
		return known.ID, nil
	}
	if old := l.Rival(n); old != nil {
		return 0, sqlerr.New(sqlerr.Refused, "the cluster already has a node '%s' at %s, with another data folder", old.Name, old.Address)
	}
	for n.ID = 1; l.Node(n.ID) != nil; n.ID++ {
		continue
	}
	if n.ID > MaxNodes {
		return 0, sqlerr.New(sqlerr.Refused, "a cluster has at most %d nodes", MaxNodes)
	}
	l.Nodes = slices.Insert(l.Nodes, int(n.ID)-1, n)
	return n.ID, nil
}

// Rival returns another node that has the name or the address of n, or nil.
func (l *Layout) Rival(n Node) *Node {
	return find(l.Nodes, func(old *Node) bool { return old.Key != n.Key && (old.Name == n.Name || old.Address == n.Address) })
}

// Expel removes a node and forgets its copies, unless one of them is a primary.
func (l *Layout) Expel(id bynet.NodeID) error {
	if v := find(l.Vprocs, func(v *Vproc) bool { return v.Primary == id }); v != nil {
		return sqlerr.New(sqlerr.VprocLost, "node '%s' has the only current copy of vproc %d", l.Node(id).Name, v.ID).
			WithHint("Start it with its data folder.")
	}
	for i := range l.Vprocs {
		l.Vprocs[i].dropStandby(id)
	}
	l.Nodes = slices.DeleteFunc(l.Nodes, func(n Node) bool { return n.ID == id })
	return nil
}

// dropStandby forgets the standby on a node.
func (v *Vproc) dropStandby(node bynet.NodeID) {
	v.Standbys = slices.DeleteFunc(v.Standbys, func(s Standby) bool { return s.Node == node })
}

// AddVproc adds a vproc with no rows.
func (l *Layout) AddVproc(id int, at bynet.NodeID) {
	l.Epochs++
	l.Vprocs = append(l.Vprocs, Vproc{ID: id, Epoch: l.Epochs, Primary: at, Wanted: []bynet.NodeID{at}})
	slices.SortFunc(l.Vprocs, func(a, b Vproc) int { return a.ID - b.ID })
}

// MarkUp begins a node's next incarnation. It keeps whatever copies it still has.
func (l *Layout) MarkUp(id bynet.NodeID) {
	n := l.Node(id)
	l.Incarnations++
	l.Epochs++
	n.Up, n.Away, n.Incarnation = true, false, l.Incarnations
	for i := range l.Vprocs {
		switch v := &l.Vprocs[i]; {
		case v.Primary == id:
			v.Epoch = l.Epochs
		case !l.IsUp(v.Primary):
			l.depose(v)
		}
	}
	if l.Replicas == 0 && len(l.Nodes) >= 3 {
		l.Replicas = 2
	}
}

// MarkDown ends a node's incarnation, and has standbys take over all its vprocs at once.
func (l *Layout) MarkDown(id bynet.NodeID) {
	l.Node(id).Up = false
	for i := range l.Vprocs {
		v := &l.Vprocs[i]
		if v.Primary == id {
			l.depose(v)
		} else if s := v.Standby(id); s != nil && l.IsUp(v.Primary) {
			s.InSync = false
		}
	}
}

// depose promotes the standby in sync whose node has the fewest primaries, and reports whether there was one.
func (l *Layout) depose(v *Vproc) bool {
	primaries := map[bynet.NodeID]int{}
	for _, other := range l.Vprocs {
		primaries[other.Primary]++
	}
	heirs := slices.DeleteFunc(slices.Clone(v.Standbys), func(s Standby) bool { return !s.InSync || !l.IsUp(s.Node) })
	if len(heirs) == 0 {
		return false
	}
	old := v.Primary
	l.HandOver(v, slices.MinFunc(heirs, func(a, b Standby) int { return primaries[a.Node] - primaries[b.Node] }).Node)
	v.Standby(old).InSync = false
	return true
}

// HandOver has the primary change places with a standby that is in sync.
func (l *Layout) HandOver(v *Vproc, to bynet.NodeID) {
	l.Epochs++
	v.Standby(to).Node, v.Primary, v.Epoch = v.Primary, to, l.Epochs
}

// Condemn has a node's copy of a vproc made anew from another, and reports whether there is another.
func (l *Layout) Condemn(v *Vproc, node bynet.NodeID) bool {
	if !v.Has(node) || v.Primary == node && !l.depose(v) {
		return false
	}
	l.Epochs++
	*v.Standby(node) = Standby{Node: node, Serial: l.Epochs, Afresh: true}
	return true
}

// RemoveVproc forgets a vproc that has no rows.
func (l *Layout) RemoveVproc(id int, lastRow storage.RowID) {
	if l.LastRows == nil {
		l.LastRows = map[int]storage.RowID{}
	}
	l.LastRows[id] = lastRow
	l.Vprocs = slices.DeleteFunc(l.Vprocs, func(v Vproc) bool { return v.ID == id })
}
