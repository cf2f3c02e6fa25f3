package sqltext

import (
	"cmp"
	"errors"
	"slices"
	"strings"

	"vitess.io/vitess/go/vt/sqlparser"

	"github.com/warehouse/warehouse/internal/catalog"
)

// A Statement is one parsed statement. It is immutable, and exactly one of AST
// and Command is set.
type Statement struct {
	Text    string // as the user wrote it
	AST     sqlparser.Statement
	Command Command
	Params  int // how many ? it has

	Placement   Placement           // of CREATE TABLE
	ViewQuery   string              // of CREATE VIEW, spelled for the default mode
	Definer     catalog.AccountName // of CREATE VIEW; empty for the session's
	GlobalIndex bool                // CREATE INDEX … GLOBAL
	GlobalKeys  []string            // those of CREATE TABLE that are KEY name (…) GLOBAL

	Outfile *Outfile // of a query

	mode   Mode
	tokens []token // rewritten; kept only for statements small enough to Locate in
	blocks []Block
}

// Parse parses one statement, which may end in a semicolon. Text that holds only
// comments gives a *sqlparser.CommentOnly.
func Parse(text string, mode Mode) (*Statement, error) {
	s, err := parse(text, mode)
	var placed offsetError
	if errors.As(err, &placed) {
		return nil, placed.err.At(PositionOf(text, placed.offset))
	}
	return s, err
}

func parse(text string, mode Mode) (*Statement, error) {
	if len(text) > MaxStatementBytes {
		return nil, sizeError(noPosition, "the statement has %d bytes, and the limit is %d", len(text), MaxStatementBytes)
	}
	top, params, err := buildTree(text, mode)
	if err != nil {
		return nil, err
	}
	s := &Statement{Text: text, Params: params, mode: mode}
	if len(top.tokens) == 0 {
		s.AST = &sqlparser.CommentOnly{}
		return s, nil
	}
	c := s.cursor(top.tokens)
	if s.Command = c.command(); s.Command != nil || c.err != nil {
		if err := c.finish(); err != nil {
			return nil, err
		}
		return s, nil
	}
	if err := cmp.Or(s.cutOutfile(top), s.rewriteStatement(top)); err != nil {
		return nil, err
	}
	if s.AST, err = parseTokens(top.tokens, nil); err != nil {
		return nil, s.explain(top.tokens, err)
	}
	if len(text) <= maxLocateBytes {
		s.tokens = top.tokens
	}
	return s, nil
}

// rewriteStatement runs the rules, and the rewrites that belong to one kind of statement.
func (s *Statement) rewriteStatement(top *group) error {
	tokens := top.tokens
	creates := func(object string) bool {
		i := indexKeys(tokens, object)
		return hasKeys(tokens, "CREATE") && i > 0 && !slices.ContainsFunc(tokens[:i], func(t token) bool {
			return t.key == "TABLE" || t.key == "VIEW" || t.key == "INDEX" || t.key == "DATABASE" || t.key == "SCHEMA"
		})
	}
	switch last := len(tokens) - 1; {
	case creates("VIEW"):
		if err := s.createView(top); err != nil {
			return err
		}
	case hasKeys(tokens, "SET") && tokens[last].key == "BINARY" && tokenAt(tokens, last-1).key == "=":
		tokens[last] = tokens[last].literal("binary")
	case hasKeys(tokens, "COMMIT", "AND", "NO", "CHAIN"), hasKeys(tokens, "ROLLBACK", "AND", "NO", "CHAIN"):
		top.tokens = slices.Delete(tokens, 1, 4)
	case hasKeys(tokens, "INSERT") && last > 2 && hasKeys(tokens[last-1:], "DEFAULT", "VALUES"):
		top.tokens = append(tokens[:last-1], tokens[last], tokens[last].wrap())
	case tokens[last].key == "GLOBAL" && (creates("INDEX") || hasKeys(tokens, "ALTER", "TABLE") && tokens[last-1].kind == parens):
		top.tokens, s.GlobalIndex = tokens[:last], true
	case last == 1 && tokens[last].key == "WORK" && tokens[0].key != "USE", hasKeys(tokens, "BEGIN", "TRANSACTION"):
		top.tokens = slices.Delete(tokens, 1, 2)
	}
	if at := mergeAt(tokens); at >= 0 {
		query, err := s.merge(tokens[at], tokens[at+2:])
		if err != nil {
			return err
		}
		top.tokens = slices.Concat(tokens[:at], query)
		top.query = startsQuery(top.tokens)
	}
	isTable := creates("TABLE")
	err := s.rewrite(top, loadRules())
	if err == nil && isTable {
		top.tokens, err = s.createTable(top.tokens)
	} else if err == nil && hasKeys(top.tokens, "ALTER", "TABLE") {
		top.tokens = s.alterTable(top.tokens)
	}
	return err
}

func parseTokens(tokens []token, respell func(token) token) (statement sqlparser.Statement, err error) {
	// Vitess panics on a few wrong texts, such as "@@session." with no name.
	defer func() {
		if recover() != nil {
			statement, err = nil, errors.New("syntax error")
		}
	}()
	r := renderer{respell: respell}
	r.tokens(tokens)
	// The parser's only state is a version for comments, and none reach it.
	return new(sqlparser.Parser).ParseStrictDDL(r.out.String() + " ")
}

// explain restates an error of Vitess's in terms of the user's text.
func (s *Statement) explain(tokens []token, err error) error {
	var positioned sqlparser.PositionedErr
	if !errors.As(err, &positioned) {
		return syntaxError(noPosition, "syntax error")
	}
	// Vitess reports one past the end of the token that it could not take, and
	// the rendering is the same each time. The final space tells the end of the
	// text from the last token.
	end := int32(len(strings.TrimRight(s.Text, "; \t\r\n")))
	culprit, found := token{pos: end, end: end}, false
	var r renderer
	r.written = func(t token) {
		if !found && r.out.Len() >= positioned.Pos-1 {
			culprit, found = t, true
		}
	}
	r.tokens(tokens)
	if !strings.HasPrefix(positioned.Err, "syntax error") {
		return syntaxError(int(culprit.pos), "%s %s", positioned.Err, s.near(culprit))
	}
	return s.unexpected(culprit)
}
