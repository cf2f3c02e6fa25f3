package sqltest

import (
	"fmt"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/seeded"
)

func TestIndexesAgreeWithScans(t *testing.T) {
	for _, layout := range [][3]string{
		{"", "", ""}, {"", "GLOBAL", ""}, {"NO PRIMARY INDEX", "", "GLOBAL"}, {"NO PRIMARY INDEX", "GLOBAL", ""}, {"REPLICATED", "GLOBAL", "GLOBAL"},
	} {
		t.Run(fmt.Sprint(layout), func(t *testing.T) {
			t.Parallel()
			random, c := seeded.Random(t), open(t, 3).connect()
			c.numbers()
			c.do("CREATE TABLE t (id INT PRIMARY KEY, k INT, s TEXT, KEY by_s (s, k) "+layout[1]+") "+layout[0],
				"INSERT INTO t SELECT n, NULLIF(n * 7919 % 9000, 5), CONCAT('s', n * 31 % 20000) FROM numbers WHERE n < 20000",
				"CREATE INDEX by_k ON t (k) "+layout[2], "CREATE TABLE few (k INT)", "INSERT INTO few VALUES (3), (4), (NULL)", "SET autocommit = 0")
			for round := range 30 {
				k := random.IntN(8)
				c.do([]string{
					fmt.Sprintf("REPLACE INTO t VALUES (%d, %d, 's%[2]d'), (%d, NULL, 's%[2]d')", -round, k, round),
					fmt.Sprintf("UPDATE t SET k = k + 1, s = CONCAT('s', k) WHERE k = %d", k),
					fmt.Sprintf("DELETE FROM t WHERE s = 's%d'", k),
					fmt.Sprintf("UPDATE t SET id = id + 1000000 WHERE id %% 3 = %d", k),
					"COMMIT", "ROLLBACK", "ALTER TABLE t PRIMARY INDEX (s)",
				}[random.IntN(6+round/25)])
				for _, query := range []string{
					fmt.Sprint("SELECT * FROM t WHERE k = ", k), fmt.Sprintf("SELECT * FROM t WHERE k < %d AND id > 7", k),
					fmt.Sprintf("SELECT * FROM t WHERE s = 's%d'", k), "SELECT t.* FROM t JOIN few USING (k)",
				} {
					if plan := strings.Join(c.lines("EXPLAIN "+query), "\n"); round == 0 && !strings.Contains(plan, "t index by_") {
						t.Errorf("%s uses no index:\n%s", query, plan)
					}
					c.do("SET disabled_passes = 'indexes'")
					want := c.sorted(query)
					c.do("SET disabled_passes = ''")
					c.expect(query, want...)
				}
			}
			if plan := strings.Join(c.lines("EXPLAIN SELECT * FROM t WHERE k > 5"), "\n"); strings.Contains(plan, "index") {
				t.Errorf("most of a table is read through an index:\n%s", plan)
			}
		})
	}
}

func TestPartitionsAndOrderSkipBlocks(t *testing.T) {
	c := open(t, 1).connect()
	c.numbers()
	for _, clause := range []string{"ORDER BY (day)", "PARTITION BY RANGE (YEAR(day)) (PARTITION old VALUES LESS THAN (2003), PARTITION recent VALUES LESS THAN MAXVALUE)"} {
		c.do("DROP TABLE IF EXISTS t", "CREATE TABLE t (day DATE) "+clause,
			"INSERT INTO t SELECT DATE '2000-01-01' + INTERVAL n % 4 YEAR FROM numbers, (VALUES (1), (2), (3), (4)) v")
		if plan := strings.Join(c.lines("EXPLAIN ANALYZE SELECT COUNT(*) FROM t WHERE YEAR(day) = 2003"), "\n"); !strings.Contains(plan, "4 of 7 segments skipped") {
			t.Errorf("%s:\n%s", clause, plan)
		}
	}
}

func TestSkewIsReported(t *testing.T) {
	c := open(t, 4).connect()
	c.numbers()
	c.do("CREATE TABLE t PRIMARY INDEX (k) AS SELECT n DIV 90000 AS k FROM numbers")
	if warnings := c.lines("SHOW WARNINGS"); len(warnings) != 1 || !strings.Contains(warnings[0], "ALTER TABLE `t` PRIMARY INDEX") {
		t.Errorf("the warnings are %q", warnings)
	}
}
