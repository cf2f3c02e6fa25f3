package sqltext

import "strings"

type kind uint8

const (
	endOfText kind = iota
	word           // a keyword or a bare name
	name           // a quoted name; text is the name itself
	str            // a string; text is quoted as Vitess reads it
	number         // also hexadecimal and bit strings
	variable       // @x or @@x
	param          // ?; text is the placeholder that Vitess reads
	operator       // also punctuation
	parens         // ( … )
	caseBlock      // CASE … END
	verbatim       // text that a rule wrote for Vitess
	unclosed       // a string, name or comment that runs to the end of the text
)

// A token is a lexeme, or a nested group of them.
type token struct {
	kind     kind
	pos, end int32  // in the user's text
	text     string // see kind
	key      string // what rules match: a word in upper case, an operator, or "("
	group    *group // for parens and caseBlock
}

// A group is one level of the tree.
type group struct {
	tokens []token
	query  bool // it holds a query expression
	top    bool // it is the statement itself
}

func (t token) isQuery() bool { return t.kind == parens && t.group.query }

// isName reports whether t can be the name of a column, table or function.
func (t token) isName() bool { return t.kind == name || t.kind == word && !isReserved(t.key) }

// isReserved reports whether a word is grammar wherever it stands in a query.
func isReserved(key string) bool {
	switch key {
	case "ALL", "AND", "AS", "ASC", "BETWEEN", "BY", "COLLATE", "CROSS", "DESC", "DISTINCT", "DISTINCTROW",
		"DIV", "ELSE", "ESCAPE", "EXCEPT", "EXISTS", "FETCH", "FOR", "FROM", "GROUP", "HAVING", "ILIKE", "IN",
		"INNER", "INTERSECT", "INTERVAL", "INTO", "IS", "JOIN", "LATERAL", "LIKE", "LIMIT", "MOD", "NATURAL",
		"NOT", "ON", "OR", "ORDER", "OUTER", "OVER", "PARTITION", "REGEXP", "RLIKE", "SELECT", "SET",
		"STRAIGHT_JOIN", "THEN", "UNION", "USING", "VALUES", "WHEN", "WHERE", "WINDOW", "WITH", "XOR":
		return true
	}
	return false
}

// QuoteName spells a name so that every mode reads it back.
func QuoteName(s string) string { return "`" + strings.ReplaceAll(s, "`", "``") + "`" }

// QuoteString spells a string so that the default mode reads it back.
func QuoteString(s string) string {
	return "'" + strings.ReplaceAll(strings.ReplaceAll(s, `\`, `\\`), "'", "''") + "'"
}

// tokenAt returns tokens[i], or an endOfText token when i is out of range.
func tokenAt(tokens []token, i int) token {
	if i < 0 || i >= len(tokens) {
		return token{}
	}
	return tokens[i]
}

// hasKeys reports whether tokens begins with the given keys.
func hasKeys(tokens []token, keys ...string) bool {
	if len(tokens) < len(keys) {
		return false
	}
	for i, key := range keys {
		if tokens[i].key != key {
			return false
		}
	}
	return true
}

// indexKeys returns where the given keys first stand in a row, or -1.
func indexKeys(tokens []token, keys ...string) int {
	for i := range tokens {
		if hasKeys(tokens[i:], keys...) {
			return i
		}
	}
	return -1
}

// splitList cuts tokens at their commas. The parts cannot grow into each other.
func splitList(tokens []token) [][]token {
	var parts [][]token
	start := 0
	for i, t := range tokens {
		if t.key == "," {
			parts = append(parts, tokens[start:i:i])
			start = i + 1
		}
	}
	return append(parts, tokens[start:len(tokens):len(tokens)])
}

// joinList is the inverse of splitList. New commas stand at the given token.
func joinList(at token, parts [][]token) []token {
	var tokens []token
	for i, part := range parts {
		if i > 0 {
			if len(part) > 0 {
				at = part[0]
			}
			tokens = append(tokens, at.symbol(","))
		}
		tokens = append(tokens, part...)
	}
	return tokens
}

// The methods below make tokens that stand, for errors, where t stands.

func (t token) keyword(key string) token {
	return token{kind: word, pos: t.pos, end: t.end, text: key, key: key}
}

func (t token) symbol(op string) token {
	return token{kind: operator, pos: t.pos, end: t.end, text: op, key: op}
}

func (t token) named(s string) token { return token{kind: name, pos: t.pos, end: t.end, text: s} }

func (t token) literal(s string) token {
	return token{kind: str, pos: t.pos, end: t.end, text: QuoteString(s)}
}

func (t token) raw(s string) token { return token{kind: verbatim, pos: t.pos, end: t.end, text: s} }

func (t token) wrap(tokens ...token) token {
	if n := len(tokens); n > 0 {
		t.end = max(t.end, tokens[n-1].end)
	}
	return token{kind: parens, pos: t.pos, end: t.end, key: "(", group: &group{tokens: tokens}}
}

// call spells function(args).
func (t token) call(function string, args ...token) []token {
	return []token{t.named(function), t.wrap(args...)}
}
