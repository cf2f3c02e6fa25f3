package step

import (
	"context"
	"runtime/debug"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// This file keeps the API of release 0.1.0, which knew one node. The warehouse does not use it.

// NewRunner returns a runner whose operators spill to folder. Its sites exchange rows through ports of its own.
func NewRunner(_ bynet.Network, folder *spill.Folder) *Runner { return New(Config{Spill: folder}) }

// Begin prepares the node for a plan whose sites are all here, and whose steps the caller gives to Run.
func (r *Runner) Begin(p *plan.Plan, settings Settings) *Statement {
	o := Order{Flow: r.NewFlow(0), Plan: p, Coordinator: r.Node, Homes: map[int]Home{}, BatchRows: settings.BatchRows, Timed: settings.Timed}
	for _, st := range p.Steps {
		for _, site := range st.Sites {
			o.Homes[site] = Home{Node: r.Node}
		}
	}
	return r.Enter(context.Background(), o, settings)
}

// Flow names this run of the plan.
func (s *Statement) Flow() bynet.Flow { return s.Order.Flow }

// Recover, when deferred, turns a panic into *err.
func Recover(err *error) {
	if r := recover(); r != nil { // It works only in the deferred function itself, so sqlerr.Recover cannot be called.
		*err = sqlerr.New(sqlerr.Internal, "internal error: %v", r).WithHint("this is a bug; please report it with the following.\n%s", debug.Stack())
	}
}
