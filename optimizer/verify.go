package optimizer

import (
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// verify checks that every node is given the columns that it reads.
func (o *optimizer) verify() error {
	for _, tree := range o.trees() {
		if err := verifyColumns(*tree, expr.ColumnSet{}); err != nil {
			return err
		}
	}
	if missing := setOf(o.output).Minus(produced(o.root)); !missing.Empty() {
		return fmt.Errorf("the result lacks columns %v", missing.IDs())
	}
	return nil
}

func verifyColumns(n plan.Node, outer expr.ColumnSet) error {
	given := outer
	if s, ok := n.(*plan.Scan); ok {
		for _, c := range slices.Concat(s.Read, s.Tested) {
			given.Add(c.ID)
		}
	}
	for _, input := range n.Inputs() {
		if err := verifyColumns(*input, outer); err != nil {
			return err
		}
		given = given.Union(produced(*input))
		if j, ok := n.(*plan.Join); ok && j.Dependent {
			outer = given
		}
	}
	if missing := reads(n).Minus(given); !missing.Empty() {
		return fmt.Errorf("a %T is not given columns %v", n, missing.IDs())
	}
	return nil
}
