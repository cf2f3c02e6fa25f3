package shell

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mattn/go-runewidth"

	"github.com/warehouse/warehouse/engine"
)

// Printable spells out the characters that a terminal would act on, and bytes that are not UTF-8.
func Printable(text string) string { return spellControls(text, "") }

// printableLines is Printable, but keeps newlines and tabs.
func printableLines(text string) string { return spellControls(text, "\n\t") }

func spellControls(text, kept string) string {
	isUnsafe := func(r rune) bool {
		return (unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r)) && !strings.ContainsRune(kept, r)
	}
	if utf8.ValidString(text) && !strings.ContainsFunc(text, isUnsafe) {
		return text
	}
	var b strings.Builder
	for len(text) > 0 {
		r, size := utf8.DecodeRuneInString(text)
		if piece := text[:size]; isUnsafe(r) || !utf8.ValidString(piece) {
			b.WriteString(strings.Trim(strconv.QuoteToASCII(piece), `"`))
		} else {
			b.WriteString(piece)
		}
		text = text[size:]
	}
	return b.String()
}

// guardedWriter passes text to a terminal with its control characters spelled out.
type guardedWriter struct {
	io.Writer
	pending []byte // the start of a character
}

func (g *guardedWriter) Write(p []byte) (int, error) {
	text := append(g.pending, p...)
	end := len(text)
	for start := end - 1; start >= max(len(text)-utf8.UTFMax, 0); start-- {
		if utf8.RuneStart(text[start]) && !utf8.FullRune(text[start:]) {
			end = start
		}
	}
	_, err := io.WriteString(g.Writer, printableLines(string(text[:end])))
	g.pending = bytes.Clone(text[end:])
	return len(p), err
}

// Describe words an error for a person. If it has a place in the statement, it shows that with a caret.
func Describe(err error, statement string) string {
	const before, after = 60, 30 // characters shown
	var e *engine.Error
	lines := strings.Split(statement, "\n")
	if !errors.As(err, &e) || statement == "" || e.Line < 1 || e.Line > len(lines) {
		return printableLines(err.Error())
	}
	line := []rune(strings.NewReplacer("\t", " ", "\r", " ").Replace(lines[e.Line-1]))
	at := min(max(e.Column-1, 0), len(line))
	head, tail := Printable(string(line[max(at-before, 0):at])), Printable(string(line[at:min(at+after, len(line))]))
	return fmt.Sprintf("%s\n  %s%s\n  %*s", printableLines(err.Error()), head, tail, runewidth.StringWidth(head)+1, "^")
}
