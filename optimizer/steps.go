package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
)

// cutter cuts a plan into steps.
type cutter struct {
	*optimizer
	steps  []*plan.Step
	spools map[int]int // the step of each shared definition
}

func (o *optimizer) cutIntoSteps() *plan.Plan {
	c := &cutter{optimizer: o, spools: map[int]int{}}
	c.add(&plan.Step{Root: o.root, Sites: []int{plan.Coordinator}, Route: plan.ToClient})
	if o.env.Nodes > 1 {
		o.markSteps(c.steps)
	}
	return &plan.Plan{Steps: c.steps, Output: o.output, Tiny: !slices.ContainsFunc(c.steps, mayHaveRows)}
}

// mayHaveRows reports whether a step can have more than one row, though none that it receives from does.
func mayHaveRows(s *plan.Step) (many bool) {
	plan.Walk(s.Root, func(n plan.Node) {
		switch n := n.(type) {
		case *plan.Scan:
			many = many || !fixesKey(n) || n.Table.Placement.Method == catalog.Replicated && len(s.Sites) > 1
		case *plan.Values:
			many = many || len(n.Rows) > 1
		case *plan.Receive, *plan.Filter, *plan.Project, *plan.Limit, *plan.Number, *plan.Insert, *plan.Delete:
		default:
			many = true
		}
	})
	return many || s.Route == plan.Spool || s.Route == plan.Broadcast
}

// add numbers a step after those that it receives from.
func (c *cutter) add(s *plan.Step) int {
	s.Root = c.cut(s.Root)
	plan.Walk(s.Root, func(n plan.Node) {
		for c.rows[n] == 0 && len(n.Inputs()) > 0 {
			n = *n.Inputs()[0]
		}
		s.Estimates = append(s.Estimates, c.rows[n])
	})
	c.steps = append(c.steps, s)
	return len(c.steps) - 1
}

// cut replaces the exchanges and spools at or below n by receivers.
func (c *cutter) cut(n plan.Node) plan.Node {
	var r *plan.Receive
	switch n := n.(type) {
	case *exchange:
		r = &plan.Receive{Output: n.Columns(), From: plan.IDs(n.Columns())}
		r.Step = c.add(&plan.Step{Root: n.input, Sites: n.from, Route: n.route, Keys: n.keys, Map: n.hash, Order: n.order})
	case *plan.Shared:
		if _, made := c.spools[n.Index]; !made {
			c.spools[n.Index] = c.add(&plan.Step{Root: c.shared[n.Index], Sites: c.fragments[n.Index].place.sites, Route: plan.Spool})
		}
		r = &plan.Receive{Step: c.spools[n.Index], Output: n.Output, From: n.From}
	case *plan.Join:
		// The build side is read first, so its steps get the lower numbers.
		n.Right = c.cut(n.Right)
		n.Left = c.cut(n.Left)
		return n
	default:
		return rewriteInputs(n, c.cut)
	}
	c.rows[r] = c.rows[n]
	return r
}
