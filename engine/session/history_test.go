package session

import (
	"fmt"
	"strings"
	"testing"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
)

type historian struct {
	*Session
	t *testing.T
}

func newHistorian(t *testing.T) historian {
	h, err := openOn(vfs.NewMem())
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = h.Close() })
	return historian{h.Connect(), t}
}

func (h historian) as(user string) historian {
	s, err := h.host.Login(h.host.Reserve(), &Client{Account: catalog.AccountName{User: user, Host: "%"}, WantsPlans: true})
	if err != nil {
		h.t.Fatal(err)
	}
	return historian{s, h.t}
}

// values returns all the values of a result, row by row.
func (h historian) values(sql string) (string, error) {
	r, err := h.Execute(h.t.Context(), sql, nil)
	if err != nil {
		return "", err
	}
	var values []string
	for b, _ := r.Next(); b != nil; b, _ = r.Next() {
		for i := range b.Rows {
			for _, v := range b.Columns {
				values = append(values, types.Format(v.Type, v.Value(i)))
			}
		}
	}
	return strings.Join(values, " "), r.Close()
}

func (h historian) expect(sql, want string) {
	h.t.Helper()
	if got, err := h.values(sql); err != nil || got != want {
		h.t.Errorf("%.200s\ngot %q, %v; want %q", sql, got, err, want)
	}
}

func TestHistoryKeepsStatementsAndPlans(t *testing.T) {
	h := newHistorian(t).as("root")
	h.expect("CREATE TABLE t (k INT PRIMARY KEY, v INT)", "")
	h.expect("INSERT INTO t VALUES (1, 1), (2, 1), (3, 2), (4, 2), (5, 3)", "")
	h.expect("SELECT k FROM t WHERE v < 3 ORDER BY k", "1 2 3 4")
	_, _ = h.values("SELECT nothing FROM t")

	h.expect("SELECT CONCAT_WS(':', state, row_count, error_code) FROM sys.statements ORDER BY statement_id", "done:0 done:5 done:4 failed:0:1054 running")
	h.expect("SELECT CONCAT_WS(':', step, inputs, table_name) FROM sys.statement_steps WHERE statement_id = 3 ORDER BY step", "1:t 2:1")
	h.expect("SELECT COUNT(*) FROM sys.statement_steps WHERE statement_id = 3 AND operators LIKE '%Scan t%v < 3%actual rows 4)'", "1")
	h.expect(`SELECT COUNT(vproc), SUM(row_count), SUM(bytes_moved) = (SELECT bytes_moved FROM sys.statements WHERE statement_id = 3), SUM(bytes_moved) > 0
		FROM sys.statement_vprocs WHERE statement_id = 3 AND step = 1`, "2 4 1 1")
	h.expect("SELECT COUNT(*) > 0 FROM sys.statement_steps WHERE statement_id = 2 AND operators LIKE '%Insert into t%'", "1")
}

func TestHistoryShowsOthersOnlyWithProcess(t *testing.T) {
	root := newHistorian(t)
	root.expect("CREATE USER ana IDENTIFIED BY 'x'", "")
	root.expect("SELECT 1", "1")
	ana := root.as("ana")
	for _, want := range []string{"0", "1"} {
		for _, view := range []string{"statements", "statement_steps", "statement_vprocs"} {
			ana.expect("SELECT COUNT(*) FROM sys."+view+" WHERE statement_id = 2", want)
		}
		root.expect("GRANT PROCESS ON *.* TO ana", "")
	}
}

func TestHistoryHoldsNoPassword(t *testing.T) {
	h := newHistorian(t).as("root")
	var logged strings.Builder
	h.host.Observe(func(f *Finished) { logged.WriteString(f.Text()) })
	statements := []string{
		"CREATE USER ana IDENTIFIED BY 'hunter2'", "CREATE USER bo IDENTIFED BY 'hunter2'", "SET PASSWORD FOR ana = 'hunter2'",
		"SET @q = 'alter user ana identified by ''hunter2'''", "PREPARE p FROM @q", "EXECUTE p",
		"EXECUTE IMMEDIATE 'CREATE USER cy IDENTIFED BY ''hunter2'''", "SELECT user AS password FROM sys.users WHERE host = 'hunter2'",
	}
	for _, sql := range statements {
		_, _ = h.values(sql) // Some fail, with messages that quote them.
	}
	h.expect("SELECT COUNT(*) FROM sys.statements WHERE state <> 'running'", fmt.Sprint(len(statements)))
	shown, err := h.values("SELECT CONCAT_WS(' ', query, error, operators) FROM sys.statements LEFT JOIN sys.statement_steps USING (statement_id)")
	if all := shown + logged.String(); err != nil || strings.Contains(all, "hunter2") {
		t.Error(all, err)
	}
}

func TestHistoryIsBounded(t *testing.T) {
	quick := newHistorian(t)
	notable := quick.as("root")
	notable.expect("SELECT 'first'", "first")
	for range 2 * keptStatements {
		quick.expect("SELECT 1", "1")
	}
	quick.expect(fmt.Sprintf("SELECT MIN(statement_id), COUNT(*) < %d FROM sys.statements", 2*keptStatements), "1 1")

	notable.expect("SELECT LENGTH('"+strings.Repeat("é", keptText)+"')", fmt.Sprint(2*keptText))
	quick.expect(fmt.Sprintf("SELECT MAX(LENGTH(query)) BETWEEN %d AND %d FROM sys.statements", keptText, keptText+3), "1")

	var q statementQueue
	for range keptStatements {
		q.add(&Finished{size: keptBytes / 10})
	}
	if len(q.entries) != 10 {
		t.Errorf("%d entries of a tenth of the room are kept", len(q.entries))
	}
}
