package sqltext

import (
	"slices"
	"strings"
)

// A treeBuilder nests the tokens of one statement.
type treeBuilder struct {
	lexer
	stack []token // the tokens of every level that is open
	count int
}

// buildTree returns the top level of the statement and its number of parameters.
func buildTree(text string, mode Mode) (*group, int, error) {
	b := treeBuilder{lexer: lexer{text: text, mode: mode}}
	top, _, err := b.level(token{}, 0)
	if err != nil {
		return nil, 0, err
	}
	top.top = true
	return top, b.params, nil
}

// level reads up to the token that closes opener, and returns where that ends.
func (b *treeBuilder) level(opener token, depth int) (*group, int32, error) {
	if depth > MaxNesting {
		return nil, 0, depthError(int(opener.pos), "parentheses and CASE")
	}
	base := len(b.stack)
	for {
		t, err := b.checkedToken()
		if err != nil {
			return nil, 0, err
		}
		previous := tokenAt(b.stack[base:], len(b.stack)-base-1)
		if t.kind == word && previous.key == "." {
			t = t.named(t.text) // Any word is a name after a dot.
		}
		switch {
		case t.key == "(" || t.key == "CASE":
			if t.group, t.end, err = b.level(t, depth+1); err != nil {
				return nil, 0, err
			}
			t.kind = parens
			if t.key == "CASE" {
				t.kind = caseBlock
			}
		case t.key == ")" && opener.key == "(",
			t.key == "END" && opener.key == "CASE" && !expectsOperand(previous),
			t.kind == endOfText && depth == 0:
			g := &group{tokens: slices.Clone(b.stack[base:])}
			g.query = opener.key != "CASE" && startsQuery(g.tokens)
			b.stack = b.stack[:base]
			return g, t.end, nil
		case t.key == ")" && depth == 0:
			return nil, 0, syntaxError(int(t.pos), "this ')' closes nothing")
		case t.kind == endOfText && opener.key == "(":
			return nil, 0, syntaxError(int(opener.pos), "this '(' is never closed")
		case t.kind == endOfText || t.key == ")":
			return nil, 0, syntaxError(int(opener.pos), "this CASE has no END")
		}
		b.stack = append(b.stack, t)
	}
}

// expectsOperand tells a column named "end" from the end of a CASE.
func expectsOperand(previous token) bool {
	return previous.kind == operator || previous.kind == word && isReserved(previous.key)
}

// checkedToken returns the next token. A final semicolon is the end of the text.
func (b *treeBuilder) checkedToken() (token, error) {
	t := b.next()
	if t.key == ";" {
		for t.key == ";" {
			t = b.next()
		}
		if t.kind != endOfText && t.kind != unclosed {
			return t, syntaxError(int(t.pos), "a second statement begins here, where only one is expected")
		}
	}
	b.count++
	pos := int(t.pos)
	switch {
	case b.count > MaxTokens:
		return t, sizeError(pos, "the statement has more than %d tokens", MaxTokens)
	case t.kind == unclosed && b.text[pos] == '/':
		return t, syntaxError(pos, "this comment is never closed")
	case t.kind == unclosed:
		return t, syntaxError(pos, "this quote is never closed")
	case t.kind == name && t.text == "":
		return t, syntaxError(pos, "a name cannot be empty")
	case (t.kind == name || t.kind == variable) && strings.Contains(t.text, markerPrefix):
		return t, syntaxError(pos, "a name cannot hold a NUL character")
	}
	return t, nil
}

// startsQuery reports whether tokens are a query expression, judging by how they begin.
func startsQuery(tokens []token) bool {
	switch first, second := tokenAt(tokens, 0), tokenAt(tokens, 1); first.key {
	case "SELECT", "WITH":
		return true
	case "VALUES":
		return second.key == "ROW" || second.kind == parens && isValuesList(tokens[1:])
	case "(":
		return first.isQuery() && (len(tokens) == 1 || isSetOperator(second.key) || startsQueryTail(second.key))
	}
	return false
}

// isValuesList tells a table of rows from the VALUES(column) function of an upsert.
func isValuesList(rows []token) bool {
	inside, next := rows[0].group.tokens, tokenAt(rows, 1)
	if len(inside) != 1 || !inside[0].isName() || inside[0].key == "NULL" || inside[0].key == "TRUE" || inside[0].key == "FALSE" {
		return true
	}
	return next.key == "," && tokenAt(rows, 2).kind == parens
}

func isSetOperator(key string) bool { return key == "UNION" || key == "INTERSECT" || key == "EXCEPT" }

func startsQueryTail(key string) bool {
	return key == "ORDER" || key == "LIMIT" || key == "OFFSET" || key == "FETCH"
}
