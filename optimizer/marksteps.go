package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// This file marks steps with what matters only in a cluster.

// markSteps visits steps after those that they receive from.
func (o *optimizer) markSteps(steps []*plan.Step) {
	uncertain, readers := make([]bool, len(steps)), make([]int, len(steps))
	isUncertain := func(n plan.Node) bool {
		r, isReceive := n.(*plan.Receive)
		return isReceive && uncertain[r.Step] || mayDiffer(n)
	}
	hasUncertainKeys := func(n plan.Node) bool {
		j, isJoin := n.(*plan.Join)
		return isJoin && len(j.KeyFilters) > 0 && holds(j.Right, isUncertain)
	}
	for number, s := range steps {
		plan.Walk(s.Root, func(n plan.Node) {
			if r, ok := n.(*plan.Receive); ok {
				readers[r.Step] += len(s.Sites)
			}
		})
		uncertain[number] = holds(s.Root, isUncertain) || s.Route == plan.Deal
	}
	for number, s := range steps {
		// One reader has all of one run or all of the other, so any difference is harmless. Scans in other
		// steps read its keys too, which one join's filter may have thinned out for another.
		alone := (s.Route == plan.Gather || s.Route == plan.Merge || readers[number] == 1) &&
			(!feedsOtherSteps(s) || !holds(s.Root, hasUncertainKeys))
		s.Unrepeatable = uncertain[number] && !alone || holds(s.Root, is[*plan.Source])
		if !uncertain[number] && o.env.Mirrored != nil && onlyScans(s) {
			s.Copyable = (s.Route == plan.Broadcast || s.Route == plan.Redistribute) && o.scanningAgainPays(s)
			s.Mirrored = !holds(s.Root, func(n plan.Node) bool {
				scan, isScan := n.(*plan.Scan)
				return isScan && !o.env.Mirrored(scan.Table, s.Copyable)
			})
		}
	}
}

// mayDiffer reports whether a node can give other rows from the same input in another order.
func mayDiffer(n plan.Node) bool {
	switch n := n.(type) {
	case *plan.Limit, *plan.Window, *plan.Number:
		return true
	case *plan.Sort:
		return n.Keep > 0
	case *plan.Aggregate:
		// All the partial results of a group go to one reader.
		return !n.Partial && slices.ContainsFunc(n.Calls, func(c plan.AggCall) bool {
			return c.Func == plan.AnyValue || c.Func == plan.GroupConcat ||
				c.Output.Type.Class() == types.FloatClass && c.Func != plan.Min && c.Func != plan.Max
		})
	}
	return isVolatile(n)
}

// feedsOtherSteps reports whether a join of a step has a key filter for a scan outside it.
func feedsOtherSteps(s *plan.Step) bool {
	outside := map[int]bool{}
	plan.Walk(s.Root, func(n plan.Node) {
		switch n := n.(type) {
		case *plan.Join:
			for _, f := range n.KeyFilters {
				outside[f.ID] = true
			}
		case *plan.Scan:
			for _, f := range n.KeyFilters {
				delete(outside, f.ID)
			}
		}
	})
	return len(outside) > 0
}

// onlyScans reports whether copies of its tables are all that a step needs.
func onlyScans(s *plan.Step) bool {
	return s.Sites[0] != plan.Coordinator && s.Route != plan.Spool && !s.Writes() && !holds(s.Root, func(n plan.Node) bool {
		scan, isScan := n.(*plan.Scan)
		if !isScan {
			return is[*plan.Receive](n) || is[*plan.Source](n)
		}
		return scan.Via != nil || scan.Fresh ||
			slices.ContainsFunc(slices.Concat(scan.Read, scan.Tested), func(c plan.ScanColumn) bool { return c.Source == plan.RowIDSource })
	})
}

// scanningAgainPays reports whether it costs a node less to run all of a step than to be sent its rows.
func (o *optimizer) scanningAgainPays(s *plan.Step) bool {
	running, sending := 0.0, s.Estimates[0]*widthOf(s.Root.Columns())*costNetwork
	if s.Route != plan.Broadcast {
		sending /= float64(o.env.Nodes)
	}
	plan.Walk(s.Root, func(n plan.Node) {
		if scan, isScan := n.(*plan.Scan); isScan {
			running += o.scans[scan].rows * (costScan + costTest*float64(len(scan.Filters)))
		} else if is[*plan.Join](n) || is[*plan.Aggregate](n) {
			running += o.rows[*n.Inputs()[0]] * costBuild
		}
		running += o.rows[n] * costColumn * widthOf(n.Columns())
	})
	return running < sending
}
