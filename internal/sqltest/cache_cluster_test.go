package sqltest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func TestAnyNodeUsesTheCacheAndOutlivesAHome(t *testing.T) {
	nodes := openCluster(t, 3).Cluster
	var clients []client
	for _, n := range nodes {
		clients = append(clients, warehouse{Warehouse: n.Warehouse, t: t}.connect(cacheAll))
	}
	clients[0].do("CREATE TABLE t (n INT PRIMARY KEY)", "INSERT INTO t VALUES "+series(100, "(%d)", ","))
	// Each limit makes another shape, so the entries have different homes.
	query := func(i int) string {
		return fmt.Sprintf("SELECT COUNT(*) FROM (SELECT n FROM t ORDER BY n LIMIT %d) x", 1000+i)
	}
	all := func(c client, want string) {
		for i := range 12 {
			c.expect(query(i), want)
		}
	}
	// On a busy machine a node may be too slow, which is a miss.
	isCached := func(c client, i int) bool {
		return slices.ContainsFunc(c.lines("EXPLAIN "+query(i)), func(line string) bool { return strings.Contains(line, "Read cached result") })
	}
	for i := range 12 {
		for tries := 0; !isCached(clients[1], i) || !isCached(clients[2], i); tries++ {
			if clients[0].expect(query(i), "100"); tries == 10_000 {
				t.Fatalf("%s is not cached for other nodes", query(i))
			}
		}
	}
	all(clients[1], "100")
	clients[0].expect("SELECT COUNT(DISTINCT node) > 1 FROM sys.cache", "1")
	clients[2].do("INSERT INTO t VALUES (-1)")
	all(clients[1], "101")

	// The results that a lost node held are computed again, whether or not it is known to be lost.
	lost := 2
	eventually(t, "another node than the first has an entry", func() bool {
		all(clients[0], "101")
		homes := clients[0].lines("SELECT node FROM sys.cache WHERE node <> 'n1' LIMIT 1")
		if slices.Equal(homes, []string{"n2"}) {
			lost = 1
		}
		return len(homes) > 0
	})
	if err := nodes[lost].Lose(); err != nil {
		t.Fatal(err)
	}
	all(clients[0], "101")
	clients[0].do("INSERT INTO t VALUES (-2)")
	all(clients[3-lost], "102")
	eventually(t, "the other nodes have all the entries", func() bool {
		all(clients[0], "102")
		return clients[0].lines("SELECT COUNT(*) FROM sys.cache WHERE kind = 'final' AND query LIKE '%LIMIT 10%'")[0] == "12"
	})
}
