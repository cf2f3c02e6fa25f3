package sqltest

import (
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/warehouse/warehouse/engine"
)

// readsSurviveALoss stops the last node while reads of every kind are under way on the others:
// some that have returned rows, and some that have not.
func readsSurviveALoss(t *testing.T, nodes cluster) {
	// The table is too small for reads of it to wait their turn.
	nodes.connect(0, "CREATE TABLE few AS SELECT n FROM numbers WHERE n < 30000")
	const slow = "SELECT a.n, count(*) AS matches FROM few a JOIN few b ON a.n % 40 = b.n % 40 AND a.n + b.n <> 1 GROUP BY a.n"
	// Each has a row for each number, with that in its first column.
	large := []string{
		"SELECT n, repeat('x', 700) FROM few",
		"SELECT a.n, repeat('x', 700) FROM few a JOIN few b ON a.n = 29999 - b.n ORDER BY b.n",
		"SELECT row_number() OVER (PARTITION BY n % 10) * 10 - 10 + n % 10, repeat('x', 700) FROM few",
	}
	unbegun := []struct{ settings, query string }{
		{keepOutputs, slow},
		{"SET restartable_rows = 1000000000", slow},
		// Which row gets which number differs from run to run.
		{keepOutputs, "SELECT b.n FROM (SELECT row_number() OVER (PARTITION BY n % 10) * 10 - 10 + n % 10 AS n FROM (" + slow + ") x) a JOIN few b USING (n)"},
		{keepOutputs, "SELECT min(n) FROM (SELECT n, floor(rand() * 1000) AS r FROM (" + slow + ") x) y GROUP BY r, n"},
	}
	var reading sync.WaitGroup
	lost := make(chan struct{})
	for i, query := range large {
		rows, err := nodes.connect(i%2, keepOutputs, "SET query_memory = 4000000").Conn.Conn.Query(t.Context(), query)
		if err != nil {
			t.Fatal(err)
		}
		reading.Go(func() { expectEachNumberOnce(t, query, rows, lost) })
	}
	victim, redone := nodes.Cluster[2], make([]bool, len(unbegun))
	var clients []client
	for i, read := range unbegun {
		clients = append(clients, nodes.connect(i%2, read.settings))
	}
	var answered atomic.Bool
	for i, read := range unbegun {
		c := clients[i]
		reading.Go(func() {
			rows, err := c.Conn.Conn.Query(t.Context(), read.query)
			if answered.Store(true); err != nil {
				t.Errorf("%s: %v", read.query, err)
				return
			}
			expectEachNumberOnce(t, read.query, rows, lost)
			warnings, _ := c.Query(t.Context(), "SHOW WARNINGS")
			redone[i] = len(warnings) == 1 && strings.Contains(warnings[0][2].String, "redone")
		})
	}
	eventually(t, "the reads are under way", func() bool {
		return answered.Load() || victim.Host.Runner.Running() >= len(large)+len(unbegun)
	})
	if err := victim.Lose(); err != nil {
		t.Error(err)
	}
	close(lost)
	if reading.Wait(); !slices.Contains(redone, true) {
		t.Error("no read reported work that was redone")
	}
}

func expectEachNumberOnce(t *testing.T, query string, rows *engine.Rows, gate <-chan struct{}) {
	<-gate
	seen, count := map[string]bool{}, 0
	for ; rows.Next(); count++ {
		seen[rows.Text(0)] = true
	}
	if err := rows.Err(); err != nil || count != 30000 || len(seen) != count {
		t.Errorf("%s: %d rows, of which %d differ, and the error %v", query, count, len(seen), err)
	}
}
