package main

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os/exec"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/clustertest"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

var movesScale = flag.Float64("moves-sf", 0, "also run TPC-H at this scale factor through the moves, and kill a node in each of their phases")

// ledger moves money between each writer's own accounts, so that no transaction has a reason to fail.
type ledger struct {
	t       *testing.T
	strict  atomic.Bool // whether a failure is one of the test
	mu      sync.Mutex
	longest time.Duration
	// Each commit adds a row to the journal.
	acknowledged, doubtful atomic.Int64
}

func (l *ledger) run(ctx context.Context, conn *engine.Conn, sql string) (string, error) {
	began, strict := time.Now(), l.strict.Load()
	text, err := clustertest.Text(context.WithoutCancel(ctx), conn, sql)
	if !strict || !l.strict.Load() {
		return text, err
	} else if err != nil {
		l.t.Errorf("%.80s: %v", sql, err)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.longest = max(l.longest, time.Since(began))
	return text, err
}

// repeat does some work on a node again and again, on a new connection after each failure.
func (l *ledger) repeat(ctx context.Context, n *clustertest.Node, work func(conn *engine.Conn, round int) error) {
	for round := 0; ctx.Err() == nil; time.Sleep(50 * time.Millisecond) {
		w, err := n.Dial(ctx)
		if err != nil {
			continue
		}
		for conn := w.Connect(); err == nil && ctx.Err() == nil; round++ {
			err = work(conn, round)
		}
		_ = w.Close() // Its node may be dead.
	}
}

func (l *ledger) transfer(ctx context.Context, writer int) func(*engine.Conn, int) error {
	return func(conn *engine.Conn, round int) error {
		for _, sql := range []string{
			"BEGIN",
			fmt.Sprintf("UPDATE accounts SET balance = balance - 5 WHERE id = %d", writer+2*(round*7%5000)),
			fmt.Sprintf("UPDATE accounts SET balance = balance + 5 WHERE id = %d", writer+2*(round*13%5000)),
			fmt.Sprintf("INSERT INTO journal VALUES (%d, %d)", writer, round),
		} {
			if _, err := l.run(ctx, conn, sql); err != nil {
				return err
			}
		}
		_, err := l.run(ctx, conn, "COMMIT")
		if err == nil {
			l.acknowledged.Add(1)
		} else {
			l.doubtful.Add(1)
		}
		return err
	}
}

// expect runs a query whose answer must never change.
func (l *ledger) expect(ctx context.Context, sql, want string) func(*engine.Conn, int) error {
	return func(conn *engine.Conn, _ int) error {
		time.Sleep(10 * time.Millisecond)
		got, err := l.run(ctx, conn, sql)
		if err == nil && got != want {
			l.t.Errorf("%.80s gave %q, not %q", sql, got, want)
		}
		return err
	}
}

func TestClusterGrowsAndShrinksUnderLoad(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	c := clustertest.New(clustertest.Config{Program: "warehouse", Dir: t.TempDir(), Flags: []string{"--vprocs", "2", "--memory", "2GiB"}})
	defer c.Close()
	must := func(err error) {
		if t.Helper(); err != nil {
			t.Fatal(err)
		}
	}
	must(c.Grow(ctx, 3))
	admin := func(statements ...string) string {
		t.Helper()
		text, err := c.Nodes[1].Query(t.Context(), statements...)
		must(err)
		return text
	}
	admin("CREATE TABLE accounts (id INT PRIMARY KEY, balance BIGINT, KEY (balance))", "CREATE TABLE journal (writer INT, round INT)",
		"INSERT INTO accounts WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 99) SELECT a.n * 100 + b.n, 100 FROM r a, r b")
	queries := []string{"SELECT COUNT(*), COUNT(DISTINCT id), SUM(balance) FROM accounts"}
	if *movesScale != 0 {
		t.Setenv("WAREHOUSE_PASSWORD", clustertest.Password)
		must(exec.CommandContext(ctx, "warehouse", "tpch", "load", "--sf", fmt.Sprint(*movesScale), "--connect", c.Nodes[1].URL()).Run())
		scale, err := dbgen.NewScale(*movesScale)
		must(err)
		all, err := workload.Stream{Scale: scale}.Queries()
		must(err)
		for _, q := range all {
			if q.Setup == "" && q.OrderedBy == nil {
				queries = append(queries, q.Select)
			}
		}
	}

	l := &ledger{t: t}
	var audits []func(*engine.Conn, int) error
	for _, sql := range queries {
		audits = append(audits, l.expect(ctx, sql, admin(sql)))
	}
	l.strict.Store(true)
	var working sync.WaitGroup
	defer working.Wait()
	defer stop()
	for writer, n := range c.Nodes[:2] {
		working.Go(func() { l.repeat(ctx, n, l.transfer(ctx, writer)) })
	}
	last := c.Nodes[2]
	working.Go(func() {
		l.repeat(ctx, last, func(conn *engine.Conn, round int) error {
			return cmp.Or(audits[0](conn, round), audits[round%len(audits)](conn, round))
		})
	})

	resize := func(vprocs int) string { return fmt.Sprintf("ALTER WAREHOUSE SET VPROCS = %d", vprocs) }
	wantCopies := func(vprocs, nodes int) {
		t.Helper()
		must(c.Settle(ctx))
		if got, want := admin("SELECT CONCAT(COUNT(*), ' on ', COUNT(DISTINCT node)) FROM sys.vprocs"), fmt.Sprint(2*vprocs, " on ", nodes); strings.TrimSpace(got) != want {
			t.Fatalf("the copies are %s, not %s", got, want)
		}
	}
	admin(resize(5))
	wantCopies(5, 3)
	must(c.Grow(ctx, 1))
	wantCopies(5, 4)
	admin(resize(3), "ALTER WAREHOUSE DROP NODE 'n4'")
	wantCopies(3, 3)
	if status, err := c.Nodes[3].Wait(ctx); status != 0 || err != nil {
		t.Errorf("the node that was dropped ended with status %d: %v", status, err)
	}
	l.strict.Store(false)
	t.Logf("with no kills: %d transfers, and the longest statement took %v", l.acknowledged.Load(), l.longest)

	phases := []string{"switching"}
	if *movesScale != 0 {
		phases = []string{"copying", "catching up", "switching", "tidying", "copying", "catching up", "switching", "tidying"}
	}
	for i, phase := range phases {
		// The first node makes the moves.
		victim, vprocs, seen := c.Nodes[2*(i/4)], 5-2*(i%2), len(c.Nodes[0].Log())
		admin(resize(vprocs))
		for mark := fmt.Sprintf(`"state":%q`, phase); !strings.Contains(c.Nodes[0].Log()[seen:], mark); {
			time.Sleep(time.Millisecond)
		}
		victim.Kill()
		time.Sleep(time.Duration(i%2) * 2 * time.Second)
		must(victim.Start(ctx))
		wantCopies(vprocs, 3)
	}
	stop()
	working.Wait()
	least := l.acknowledged.Load()
	if got := admin(fmt.Sprintf("SELECT COUNT(*) BETWEEN %d AND %d AND COUNT(*) = COUNT(DISTINCT writer, round) FROM journal", least, least+l.doubtful.Load())); strings.TrimSpace(got) != "1" {
		t.Errorf("the journal has %s rows for %d acknowledged commits", admin("SELECT COUNT(*) FROM journal"), least)
	}
	if findings := admin("CHECK WAREHOUSE", "SELECT * FROM sys.check_results"); findings != "" {
		t.Errorf("the check found %s", findings)
	}
}
