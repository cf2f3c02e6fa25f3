//go:build unix

package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/clustertest"
)

// trial is a cluster of real processes, whose failures end a test.
type trial struct {
	*testing.T
	*clustertest.Cluster
	ctx context.Context
}

var keep = flag.String("keep", "", "an empty `folder` in which to leave the nodes' data and logs")

func newTrial(t *testing.T, flags ...string) trial { return newTrialOf(t, 2*patience, flags...) }

func newTrialOf(t *testing.T, limit time.Duration, flags ...string) trial {
	ctx, cancel := context.WithTimeout(t.Context(), limit)
	c := clustertest.New(clustertest.Config{Program: "warehouse", Dir: cmp.Or(*keep, t.TempDir()), Flags: append([]string{"--memory", "256MiB", "--allow-fault-drills"}, flags...)})
	t.Cleanup(func() {
		cancel()
		c.Close()
		for _, n := range c.Nodes {
			if t.Failed() {
				t.Logf("the log of %s ends:\n%s", n.Name, n.LogTail())
			}
		}
	})
	return trial{t, c, ctx}
}

func (t trial) must(err error) {
	if t.Helper(); err != nil {
		t.Fatal(err)
	}
}

func (t trial) run(n *clustertest.Node, statements ...string) string {
	t.Helper()
	text, err := n.Query(t.ctx, statements...)
	if err != nil {
		t.Fatalf("%q on %s: %v", statements, n.Name, err)
	}
	return text
}

func (t trial) want(n *clustertest.Node, sql, want string) {
	t.Helper()
	if got := t.run(n, sql); got != want {
		t.Fatalf("%s on %s gives\n%s\nwant\n%s", sql, n.Name, got, want)
	}
}

// eventually waits for an answer.
func (t trial) eventually(n *clustertest.Node, sql, want string) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.ctx, patience)
	defer cancel()
	for last := ""; ; time.Sleep(50 * time.Millisecond) {
		got, err := n.Query(ctx, sql)
		if err == nil && got == want {
			return
		} else if ctx.Err() != nil {
			moves, _ := n.Query(t.ctx, "SELECT * FROM sys.moves")
			t.Fatalf("%s on %s still gives %s, want %q; the moves are\n%s", sql, n.Name, last, want, moves)
		}
		last = fmt.Sprintf("%q and %v", got, err)
	}
}

func (t trial) refuses(n *clustertest.Node, sql, why string) {
	t.Helper()
	if got, err := n.Query(t.ctx, sql); err == nil || !strings.Contains(err.Error(), why) {
		t.Fatalf("%s on %s gives %q and %v, want an error with %q", sql, n.Name, got, err, why)
	}
}
