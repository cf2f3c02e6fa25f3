package sqltext

import "slices"

// nullsOrder turns NULLS FIRST or LAST into a sort key of its own, which the
// binder folds into the key before it.
func nullsOrder(p *pass) bool {
	t, marker := p.in[0], MarkNullsFirst
	switch p.peek(1).key {
	case "FIRST":
	case "LAST":
		marker = MarkNullsLast
	default:
		return false
	}
	return p.replace(2, t.symbol(","), t.named(marker), t.wrap())
}

// rowLimit rewrites the standard's OFFSET and FETCH, and LIMIT ALL, as LIMIT … OFFSET ….
func rowLimit(p *pass) bool {
	t := p.in[0]
	if expectsOperand(p.last(0)) && p.last(0).key != "*" && p.last(0).key != "DESC" && p.last(0).key != "ASC" && p.last(0).key != "ALL" {
		return false // A column named offset.
	}
	var count, offset []token
	n := 0
	for {
		rest := p.in[n:]
		if value, length := limitClause(rest); length > 0 && count == nil {
			count, n = value, n+length
		} else if value, length := offsetClause(rest); length > 0 && offset == nil {
			offset, n = value, n+length
		} else {
			break
		}
	}
	if n == 0 {
		return false
	}
	if count == nil {
		count = t.call(MarkAll)
	}
	form := append([]token{t.keyword("LIMIT")}, count...)
	if offset != nil {
		form = slices.Concat(form, []token{t.keyword("OFFSET")}, offset)
	}
	return p.replace(n, form...)
}

func limitClause(tokens []token) (count []token, length int) {
	switch {
	case hasKeys(tokens, "LIMIT", "ALL"):
		return tokens[1].call(MarkAll), 2
	case hasKeys(tokens, "LIMIT"):
		if n := arithmeticLength(tokens[1:]); n > 0 {
			return tokens[1 : 1+n], 1 + n
		}
	case hasKeys(tokens, "FETCH", "FIRST"), hasKeys(tokens, "FETCH", "NEXT"):
		count, length = []token{tokens[1].raw("1")}, 2
		if isOperand(tokenAt(tokens, 2)) {
			count, length = tokens[2:3], 3
		}
		if hasKeys(tokens[length:], "ROW", "ONLY") || hasKeys(tokens[length:], "ROWS", "ONLY") {
			return count, length + 2
		}
	}
	return nil, 0
}

func offsetClause(tokens []token) (offset []token, length int) {
	if !hasKeys(tokens, "OFFSET") || !isOperand(tokenAt(tokens, 1)) {
		return nil, 0
	}
	length = 1 + arithmeticLength(tokens[1:])
	offset = tokens[1:length]
	if key := tokenAt(tokens, length).key; key == "ROW" || key == "ROWS" {
		length++
	}
	return offset, length
}

// groupingSets rewrites GROUPING SETS (…) as a call.
func groupingSets(p *pass) bool {
	if !hasKeys(p.in, "GROUPING", "SETS", "(") {
		return false
	}
	sets := p.in[2]
	return p.replace(3, p.in[0].named(MarkGroupingSets), sets.wrap(markEmptySets(sets.group.tokens)...))
}

func markEmptySets(list []token) []token {
	var out []token
	for i, t := range list {
		if t.kind == parens && len(t.group.tokens) == 0 && (i == 0 || list[i-1].key == ",") {
			out = append(out, t.named(MarkEmptySet))
		}
		out = append(out, t)
	}
	return out
}

// byList rewrites GROUP BY ALL, ORDER BY ALL and the empty set in GROUP BY.
func byList(p *pass) bool {
	if p.peek(1).key == "ALL" {
		return p.replace(2, p.in[0], p.in[1].named(MarkAll), p.in[1].wrap())
	}
	if p.last(0).key != "GROUP" {
		return false
	}
	n := 1 + clauseLength(p.in[1:])
	return p.replace(n, append(p.in[:1:1], markEmptySets(p.in[1:n])...)...)
}

// fullJoin rewrites [NATURAL] FULL [OUTER] JOIN as a left join whose left side ends in a marker.
func fullJoin(p *pass) bool {
	if !hasKeys(p.in, "FULL", "JOIN") && !hasKeys(p.in, "FULL", "OUTER", "JOIN") {
		return false
	}
	t := p.in[0]
	form := []token{t.keyword("JOIN"), t.named(MarkFullJoin)}
	if p.last(0).key == "NATURAL" {
		form = append(form, p.takeBack(1)...)
	}
	return p.replace(1, append(form, t.keyword("LEFT"))...)
}

// clauseLength counts the tokens before the next clause of a query.
func clauseLength(tokens []token) int {
	for i, t := range tokens {
		next := tokenAt(tokens, i+1)
		switch t.key {
		case "SELECT", "FROM", "WHERE", "HAVING", "WINDOW", "QUALIFY", "LIMIT", "UNION", "INTERSECT", "EXCEPT", "INTO", "LOCK":
			return i
		case "GROUP", "ORDER":
			if next.key == "BY" {
				return i
			}
		case "SKYLINE":
			if next.key == "OF" {
				return i
			}
		case "FOR":
			if next.key == "UPDATE" || next.key == "SHARE" {
				return i
			}
		case "ON":
			if next.key == "DUPLICATE" && tokenAt(tokens, i+2).key == "KEY" {
				return i
			}
		}
	}
	return len(tokens)
}
