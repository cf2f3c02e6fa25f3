package sqltext

import (
	"cmp"
	"slices"

	"vitess.io/vitess/go/vt/sqlparser"
)

// Prepare is PREPARE name FROM text. Here and in Execute, the expressions stand in a SELECT.
type Prepare struct {
	Name string
	Text *sqlparser.Select
}

// Execute is EXECUTE name, or EXECUTE IMMEDIATE text, which leaves Name empty and makes the text
// the first of Values. The others follow USING.
type Execute struct {
	Name   string
	Values *sqlparser.Select // may be nil
}

// Deallocate is DEALLOCATE PREPARE name.
type Deallocate struct{ Name string }

func (*Prepare) command()    {}
func (*Execute) command()    {}
func (*Deallocate) command() {}

func (c *cursor) preparedCommand() Command {
	switch {
	case c.accept("PREPARE"):
		name := c.name()
		c.expect("FROM")
		return &Prepare{Name: name, Text: c.expressions()}
	case c.accept("EXECUTE", "IMMEDIATE"):
		if i := indexKeys(c.rest, "USING"); i >= 0 {
			c.rest[i] = c.rest[i].symbol(",")
		}
		return &Execute{Values: c.expressions()}
	case c.accept("EXECUTE"):
		execute := &Execute{Name: c.name()}
		if c.accept("USING") {
			execute.Values = c.expressions()
		}
		return execute
	case c.accept("DEALLOCATE", "PREPARE"), c.accept("DROP", "PREPARE"):
		return &Deallocate{Name: c.name()}
	}
	return nil
}

// expressions parses all that is left as a select list.
func (c *cursor) expressions() *sqlparser.Select {
	at := c.peek()
	s, ok := c.delegate(at.keyword("SELECT")).(*sqlparser.Select)
	if !ok {
		c.stop(syntaxError(int(at.pos), "expected a list of values"))
	}
	return s
}

// delegate has Vitess parse all that is left, as the end of a statement that begins with head.
func (c *cursor) delegate(head ...token) sqlparser.Statement {
	top := &group{tokens: slices.Concat(head, c.rest), top: true}
	top.query, c.rest = startsQuery(top.tokens), nil
	if err := cmp.Or(c.err, c.statement.rewriteStatement(top)); err != nil {
		c.stop(err)
		return nil
	}
	statement, err := parseTokens(top.tokens, nil)
	if err != nil {
		c.stop(c.statement.explain(top.tokens, err))
	}
	return statement
}
