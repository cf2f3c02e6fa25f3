package layout

import (
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
)

// An Adaptation is a decision of adaptive placement. A list of them is replaced, and never changed.
type Adaptation struct {
	Action Action          `json:"action"`
	At     time.Time       `json:"at"`
	Table  catalog.TableID `json:"table,omitempty"`
	Vproc  int             `json:"vproc,omitempty"`
	Nodes  []bynet.NodeID  `json:"nodes"`
	// Bytes is the size of the table, or of what the move has to copy.
	Bytes  int64  `json:"bytes"`
	Reason string `json:"reason"`
	// InForce says of a CopyTable that nothing has ended it.
	InForce bool `json:"in_force,omitempty"`
}

// Action is what an Adaptation does.
type Action string

// The actions.
const (
	CopyTable   Action = "copy table"
	DropCopies  Action = "drop copies"
	MovePrimary Action = "move primary"
)

// IsCopied reports whether the nodes that need a table are to keep copies of it.
func (l *Layout) IsCopied(table catalog.TableID) bool {
	return !l.FixedPlacement && find(l.Adaptations, func(a *Adaptation) bool { return a.InForce && a.Table == table }) != nil
}

// CopiesFor returns the vprocs that would have to be copied, once for each copy, if some were
// wanted on other nodes. It reports whether Plan would leave them there.
func (l *Layout) CopiesFor(homes map[int]bynet.NodeID) (vprocs []int, stable bool) {
	after := l.clone()
	for id, node := range homes {
		after.Vproc(id).Prefer(node)
	}
	after.Plan()
	for _, v := range after.Vprocs {
		if home, moves := homes[v.ID]; moves && v.Wanted[0] != home || !moves && v.Wanted[0] != v.Primary {
			return nil, false
		}
		for _, node := range v.Wanted {
			if !v.Has(node) {
				vprocs = append(vprocs, v.ID)
			}
		}
	}
	return vprocs, true
}
