//go:build unix

package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/warehouse/warehouse/internal/seeded"
)

var large = flag.Bool("large", false, "also try large clusters, a backup of one, and what depends on timing")

func needLarge(t *testing.T) {
	if !*large {
		t.Skip("it needs -large")
	}
}

func TestRegistryOutlivesItsFirstMembers(test *testing.T) {
	needLarge(test)
	t := newTrial(test, "--vprocs", "7")
	for range 7 {
		t.Add()
	}
	t.must(t.StartAll(t.ctx))
	last := t.Nodes[6]
	t.run(last, fillFacts, "ALTER WAREHOUSE SET REPLICAS = 3", "ALTER WAREHOUSE WAIT")
	t.Nodes[0].Kill()
	t.Nodes[1].Kill()
	t.eventually(last, sumFacts, factsSum)
	t.run(last, "UPDATE fact SET note = 'new' WHERE id < 100")
	t.must(t.StartAll(t.ctx))
	t.must(t.Settle(t.ctx))
	for _, n := range t.Nodes[:5] {
		t.run(last, "ALTER WAREHOUSE DROP NODE '"+n.Name+"'")
	}
	t.eventually(last, copiesByNode, "n6 up 7\nn7 up 7")
	for _, n := range t.Nodes[:5] {
		_, err := n.Wait(t.ctx)
		t.must(err)
	}
	t.run(last, "UPDATE fact SET note = 'newer' WHERE id < 100")
	t.want(last, sumFacts, factsSum)
}

func TestStandbysGoToOtherSites(test *testing.T) {
	needLarge(test)
	t := newTrial(test, "--vprocs", "8")
	for i := range 4 {
		t.Add("--site", fmt.Sprint("site", i/2))
	}
	t.must(t.StartAll(t.ctx))
	t.must(t.Settle(t.ctx))
	t.want(t.Nodes[3], "SELECT COUNT(DISTINCT vproc, site) FROM sys.vprocs JOIN sys.nodes USING (node)", "16")
	t.want(t.Nodes[3], "SELECT DISTINCT primaries, standbys FROM sys.nodes", "2 2")
}

func TestBackupUnderWritesRestoresOntoFewerNodes(test *testing.T) {
	needLarge(test)
	files := test.TempDir()
	t, other := newTrial(test, "--vprocs", "6", "--files", files), newTrial(test)
	t.must(t.Grow(t.ctx, 3))
	b := openBank(t, seeded.Random(t))
	t.eventually(t.Nodes[0], "SELECT COUNT(*) > 100 FROM journal", "1")
	t.run(t.Nodes[1], "BACKUP TO '"+filepath.Join(files, "backup")+"'")
	b.close()
	t.KillAll()

	first := other.Add()
	if out, err := exec.CommandContext(t.ctx, "warehouse", "--data", first.Dir, "--vprocs", "4", "restore", filepath.Join(files, "backup")).CombinedOutput(); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	t.must(first.Start(t.ctx))
	t.must(other.Grow(t.ctx, 1))
	other.want(other.Nodes[1], "SELECT SUM(balance), SUM(sent) = (SELECT COUNT(*) FROM journal), SUM(sent) > 100 FROM account", fmt.Sprint(accounts*opening, " 1 1"))
	other.want(other.Nodes[1], "SELECT COUNT(*), COUNT(DISTINCT round) FROM batch", fmt.Sprint(batchRows, " 1"))
}

func TestFirstNodeWithANewDiskRejoins(test *testing.T) {
	needLarge(test)
	t := newCluster(test, 3)
	first := t.Nodes[0]
	first.Kill()
	t.must(os.RemoveAll(first.Dir))
	t.must(first.Start(t.ctx))
	t.want(first, sumFacts, factsSum)
}
