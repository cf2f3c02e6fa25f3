package sqltest

import "testing"

func TestAClientOfTheServerSendsReadsTogether(t *testing.T) {
	nodes, err := StartCluster(t.Context(), t.TempDir(), 1, 2, 256<<20)
	if err != nil {
		t.Fatal(err)
	}
	defer func() {
		if err := nodes.Close(); err != nil {
			t.Error(err)
		}
	}()
	reader, writer := cluster{nodes, t}.connect(0), cluster{nodes, t}.connect(0)
	writer.do("CREATE TABLE t (s TEXT)", "INSERT INTO t VALUES ('a')")
	const warns, count = "SELECT MAX(s COLLATE utf8mb4_general_ci) FROM t", "SELECT COUNT(*) FROM t WHERE s <> '*/;'; "
	reader.Expect(warns, count, count, "DROP TABLE t")
	if result, err := reader.Conn.Conn.Exec(t.Context(), warns); err != nil || len(result.Warnings) != 1 {
		t.Errorf("got %+v, %v, want one warning", result, err)
	}
	writer.do("INSERT INTO t VALUES ('b')")
	reader.expect(count, "1")
	reader.Expect()
	reader.expect(count, "2")
	reader.expect("/*expect: no list*/ SELECT COUNT(*) FROM sys.statements WHERE query LIKE '/*%' AND query NOT LIKE '%no list%'", "0")
}
