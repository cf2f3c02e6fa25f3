package session

import (
	"fmt"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// newSales returns a warehouse with 10,000 sales in 10 shops.
func newSales(t *testing.T) tester {
	s := newTester(t, Config{Vprocs: 3})
	s.fillSales()
	return s
}

func (s tester) fillSales() {
	const hundred = "WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 99) "
	s.do("SET verify_plans = 1")
	s.do("CREATE TABLE sales (id INT PRIMARY KEY, shop INT, day INT, amount INT)")
	s.do("CREATE TABLE shops (shop INT PRIMARY KEY, town TEXT)")
	s.do("INSERT INTO sales " + hundred + "SELECT a.n * 100 + b.n, b.n % 10, a.n, b.n FROM r a, r b")
	s.do("INSERT INTO shops " + hundred + "SELECT n, CONCAT('town ', n % 3) FROM r WHERE n < 10")
}

func (s tester) uncached() tester {
	other := tester{s.host.Connect(), s.t}
	other.do("SET result_cache = OFF")
	return other
}

// answers checks a query's rows against those without the cache, and whether it has to read sales.
func (s tester) answers(sql string, cached bool) {
	s.t.Helper()
	if plan := s.do("EXPLAIN " + sql); strings.Contains(plan, "Read cached result") != cached || strings.Contains(plan, "Scan sales") == cached {
		s.t.Fatalf("%s: want cached %v, got\n%s", sql, cached, plan)
	}
	plain := s.uncached()
	defer plain.Close()
	s.want(sql, plain.do(sql))
}

const byTown = "SELECT town, SUM(amount) FROM sales JOIN shops USING (shop) GROUP BY town ORDER BY town"

func TestAResultServesOtherSpellings(t *testing.T) {
	s := newSales(t)
	s.answers(byTown, false)
	s.answers(byTown, true)
	s.answers("select SUM(x.amount) total, y.town FROM shops y, sales x WHERE y.shop = x.shop GROUP BY 2 ORDER BY 2", true)
	s.want("SELECT kind, table_names, row_count, hits, user, query FROM sys.cache", "final|main.sales,main.shops|3|2|root|"+byTown)
	s.answers(byTown+" DESC", true)
	s.uncached().answers(byTown, false)

	s.answers("SELECT * FROM (SELECT id, amount FROM sales ORDER BY id LIMIT 5) x ORDER BY amount DESC", false)
	s.answers("SELECT id, amount FROM sales ORDER BY id LIMIT 5", false)
	s.answers("SELECT COALESCE(town, '') FROM sales LEFT JOIN shops ON amount = shops.shop WHERE day = 1 ORDER BY id", false)
	s.answers("SELECT t FROM sales LEFT JOIN (SELECT shop, COALESCE(town, '') t FROM shops) x ON amount = x.shop WHERE day = 1 ORDER BY id", false)
}

func TestAWiderResultServesANarrowerFilter(t *testing.T) {
	s := newSales(t)
	for _, c := range []struct {
		where  string
		cached bool
	}{
		{"day < 50 AND shop IN (1, 2, 3)", false}, {"day < 20 AND shop IN (1, 3)", true}, {"day = 49 AND shop = 2 AND id % 2 = 0", true},
		{"day <= 49 AND day > 40 AND shop = 1", true}, {"day <= 50 AND shop = 1", false}, {"day < 20 AND shop IN (3, 4)", false},
		{"day < 20 AND shop = 2 AND amount > 10", false},
	} {
		s.answers("SELECT id FROM sales WHERE "+c.where+" ORDER BY id", c.cached)
	}
	s.answers("SELECT day, shop, COUNT(*) FROM sales WHERE day > 10 GROUP BY day, shop ORDER BY 1, 2", false)
	s.answers("SELECT shop, COUNT(*) FROM sales WHERE day > 90 GROUP BY shop ORDER BY 1", true)
	s.answers("SELECT COUNT(*) FROM sales WHERE day > 900", true)
	s.answers("SELECT COUNT(*) FROM sales WHERE day > 9", false)
}

func TestPartsThatRecurAreKept(t *testing.T) {
	s := newSales(t)
	const best = "SELECT town, top FROM shops JOIN (SELECT shop, MAX(amount * day) top FROM sales GROUP BY shop) x USING (shop) ORDER BY shop LIMIT "
	s.answers(best+"1", false)
	s.answers(best+"2", false)
	s.answers(best+"3", true)
	s.answers("SELECT MAX(amount * day) FROM sales GROUP BY shop HAVING MAX(amount * day) > 9500 ORDER BY 1", false)
}

// servedAfter runs a query with falling constants, and returns how many runs it takes until no more read sales, or 0.
func (s tester) servedAfter(format string) int {
	s.t.Helper()
	plain := s.uncached()
	defer plain.Close()
	for runs := range 40 {
		sql := fmt.Sprintf(format, 90-runs)
		isCached := !strings.Contains(s.do("EXPLAIN "+sql), "Scan sales")
		if s.want(sql, plain.do(sql)); isCached {
			return runs
		}
	}
	return 0
}

func TestAWiderResultIsMadeOnceItWouldHavePaid(t *testing.T) {
	s := newSales(t)
	for _, c := range []struct {
		sql         string
		least, most int
	}{
		{"SELECT shop, SUM(amount), COUNT(*) FROM sales WHERE day < %d GROUP BY shop ORDER BY shop", 4, 16},
		{"SELECT AVG(amount) FROM sales WHERE day = %d", 2, 4},
		{"SELECT id FROM sales GROUP BY id, day HAVING MAX(amount) > %d AND SUM(day) = 3 ORDER BY 1", 2, 4},
		// These groups are too many to keep, but those that have passed the test are not.
		{"SELECT id FROM sales, shops a, shops b WHERE a.shop < 2 GROUP BY id, a.shop, b.shop HAVING MAX(amount * day) > 9700 - %d ORDER BY 1 LIMIT 1", 2, 2},
		// No one result has all these sums, and this one would be as large as the table.
		{"SELECT MAX(IF(amount < %[1]d, id, 0)) FROM sales WHERE day = %[1]d", 0, 0},
		{"SELECT amount, MIN(id) FROM sales WHERE day = %d GROUP BY amount ORDER BY 1", 0, 0},
	} {
		const kept = "SELECT COUNT(*) FROM sys.cache WHERE kind = 'intermediate'"
		before := s.do(kept)
		if runs := s.servedAfter(c.sql); runs < c.least || runs > c.most || runs == 0 && s.do(kept) != before {
			t.Errorf("%s is served after %d runs, want %d to %d; intermediate results went from %s to %s", c.sql, runs, c.least, c.most, before, s.do(kept))
		}
	}
}

func TestAGroupDoesNotServeATestThatDividesIt(t *testing.T) {
	s := newSales(t)
	s.do("CREATE TABLE zeros AS SELECT 0e0 * (shop - 2) x FROM sales")
	s.want("SELECT x = 0, n FROM (SELECT x, COUNT(*) n FROM zeros GROUP BY x) g", "1|10000")
	s.do("SELECT x, COUNT(*) FROM zeros GROUP BY x")
	s.want("SELECT COUNT(*) FROM zeros WHERE ATAN2(x, -1) > 0", "8000")
}

func TestAnErrorInAWiderResultIsNotTheQuerys(t *testing.T) {
	s := newSales(t)
	for day := range 20 {
		s.want(fmt.Sprintf("SELECT SUM(CAST(IF(day = 99, 'x', '1') AS INT)) FROM sales WHERE day = %d", day), "100")
	}
	for range 2 {
		s.refuses("SELECT CAST(IF(id = 9999, 'x', '1') AS INT) FROM sales ORDER BY id", sqlerr.BadFieldValue, "x")
	}
}

func TestTheCacheRespectsSnapshots(t *testing.T) {
	s := newSales(t)
	const total = "SELECT SUM(amount) FROM sales"
	old, writer := tester{s.host.Connect(), t}, tester{s.host.Connect(), t}
	old.do("BEGIN")
	old.want(total, "495000")
	writer.do("BEGIN")
	writer.do("UPDATE shops SET town = 'x'")
	writer.answers(total, true)
	writer.do("UPDATE sales SET amount = amount + 1 WHERE id = 7")
	writer.want(total, "495001")
	s.want(total, "495000")
	writer.do("COMMIT")
	s.want(total, "495001")
	old.want(total, "495000")
	s.answers(total, true)
	s.do("INSERT INTO shops VALUES (11, 'y')")
	s.answers(total, true)
	s.want("SELECT COUNT(*) FROM sys.cache", "1")
}

func TestWhatIsNotKept(t *testing.T) {
	s := newSales(t)
	for _, sql := range []string{"SELECT SUM(RAND()) FROM sales", "SELECT MAX(UUID()) FROM sales", "SELECT MAX(NOW(6)) FROM sales", "SELECT MAX(statement_id) FROM sales, sys.statements"} {
		if a, b, c := s.do(sql), s.do(sql), s.do(sql); a == b || b == c {
			t.Errorf("%s gave %s twice", sql, b)
		}
	}
	s = newSales(t)
	s.do("SELECT * FROM sales WHERE id = 5")
	s.do("SELECT COUNT(*) FROM shops")
	s.do("EXPLAIN ANALYZE " + byTown)
	r, err := s.Execute(t.Context(), "SELECT * FROM sales", nil)
	mustSucceed(t, err)
	_, err = r.Next()
	mustSucceed(t, err)
	mustSucceed(t, r.Close())
	s.want("SELECT COUNT(*) FROM sys.cache", "0")

	const zoned = "SELECT MAX(FROM_UNIXTIME(id)) FROM sales"
	s.want(zoned, "1970-01-01 02:46:39")
	s.do("SET time_zone = '+01:00', sql_select_limit = 1")
	s.want(zoned, "1970-01-01 03:46:39")
}

func TestTheCacheRespectsPrivileges(t *testing.T) {
	s := newSales(t)
	s.do("CREATE USER ann IDENTIFIED BY 'a long password'")
	s.do("GRANT SELECT ON main.sales TO ann")
	s.do(byTown)
	ann := s.as("ann")
	ann.refuses(byTown, sqlerr.TableAccessDenied, "shops")
	ann.do("SELECT COUNT(*) FROM sales")
	ann.want("SELECT table_names, query FROM sys.cache", "main.sales|SELECT COUNT(*) FROM sales")
	s.want("SELECT user FROM sys.cache", "root\nann")
	s.do("REVOKE SELECT ON main.sales FROM ann")
	ann.refuses("SELECT COUNT(*) FROM main.sales", sqlerr.TableAccessDenied, "sales")
	ann.want("SELECT table_names FROM sys.cache", "NULL")
}

func TestTheCacheGivesWay(t *testing.T) {
	s := newSales(t)
	for i := range 40 {
		s.do(fmt.Sprintf("SELECT id, CONCAT(id, REPEAT('x', 40), %d) FROM sales", i))
	}
	limit := s.host.Memory.Limit()
	s.want(fmt.Sprintf("SELECT SUM(bytes) BETWEEN %d AND %d, MAX(entry_id) FROM sys.cache", limit/8, limit/4), "1|40")
	held := s.host.Memory.Reserve()
	if !held.Resize(limit - limit/16) {
		t.Fatalf("memory was refused with %d bytes in use", s.host.Memory.Used())
	}
	held.Release()
	s.want(fmt.Sprintf("SELECT SUM(bytes) <= %d, MAX(entry_id) FROM sys.cache", limit/16), "1|40")
}
