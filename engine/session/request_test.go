package session

import (
	"context"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// outcomes runs statements in turn, and returns the rows, warnings and error of each.
func (s tester) outcomes(statements []string, together bool) (all []string) {
	if together {
		s.Expect(statements)
	}
	for _, sql := range statements {
		lines, err := s.lines(sql)
		if err != nil {
			lines = []string{err.Error()}
		}
		all = append(all, strings.Join(append(lines, s.last.warnings...), "\n"))
	}
	if used := s.host.Memory.Used(); used != 0 || s.group != nil {
		s.t.Errorf("%d bytes are still held", used)
	}
	return all
}

func TestReadsSentTogetherShareWork(t *testing.T) {
	s := newSales(t).uncached()
	const from = " FROM sales JOIN shops USING (shop) WHERE day < 30 "
	request := []string{
		"SELECT town, SUM(amount)" + from + "GROUP BY town ORDER BY 1", "SELECT MAX(id)" + from,
		"SELECT COUNT(*) FROM shops y, sales x WHERE day < 30 AND y.shop = x.shop",
	}
	const scans = "SELECT query, row_count FROM sys.statements s WHERE statement_id IN " +
		"(SELECT statement_id FROM sys.statement_steps WHERE table_name = 'sales') AND query NOT LIKE 'INSERT%'"
	got := s.outcomes(request, true)
	s.want(scans, "(a subexpression that a request uses 3 times)|3000")
	if want := s.outcomes(request, false); !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
	s.want("SELECT COUNT(*) FROM sys.cache", "0")
}

func TestReadsSentTogetherHaveTheirOwnOutcomes(t *testing.T) {
	s := newSales(t)
	const failing = "SELECT SUM(CAST(IF(id = 5, 'x', '1') AS INT)) FROM sales"
	request := []string{
		byTown, byTown, "SELECT * FROM sales ORDER BY id", failing, failing, byTown, "SELECT * FROM nowhere", "SELECT 1", "SELECT FROM",
		"SELECT MAX(town COLLATE utf8mb4_general_ci) FROM shops", "SELECT @@warning_count", "SELECT @@warning_count",
		"UPDATE shops SET town = 'z' WHERE shop = 1", "SELECT ROW_COUNT()", "SELECT ROW_COUNT()", byTown, "SELECT 2", "ROLLBACK", byTown, "SELECT 3",
	}
	for _, setting := range []string{"SET result_cache = OFF", "SET result_cache = ON", "SET query_memory = 1", "SET autocommit = 0"} {
		s.do(setting)
		all := append([]string{"SELECT 0", "SELECT COUNT(*) FROM sales", "BEGIN"}, request...)
		if got, want := s.outcomes(all, true), s.outcomes(all, false); !slices.Equal(got, want) {
			t.Errorf("after %s: got %.100q, want %.100q", setting, got, want)
		}
	}
}

func TestReadsSentTogetherRunTogetherAtOneSnapshot(t *testing.T) {
	s := newSales(t)
	other := s.uncached()
	const count, sorted = "SELECT COUNT(*) FROM sales", "SELECT * FROM sales a, shops b ORDER BY a.id, town"
	s.Expect([]string{"SELECT 1", sorted, count, count + " WHERE day > 0"})
	s.do("SELECT 1")
	// The sort takes memory before its turn has come.
	for s.host.Memory.Used() == 0 {
		time.Sleep(time.Millisecond)
	}
	other.do("DELETE FROM sales WHERE day > 0")
	s.do(sorted)
	s.want(count, "10000")
	// Any other statement withdraws the rest.
	s.want("SELECT MAX(day) FROM sales", "0")
	s.want(count+" WHERE day > 0", "0")
}

func TestReadsSentTogetherCanBeStopped(t *testing.T) {
	s := newSales(t)
	const endless = "SELECT SUM(a.id * b.id % (c.id + 1)) FROM sales a, sales b, sales c"
	for _, request := range [][]string{{endless, endless}, {endless, endless + " WHERE a.day > 0"}} {
		s.Expect(request)
		ctx, cancel := context.WithTimeout(t.Context(), 30*time.Millisecond)
		r, err := s.Execute(ctx, endless, nil)
		if err == nil {
			_, err = r.Next()
		}
		if cancel(); err == nil || sqlerr.Has(err, sqlerr.Internal) || s.host.Memory.Used() != 0 {
			t.Errorf("got %v, with %d bytes held", err, s.host.Memory.Used())
		}
	}
	s.Expect([]string{"SELECT 1", endless})
	s.do("SELECT 1")
	if s.Close(); s.host.Memory.Used() != 0 {
		t.Error("memory is held after the session has closed")
	}
}

func TestReadsSentTogetherSeeTheLastWrite(t *testing.T) {
	s := newSales(t)
	const from = " FROM sales JOIN shops USING (shop) WHERE day < 30"
	request := []string{"BEGIN", "DELETE FROM sales WHERE day > 0", "SELECT COUNT(*)" + from, "SELECT MAX(id)" + from, "ROLLBACK"}
	if got, want := s.outcomes(request, true), []string{"", "", "100", "99", ""}; !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}
