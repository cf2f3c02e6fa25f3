// Package layout says which nodes a warehouse has, and where the copies of each vproc are.
//
// The layout is one entry of the registry, and every change to it is a compare-and-set. All
// safety rests on that order of changes, and none on clocks or on failures being judged rightly:
//
//   - A vproc gets a new epoch whenever its primary changes or restarts, and a node gets a new
//     incarnation whenever it comes up. A commit is decided only on condition that these are
//     still what its transaction knew. So a deposed primary or coordinator can commit nothing.
//   - A primary acknowledges no record until each standby marked in sync has it. To go on without
//     one it must first remove the mark, and only a standby with the mark is promoted.
//
// A Layout's methods are a state machine with no disk, network or clock inside. One node alone
// has a layout too. The JSON names are part of the stored format.
package layout

import (
	"maps"
	"slices"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc/step"
)

// Limits on a warehouse.
const (
	MaxNodes    = 255
	MaxVprocs   = 256
	MaxReplicas = 3
)

// Layout is one version of the layout. One that a Keeper has returned never changes.
type Layout struct {
	Revision registry.Revision `json:"-"`
	// Cluster is a random number that tells clusters apart, or 0 for a node alone.
	Cluster uint64 `json:"cluster,omitempty"`
	// Incarnations counts those given out, and Epochs is the last epoch.
	Incarnations uint64 `json:"incarnations"`
	Epochs       uint64 `json:"epochs"`
	// FirstVprocs is how many the warehouse was made with. Flags that say so stay right when that changes.
	FirstVprocs int `json:"first_vprocs"`
	Settings    `json:"settings"`
	// LastRows has the last row id of each vproc that has been removed, since its rows live on.
	LastRows map[int]storage.RowID `json:"last_rows,omitempty"`
	Nodes    []Node                `json:"nodes"`  // by id
	Vprocs   []Vproc               `json:"vprocs"` // by id

	Adaptations []Adaptation `json:"adaptations,omitempty"` // oldest first
}

// Settings are what ALTER WAREHOUSE sets. Zero gives the default.
type Settings struct {
	Replicas int `json:"replicas,omitempty"`
	// VprocCount is a number of vprocs that has been ordered and not yet reached. Pinned says that a
	// user has chosen the number, so that it does not follow the nodes.
	VprocCount  int           `json:"vprocs,omitempty"`
	Pinned      bool          `json:"pinned,omitempty"`
	VprocSize   int64         `json:"vproc_size,omitempty"`
	RepairAfter time.Duration `json:"repair_after,omitempty"`
	// FixedPlacement turns adaptive placement off.
	FixedPlacement bool `json:"fixed_placement,omitempty"`
}

// Node is a process and its data folder.
type Node struct {
	ID bynet.NodeID `json:"id"`
	// Key is a random name of its folder, which tells it from one that takes its place.
	Key     string `json:"key,omitempty"`
	Name    string `json:"name"`
	Address string `json:"address,omitempty"`
	Site    string `json:"site,omitempty"`
	Cores   int    `json:"cores"`

	Up bool `json:"up,omitempty"`
	// Incarnation is that of its last coming up, or 0 if it never has.
	Incarnation uint64 `json:"incarnation,omitempty"`
	// Away says that it has been down so long that its copies are made anew elsewhere.
	Away     bool `json:"away,omitempty"`
	Spare    bool `json:"spare,omitempty"`
	Draining bool `json:"draining,omitempty"`
}

// Vproc says where the copies of a vproc are.
type Vproc struct {
	ID      int          `json:"id"`
	Epoch   uint64       `json:"epoch"`
	Primary bynet.NodeID `json:"primary"`
	// Made says that its store exists, so that finding none is a loss.
	Made bool `json:"made,omitempty"`
	// Since is the commit time at which it was added. An earlier vproc may have had its number.
	Since    uint64    `json:"since,omitempty"`
	Standbys []Standby `json:"standbys,omitempty"`
	// Wanted lists where its copies should be, the primary first.
	Wanted []bynet.NodeID `json:"wanted"`
}

// Standby is a copy that redoes the primary's log.
type Standby struct {
	Node bynet.NodeID `json:"node"`
	// Serial tells it from an earlier standby on the same node.
	Serial uint64 `json:"serial"`
	InSync bool   `json:"in_sync,omitempty"`
	// Afresh says that what the node has is damaged, and none of it may be kept.
	Afresh bool `json:"afresh,omitempty"`
}

func (l *Layout) clone() *Layout {
	c := *l
	c.LastRows = maps.Clone(l.LastRows)
	c.Nodes, c.Vprocs = slices.Clone(l.Nodes), slices.Clone(l.Vprocs)
	for i, v := range c.Vprocs {
		c.Vprocs[i].Standbys, c.Vprocs[i].Wanted = slices.Clone(v.Standbys), slices.Clone(v.Wanted)
	}
	return &c
}

func find[T any](list []T, matches func(*T) bool) *T {
	for i := range list {
		if matches(&list[i]) {
			return &list[i]
		}
	}
	return nil
}

// Node returns a node, or nil.
func (l *Layout) Node(id bynet.NodeID) *Node {
	return find(l.Nodes, func(n *Node) bool { return n.ID == id })
}

// NodeNamed returns a node, or nil.
func (l *Layout) NodeNamed(name string) *Node {
	return find(l.Nodes, func(n *Node) bool { return n.Name == name })
}

// Incarnate returns the node that is up in an incarnation, or nil if that has ended.
func (l *Layout) Incarnate(incarnation uint64) *Node {
	return find(l.Nodes, func(n *Node) bool { return n.Up && n.Incarnation == incarnation })
}

// Vproc returns a vproc, or nil.
func (l *Layout) Vproc(id int) *Vproc {
	if id >= 0 && id < len(l.Vprocs) && l.Vprocs[id].ID == id {
		return &l.Vprocs[id]
	}
	return find(l.Vprocs, func(v *Vproc) bool { return v.ID == id })
}

// IsUp reports whether a node exists and is up.
func (l *Layout) IsUp(id bynet.NodeID) bool {
	n := l.Node(id)
	return n != nil && n.Up
}

// UpNodes returns the nodes that are up. The first of them does the chores of the cluster.
func (l *Layout) UpNodes() (ids []bynet.NodeID) {
	for _, n := range l.Nodes {
		if n.Up {
			ids = append(ids, n.ID)
		}
	}
	return ids
}

// Leads reports whether a node is the one that does the chores.
func (l *Layout) Leads(id bynet.NodeID) bool {
	first := find(l.Nodes, func(n *Node) bool { return n.Up && !n.Draining })
	return first != nil && first.ID == id
}

// VprocIDs returns the ids of the vprocs whose primaries are up.
func (l *Layout) VprocIDs() (ids []int) {
	for _, v := range l.Vprocs {
		if l.IsUp(v.Primary) {
			ids = append(ids, v.ID)
		}
	}
	return ids
}

// Standby returns the standby on a node, or nil.
func (v *Vproc) Standby(node bynet.NodeID) *Standby {
	return find(v.Standbys, func(s *Standby) bool { return s.Node == node })
}

// Has reports whether a node has a copy, or is getting one. v may be nil.
func (v *Vproc) Has(node bynet.NodeID) bool {
	return v != nil && (v.Primary == node || v.Standby(node) != nil)
}

// IsCurrentAt reports whether a node's copy has every commit. v may be nil.
func (v *Vproc) IsCurrentAt(node bynet.NodeID) bool {
	return v.Has(node) && (v.Primary == node || v.Standby(node).InSync)
}

// Home returns where a vproc is served, or an error that names it if that is nowhere.
func (l *Layout) Home(id int) (step.Home, error) {
	switch v := l.Vproc(id); {
	case v == nil:
		return step.Home{}, sqlerr.New(sqlerr.Unavailable, "vproc %d no longer exists", id)
	case !l.IsUp(v.Primary):
		return step.Home{}, sqlerr.New(sqlerr.VprocLost, "vproc %d is lost: node '%s' is down, and no standby is in sync", id, l.Node(v.Primary).Name).
			WithHint("Start that node again.")
	default:
		return step.Home{Node: v.Primary, Epoch: v.Epoch}, nil
	}
}
