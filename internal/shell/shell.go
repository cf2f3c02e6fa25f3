// Package shell runs SQL for people and for scripts, and prints the results.
package shell

import (
	"bufio"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"time"

	"golang.org/x/term"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// Shell runs statements on one connection.
type Shell struct {
	conn    *engine.Conn
	out     io.Writer
	notices io.Writer
	format  string

	interactive bool
	timing      bool
	// width returns the columns of the terminal, or 0 if there is no limit.
	width    func() int
	splitter sqltext.Splitter
	included int // depth of \i
	// While a script has more text at hand, reads are held back, to be run together.
	holding bool
	held    []string
}

// New returns a shell that writes results to out in the named format, and all else to notices.
func New(conn *engine.Conn, out, notices io.Writer, format string) *Shell {
	if isTerminal(out) {
		out = &guardedWriter{Writer: out}
	}
	return &Shell{conn: conn, out: out, notices: notices, format: format, width: func() int { return 0 }}
}

func isTerminal(w io.Writer) bool {
	f, ok := w.(*os.File)
	return ok && term.IsTerminal(int(f.Fd()))
}

func (s *Shell) notice(format string, args ...any) {
	_, _ = fmt.Fprintf(s.notices, format+"\n", args...) // There is nowhere to report its failure.
}

// Failure is a statement that failed.
type Failure struct {
	Err       error
	Statement string
}

func (f *Failure) Error() string { return Describe(f.Err, f.Statement) }
func (f *Failure) Unwrap() error { return f.Err }

var errQuit = errors.New("quit")

// RunScript runs statements as they are read, and stops at the first that fails.
func (s *Shell) RunScript(ctx context.Context, script io.Reader) error {
	lines := bufio.NewReader(script)
	for first := true; ; first = false {
		line, readErr := lines.ReadString('\n')
		if readErr != nil && readErr != io.EOF {
			return readErr
		}
		if first {
			line = strings.TrimPrefix(line, "\ufeff")
		}
		s.holding = !s.interactive && !s.timing
		err := s.feed(ctx, line)
		if s.holding = false; err == nil && readErr == nil && lines.Buffered() == 0 {
			err = s.runHeld(ctx)
		}
		switch {
		case err == errQuit:
			return nil
		case err != nil:
			return err
		case readErr == nil:
			continue
		}
		if last, ok := s.splitter.Flush(); ok {
			s.held = append(s.held, last)
		}
		return s.runHeld(ctx)
	}
}

// runHeld runs the statements that were held back.
func (s *Shell) runHeld(ctx context.Context) error {
	held := s.held
	if s.held = nil; len(held) > 1 {
		s.conn.Expect(held...)
		defer s.conn.Expect()
	}
	for _, statement := range held {
		if err := s.run(ctx, statement, s.format); err != nil {
			return err
		}
	}
	return nil
}

// feed takes one line, and runs whatever it completes.
func (s *Shell) feed(ctx context.Context, line string) error {
	trimmed := strings.TrimSpace(line)
	if strings.HasPrefix(trimmed, `\`) && !s.splitter.Pending() {
		if err := s.runHeld(ctx); err != nil {
			return err
		}
		return s.command(ctx, trimmed)
	}
	format := s.format
	if before, vertical := strings.CutSuffix(trimmed, `\G`); vertical && s.interactive {
		line, format = before+";", "vertical"
	}
	s.splitter.Add(line)
	for statement, ok := s.splitter.Next(); ok; statement, ok = s.splitter.Next() {
		if s.holding && session.MayBeRead(statement) && len(s.held) < session.MostTogether {
			s.held = append(s.held, statement)
			continue
		}
		if err := s.runHeld(ctx); err != nil {
			return err
		}
		if err := s.run(ctx, statement, format); err != nil {
			return err
		}
	}
	return nil
}

func (s *Shell) run(ctx context.Context, statement, format string, args ...any) error {
	began := time.Now()
	clock := s.showClock(began)
	defer clock.stop()
	rows, err := s.conn.Query(ctx, statement, args...)
	if err != nil {
		return &Failure{err, statement}
	}
	out, count := bufio.NewWriterSize(clock, 64<<10), int64(-1)
	if len(rows.Columns()) > 0 {
		count = s.formatter(format)(out, rows)
	}
	if err := cmp.Or(rows.Close(), out.Flush()); err != nil {
		_ = out.Flush() // The rows before the failure.
		return &Failure{err, statement}
	}
	clock.stop()
	for _, warning := range rows.Result().Warnings {
		s.notice("Warning: %s", Printable(warning))
	}
	s.summarize(count, rows.Result().RowsAffected, time.Since(began))
	if count < 0 && len(statement) < 1<<10 && strings.Contains(strings.ToLower(statement), "sql_mode") {
		s.splitter.Mode = planner.ModeOf(strings.Join(s.column(ctx, "SELECT @@sql_mode"), ""))
	}
	return nil
}

func (s *Shell) summarize(rows, affected int64, elapsed time.Duration) {
	summary := "OK"
	switch {
	case rows >= 0:
		summary = counted(rows, "row")
	case affected > 0:
		summary = counted(affected, "row") + " affected"
	}
	if s.timing {
		s.notice("%s (%.1f ms)", summary, elapsed.Seconds()*1000)
	} else if s.interactive {
		s.notice("%s", summary)
	}
}

func counted(n int64, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

// column returns the first column of a query that the shell makes for itself, or nothing if it fails.
func (s *Shell) column(ctx context.Context, query string) (values []string) {
	rows, err := s.conn.Query(ctx, query)
	for err == nil && rows.Next() {
		values = append(values, rows.Text(0))
	}
	return values
}
