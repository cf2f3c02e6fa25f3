package sqltest

import (
	"context"
	"flag"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/sqllogictest"
	"github.com/warehouse/warehouse/optimizer"
)

var (
	thorough = flag.Bool("cluster", false, "try every configuration on a cluster, and not just one for each script")
	scripts  = flag.String("scripts", "testdata/*.test", "the `pattern` of the scripts to run on a cluster")
)

var newNodegroup = regexp.MustCompile(`CREATE NODEGROUP (\w+)`)

const keepOutputs = "SET restartable_rows = 0"

func clusterConfigurations() []configuration {
	return []configuration{
		{placement: "mix-1", settings: keepOutputs + ", batch_rows = 3"},
		{placement: "hash", settings: "SET batch_rows = 2"},
		{placement: "replicated", settings: "SET batch_rows = 1"},
		{placement: "mix-2", settings: "SET query_memory = 1, batch_rows = 3"},
		{placement: "default", settings: keepOutputs + ", query_memory = 1"},
		{placement: "round-robin", settings: "SET disabled_passes = '" + strings.Join(optimizer.OptionalPasses(), ",") + "'"},
		{placement: "mix-3", settings: keepOutputs + ", disabled_passes = 'broadcast'"},
	}
}

// cluster is three nodes that last as long as a test.
type cluster struct {
	Cluster
	t testing.TB
}

func openCluster(t testing.TB, vprocs int) cluster {
	if testing.Short() {
		t.Skip("under the race detector, nodes that share a process can be slow enough to be taken for dead")
	}
	c, err := StartCluster(t.Context(), t.TempDir(), 3, vprocs, 256<<20)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := c.Close(); err != nil {
			t.Error(err)
		}
	})
	return cluster{c, t}
}

// connect connects to the nodes in turn.
func (c cluster) connect(turn int, statements ...string) client {
	return warehouse{Warehouse: c.Cluster[turn%len(c.Cluster)].Warehouse, t: c.t}.connect(statements...)
}

func (c cluster) in(t testing.TB) cluster { return cluster{c.Cluster, t} }

// expectIdle fails unless every node lets go of all statements and their memory.
func (c cluster) expectIdle() {
	c.t.Helper()
	for i, n := range c.Cluster {
		eventually(c.t, fmt.Sprintf("node %d is idle", i+1), func() bool { return n.Host.Runner.Running() == 0 && n.Host.Memory.Used() == 0 })
	}
}

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for began := time.Now(); !holds(); time.Sleep(5 * time.Millisecond) {
		if time.Since(began) > 30*time.Second {
			t.Fatalf("it never came about that %s", what)
		}
	}
}

func TestCluster(t *testing.T) {
	c := openCluster(t, 5)
	c.connect(0, "ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = OFF")
	t.Run("scripts", func(t *testing.T) { scriptsOnCluster(t, c.in(t)) })
	c.connect(0).numbers()
	for _, test := range []struct {
		name string
		run  func(*testing.T, cluster)
	}{
		{"queries", randomQueriesOnCluster}, {"changes", randomChangesOnCluster}, {"stops", statementsStopEverywhere},
		{"copies", tablesGainAndLoseCopies}, {"large copies", copiesOfLargeTablesAreWhole}, {"primaries", primariesFollowTheirUsers}, {"loss", readsSurviveALoss},
	} {
		t.Run(test.name, func(t *testing.T) {
			test.run(t, c.in(t))
			c.in(t).expectIdle()
		})
	}
}

func scriptsOnCluster(t *testing.T, nodes cluster) {
	paths, _ := filepath.Glob(*scripts)
	if len(paths) == 0 {
		t.Fatal("there are no scripts")
	}
	for i, path := range paths {
		script, err := sqllogictest.Parse(path, read(t, path))
		if err != nil {
			t.Fatal(err)
		}
		for j, config := range clusterConfigurations() {
			if !*thorough && j != i%len(clusterConfigurations()) {
				continue
			}
			t.Run(filepath.Base(path)+"/"+config.placement, func(t *testing.T) {
				c := nodes.in(t).connect(i+j, config.settings)
				c.Place = Placements()[config.placement]
				for _, failure := range script.Run(t.Context(), c.Conn).Failures {
					t.Error(failure)
				}
				c.do("ROLLBACK")
				c = nodes.in(t).connect(i + j)
				for _, name := range c.lines("SELECT schema_name FROM information_schema.schemata WHERE schema_name NOT IN ('sys', 'information_schema')") {
					c.do("DROP DATABASE " + name)
				}
				c.do("CREATE DATABASE main")
				for _, match := range newNodegroup.FindAllStringSubmatch(read(t, path), -1) {
					_ = c.try("DROP NODEGROUP " + match[1]) // The script may have.
				}
			})
		}
	}
}

func randomQueriesOnCluster(t *testing.T, nodes cluster) {
	random, alone := seeded.Random(t), open(t, 1).connect()
	var clients []client
	for i, config := range clusterConfigurations() {
		clients = append(clients, nodes.connect(i, config.settings))
	}
	schemas := 4
	if *thorough {
		schemas = 40
	}
	for range schemas {
		g := NewGenerator(random)
		for _, table := range g.Tables {
			for _, c := range []client{alone, pick(g, clients...)} {
				c.do("DROP TABLE IF EXISTS "+table.Name, table.Create+g.Placement(table), table.Insert)
			}
		}
		for range 40 {
			query := g.Query()
			for want, i := alone.sorted(query), random.IntN(len(clients)); i < len(clients); i += 3 {
				clients[i].expect(query, want...)
			}
		}
		for _, table := range g.Tables {
			clients[0].do("DROP TABLE " + table.Name)
		}
	}
}

func randomChangesOnCluster(t *testing.T, nodes cluster) {
	changes := 40
	if *thorough {
		changes = 500
	}
	for i, placement := range changePlacements() {
		c := nodes.connect(i, clusterConfigurations()[i].settings)
		changeAtRandom(seeded.Random(t), c, placement, changes, nodes.connect(i+1), nodes.connect(i+2, keepOutputs))
		c.do("DROP TABLE t")
	}
}

// A statement that ends early, for whatever reason, must end on every node.
func statementsStopEverywhere(t *testing.T, nodes cluster) {
	const overflow, timeout = 1690, 3024
	const endless = "SELECT a.n, b.n FROM numbers a JOIN numbers b ON a.n % 2 = b.n % 2"
	for i, settings := range []string{"SET batch_rows = 0", keepOutputs, "SET batch_rows = 64"} {
		c := nodes.connect(i, settings)
		c.expect("SELECT count(*) FROM ("+endless+" LIMIT 3) x", "3")
		c.expect("SELECT count(*) FROM (SELECT n FROM numbers ORDER BY n LIMIT 5 OFFSET 70000) x", "5")
		c.expect("SELECT count(*) FROM numbers a JOIN numbers b ON a.n + 1 = b.n JOIN numbers c ON c.n = b.n + 1 WHERE a.n % 7 = 9", "0")
		c.expect("SELECT count(*) FROM numbers a JOIN numbers b ON a.n + 1 = b.n JOIN numbers c ON c.n = b.n + 1 WHERE a.n % 1000 = 9", "100")
		c.expect("SELECT EXISTS (SELECT * FROM numbers a JOIN numbers b ON a.n = b.n + 1)", "1")
		for n := range 4 { // Some of these rows are on other nodes.
			query := fmt.Sprintf("SELECT count(*) FROM numbers a JOIN numbers b ON b.n = a.n + IF(a.n = %d, 9223372036854775807, 0)", 90000+n)
			if _, err := c.Query(t.Context(), query); errorNumber(err) != overflow {
				t.Errorf("%s: an overflow gave %v", settings, err)
			}
		}
		slow := "SELECT count(*) FROM (" + endless + " WHERE a.n + b.n <> 7) x"
		c.do("SET max_execution_time = 50")
		if _, err := c.Query(t.Context(), slow); errorNumber(err) != timeout {
			t.Errorf("%s: a statement that ran out of time gave %v", settings, err)
		}
		ctx, cancel := context.WithTimeout(t.Context(), 50*time.Millisecond)
		_, err := nodes.connect(i, settings).Query(ctx, slow)
		if cancel(); err == nil {
			t.Errorf("%s: a cancelled statement succeeded", settings)
		}
		c.do("SET max_execution_time = 0")
		c.expect("SELECT count(*) FROM (SELECT c.n FROM ("+endless+") x (m, n) JOIN numbers c ON c.n = x.m + x.n LIMIT 3) y", "3")
		// A read that keeps its outputs makes them whole before it returns a row.
		rows, err := c.Conn.Conn.Query(t.Context(), "SELECT a.n, b.n FROM numbers a JOIN numbers b ON a.n % 10000 = b.n % 10000")
		if err != nil || !rows.Next() || rows.Close() != nil {
			t.Errorf("%s: reading one row of many gave %v", settings, err)
		}
		nodes.expectIdle()
	}
}
