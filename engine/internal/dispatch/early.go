package dispatch

import (
	"slices"

	"github.com/warehouse/warehouse/internal/plan"
)

// stopsEarly reports whether a LIMIT is apt to stop the steps below it long before their end.
// To keep their outputs would be to run them to the end, and to start over costs little.
func stopsEarly(p *plan.Plan) (found bool) {
	const fewRows = 100_000
	for _, s := range p.Steps {
		plan.Walk(s.Root, func(n plan.Node) {
			limit, ok := n.(*plan.Limit)
			found = found || ok && limit.Count != plan.NoLimit && limit.Count <= fewRows-limit.Offset && flows(p, limit.Input, false)
		})
	}
	return found
}

// flows reports whether n passes rows on as they come, and they have crossed an exchange.
func flows(p *plan.Plan, n plan.Node, crossed bool) bool {
	switch n := n.(type) {
	case *plan.Scan, *plan.Source:
		return crossed
	case *plan.Receive:
		return p.Steps[n.Step].Route != plan.Spool && flows(p, p.Steps[n.Step].Root, true)
	case *plan.Join:
		return crossed || flows(p, n.Left, false)
	case *plan.Filter, *plan.Project, *plan.Union:
		return slices.ContainsFunc(n.Inputs(), func(input *plan.Node) bool { return flows(p, *input, crossed) })
	}
	return false
}
