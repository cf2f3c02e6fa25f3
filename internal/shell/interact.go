package shell

import (
	"bytes"
	"context"
	"errors"
	"os"
	"os/signal"
	"strings"
	"unicode"

	"github.com/mattn/go-runewidth"
	"github.com/peterh/liner"
	"golang.org/x/term"

	"github.com/warehouse/warehouse/internal/version"
)

const keywords = `SELECT FROM WHERE GROUP ORDER BY HAVING LIMIT OFFSET JOIN LEFT RIGHT FULL OUTER ON USING AS AND OR NOT NULL IS IN
	EXISTS BETWEEN LIKE CASE WHEN THEN ELSE END DISTINCT UNION INTERSECT EXCEPT ALL WITH RECURSIVE OVER PARTITION QUALIFY INSERT INTO VALUES
	UPDATE SET DELETE CREATE ALTER DROP TABLE VIEW DATABASE INDEX PRIMARY KEY SHOW TABLES DESCRIBE EXPLAIN ANALYZE BEGIN COMMIT ROLLBACK USE
GRANT REVOKE USER IDENTIFIED LOAD DATA INFILE OUTFILE EXTERNAL`

// Interact runs the statements that a person types at the terminal, until they leave. It keeps
// what they type in the history file, unless that is empty.
func (s *Shell) Interact(ctx context.Context, history string) error {
	s.interactive, s.timing = true, true
	s.width = func() int {
		width, _, _ := term.GetSize(int(os.Stdout.Fd())) // It is 0 if there is no terminal.
		return width
	}
	ordinary, err := liner.TerminalMode()
	if err != nil {
		return err
	}
	editor := liner.NewLiner()
	editing, err := liner.TerminalMode()
	if err != nil {
		return errors.Join(err, editor.Close())
	}
	editor.SetCtrlCAborts(true)
	editor.SetMultiLineMode(true)
	editor.SetTabCompletionStyle(liner.TabPrints)
	editor.SetWordCompleter(func(line string, at int) (string, []string, string) { return s.complete(ctx, line, at) })
	if f, err := os.Open(history); err == nil {
		_, _ = editor.ReadHistory(f) // A shell without its history still works.
		_ = f.Close()
	}
	s.notice(`Warehouse %s. Type \? for help.`, version.Release)
	for typed := ""; ctx.Err() == nil; {
		line, err := editor.Prompt(s.prompt(ctx))
		if errors.Is(err, liner.ErrPromptAborted) {
			s.splitter.Flush()
			typed = ""
			continue
		}
		// While a statement runs, Ctrl-C must be a signal, and what is typed must wait.
		if err != nil || ordinary.ApplyMode() != nil || s.enter(ctx, line) == errQuit || editing.ApplyMode() != nil {
			break
		}
		if typed = strings.TrimSpace(typed + " " + line); typed != "" && !s.splitter.Pending() {
			if !mayHoldPassword(typed) {
				editor.AppendHistory(typed)
				saveHistory(editor, history)
			}
			typed = ""
		}
	}
	return editor.Close()
}

func mayHoldPassword(typed string) bool {
	typed = strings.ToUpper(typed)
	return strings.Contains(typed, "IDENTIFIED") || strings.Contains(typed, "SET") && strings.Contains(typed, "PASSWORD")
}

func saveHistory(editor *liner.State, path string) {
	var text bytes.Buffer
	if _, err := editor.WriteHistory(&text); err == nil && path != "" {
		_ = os.WriteFile(path, text.Bytes(), 0o600) // A shell without its history still works.
	}
}

func (s *Shell) prompt(ctx context.Context) string {
	name := Printable(strings.Join(s.column(ctx, "SELECT COALESCE(DATABASE(), '')"), ""))
	if s.splitter.Pending() {
		return strings.Repeat(" ", max(runewidth.StringWidth(name)-1, 0)) + "-> "
	}
	return name + "> "
}

// enter takes a typed line. A failure is shown, and ends only what else was on the line.
func (s *Shell) enter(ctx context.Context, line string) error {
	if word := strings.ToLower(strings.Trim(line, "; \t")); !s.splitter.Pending() && (word == "quit" || word == "exit") {
		return errQuit
	}
	ctx, stop := signal.NotifyContext(ctx, os.Interrupt)
	defer stop()
	err := s.feed(ctx, line+"\n")
	if err != nil && err != errQuit {
		s.notice("%v", err)
		s.splitter.Flush()
	}
	return err
}

// complete offers the keywords, tables and columns that begin with the word before the cursor.
func (s *Shell) complete(ctx context.Context, line string, at int) (head string, completions []string, tail string) {
	runes := []rune(line)
	before := string(runes[:at])
	head = strings.TrimRightFunc(before, func(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) })
	word := strings.ToLower(before[len(head):])
	names := s.column(ctx, `SELECT table_name FROM information_schema.columns WHERE table_schema = DATABASE()
		UNION SELECT column_name FROM information_schema.columns WHERE table_schema = DATABASE() ORDER BY 1`)
	for _, name := range append(names, strings.Fields(keywords)...) {
		if word != "" && strings.HasPrefix(strings.ToLower(name), word) {
			completions = append(completions, Printable(name))
		}
	}
	return head, completions, string(runes[at:])
}
