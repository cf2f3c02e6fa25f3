package sqltext

import (
	"slices"
	"strings"
)

// The rows that a WHEN clause of MERGE applies to.
const (
	Matched    = "MATCHED"
	OnlySource = "NOT MATCHED"
	OnlyTarget = "NOT MATCHED BY SOURCE"
)

// mergeAt returns where MERGE INTO begins in a statement, or -1.
func mergeAt(tokens []token) int {
	if !hasKeys(tokens, "MERGE") && !hasKeys(tokens, "WITH") && !hasKeys(tokens, "EXPLAIN") {
		return -1
	}
	return indexKeys(tokens, "MERGE", "INTO")
}

// merge spells what follows MERGE INTO as a query of the source joined to the target. See MarkMerge.
func (s *Statement) merge(at token, tokens []token) ([]token, error) {
	c := s.cursor(tokens)
	target := c.until("USING")
	c.expect("USING")
	// The source may be a join, with an ON of its own.
	joined := c.until("WHEN")
	on := len(joined) - 1
	for on > 0 && joined[on].key != "ON" {
		on--
	}
	if on <= 0 || c.atEnd() {
		c.expected("ON, a condition and WHEN")
	}
	var clauses [][]token
	join := at.keyword("LEFT")
	for c.accept("WHEN") {
		rows := c.mergeRows()
		if rows == OnlyTarget {
			join = at.keyword("FULL")
		}
		condition := []token{at.keyword("TRUE")}
		if c.accept("AND") {
			condition = c.until("THEN")
		}
		c.expect("THEN")
		args := append([][]token{{at.literal(rows)}, condition}, c.mergeAction(rows)...)
		clauses = append(clauses, at.call(MarkMerge, joinList(at, args)...))
	}
	if err := c.finish(); err != nil {
		return nil, err
	}
	return slices.Concat([]token{at.keyword("SELECT")}, joinList(at, clauses), []token{at.keyword("FROM")},
		joined[:on], []token{join, at.keyword("JOIN")}, target, joined[on:]), nil
}

// until consumes the tokens before any of some keys, or before the end. There must be some.
func (c *cursor) until(keys ...string) []token {
	n := slices.IndexFunc(c.rest, func(t token) bool { return slices.Contains(keys, t.key) })
	if n < 0 {
		n = len(c.rest)
	}
	taken := c.rest[:n]
	if c.rest = c.rest[n:]; n == 0 {
		c.stop(c.statement.unexpected(c.peek()))
	}
	return taken
}

func (c *cursor) mergeRows() string {
	for _, rows := range []string{Matched, OnlyTarget, OnlySource} {
		if c.accept(strings.Fields(rows)...) {
			c.accept("BY", "TARGET")
			return rows
		}
	}
	c.expected("MATCHED or NOT MATCHED")
	return ""
}

// mergeAction returns the verb, and then a name and a value for each column.
func (c *cursor) mergeAction(rows string) [][]token {
	at := c.peek()
	args := [][]token{{at.literal(at.key)}}
	assign := func(column string, value []token) {
		if len(value) == 1 && value[0].key == "DEFAULT" {
			value = at.call(MarkDefault)
		}
		args = append(args, []token{at.literal(column)}, value)
	}
	switch {
	case c.accept("DO", "NOTHING"), rows != OnlySource && c.accept("DELETE"):
	case rows != OnlySource && c.accept("UPDATE", "SET"):
		for more := true; more; more = c.accept(",") {
			column := c.tableName().Name.String()
			c.expect("=")
			assign(column, c.until(",", "WHEN"))
		}
	case rows == OnlySource && c.accept("INSERT"):
		var names []string
		if c.peek().kind == parens {
			names = c.names()
		}
		c.expect("VALUES")
		values := 0
		c.list(func(c *cursor) {
			if values++; values <= len(names) {
				assign(names[values-1], c.until(","))
			} else {
				assign("", c.until(","))
			}
		})
		if len(names) > 0 && values != len(names) {
			c.stop(syntaxError(int(at.pos), "this INSERT has %d values for %d columns", values, len(names)))
		}
	case rows == OnlySource:
		c.expected("INSERT or DO NOTHING")
	default:
		c.expected("UPDATE SET, DELETE or DO NOTHING")
	}
	return args
}
