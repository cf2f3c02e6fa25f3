package sqltext

import (
	"fmt"
	"strings"
	"unicode/utf8"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	noPosition = -1
	nearRunes  = 40 // how much of the user's text an error quotes
)

// An offsetError is an error whose place Parse has yet to turn into a line and column.
type offsetError struct {
	err    *sqlerr.Error
	offset int
}

func (e offsetError) Error() string { return e.err.Error() }

func syntaxError(offset int, format string, args ...any) error {
	return offsetError{sqlerr.New(sqlerr.Syntax, format, args...), offset}
}

func sizeError(offset int, format string, args ...any) error {
	return offsetError{sqlerr.New(sqlerr.TooLarge, format, args...), offset}
}

func depthError(offset int, what string) error {
	return offsetError{sqlerr.New(sqlerr.TooDeep, "%s nest more than %d deep", what, MaxNesting), offset}
}

func unsupportedError(offset int, what string) error {
	return offsetError{sqlerr.New(sqlerr.NotSupported, "%s is not supported", what), offset}
}

func (s *Statement) unexpected(t token) error {
	return syntaxError(int(t.pos), "syntax error %s", s.near(t))
}

// near says where t stands, by quoting the user's text from there.
func (s *Statement) near(t token) string {
	rest := strings.TrimRight(s.Text[t.pos:], "; \t\r\n")
	if rest == "" {
		return "at the end of the statement"
	}
	line, _, _ := strings.Cut(rest, "\n")
	return fmt.Sprintf("near '%.*s'", nearRunes, strings.TrimSpace(line))
}

// PositionOf turns an offset in text into a line and column. A negative offset is nowhere.
func PositionOf(text string, offset int) sqlerr.Position {
	if offset < 0 {
		return sqlerr.Position{}
	}
	before := text[:min(offset, len(text))]
	line := before[strings.LastIndexByte(before, '\n')+1:]
	return sqlerr.Position{Line: strings.Count(before, "\n") + 1, Column: utf8.RuneCountInString(line) + 1}
}
