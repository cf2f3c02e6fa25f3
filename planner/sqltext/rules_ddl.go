package sqltext

import (
	"slices"
	"strings"
)

// identityColumn reads GENERATED … AS IDENTITY as AUTO_INCREMENT.
func identityColumn(p *pass) bool {
	t := p.in[0].keyword("AUTO_INCREMENT")
	switch {
	case hasKeys(p.in, "GENERATED", "ALWAYS", "AS", "IDENTITY"):
		return p.replace(4, t)
	case hasKeys(p.in, "GENERATED", "BY", "DEFAULT", "AS", "IDENTITY"):
		return p.replace(5, t)
	}
	return false
}

// createTable rewrites CREATE TABLE, after the rules have run. It takes out the
// placement clauses and gives every statement a column list, without which Vitess
// accepts no table options.
func (s *Statement) createTable(tokens []token) ([]token, error) {
	c := s.cursor(tokens)
	c.accept("CREATE")
	c.accept("TEMPORARY")
	c.accept("TABLE")
	c.accept("IF", "NOT", "EXISTS")
	c.tableName()
	if c.err != nil || c.peek().key == "LIKE" || c.peek().kind == parens && hasKeys(c.peek().group.tokens, "LIKE") {
		return tokens, c.err
	}
	out := slices.Clone(tokens[:len(tokens)-len(c.rest)])
	if t := c.peek(); t.kind == parens && !t.isQuery() {
		out = append(out, t.wrap(s.tableElements(c.next())...))
	} else {
		out = append(out, t.wrap(t.named(MarkNoColumns), t.keyword("INT")))
	}
	var partitioning []token // Vitess wants it after the options.
	for c.err == nil && !c.atEnd() && !c.atQuery() {
		switch {
		case c.placementClause(&s.Placement):
		case c.accept("PAGE_CHECKSUM", "="), c.accept("TRANSACTIONAL", "="): // MariaDB's, of how it stores rows
			c.next()
		case hasKeys(c.rest, "PARTITION", "BY"):
			partitioning = s.partitionClause(c)
		default:
			out = append(out, c.next())
		}
	}
	return slices.Concat(out, partitioning, c.rest), c.err
}

// createView notes the definer and the query. It drops WITH CHECK OPTION, since no view is written through.
func (s *Statement) createView(top *group) error {
	tokens := top.tokens
	if at := indexKeys(tokens, "DEFINER", "="); at >= 0 && at < indexKeys(tokens, "VIEW") {
		c := s.cursor(tokens[at+2:])
		if s.Definer = c.account(); c.err != nil {
			return c.err
		}
		tokens = slices.Concat(tokens[:at], c.rest)
	}
	for _, clause := range []string{"WITH CHECK OPTION", "WITH CASCADED CHECK OPTION", "WITH LOCAL CHECK OPTION"} {
		if keys := strings.Fields(clause); hasKeys(tokens[max(len(tokens)-len(keys), 0):], keys...) {
			tokens = tokens[:len(tokens)-len(keys)]
		}
	}
	if i, last := indexKeys(tokens, "AS"), len(tokens)-1; i > 0 && i < last {
		s.ViewQuery = portable(s.Text[tokens[i+1].pos:tokens[last].end], s.mode)
	}
	top.tokens = tokens
	return nil
}

// alterTable keeps the text of defaults and checks in ALTER TABLE.
func (s *Statement) alterTable(tokens []token) []token {
	var out []token
	clauses := splitList(tokens)
	for i, clause := range clauses {
		clauses[i] = alterColumn(clause)
	}
	tokens = joinList(tokens[0], clauses)
	for i := 0; i < len(tokens); i++ {
		switch t := tokens[i]; {
		case hasKeys(tokens[i:], "SET", "DEFAULT") && defaultLength(tokens[i+2:]) > 0:
			n := defaultLength(tokens[i+2:])
			out, i = append(out, t, tokens[i+1], s.sourced(t, tokens[i+2:][:n])), i+1+n
		default:
			out = append(out, t)
		}
	}
	return s.attributes(out)
}

// alterColumn respells the standard's changes of a column's type and of its NOT NULL, at the end of some tokens.
func alterColumn(clause []token) []token {
	at := len(clause) - 1
	for at >= 0 && clause[at].key != "ALTER" {
		at--
	}
	if at < 0 || hasKeys(clause[at:], "ALTER", "TABLE") {
		return clause
	}
	t, c := clause[at], cursor{rest: clause[at+1:]}
	c.accept("COLUMN")
	column, marker := []token{c.next()}, MarkOnlyNull
	switch {
	case c.accept("SET", "DATA", "TYPE"), c.accept("TYPE"):
		column, marker = columnType(append(column, c.rest...)), MarkOnlyType
	case c.accept("SET", "NOT", "NULL") && c.atEnd():
		column = append(column, t.raw("INT NOT NULL"))
	case c.accept("DROP", "NOT", "NULL") && c.atEnd():
		column = append(column, t.raw("INT"))
	default:
		return clause
	}
	return slices.Concat(clause[:at], []token{t.keyword("MODIFY")}, column, []token{t.keyword("COMMENT"), t.literal(marker)})
}

// partitionClause takes PARTITION BY method (expression) [(partitions)].
func (s *Statement) partitionClause(c *cursor) []token {
	var clause []token
	for !c.atEnd() && c.peek().kind != parens {
		clause = append(clause, c.next())
	}
	if c.atEnd() {
		return clause
	}
	key := c.next()
	if method := clause[len(clause)-1].key; method == "RANGE" || method == "LIST" {
		key = s.sourced(key, key.group.tokens)
	}
	if clause = append(clause, key); c.peek().key == "PARTITIONS" {
		clause = append(clause, c.next(), c.next())
	}
	if c.peek().kind == parens && !c.peek().isQuery() {
		clause = append(clause, c.next())
	}
	return clause
}

// sourced spells an expression in parentheses, together with its text.
func (s *Statement) sourced(at token, e []token) token {
	if len(e) == 0 {
		return at.wrap()
	}
	text := portable(s.Text[e[0].pos:max(e[0].pos, e[len(e)-1].end)], s.mode)
	return at.wrap(at.call(MarkSource, at.wrap(e...), at.symbol(","), at.literal(text))...)
}

// tableElements rewrites a list of columns and constraints. Constraints go last,
// a column's CHECK among them, because Vitess takes only some orders.
func (s *Statement) tableElements(list token) []token {
	var columns, constraints [][]token
	for _, element := range splitList(list.group.tokens) {
		switch tokenAt(element, 0).key {
		case "CONSTRAINT", "PRIMARY", "UNIQUE", "FOREIGN", "CHECK", "KEY", "INDEX", "FULLTEXT", "SPATIAL":
			if n := len(element); n > 3 && element[n-1].key == "GLOBAL" && element[n-3].isName() {
				element, s.GlobalKeys = element[:n-1], append(s.GlobalKeys, element[n-3].text)
			}
			constraints = append(constraints, s.attributes(element))
		default:
			column, checks := takeChecks(s.attributes(columnType(element)))
			columns, constraints = append(columns, column), append(constraints, checks...)
		}
	}
	return joinList(list, append(columns, constraints...))
}

// columnType respells the synonyms that are types only after a column's name.
func columnType(column []token) []token {
	if len(column) < 2 {
		return column
	}
	column = slices.Clone(column)
	if column[0].isName() {
		column[0] = column[0].named(column[0].text)
	}
	switch t := column[1]; upperName(t) {
	case "CHARACTER", "NCHAR":
		column[1] = t.keyword("CHAR")
	case "NVARCHAR", "VARCHAR2":
		column[1] = t.keyword("VARCHAR")
	case "STRING", "CLOB":
		column[1] = t.keyword("TEXT")
	case "UUID", "INET4", "INET6":
		column[1] = t.raw("VARCHAR(45)")
	case "BYTEA":
		column[1] = t.keyword("BLOB")
	case "DEC", "FIXED", "NUMBER":
		column[1] = t.keyword("DECIMAL")
	case "SERIAL", "BIGSERIAL":
		column[1] = t.raw("BIGINT NOT NULL AUTO_INCREMENT UNIQUE")
	}
	return column
}

// attributes keeps the text of DEFAULT and CHECK, and lets REFERENCES omit its columns.
func (s *Statement) attributes(in []token) []token {
	var out []token
	for i := 0; i < len(in); i++ {
		t, rest := in[i], in[i+1:]
		out = append(out, t)
		switch {
		case t.key == "DEFAULT" && tokenAt(in, i-1).key != "SET":
			if n := defaultLength(rest); n > 0 {
				out, i = append(out, s.sourced(t, rest[:n])), i+n
			}
		case t.key == "CHECK" && hasKeys(rest, "("):
			out, i = append(out, s.sourced(rest[0], rest[0].group.tokens)), i+1
		case t.key == "REFERENCES":
			if n := primaryLength(rest); n > 0 && rest[n-1].kind != parens {
				out, i = append(append(out, rest[:n]...), t.wrap(t.named(MarkNoColumns))), i+n
			}
		}
	}
	return out
}

// defaultLength measures a default value, which ends before a COLLATE.
func defaultLength(tokens []token) int {
	n := arithmeticLength(tokens)
	if i := indexKeys(tokens[:n], "COLLATE"); i > 0 {
		return i
	}
	return n
}

// takeChecks splits each [CONSTRAINT name] CHECK (…) from a column's definition.
func takeChecks(in []token) (column []token, checks [][]token) {
	for i := 0; i < len(in); i++ {
		n := 0
		if in[i].key == "CONSTRAINT" {
			n = min(2, len(in)-i)
		}
		switch {
		case hasKeys(in[i+n:], "CHECK", "("):
			checks = append(checks, in[i:i+n+2])
			i += n + 1
		case n > 0:
			i += n - 1 // The name of a column's NOT NULL or key means nothing.
		default:
			column = append(column, in[i])
		}
	}
	return column, checks
}
