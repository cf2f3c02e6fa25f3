package sqltext

import (
	"slices"
	"strings"
)

// typeSynonym respells the standard's type names that cannot be anything else.
func typeSynonym(p *pass) bool {
	t := p.in[0]
	switch {
	case hasKeys(p.in, "DOUBLE", "PRECISION"):
		t.end = p.in[1].end
		return p.replace(2, t)
	case hasKeys(p.in, "CHARACTER", "VARYING"), hasKeys(p.in, "CHAR", "VARYING"):
		t.end = p.in[1].end
		return p.replace(2, t.keyword("VARCHAR"))
	case hasKeys(p.in, "WITHOUT", "TIME", "ZONE"):
		return p.replace(3)
	}
	switch t.key {
	case "INT1":
		return p.replace(1, t.keyword("TINYINT"))
	case "INT2":
		return p.replace(1, t.keyword("SMALLINT"))
	case "INT3":
		return p.replace(1, t.keyword("MEDIUMINT"))
	case "INT4":
		return p.replace(1, t.keyword("INT"))
	case "INT8":
		return p.replace(1, t.keyword("BIGINT"))
	case "DEC":
		if p.peek(1).kind == parens {
			return p.replace(1, t.keyword("DECIMAL"))
		}
		return p.replace(1, t.named(t.text)) // December, more often than not.
	}
	return false
}

// typeArguments reads a type name at the start of tokens. It returns the type as
// the trailing arguments of MarkCast, and its length, which is 0 if there is none.
func typeArguments(tokens []token) ([]token, int) {
	first := tokenAt(tokens, 0)
	if first.kind != word && first.kind != name {
		return nil, 0
	}
	typeName, n := first.text, 1
	if next := tokenAt(tokens, n).key; (first.key == "SIGNED" || first.key == "UNSIGNED") && (next == "INTEGER" || next == "INT") {
		n++
	}
	var sizes []token
	if t := tokenAt(tokens, n); t.kind == parens {
		sizes = append([]token{t.symbol(",")}, t.group.tokens...)
		n++
	}
	if tokenAt(tokens, n).key == "UNSIGNED" {
		typeName += " unsigned"
		n++
	}
	return append([]token{first.symbol(","), first.literal(strings.ToLower(typeName))}, sizes...), n
}

// castCall rewrites CAST(x AS type) and CONVERT(x, type).
func castCall(p *pass) bool {
	if p.peek(1).kind != parens {
		return false
	}
	separator := "AS"
	if p.in[0].key == "CONVERT" {
		separator = ","
	}
	inside := p.in[1].group.tokens
	i := indexKeys(inside, separator)
	if i <= 0 {
		return false
	}
	arguments, n := typeArguments(inside[i+1:])
	if n == 0 {
		return p.fail(inside[i], "a type name must follow %s", separator)
	}
	// All text is UTF-8, so naming a character set changes nothing.
	rest := inside[i+1+n:]
	charset := len(rest) == 3 && hasKeys(rest, "CHARACTER", "SET") || len(rest) == 2 && hasKeys(rest, "CHARSET")
	if len(rest) > 0 && !charset {
		p.err = p.statement.unexpected(rest[0])
		return true
	}
	return p.replace(2, p.in[0].named(MarkCast), p.in[1].wrap(slices.Concat(inside[:i], arguments)...))
}

// castOperator rewrites x::type, which binds tighter than any other operator.
func castOperator(p *pass) bool {
	arguments, n := typeArguments(p.in[1:])
	length := primaryLengthBackward(p.out)
	if n == 0 || length == 0 {
		return false
	}
	operand := p.takeBack(length)
	inner, depth := operand, 0
	for len(inner) > 1 && inner[0].text == MarkCast && depth <= MaxNesting {
		inner, depth = inner[1].group.tokens, depth+1
	}
	if depth > MaxNesting {
		p.err = depthError(int(p.in[0].pos), "casts")
		return true
	}
	at := operand[0]
	at.end = p.in[n].end
	return p.replace(1+n, at.call(MarkCast, append(operand, arguments...)...)...)
}

// intervalLiteral reduces INTERVAL '90' DAY (3), INTERVAL 90 DAYS and
// INTERVAL '90 days' to INTERVAL '90' DAY.
func intervalLiteral(p *pass) bool {
	n := 1 + arithmeticLength(p.in[1:])
	if unit, ok := intervalUnit(p.peek(n).key); ok && n > 1 {
		form := append(p.in[:n:n], p.in[n].keyword(unit))
		if precision := p.peek(n + 1); precision.kind == parens && len(precision.group.tokens) == 1 && precision.group.tokens[0].kind == number {
			n++
		}
		return p.replace(n+1, form...)
	}
	if t := p.peek(1); t.kind == str {
		fields := strings.Fields(t.text[1 : len(t.text)-1])
		if len(fields) != 2 {
			return false
		}
		if unit, ok := intervalUnit(strings.ToUpper(fields[1])); ok {
			return p.replace(2, p.in[0], t.literal(fields[0]), t.keyword(unit))
		}
	}
	return false
}

// intervalUnit returns the unit that key names in the singular or the plural.
func intervalUnit(key string) (string, bool) {
	unit := strings.TrimSuffix(key, "S")
	return unit, isIntervalUnit(unit)
}

func isIntervalUnit(key string) bool {
	switch key {
	case "YEAR", "QUARTER", "MONTH", "WEEK", "DAY", "HOUR", "MINUTE", "SECOND", "MICROSECOND",
		"YEAR_MONTH", "DAY_HOUR", "DAY_MINUTE", "DAY_SECOND", "DAY_MICROSECOND", "HOUR_MINUTE", "HOUR_SECOND",
		"HOUR_MICROSECOND", "MINUTE_SECOND", "MINUTE_MICROSECOND", "SECOND_MICROSECOND":
		return true
	}
	return false
}
