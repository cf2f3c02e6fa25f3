package planner

import (
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// skyline is a bound SKYLINE OF. Smaller is better for MIN and larger for MAX,
// NULL is worst for both, and rows compete only if they agree on every DIFF.
type skyline struct {
	partition []*expr.Expr
	terms     []sortTerm
}

// bindSkyline binds pairs of an expression and its direction.
func (c *clause) bindSkyline(pairs []sqlparser.Expr) (*skyline, error) {
	s := &skyline{}
	for pair := range slices.Chunk(pairs, 2) {
		value, err := c.bind(pair[0])
		if err != nil {
			return nil, err
		}
		if direction := stringLiteral(pair[len(pair)-1]); direction == "DIFF" {
			s.partition = append(s.partition, value)
		} else {
			s.terms = append(s.terms, sortTerm{value: value, descending: direction == "MAX", nullsLast: true})
		}
	}
	if len(s.terms) == 0 {
		return nil, sqlerr.New(sqlerr.Syntax, "SKYLINE OF needs at least one MIN or MAX")
	}
	return s, nil
}

// bindSkylineOfRows binds and plans a SKYLINE that follows WHERE.
func (k *block) bindSkylineOfRows(*sqlparser.Select) error {
	if k.extras.rowSkyline == nil {
		return nil
	}
	c := k.rowClause("SKYLINE before GROUP BY", columnsFirst)
	c.attachments = new([]attachment)
	s, err := c.bindSkyline(k.extras.rowSkyline)
	if err == nil {
		k.from.node = k.planSkyline(k.attach(k.from.node, *c.attachments), s)
	}
	return err
}

// bindSkylineOfGroups binds a SKYLINE that follows GROUP BY or HAVING.
func (k *block) bindSkylineOfGroups(*sqlparser.Select) (err error) {
	if k.extras.groupSkyline != nil {
		k.skyline, err = k.groupClause("SKYLINE", columnsFirst, &k.beforeHaving).bindSkyline(k.extras.groupSkyline)
	}
	return err
}

func (k *block) planSkyline(input plan.Node, s *skyline) plan.Node {
	p := k.project(input)
	node := &plan.Skyline{Partition: p.ids(s.partition)}
	for _, term := range s.terms {
		node.Keys = append(node.Keys, plan.SortKey{Column: p.column(term.value, "").ID, Descending: term.descending, NullsLast: true})
	}
	node.Input = p.extended()
	return node
}
