package main

import (
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"
)

// TestMain puts this binary on the path as the command.
func TestMain(m *testing.M) { testscript.Main(m, map[string]func(){"warehouse": main}) }

func TestScripts(t *testing.T) {
	testscript.Run(t, testscript.Params{Dir: "testdata", Cmds: map[string]func(*testscript.TestScript, bool, []string){
		// "damage DIR N" flips a bit in one of a store's files, counting from 0.
		"damage": func(ts *testscript.TestScript, _ bool, args []string) {
			paths, err := filepath.Glob(ts.MkAbs(args[0] + "/*.sst"))
			n, badNumber := strconv.Atoi(args[1])
			ts.Check(errors.Join(err, badNumber))
			contents := []byte(ts.ReadFile(paths[n]))
			contents[100] ^= 1
			ts.Check(os.WriteFile(paths[n], contents, 0o600))
		},
		// "status N ARG…" runs the command, and checks its exit status.
		"status": func(ts *testscript.TestScript, _ bool, args []string) {
			if err := ts.Exec("warehouse", args[1:]...); err == nil || err.Error() != "exit status "+args[0] {
				ts.Fatalf("got %v, want exit status %s", err, args[0])
			}
		},
	}})
}

// command returns a call of the real program on a folder.
func command(t *testing.T, dir string, args ...string) *exec.Cmd {
	c := exec.CommandContext(t.Context(), "warehouse", append([]string{"--data", dir + "/data"}, args...)...)
	c.Env = append(os.Environ(), "HOME="+dir, "TERM=xterm")
	return c
}
