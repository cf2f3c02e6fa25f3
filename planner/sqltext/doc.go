// Package sqltext turns SQL text into syntax trees. It is not a supported API.
//
// The grammar is Vitess's, which is MySQL's. This package closes the gap between
// that and analytical SQL, working on tokens and never on raw text:
//
//	text ─lex─▶ tokens ─nest─▶ tree ─rules─▶ tree ─render─▶ text ─Vitess─▶ AST
//	                             └─▶ the warehouse's own statements (commands.go)
//
// The tree nests parentheses and CASE … END, so that a rule sees one level at a
// time and a subquery is one item. Rules (rules.go) run innermost level first.
// They spell what Vitess lacks as calls of marker functions (markers.go), whose
// names begin with a NUL byte. The lexer refuses that byte in names and drops
// every comment, so user text can forge neither a marker nor a SELECT's tag.
//
// Every token keeps its offset in the user's text, so errors and default column
// names never show the rewritten form. Each step takes time linear in the number
// of tokens, and recursion is bounded by MaxNesting.
package sqltext

// Limits on one statement.
const (
	MaxStatementBytes = 64 << 20
	MaxTokens         = 8_000_000
	MaxNesting        = 1000 // of parentheses and CASE
)

// Mode holds the parts of sql_mode that change how text is read.
type Mode struct {
	ANSIQuotes         bool // "x" is a name, not a string
	NoBackslashEscapes bool // a backslash in a string is an ordinary character
}
