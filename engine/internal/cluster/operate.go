package cluster

import (
	"context"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// This file holds what an operator can ask of the members.

type (
	// Drill cuts a node off, or ends that.
	Drill struct {
		bynet.Plain
		CutOff bool
	}
	// AskTraffic is answered by Traffic.
	AskTraffic struct{ bynet.Plain }
	// Traffic is what has passed between a node and each other one since it started.
	Traffic struct {
		bynet.Plain
		Peers map[bynet.NodeID]bynet.Traffic
	}
)

// Exempt implements bynet.Exempt.
func (Drill) Exempt() {}

// AllowsDrills reports whether the node was started for them. m may be nil.
func (m *Member) AllowsDrills() bool { return m != nil && m.config.Drills }

func (m *Member) drill(_ context.Context, d Drill) (bynet.Done, error) {
	if !m.config.Drills {
		return bynet.Done{}, sqlerr.New(sqlerr.ForbiddenByOption, "node '%s' was not started with --allow-fault-drills", m.config.Name)
	}
	m.config.Log.Warn("fault drill", "cut_off", d.CutOff)
	m.Mesh.CutOff(d.CutOff)
	return bynet.Done{}, nil
}
