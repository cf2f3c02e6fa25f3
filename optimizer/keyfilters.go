package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// usefulShare is the share of rows that a key filter may be expected to pass and still be made.
const usefulShare = 0.9

// placeKeyFilters has each join tell the scans below its probe side which keys it has.
func (o *optimizer) placeKeyFilters() error {

	for _, tree := range o.trees() {
		plan.Walk(*tree, func(n plan.Node) {
			j, ok := n.(*plan.Join)
			if !ok {
				return
			}
			for i, share := range o.keyShares[j] {
				if next := len(o.filterShares); share < usefulShare && sendKeyFilter(j.Left, plan.KeyFilter{ID: next, Column: j.Keys[i].Left}) {
					j.KeyFilters = append(j.KeyFilters, plan.KeyFilter{ID: next, Column: j.Keys[i].Right})
					o.filterShares = append(o.filterShares, share)
				}
			}
		})
	}
	return nil
}

// sendKeyFilter gives a filter to the scans below n whose rows can be dropped for failing it,
// with no effect but on rows of n that would fail it too. It reports whether there were any.
func sendKeyFilter(n plan.Node, f plan.KeyFilter) (sent bool) {
	send := func(input plan.Node, column expr.ColumnID) {
		sent = sendKeyFilter(input, plan.KeyFilter{ID: f.ID, Column: column}) || sent
	}
	switch n := n.(type) {
	case *plan.Scan:
		if sent = produced(n).Has(f.Column) && !slices.Contains(n.KeyFilters, f); sent {
			n.KeyFilters = append(n.KeyFilters, f)
		}
	case *plan.Filter, *exchange:
		send(*n.Inputs()[0], f.Column)
	case *plan.Project:
		if e := definitions(n)[f.Column]; e != nil && e.Op == expr.OpColumn {
			send(n.Input, e.Column)
		}
	case *plan.Aggregate:
		if setOf(n.Keys).Has(f.Column) {
			send(n.Input, f.Column)
		}
	case *plan.Window:
		if slices.Contains(n.Partition, f.Column) {
			send(n.Input, f.Column)
		}
	case *plan.Union:
		if at := slices.Index(plan.IDs(n.Output), f.Column); at >= 0 {
			for b, branch := range n.Branches {
				send(branch, n.From[b][at])
			}
		}
	case *plan.Join:
		sendThroughJoin(n, f.Column, send)
	}
	return sent
}

// sendThroughJoin sends a filter to the side that has its column, unless the join would make up
// rows for those that are dropped. If the column is a key, the filter holds for the other side too.
func sendThroughJoin(j *plan.Join, column expr.ColumnID, send func(plan.Node, expr.ColumnID)) {
	own, other, onLeft := j.Left, j.Right, produced(j.Left).Has(column)
	if !onLeft {
		own, other = other, own
	}
	if j.Kind != plan.Inner && (j.Kind == plan.FullOuter || onLeft != followsLeft(j.Kind)) {
		return
	}
	send(own, column)
	for _, key := range j.Keys {
		if key.Left == column {
			send(other, key.Right)
		} else if key.Right == column {
			send(other, key.Left)
		}
	}
}
