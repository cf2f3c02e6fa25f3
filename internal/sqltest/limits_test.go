package sqltest

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"
)

// series joins the results of a format for 0 to n-1.
func series(n int, format, separator string) string {
	items := make([]string, n)
	for i := range items {
		items[i] = fmt.Sprintf(format, i)
	}
	return strings.Join(items, separator)
}

func TestLargeStatements(t *testing.T) {
	const many = 100_000
	c := open(t, 2).connect("CREATE TABLE t (n INT PRIMARY KEY, s TEXT)", "INSERT INTO t VALUES "+series(many, "(%[1]d, 's%[1]d')", ","))
	c.expect("SELECT COUNT(*) FROM t WHERE n IN ("+series(many, "%d0", ",")+")", "10000")
	c.expect("SELECT COUNT(*) FROM t WHERE s NOT IN ("+series(many, "'s%d0'", ",")+")", "90001")
	c.expect("SELECT COUNT(*) FROM t WHERE "+series(3000, "n = %d", " OR "), "3000")
	c.expect("SELECT COUNT(*) FROM ("+series(1000, "SELECT %d", " UNION ALL ")+") u", "1000")
	c.expect("SELECT COUNT(*) FROM "+series(80, "t t%d", " NATURAL JOIN ")+" WHERE n < 5", "5")
	c.expect("SELECT "+strings.Repeat("(1 + ", 900)+"n"+strings.Repeat(")", 900)+" FROM t WHERE n = 1", "901")
}

func TestLimitsAreErrors(t *testing.T) {
	c := open(t, 2).connect("CREATE TABLE t (n INT)")
	const deep = 200_000
	for want, statements := range map[string][]string{
		"deep": {
			"SELECT " + strings.Repeat("(", deep) + "1" + strings.Repeat(")", deep),
			"SELECT " + strings.Repeat("CASE WHEN 1 THEN ", deep) + "1" + strings.Repeat(" END", deep),
			"SELECT " + strings.Repeat("- ", deep) + "n FROM t",
			"SELECT " + strings.Repeat("NOT ", deep) + "n FROM t",
			"SELECT n" + strings.Repeat(" + n", deep) + " FROM t",
		},
		"4096":    {"SELECT " + series(5000, "%d", ","), "CREATE TABLE wide (" + series(5000, "c%d INT", ",") + ")"},
		"1000":    {"SELECT 1 FROM " + series(2000, "t t%d", ",")},
		"100000":  {"WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r) SELECT COUNT(*) FROM r"},
		"64":      {"CREATE TABLE " + strings.Repeat("x", 65) + " (n INT)"},
		"longer ": {"SELECT REPEAT('x', 1000000000000)"},
	} {
		for _, statement := range statements {
			if err := c.try(statement); err == nil || !strings.Contains(err.Error(), want) {
				t.Errorf("%.40s… gave %.200v, want a mention of %q", statement, err, want)
			}
		}
	}
}

func TestSpillingChangesNoResult(t *testing.T) {
	w := open(t, 2)
	roomy, tight := w.connect(), w.connect("SET query_memory = '512KiB'")
	roomy.numbers()
	for _, query := range []string{
		"SELECT n DIV 2, COUNT(*), MAX(CONCAT('x', n)) FROM numbers GROUP BY 1 ORDER BY 1",
		"SELECT COUNT(DISTINCT n * 7919), COUNT(DISTINCT CONCAT(n DIV 3, 'x')), MEDIAN(n) FROM numbers",
		"SELECT COUNT(*), COUNT(a.n), SUM(b.n) FROM numbers a FULL JOIN numbers b ON CONCAT(a.n) = CONCAT(2 * b.n)",
		"SELECT n FROM numbers ORDER BY MD5(n)",
		"SELECT n, SUM(n) OVER (PARTITION BY n % 100 ORDER BY n ROWS 2 PRECEDING) FROM numbers ORDER BY n",
		`SELECT n, RANK() OVER w, CUME_DIST() OVER w, NTILE(7) OVER w, LEAD(n, 3000) OVER w, MEDIAN(n) OVER (), SUM(n) OVER w,
			MAX(MD5(n)) OVER (w RANGE BETWEEN 5 PRECEDING AND 9 FOLLOWING), SUM(n / 4) OVER (w ROWS 3 PRECEDING)
			FROM numbers WINDOW w AS (PARTITION BY n < 10 ORDER BY n) ORDER BY n`,
	} {
		if !slices.Equal(roomy.lines(query), tight.lines(query)) {
			t.Errorf("%s differs", query)
		}
		if plan := strings.Join(tight.lines("EXPLAIN ANALYZE "+query), "\n"); !strings.Contains(plan, "spilled") {
			t.Errorf("%s did not spill:\n%s", query, plan)
		}
	}
	if left, err := os.ReadDir(filepath.Join(w.dir, "spill")); len(left) > 0 || err != nil {
		t.Errorf("spill files remain: %v, %v", left, err)
	}
}

const endless = "SELECT SUM(a.n ^ b.n ^ c.n) FROM numbers a, numbers b, numbers c"

func TestAStatementCanBeStopped(t *testing.T) {
	w := open(t, 3)
	c, other := w.connect(), w.connect()
	c.numbers()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Millisecond)
	defer cancel()
	if _, err := c.Query(ctx, endless); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a cancelled statement gave %v", err)
	}
	killed := make(chan error)
	go func() { killed <- c.try(endless) }()
	var ids []string
	for len(ids) == 0 {
		ids = other.lines("SELECT id FROM sys.queries WHERE query LIKE 'SELECT SUM%'")
	}
	if other.do("KILL QUERY " + ids[0]); errorNumber(<-killed) != 1317 {
		t.Error("a killed statement did not say so")
	}
	if c.do("SET max_execution_time = 20"); errorNumber(c.try(endless)) != 3024 {
		t.Error("a statement did not run out of time")
	}
	c.do("SET max_execution_time = 0")
	c.expect("SELECT COUNT(*) FROM numbers", "100000")
}
