package sqltext

import "slices"

// selectClauses rewrites one SELECT, up to the next: it tags the block, records
// the text of its items, and moves the clauses that Vitess lacks to the end of
// the select list.
func selectClauses(p *pass) bool {
	keyword, n := p.in[0], 1
	for isSelectOption(p.peek(n).key) {
		n++
	}
	options := p.in[1:n]
	length := clauseLength(p.in[n:])
	items := splitList(p.in[n : n+length])
	n += length

	block := Block{Operator: operatorBefore(p.out)}
	for i, item := range items {
		if len(item) == 0 {
			p.err = p.statement.unexpected(p.emptyItemAt(n))
			return true
		}
		block.Items = append(block.Items, Span{int(item[0].pos), int(item[len(item)-1].end)})
		items[i] = selectItem(item, i)
	}

	var clauses []token
	skylineMarker := MarkSkyline
	for n < len(p.in) && p.in[n].key != "SELECT" && !isSetOperator(p.in[n].key) {
		t, length := p.in[n], 1+clauseLength(p.in[n+1:])
		clause := p.in[n : n+length]
		switch t.key {
		case "FROM":
			clauses = append(append(clauses, t), p.tableReferences(clause[1:])...)
		case "QUALIFY":
			items = append(items, t.call(MarkQualify, clause[1:]...))
		case "SKYLINE":
			items = append(items, p.skyline(clause, skylineMarker))
		case "GROUP", "HAVING":
			clauses, skylineMarker = append(clauses, clause...), MarkGroupSkyline
		default:
			clauses = append(clauses, clause...)
		}
		n += length
	}
	head := []token{keyword, p.statement.tag(keyword, block)}
	return p.replace(n, slices.Concat(head, options, joinList(keyword, items), clauses)...)
}

// emptyItemAt finds the token to blame in a select list, n tokens long, that lacks an item.
func (p *pass) emptyItemAt(n int) token {
	for i := 1; i < n; i++ {
		if before := p.in[i-1].key; p.in[i].key == "," && (i == 1 || before == "," || isSelectOption(before)) {
			return p.in[i]
		}
	}
	if n < len(p.in) {
		return p.in[n]
	}
	end := p.in[n-1].end
	return token{pos: end, end: min(end+1, int32(len(p.statement.Text)))}
}

func isSelectOption(key string) bool {
	switch key {
	case "ALL", "DISTINCT", "DISTINCTROW", "HIGH_PRIORITY", "STRAIGHT_JOIN", "SQL_CACHE", "SQL_NO_CACHE",
		"SQL_BUFFER_RESULT", "SQL_SMALL_RESULT", "SQL_BIG_RESULT", "SQL_CALC_FOUND_ROWS":
		return true
	}
	return false
}

// selectItem lets * stand anywhere in the list, and any word be an alias after AS.
func selectItem(item []token, index int) []token {
	n := len(item)
	switch last := item[n-1]; {
	case n == 1 && last.key == "*" && index > 0:
		return last.call(MarkStar)
	case n > 2 && last.kind == word && item[n-2].key == "AS":
		return append(item[:n-1:n-1], last.named(last.text))
	}
	return item
}

// skyline rewrites SKYLINE OF a MIN, b MAX, c DIFF.
func (p *pass) skyline(clause []token, marker string) []token {
	var args [][]token
	for _, item := range splitList(clause[2:]) {
		last := tokenAt(item, len(item)-1)
		direction := upperName(last)
		if len(item) < 2 || direction != "MIN" && direction != "MAX" && direction != "DIFF" {
			p.fail(clause[0], "each item of SKYLINE OF is an expression followed by MIN, MAX or DIFF")
			return nil
		}
		args = append(args, item[:len(item)-1], []token{last.literal(direction)})
	}
	return clause[0].call(marker, joinList(clause[0], args)...)
}

// tableReferences rewrites the tables of a FROM clause that Vitess refuses.
func (p *pass) tableReferences(in []token) []token {
	out := make([]token, 0, len(in))
	for i := 0; i < len(in); {
		if key := tokenAt(in, i-1).key; i == 0 || key == "," || key == "JOIN" || key == "STRAIGHT_JOIN" || key == "LATERAL" {
			if form, n := p.tableFactor(in[i:]); n > 0 {
				out, i = append(out, form...), i+n
				continue
			}
		}
		out, i = append(out, in[i]), i+1
	}
	return out
}

// tableFactor rewrites the table at the start of in. It returns how many tokens it used.
func (p *pass) tableFactor(in []token) ([]token, int) {
	first := in[0]
	switch {
	case first.isQuery():
		if aliasLength(in[1:]) == 0 {
			return []token{first, first.named(MarkNoAlias)}, 1
		}
	case first.kind == parens:
		inner := first.wrap(p.tableReferences(first.group.tokens)...)
		if aliasLength(in[1:]) > 0 {
			inner = selectAllFrom(first, inner)
		}
		return []token{inner}, 1
	case first.isName() && tokenAt(in, 1).kind == parens && first.key != "JSON_TABLE":
		call := first.call(MarkTableFunction, first.named(first.text), in[1])
		form := []token{first.wrap(append([]token{first.keyword("SELECT")}, call...)...)}
		if aliasLength(in[2:]) == 0 {
			form = append(form, first.named(first.text))
		}
		return form, 2
	case first.isName():
		// Only a derived table can rename its columns.
		n := primaryLength(in)
		if alias := aliasLength(in[n:]); alias > 0 && tokenAt(in, n+alias).kind == parens {
			return []token{selectAllFrom(first, in[:n]...)}, n
		}
	}
	return nil, 0
}

func selectAllFrom(at token, tables ...token) token {
	return at.wrap(append([]token{at.raw("SELECT * FROM")}, tables...)...)
}

// aliasLength measures the table alias, if any, at the start of tokens.
func aliasLength(tokens []token) int {
	switch first := tokenAt(tokens, 0); first.key {
	case "AS":
		return 2
	case "LEFT", "RIGHT", "USE", "FORCE", "IGNORE":
		return 0
	default:
		if first.isName() {
			return 1
		}
		return 0
	}
}
