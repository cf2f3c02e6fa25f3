//go:build unix

package main

import (
	"bufio"
	"os"
	"strings"
	"testing"

	"github.com/creack/pty"
)

// terminal is a person at the shell.
type terminal struct {
	t      *testing.T
	keys   *os.File
	screen *bufio.Reader
}

// enter types some keys, and returns what is shown up to a text.
func (p terminal) enter(keys, until string) (shown string) {
	p.t.Helper()
	if _, err := p.keys.WriteString(keys); err != nil {
		p.t.Fatal(err)
	}
	for !strings.HasSuffix(shown, until) {
		r, _, err := p.screen.ReadRune()
		if shown += string(r); err != nil {
			p.t.Fatalf("waiting for %q after %q: %v", until, shown, err)
		}
	}
	return shown
}

// run enters a line, and waits for a text and then the prompt.
func (p terminal) run(line, until string) string {
	p.t.Helper()
	return p.enter(line+"\r", until) + p.enter("", "main> ")
}

func TestShellInATerminal(t *testing.T) {
	dir := t.TempDir()
	shell := command(t, dir)
	tty, err := pty.StartWithSize(shell, &pty.Winsize{Rows: 24, Cols: 100})
	if err != nil {
		t.Fatal(err)
	}
	p := terminal{t, tty, bufio.NewReader(tty)}
	p.enter("", "main> ")
	p.enter("CREATE TABLE pebbles AS WITH RECURSIVE r (n) AS\r", "-> ")
	p.run("(SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 3000) SELECT n FROM r;", "3000 rows affected")
	p.run("SELECT SUM(n) FROM peb\t;", "4501500")
	p.run("\x1b[A", "4501500") // the up arrow
	p.run("SELECT m FROM pebbles;", "^")
	if shown := p.run("SELECT CONCAT(CHAR(27), ']0;title') AS x;", "1 row"); strings.Contains(shown, "\x1b]0") {
		t.Errorf("a control character reached the terminal: %q", shown)
	}

	if out, _ := command(t, dir, "-e", "SELECT 1").CombinedOutput(); !strings.Contains(string(out), "in use by process") {
		t.Errorf("a second process was told %q", out)
	}

	p.enter("SELECT 6 * 7; SELECT SUM(a.n ^ b.n ^ c.n ^ d.n) FROM pebbles a, pebbles b, pebbles c, pebbles d;\r", "1 row (")
	p.enter("", "running for")
	p.enter("\x03", "ERROR 1317")
	p.enter("", "main> ")
	p.run("SELECT 6 * 9;", "54")
	p.run("create user u identified by 'hush';", "OK")
	p.enter("\x04", "")
	if err := shell.Wait(); err != nil {
		t.Error(err)
	}
	if history, err := os.ReadFile(dir + "/.warehouse_history"); !strings.Contains(string(history), "(n) AS (SELECT 1") || strings.Contains(string(history), "hush") {
		t.Errorf("the history is %q, %v", history, err)
	}
}
