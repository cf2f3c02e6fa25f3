//go:build unix

package main

import (
	"archive/zip"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/clustertest"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	fillFacts = `CREATE TABLE fact (id INT PRIMARY KEY, note TEXT) AS
		WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 199) SELECT a.n * 200 + b.n AS id, MD5(a.n + b.n) AS note FROM r a, r b`
	sumFacts, factsSum = "SELECT COUNT(*), SUM(id) FROM fact", "40000 799980000"
	copiesByNode       = "SELECT node, state, primaries + standbys FROM sys.nodes ORDER BY node"
)

// newCluster returns some nodes that were started all at once, and hold the table fact.
func newCluster(test *testing.T, nodes int) trial {
	test.Parallel()
	t := newTrial(test, "--vprocs", "3")
	for range nodes {
		t.Add()
	}
	t.must(t.StartAll(t.ctx))
	t.run(t.Nodes[0], fillFacts, "ALTER WAREHOUSE WAIT")
	return t
}

// isRefused starts a node, which must fail and say why.
func (t trial) isRefused(n *clustertest.Node, why string) {
	t.Helper()
	t.must(n.Launch())
	if status, err := n.Wait(t.ctx); err != nil || status != 1 || !strings.Contains(n.LogTail(), why) {
		t.Fatalf("%s ended with %d and %v, want 1 and %q:\n%s", n.Name, status, err, why, n.LogTail())
	}
}

func (t trial) drop(by, n *clustertest.Node) {
	t.Helper()
	t.run(by, "ALTER WAREHOUSE DROP NODE '"+n.Name+"'", "ALTER WAREHOUSE WAIT")
	if status, err := n.Wait(t.ctx); err != nil || status > 0 {
		t.Fatalf("%s was dropped, and ended with %d and %v", n.Name, status, err)
	}
}

func TestOldFolderBecomesACluster(test *testing.T) {
	test.Parallel()
	t := newTrial(test)
	first, second := t.Add(), t.Add()
	archive, err := zip.OpenReader("../../engine/testdata/format-1.zip")
	t.must(err)
	t.must(errors.Join(os.CopyFS(first.Dir, archive), archive.Close()))
	t.must(first.Start(t.ctx))
	totals := t.run(first, "SELECT * FROM totals")

	second.Env = []string{tokenVariable + "=another"}
	t.isRefused(second, "another cluster token")
	second.Env = nil
	t.must(second.Start(t.ctx))
	t.want(second, "SELECT * FROM totals", totals)

	// Of two nodes only the first has a vote in the registry, and it must hand that on.
	t.drop(second, first)
	t.isRefused(first, "dropped")
	second.Kill()
	t.must(second.Start(t.ctx))
	t.run(second, "DELETE FROM child")
	t.want(second, "SELECT * FROM totals", totals)
}

func TestNodeThatCannotServeDoesNotJoin(test *testing.T) {
	t := newCluster(test, 1)
	first, second := t.Nodes[0], t.Add()
	for why, flags := range map[string][]string{
		"--listen":    {"--listen", first.Address()},
		"--http":      {"--http", first.Address()},
		"missing.pem": {"--tls-cert", "missing.pem", "--tls-key", "missing.pem"},
		"the next":    {"--bynet", net.JoinHostPort(first.Host, strconv.Itoa(first.Port+2))},
	} {
		second.Flags = flags
		t.isRefused(second, why)
	}
	taken, err := new(net.ListenConfig).Listen(t.ctx, "tcp", net.JoinHostPort(second.Host, strconv.Itoa(second.Port+2)))
	t.must(err)
	second.Flags = nil
	t.isRefused(second, "the registry needs")
	t.must(taken.Close())
	t.want(first, "SELECT node FROM sys.nodes", "n1")

	t.must(second.Start(t.ctx))
	again := t.Add("--data", second.Dir, "--listen", second.Address(), "--bynet", second.Bynet())
	t.isRefused(again, "is in use by process")
}

func TestNodesShareEverything(test *testing.T) {
	t := newCluster(test, 3)
	a, b, c := t.Nodes[0], t.Nodes[1], t.Nodes[2]
	t.run(a, "CREATE TABLE serial (id INT AUTO_INCREMENT PRIMARY KEY, node TEXT)")
	var all sync.WaitGroup
	for _, n := range t.Nodes {
		all.Go(func() {
			for i := range 10 {
				if _, err := n.Query(t.ctx, "INSERT INTO serial (node) VALUES ('a'), ('b')", fmt.Sprintf("CREATE TABLE IF NOT EXISTS own%d (a INT)", i),
					fmt.Sprintf("ALTER TABLE own%d ADD COLUMN %s INT", i, n.Name), "CREATE TEMPORARY TABLE mine AS SELECT * FROM serial", "SELECT * FROM mine"); err != nil {
					t.Error(err)
				}
			}
		})
	}
	all.Wait()
	t.want(c, "SELECT COUNT(DISTINCT id) FROM serial", "60")
	t.want(b, "SELECT COUNT(*) FROM information_schema.columns WHERE table_name LIKE 'own%'", "40")

	logIn := func(n *clustertest.Node, password string) (*engine.Warehouse, error) {
		return engine.Dial(t.ctx, "mysql://ana@"+n.Address()+"/main", engine.DialOptions{Password: password})
	}
	t.run(a, "CREATE USER ana IDENTIFIED BY 'first'", "GRANT SELECT, UPDATE ON fact TO ana", "GRANT SELECT ON serial TO ana")
	w, err := logIn(b, "first")
	t.must(err)
	defer func() { t.must(w.Close()) }()
	ana := client{t.ctx, w.Connect()}
	t.must(ana.exec("SELECT * FROM serial"))
	t.run(c, "REVOKE SELECT ON serial FROM ana", "ALTER USER ana IDENTIFIED BY 'second'")
	if _, err := logIn(b, "first"); !isOneOf(err, sqlerr.AccessDenied) || ana.exec("SELECT * FROM serial") == nil {
		t.Errorf("an old password gives %v, or an old privilege still counts", err)
	}

	root, err := a.Dial(t.ctx)
	t.must(err)
	t.must(client{t.ctx, root.Connect()}.exec("BEGIN", "DELETE FROM fact WHERE id = 1"))
	ended := make(chan error, 1)
	go func() { ended <- ana.exec("UPDATE fact SET note = NULL WHERE id = 1") }()
	t.eventually(a, "SELECT node, LEFT(query, 6) FROM sys.queries WHERE user = 'ana'", "n2 UPDATE")
	t.eventually(c, "SELECT w.user, b.user FROM sys.locks JOIN information_schema.processlist w ON w.id = waiter_session "+
		"JOIN information_schema.processlist b ON b.id = blocker_session", "ana root")
	t.run(c, "KILL QUERY "+t.run(c, "SELECT id FROM information_schema.processlist WHERE user = 'ana'"))
	if err := <-ended; !isOneOf(err, sqlerr.Interrupted) {
		t.Errorf("the statement that was killed gives %v", err)
	}
	t.must(root.Close())

	t.run(a, "ALTER WAREHOUSE SET REPLICAS = 1", "ALTER WAREHOUSE WAIT")
	lost := t.run(a, "SELECT vproc FROM sys.vprocs WHERE node = 'n3'")
	c.Kill()
	t.refuses(a, sumFacts, "vproc "+lost+" is lost")
	t.refuses(b, "ALTER WAREHOUSE DROP NODE 'n3'", "only current copy")
	t.must(c.Start(t.ctx))
	t.want(a, sumFacts, factsSum)
}

func TestLostNodesAreReplaced(test *testing.T) {
	t := newCluster(test, 3)
	a, b, c, spare := t.Nodes[0], t.Nodes[1], t.Nodes[2], t.Add("--spare")
	t.must(spare.Start(t.ctx))
	t.run(b, "ALTER WAREHOUSE SET REPAIR_AFTER = '100ms'", "ALTER WAREHOUSE WAIT")
	t.want(b, copiesByNode, "n1 up 2\nn2 up 2\nn3 up 2\nn4 spare 0")
	a.Kill()
	t.eventually(b, copiesByNode, "n1 down 0\nn2 up 2\nn3 up 2\nn4 up 2")
	t.drop(b, a)
	t.isRefused(a, "dropped")

	// A node with a new disk takes its own place.
	b.Kill()
	t.must(os.RemoveAll(b.Dir))
	b.Join = c
	t.must(b.Start(t.ctx))
	t.must(t.Settle(t.ctx))

	// So does one that has lost a store, and its part of the registry.
	stores, _ := filepath.Glob(c.Dir + "/vproc-*")
	c.Kill()
	t.must(errors.Join(os.RemoveAll(stores[0]), os.RemoveAll(c.Dir+"/etcd")))
	t.must(c.Start(t.ctx))
	t.eventually(c, copiesByNode, "n2 up 2\nn3 up 2\nn4 up 2")
	t.must(t.Settle(t.ctx))
	spare.Kill()
	t.eventually(c, sumFacts, factsSum)
}
