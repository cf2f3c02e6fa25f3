package sqltext

import "slices"

// ordinaryNames are words that Vitess treats specially and we do not. Quoted,
// the functions among them parse as plain calls with any arguments, and the rest
// can name columns.
const ordinaryNames = `COUNT MIN MAX SUM AVG BIT_AND BIT_OR BIT_XOR STD STDDEV STDDEV_POP STDDEV_SAMP
	VAR_POP VAR_SAMP VARIANCE GROUP_CONCAT ANY_VALUE JSON_ARRAYAGG JSON_OBJECTAGG
	CUME_DIST DENSE_RANK PERCENT_RANK RANK ROW_NUMBER FIRST_VALUE LAST_VALUE NTH_VALUE NTILE LAG LEAD
	GROUPING CUBE LOCATE LTRIM RTRIM MID REPEAT REGEXP_INSTR REGEXP_LIKE REGEXP_REPLACE REGEXP_SUBSTR
	JSON_ARRAY JSON_OBJECT JSON_QUOTE JSON_UNQUOTE JSON_CONTAINS JSON_CONTAINS_PATH JSON_EXTRACT JSON_KEYS
	JSON_OVERLAPS JSON_SEARCH JSON_VALUE JSON_DEPTH JSON_VALID JSON_TYPE JSON_LENGTH JSON_PRETTY
	JSON_SET JSON_INSERT JSON_REPLACE JSON_REMOVE FORMAT_BYTES GET_LOCK RELEASE_LOCK
	GROUPS SYSTEM USAGE EMPTY GET RETURN LOOP LEAVE CONDITION SIGNAL POSTPONE REVERT VSTREAM`

func quoteOrdinaryName(p *pass) bool { return p.replace(1, p.in[0].named(p.in[0].text)) }

// callModifiers moves all that can adorn a call into its argument list:
//
//	f([ALL | DISTINCT] args [ORDER BY …] [SEPARATOR s]) [WITHIN GROUP (…)] [FILTER (…)] [IGNORE NULLS] [OVER …]
func callModifiers(p *pass) bool {
	call := p.in[0]
	if !p.last(0).isName() || call.isQuery() && p.last(0).kind != name {
		return false
	}
	args, marks, inside := modifiersInside(call)
	n := 1
	for {
		mark, length := modifierAfter(p.in[n:])
		if length == 0 {
			break
		}
		if mark != nil {
			marks = append(marks, mark)
		}
		n += length
	}
	if !inside && n == 1 {
		return false
	}
	if len(args) > 0 {
		marks = slices.Insert(marks, 0, args)
	}
	call.end = p.in[n-1].end
	return p.replace(n, call.wrap(joinList(call, marks)...))
}

func modifiersInside(call token) (args []token, marks [][]token, found bool) {
	args = call.group.tokens
	if call.isQuery() {
		return args, nil, false
	}
	length := len(args)
	switch first := tokenAt(args, 0); {
	case first.key == "*" && len(args) == 1:
		return first.call(MarkStar), nil, true
	case first.key == "DISTINCT":
		args, marks = args[1:], append(marks, first.call(MarkDistinct))
	case first.key == "ALL" && len(args) > 1:
		args = args[1:]
	}
	if i := indexKeys(args, "SEPARATOR"); i > 0 {
		args, marks = args[:i], append(marks, args[i].call(MarkSeparator, args[i+1:]...))
	}
	if i := indexKeys(args, "ORDER", "BY"); i > 0 {
		args, marks = args[:i], append(marks, carryWindow(MarkOrder, args[i].wrap(args[i:]...)))
	}
	if i := len(args) - 2; i > 0 && hasKeys(args[i:], "IGNORE", "NULLS") {
		args, marks = args[:i], append(marks, args[i].call(MarkIgnoreNulls))
	} else if i > 0 && hasKeys(args[i:], "RESPECT", "NULLS") {
		args = args[:i]
	}
	return args, marks, len(args) != length
}

// modifierAfter returns the marker for the modifier that tokens begin with, and its length.
func modifierAfter(tokens []token) ([]token, int) {
	switch {
	case hasKeys(tokens, "WITHIN", "GROUP", "(") && hasKeys(tokens[2].group.tokens, "ORDER", "BY"):
		return carryWindow(MarkWithinGroup, tokens[2]), 3
	case hasKeys(tokens, "FILTER", "(") && hasKeys(tokens[1].group.tokens, "WHERE"):
		return tokens[0].call(MarkFilter, tokens[1].group.tokens[1:]...), 2
	case hasKeys(tokens, "IGNORE", "NULLS"):
		return tokens[0].call(MarkIgnoreNulls), 2
	case hasKeys(tokens, "RESPECT", "NULLS"):
		return nil, 2
	case hasKeys(tokens, "OVER") && len(tokens) > 1:
		return carryWindow(MarkOver, tokens[1]), 2
	}
	return nil, 0
}

// carryWindow has Vitess parse a window, or an ordering, by attaching it to RANK().
func carryWindow(marker string, window token) []token {
	return window.call(marker, window.raw("RANK() OVER"), window)
}

// extractField turns EXTRACT(field FROM x), for the fields that MySQL lacks, into date_part('field', x).
func extractField(p *pass) bool {
	if p.peek(1).kind != parens {
		return false
	}
	inside := p.in[1].group.tokens
	if tokenAt(inside, 1).key != "FROM" || isIntervalUnit(inside[0].key) {
		return false
	}
	field := inside[0]
	if field.kind != str {
		field = field.literal(field.text)
	}
	args := slices.Concat([]token{field, field.symbol(",")}, inside[2:])
	return p.replace(2, p.in[0].named("date_part"), p.in[1].wrap(args...))
}

// namedArgument reads f(name => value) as f(name = value).
func namedArgument(p *pass) bool {
	return !p.level.query && !p.level.top && p.last(0).isName() && p.replace(1, p.in[0].symbol("="))
}
