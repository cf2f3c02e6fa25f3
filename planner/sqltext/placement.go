package sqltext

// Distribution says how a table's rows are spread over vprocs.
type Distribution uint8

// The placements that a table can ask for.
const (
	Unspecified Distribution = iota
	ByHash                   // PRIMARY INDEX (…)
	RoundRobin               // NO PRIMARY INDEX
	Replicated               // REPLICATED
)

// Placement holds the placement clauses of CREATE TABLE or ALTER TABLE.
// PARTITION BY is in Vitess's tree.
type Placement struct {
	Distribution Distribution
	PrimaryIndex []string
	Nodegroup    string
	OrderBy      []string
}

// placementClause parses one placement clause into p, if one comes next.
func (c *cursor) placementClause(p *Placement) bool {
	start, before := c.peek(), *p
	var repeated bool
	switch {
	case c.accept("PRIMARY", "INDEX"):
		repeated = before.Distribution != Unspecified
		p.Distribution, p.PrimaryIndex = ByHash, c.names()
	case c.accept("NO", "PRIMARY", "INDEX"):
		repeated = before.Distribution != Unspecified
		p.Distribution = RoundRobin
	case c.accept("REPLICATED"):
		repeated = before.Distribution != Unspecified
		p.Distribution = Replicated
	case c.accept("IN", "NODEGROUP"):
		repeated = before.Nodegroup != ""
		p.Nodegroup = c.name()
	case c.accept("ORDER", "BY"):
		repeated = before.OrderBy != nil
		p.OrderBy = c.names()
	default:
		return false
	}
	if repeated {
		c.stop(syntaxError(int(start.pos), "this placement clause conflicts with an earlier one"))
	}
	return true
}
