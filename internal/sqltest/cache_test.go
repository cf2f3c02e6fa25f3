package sqltest

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/seeded"
)

var cacheRounds = flag.Int("cache-rounds", 1, "how many times longer to run the random tests of the cache")

const cacheAll = "SET result_cache = ON, result_cache_min_rows = 0"

// TestRandomQueriesAgreeWithTheCache has queries of every kind meet the results of others, and of their parts.
func TestRandomQueriesAgreeWithTheCache(t *testing.T) {
	random, w := seeded.Random(t), open(t, 2)
	off, on, together := w.connect(), w.connect(cacheAll), w.connect("SET result_cache_min_rows = 0")
	for range 4 * *cacheRounds {
		g := NewGenerator(random)
		for _, table := range g.Tables {
			off.do("DROP TABLE IF EXISTS "+table.Name, table.Create+g.Placement(table), table.Insert)
		}
		for range 25 {
			query := g.Query()
			family := []string{query, g.Query(), query, "SELECT COUNT(*) FROM (" + query + ") x", "SELECT DISTINCT * FROM (" + query + ") x"}
			together.Expect(family...)
			for _, query := range family {
				want := off.sorted(query)
				on.expect(query, want...)
				together.expect(query, want...)
			}
		}
	}
	off.expect("SELECT kind FROM sys.cache GROUP BY kind HAVING SUM(hits) > 0", "final", "intermediate")
}

// similarRead returns one of a few queries, with one of a few filters.
func similarRead(random *rand.Rand) string {
	one := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	test := func(column string) string {
		n := random.IntN(6)
		if random.IntN(5) == 0 {
			return fmt.Sprintf("%s IN (%d, %d)", column, n, random.IntN(6))
		}
		return fmt.Sprintf("%s %s %d", column, one("<", "<=", ">", ">=", "=", "<>"), n)
	}
	from := " FROM " + one("t", "t", "t JOIN u ON t.a = u.k", "u JOIN t ON u.k = t.a", "t LEFT JOIN u ON t.a = u.k AND "+test("u.v"), "t JOIN t u ON t.a = u.k",
		"(SELECT a, b, MIN(k) k FROM t GROUP BY a, b) t", "(SELECT * FROM t ORDER BY k LIMIT 30) t", "t FULL JOIN u ON t.b = u.k") +
		" WHERE " + one(test("t.a"), test("t.a"), test("t.a")+" AND "+test("t.b"), test("t.b")+" AND t.a "+one("", "NOT ")+"IN (SELECT v FROM u)")
	return one("SELECT t.k"+from+" ORDER BY 1", "SELECT t.*"+from+" ORDER BY t.k, t.a", "SELECT COUNT(*), SUM(t.k)"+from, "SELECT COUNT(DISTINCT t.b)"+from,
		"SELECT t.b, COUNT(*), AVG(t.k)"+from+" GROUP BY 1 ORDER BY 1", "SELECT t.a, t.b, COUNT(*), SUM(t.k)"+from+" GROUP BY 1, 2 ORDER BY 1, 2",
		"SELECT t.a, COUNT(*)"+from+" GROUP BY 1 HAVING "+test("COUNT(*)")+" ORDER BY 1 DESC", "SELECT t.k"+from+" ORDER BY 1 DESC LIMIT 3")
}

func randomChange(random *rand.Rand) string {
	k, n := random.IntN(60), random.IntN(6)
	changes := []string{
		fmt.Sprintf("REPLACE INTO t (k, a, b) VALUES (%d, %d, NULLIF(%d, 0))", k, n, k%5), fmt.Sprintf("UPDATE t SET b = %d WHERE k %% 7 = %d", n, k%7),
		fmt.Sprintf("DELETE FROM t WHERE k = %d", k), fmt.Sprintf("REPLACE INTO u VALUES (%d, %d)", n, k%6), fmt.Sprintf("DELETE FROM u WHERE k = %d", n),
	}
	return changes[random.IntN(len(changes))]
}

func randomDefinition(random *rand.Rand) []string {
	definitions := [][]string{
		{"ALTER TABLE t DROP COLUMN v", fmt.Sprint("ALTER TABLE t ADD COLUMN v INT DEFAULT ", random.IntN(6))},
		{"ALTER TABLE t RENAME COLUMN a TO x", "ALTER TABLE t RENAME COLUMN b TO a", "ALTER TABLE t RENAME COLUMN x TO b"},
		{"TRUNCATE u"}, {"ALTER TABLE t MODIFY b DECIMAL(12,1)"}, {"ALTER TABLE t MODIFY b INT"}, {"ALTER TABLE u REPLICATED"}, {"ALTER TABLE t PRIMARY INDEX (k)"},
		{"DROP TABLE u", "CREATE TABLE u (k INT PRIMARY KEY, v INT)", "INSERT INTO u SELECT k, b FROM t WHERE k < 5"},
	}
	return definitions[random.IntN(len(definitions))]
}

// TestRandomReadsAndWritesAgreeWithTheCache has one session write, while another reads at older snapshots.
// Each reads with the cache and without, in the same transaction if it has one.
func TestRandomReadsAndWritesAgreeWithTheCache(t *testing.T) {
	random, w := seeded.Random(t), open(t, 3)
	writer, reader := w.connect(cacheAll), w.connect(cacheAll)
	writer.do("CREATE TABLE t (k INT PRIMARY KEY, a INT, b INT, v INT)", "CREATE TABLE u (k INT PRIMARY KEY, v INT)", "INSERT INTO u VALUES (0, 1), (1, 1), (2, 4), (4, 0)",
		"INSERT INTO t VALUES "+series(50, "(%[1]d, NULLIF(%[1]d %% 7, 6), %[1]d %% 5, %[1]d %% 3)", ","))
	read := func(c client, query string) string {
		rows, err := c.Query(t.Context(), query)
		return fmt.Sprint(rows, err)
	}
	var recent []string
	reads, served := 0, 0
	for range 200 * *cacheRounds {
		switch n := random.IntN(20); {
		case n < 6:
			writer.do(randomChange(random))
		case n < 10:
			writer.do([]string{"BEGIN", "COMMIT", "COMMIT", "ROLLBACK"}[n-6])
		case n < 12:
			reader.do([]string{"START TRANSACTION READ ONLY", "COMMIT"}[n-10])
		case n < 13:
			writer.do(randomDefinition(random)...)
		}
		c := []client{writer, reader}[random.IntN(2)]
		queries := []string{similarRead(random), similarRead(random), similarRead(random)}
		for i := 0; i < 3 && len(recent) > 0; i++ {
			queries = append(queries, recent[random.IntN(len(recent))])
		}
		recent = slices.Concat(queries[:3], recent[:min(len(recent), 9)])
		served += strings.Count(read(c, "EXPLAIN "+queries[len(queries)-1]), "Read cached result")
		if reads++; random.IntN(2) == 0 {
			c.Expect(queries...)
		}
		var got []string
		for _, query := range queries {
			got = append(got, read(c, query))
		}
		c.do("SET result_cache = OFF")
		for i, query := range queries {
			if want := read(c, query); got[i] != want {
				t.Fatalf("%s: got\n%s\nwant\n%s", query, got[i], want)
			}
		}
		c.do("SET result_cache = ON")
	}
	if served < reads/10 {
		t.Errorf("the cache served only %d of %d reads", served, reads)
	}
}
