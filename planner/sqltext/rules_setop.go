package sqltext

import "slices"

// queryOperands rewrites the operands of a query expression, over a whole level.
//
// Vitess forgets the parentheses around an operand, and with them its precedence
// and its own WITH, ORDER BY and LIMIT, so such an operand becomes a derived table.
// INTERSECT and EXCEPT become UNION; the next operand's Block has the true operator.
func queryOperands(p *pass) bool {
	tokens := p.level.tokens
	if !p.level.query && (!p.level.top || !holdsQuery(tokens)) {
		p.out, p.in = tokens, nil
		return true
	}
	out := make([]token, 0, len(tokens))
	open := true // no operand has begun since the start or the last operator
	for i := 0; i < len(tokens); i++ {
		t, operator := tokens[i], operatorBefore(tokens[:i])
		switch {
		case isSetOperator(t.key):
			open, t = true, t.keyword("UNION")
		case t.key == "SELECT":
			open = false
		case open && t.key == "VALUES" && (p.level.query || followsOperator(tokens[:i])):
			rows, n := valuesRows(tokens[i+1:])
			out = append(append(out, t, p.statement.tag(t, Block{Operator: operator})), rows...)
			open, i = false, i+n
			continue
		case open && t.isQuery() && needsOwnScope(tokens, i):
			out = append(out, t.keyword("SELECT"), p.statement.tag(t, Block{Operator: operator}),
				t.raw("* FROM"), t, t.named(MarkNoAlias))
			open = false
			continue
		}
		out = append(out, t)
	}
	p.out, p.in, p.changed = out, nil, true
	return true
}

// holdsQuery reports whether a statement that is no query can end in one.
func holdsQuery(statement []token) bool {
	switch statement[0].key {
	case "INSERT", "REPLACE", "CREATE", "ALTER", "EXPLAIN", "DESCRIBE", "DESC":
		return slices.ContainsFunc(statement, func(t token) bool { return t.key == "SELECT" || t.isQuery() })
	}
	return false
}

// needsOwnScope reports whether the query in parentheses at tokens[i] is an
// operand whose parentheses matter.
func needsOwnScope(tokens []token, i int) bool {
	next := tokenAt(tokens, i+1)
	if followsOperator(tokens[:i]) || isSetOperator(next.key) {
		return true
	}
	followsWith := tokenAt(tokens, i-1).isQuery()
	if !followsWith && !startsQueryTail(next.key) {
		return false
	}
	inside := tokens[i].group.tokens
	return inside[0].key != "SELECT" || slices.ContainsFunc(inside, func(t token) bool { return startsQueryTail(t.key) })
}

// valuesRows puts ROW before each row of a VALUES table. It returns how many tokens it used.
func valuesRows(in []token) (rows []token, n int) {
	for ; n < len(in); n++ {
		switch t := in[n]; {
		case t.kind == parens && tokenAt(in, n-1).key != "ROW":
			rows = append(rows, t.keyword("ROW"), t)
		case t.kind == parens, t.key == "ROW", t.key == ",":
			rows = append(rows, t)
		default:
			return rows, n
		}
	}
	return rows, n
}

// operatorKeyBefore returns the key of the set operator that tokens end with, if they do.
func operatorKeyBefore(tokens []token) string {
	i := len(tokens) - 1
	if key := tokenAt(tokens, i).key; key == "ALL" || key == "DISTINCT" {
		i--
	}
	return tokenAt(tokens, i).key
}

func followsOperator(before []token) bool { return isSetOperator(operatorKeyBefore(before)) }

func operatorBefore(tokens []token) SetOperator {
	switch operatorKeyBefore(tokens) {
	case "INTERSECT":
		return Intersect
	case "EXCEPT":
		return Except
	}
	return Union
}
