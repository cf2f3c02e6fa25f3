//go:build unix

package main

import (
	"bytes"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"github.com/cockroachdb/pebble/v2"

	"github.com/warehouse/warehouse/internal/clustertest"
)

// damage flips a bit in each large file of a node's copy of vproc 0.
func (t trial) damage(role string) (node string) {
	node = t.run(t.Nodes[0], "SELECT node FROM sys.vprocs WHERE vproc = 0 AND role = '"+role+"'")
	paths, _ := filepath.Glob(filepath.Join(t.Dir, node, "vproc-0/pebble/*.sst"))
	for _, path := range paths {
		contents, err := os.ReadFile(path)
		if t.must(err); len(contents) > 20_000 {
			f, err := os.OpenFile(path, os.O_WRONLY, 0)
			t.must(err)
			_, err = f.WriteAt([]byte{contents[100] ^ 1}, 100)
			t.must(errors.Join(err, f.Close()))
		}
	}
	return node
}

func TestDamagedCopyIsFoundAndRebuilt(test *testing.T) {
	t := newCluster(test, 3)
	const findings, sound = "SELECT DISTINCT kind, vproc, node, repaired FROM sys.check_results ORDER BY node", "main.fact check status OK"
	n := t.Nodes[1]
	t.want(n, "CHECK WAREHOUSE", sound)
	for _, role := range []string{"standby", "primary"} {
		node := t.damage(role)
		t.run(n, "CHECK WAREHOUSE")
		t.want(n, findings, "checksum 0 "+node+" NO")
		t.run(n, "REPAIR WAREHOUSE")
		t.want(n, findings, "checksum 0 "+node+" YES")
		t.must(t.Settle(t.ctx))
		t.want(n, "CHECK WAREHOUSE", sound)
		t.want(n, sumFacts, factsSum)
	}
	// With no sound copy, neither is given up.
	t.damage("standby")
	t.damage("primary")
	t.run(n, "REPAIR WAREHOUSE")
	t.want(n, "SELECT COUNT(DISTINCT node), MAX(repaired) FROM sys.check_results", "2 NO")
}

// swapColumns exchanges the blocks of the two columns of the only table in a store that is closed.
func (t trial) swapColumns(dir string) {
	db, err := pebble.Open(filepath.Join(dir, "pebble"), &pebble.Options{DisableWAL: true, DisableAutomaticCompactions: true, ErrorIfNotExists: true})
	t.must(err)
	blocks, err := db.NewIter(&pebble.IterOptions{LowerBound: []byte("d"), UpperBound: []byte("e")})
	t.must(err)
	var keys, values [][]byte
	for blocks.First(); blocks.Valid(); blocks.Next() {
		keys, values = append(keys, bytes.Clone(blocks.Key())), append(values, bytes.Clone(blocks.Value()))
	}
	if len(keys) != 2 {
		t.Fatalf("the store has %d blocks, want one for each column", len(keys))
	}
	t.must(errors.Join(blocks.Close(), db.Set(keys[0], values[1], pebble.NoSync), db.Set(keys[1], values[0], pebble.NoSync), db.Flush(), db.Close()))
}

func TestStandbyThatDiffersIsFoundAndRebuilt(test *testing.T) {
	test.Parallel()
	t := newTrial(test, "--vprocs", "1")
	t.must(t.Grow(t.ctx, 3))
	holder := func(role string) *clustertest.Node {
		name := t.run(t.Nodes[0], "SELECT node FROM sys.vprocs WHERE role = '"+role+"'")
		return t.Nodes[slices.IndexFunc(t.Nodes, func(n *clustertest.Node) bool { return n.Name == name })]
	}
	// The columns have the same bounds, so a copy in which they have changed places is sound in itself.
	t.run(t.Nodes[0], `CREATE TABLE pairs AS WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 139)
		SELECT x.n % 7 AS a, (x.n + 1) % 7 AS b FROM r x, r y`, "ALTER WAREHOUSE WAIT")
	const findings, intact = "SELECT kind, node, repaired, detail FROM sys.check_results", "SELECT COUNT(*) FROM pairs WHERE b = (a + 1) % 7"
	primary, standby := holder("primary"), holder("standby")
	t.want(primary, "CHECK TABLE pairs", "main.pairs check status OK")

	t.must(standby.Stop(t.ctx))
	t.swapColumns(filepath.Join(standby.Dir, "vproc-0"))
	t.must(standby.Start(t.ctx))
	t.must(t.Settle(t.ctx))
	t.run(primary, "CHECK TABLE pairs")
	t.want(primary, findings, "standby "+standby.Name+" NO its 19600 rows are not those of its primary")
	t.run(primary, "REPAIR TABLE pairs")
	t.want(primary, findings, "standby "+standby.Name+" YES its 19600 rows are not those of its primary")
	t.must(t.Settle(t.ctx))
	t.want(primary, "CHECK TABLE pairs", "main.pairs check status OK")
	primary.Kill()
	t.eventually(standby, intact, "19600")
}
