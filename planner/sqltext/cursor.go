package sqltext

import (
	"encoding/hex"
	"strconv"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"
)

// A cursor parses the warehouse's own syntax by recursive descent. It keeps its
// first error and then reads as empty, so that callers check once, at the end.
type cursor struct {
	statement *Statement
	rest      []token
	end       int32 // where the level ends in the text
	err       error
}

func (s *Statement) cursor(tokens []token) *cursor {
	return &cursor{statement: s, rest: tokens, end: tokenAt(tokens, len(tokens)-1).end}
}

func (c *cursor) atEnd() bool { return len(c.rest) == 0 }

func (c *cursor) atQuery() bool {
	t := c.peek()
	return t.isQuery() || t.key == "AS" || t.key == "SELECT" || t.key == "WITH"
}

func (c *cursor) peek() token {
	if c.atEnd() {
		return token{pos: c.end, end: c.end}
	}
	return c.rest[0]
}

func (c *cursor) next() token {
	t := c.peek()
	if !c.atEnd() {
		c.rest = c.rest[1:]
	}
	return t
}

// accept consumes the given keys if they come next.
func (c *cursor) accept(keys ...string) bool {
	if !hasKeys(c.rest, keys...) {
		return false
	}
	c.rest = c.rest[len(keys):]
	return true
}

func (c *cursor) expect(keys ...string) {
	if !c.accept(keys...) {
		c.expected(strings.Join(keys, " "))
	}
}

func (c *cursor) expected(what string) {
	c.stop(syntaxError(int(c.peek().pos), "expected %s %s", what, c.statement.near(c.peek())))
}

func (c *cursor) stop(err error) {
	if c.err == nil {
		c.err = err
	}
	c.rest = nil
}

// finish returns the first error, or one for any tokens left over.
func (c *cursor) finish() error {
	if !c.atEnd() {
		c.stop(c.statement.unexpected(c.peek()))
	}
	return c.err
}

func (c *cursor) name() string {
	if t := c.peek(); t.kind != name && t.kind != word {
		c.expected("a name")
	}
	return c.next().text
}

func (c *cursor) tableName() sqlparser.TableName {
	first := c.name()
	if c.accept(".") {
		return sqlparser.NewTableNameWithQualifier(c.name(), first)
	}
	return sqlparser.NewTableName(first)
}

func (c *cursor) string() string {
	if c.peek().kind != str {
		c.expected("a string in quotes")
	}
	_, value := new(sqlparser.Parser).NewStringTokenizer(c.next().text).Scan()
	return value
}

func (c *cursor) integer() int {
	n, err := strconv.Atoi(c.peek().text)
	if c.peek().kind != number || err != nil {
		c.expected("a whole number")
	}
	c.next()
	return n
}

// list parses a list in parentheses, calling item with a cursor inside them.
func (c *cursor) list(item func(*cursor)) {
	if c.peek().kind != parens {
		c.expected("a list in parentheses")
		return
	}
	t := c.next()
	inside := &cursor{statement: c.statement, rest: t.group.tokens, end: t.end - 1}
	item(inside)
	for inside.accept(",") {
		item(inside)
	}
	if err := inside.finish(); err != nil {
		c.stop(err)
	}
}

func (c *cursor) names() []string {
	var names []string
	c.list(func(c *cursor) { names = append(names, c.name()) })
	return names
}

// upperName returns a word or quoted name in upper case, or "" for other tokens.
func upperName(t token) string {
	if t.kind != word && t.kind != name {
		return ""
	}
	return strings.ToUpper(t.text)
}

// text reads a name or a string.
func (c *cursor) text() string {
	if c.peek().kind == str {
		return c.string()
	}
	return c.name()
}

// value reads a number, a word or a string.
func (c *cursor) value() string {
	if t := c.peek(); t.kind == word || t.kind == number && !isHex(t) {
		return c.next().text
	}
	return c.bytes()
}

func isHex(t token) bool {
	return t.kind == number && len(t.text) > 2 && strings.ContainsAny(t.text[:2], "xX")
}

// bytes reads a string, which may be written in hexadecimal.
func (c *cursor) bytes() string {
	if t := c.peek(); isHex(t) {
		if decoded, err := hex.DecodeString(strings.TrimSuffix(t.text[2:], "'")); err == nil {
			c.next()
			return string(decoded)
		}
	}
	return c.string()
}

// commaList reads one item or more.
func commaList[T any](c *cursor, item func() T) []T {
	items := []T{item()}
	for c.accept(",") {
		items = append(items, item())
	}
	return items
}
