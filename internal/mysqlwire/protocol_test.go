package mysqlwire

import (
	"fmt"
	"io"
	"math"
	"strings"
	"sync"
	"testing"
	"time"

	client "github.com/go-sql-driver/mysql"
	"go.uber.org/goleak"
	"vitess.io/vitess/go/mysql"

	"github.com/warehouse/warehouse/internal/seeded"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

func TestEveryTypeBothWays(t *testing.T) {
	f := serve(t)
	for i, c := range []struct {
		column, wire string
		value        any
		text         string
	}{
		{"BOOLEAN", "TINYINT", true, "1"},
		{"TINYINT", "TINYINT", -128, "-128"},
		{"SMALLINT UNSIGNED", "UNSIGNED SMALLINT", 65535, "65535"},
		{"MEDIUMINT", "MEDIUMINT", -8388608, "-8388608"},
		{"INT", "INT", math.MaxInt32, "2147483647"},
		{"BIGINT", "BIGINT", math.MinInt64, "-9223372036854775808"},
		{"BIGINT UNSIGNED", "UNSIGNED BIGINT", uint64(math.MaxUint64), "18446744073709551615"},
		{"DECIMAL(38,9)", "DECIMAL", "-12345678901234567890123456789.123456789", "-12345678901234567890123456789.123456789"},
		{"FLOAT", "FLOAT", 0.25, "0.25"},
		{"DOUBLE", "DOUBLE", math.Pi, "3.141592653589793"},
		{"CHAR(2)", "CHAR", "é", "é"},
		{"VARCHAR(40)", "VARCHAR", `'); DROP TABLE t; -- \ ?`, `'); DROP TABLE t; -- \ ?`},
		{"TEXT", "TEXT", "", ""},
		{"BLOB", "BLOB", []byte{0, 0xff, '\''}, "\x00\xff'"},
		{"JSON", "JSON", `{"a": [1]}`, `{"a": [1]}`},
		{"DATE", "DATE", "0099-02-03", "0099-02-03"},
		{"TIME", "TIME", "-838:59:58.000001", "-838:59:58.000001"},
		{"DATETIME", "DATETIME", time.Date(2024, 2, 29, 1, 2, 3, 456789000, time.UTC), "2024-02-29 01:02:03.456789"},
		{"TIMESTAMP", "TIMESTAMP", "9999-12-31 23:59:59.999999", "9999-12-31 23:59:59.999999"},
	} {
		table := fmt.Sprint("t", i)
		f.root.do(fmt.Sprintf("CREATE TABLE %s (k INT, v %s)", table, c.column))
		must(t, f.root.try("INSERT INTO "+table+" VALUES (1, ?), (2, ?)", c.value, nil))
		f.root.expect("SELECT v FROM "+table+" ORDER BY k", c.text+"; NULL")
		f.root.expect("SELECT v FROM "+table+" WHERE v = ? OR k = 2 ORDER BY k", c.text+"; NULL", c.value)
		rows, err := f.root.QueryContext(t.Context(), "SELECT v FROM "+table)
		must(t, err)
		described, err := rows.ColumnTypes()
		if must(t, err, rows.Err(), rows.Close()); described[0].DatabaseTypeName() != c.wire {
			t.Errorf("%s is described as %s", c.column, described[0].DatabaseTypeName())
		}
	}
}

func TestParametersStayData(t *testing.T) {
	f := serve(t)
	// This client escapes parameters itself, as the server's status tells it to.
	u := f.login("root", rootPassword, "interpolateParams=true")
	for _, mode := range []string{"", "NO_BACKSLASH_ESCAPES", "ANSI"} {
		u.do("SET sql_mode = '" + mode + "'")
		for _, text := range []string{`\' OR 1 -- `, `\`, `"`, "/*!50000 1 */", "?\x00"} {
			u.expect("SELECT ?", text, text)
		}
	}
	u.refused(sqlerr.BadVariableValue, "SET NAMES gbk")
	if _, err := f.tryLogin("root", rootPassword, "collation=sjis_japanese_ci"); numberOf(err) != sqlerr.NotSupported {
		t.Errorf("a client in Shift JIS got %v", err)
	}

	// A parameter this long is sent ahead, in pieces, and spans packets on the way back.
	long := strings.Repeat("x", 17<<20)
	f.login("root", rootPassword, "maxAllowedPacket=1000000").expect("SELECT LENGTH(?), ?", "17825792 7", long, 7)
	f.root.expect("SELECT ?", long, long)
}

func TestPreparedStatements(t *testing.T) {
	f := serve(t)
	f.root.do("CREATE TABLE t (d DECIMAL(20,2), n BIGINT)", "INSERT INTO t VALUES (123456789012345678.91, 9007199254740993)",
		"CREATE DATABASE other", "CREATE TABLE other.t LIKE t", "PREPARE named FROM 'UPDATE t SET n = n + ?'")
	update, err := f.root.PrepareContext(t.Context(), "UPDATE t SET d = d + ?, n = ? + n")
	must(t, err)
	// Each keeps its database, and a DOUBLE does not round what it is added to.
	f.root.do("USE other", "SET @x = 100", "EXECUTE named USING @x", "DEALLOCATE PREPARE named")
	_, err = update.ExecContext(t.Context(), 0.01, 2.0)
	must(t, err, update.Close())
	f.root.expect("SELECT * FROM main.t", "123456789012345678.92 9007199254741095")
	f.root.refused(sqlerr.UnknownStatement, "EXECUTE named")
}

func TestWhatDumpsAndToolsSend(t *testing.T) {
	f := serve(t)
	f.root.do("/*!40101 set @@character_set_database=binary */", "SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'",
		`CREATE TABLE t (id INT AUTO_INCREMENT PRIMARY KEY, uuid UUID, tags SET('a', 'b'), bits BIT(9), price DECIMAL(5,2) UNSIGNED,
changed DATETIME ON UPDATE current_timestamp()) ENGINE=Aria PAGE_CHECKSUM=1`,
		"LOCK TABLES t WRITE", `INSERT INTO t (id, tags, bits) VALUES (0, 'a,b', 'a\0'), (1, '', NULL)`, "UNLOCK TABLES", "COMMIT AND NO CHAIN",
		"SET sql_mode = ''", "ALTER TABLE t REPLICATED", "UPDATE t SET price = 1 WHERE id = 1",
		"CREATE DEFINER=`elsewhere`@`localhost` SQL SECURITY DEFINER VIEW v AS SELECT * FROM t WITH CASCADED CHECK OPTION")
	f.root.expect("SELECT id, tags, bits, changed IS NULL FROM v ORDER BY id", "0 a,b 24832 1; 1  NULL 0")
	f.root.refused(sqlerr.CheckViolated, "UPDATE t SET tags = 'c'", "UPDATE t SET price = -1")
	f.root.refused(sqlerr.NotSupported, "FLUSH TABLES WITH READ LOCK")

	_, definition, _ := strings.Cut(f.root.text("SHOW CREATE TABLE t"), " ")
	f.root.do("DROP TABLE t", definition)
	f.root.expect("SHOW CREATE TABLE t", "t "+definition)
	f.root.expect("SHOW FULL TABLES WHERE Table_type = 'VIEW'", "v VIEW")
	f.root.expect("SELECT CONCAT('127.0.0.1:', @@port), @@max_connections", f.address+" 1000")
}

func TestSeveralStatementsInARequest(t *testing.T) {
	f := serve(t)
	f.root.refused(sqlerr.Syntax, "SELECT 1; SELECT 2")
	f.root.refused(sqlerr.EmptyQuery, " ")
	u := f.login("root", rootPassword, "multiStatements=true")
	u.expect(`SELECT ';'; CREATE TABLE t (n INT); SET sql_mode = 'NO_BACKSLASH_ESCAPES'; SELECT '\'; SELECT * FROM t; SELECT 3; ; -- end`, `;; \; 3`)
	u.refused(sqlerr.UnknownTable, "INSERT INTO t VALUES (1); SELECT * FROM t; SELECT * FROM nowhere; INSERT INTO t VALUES (2)")
	u.expect("SHOW ERRORS; SELECT * FROM t", "Error 1146 table 'main.nowhere' does not exist; 1")
}

func TestAFailureAfterSomeRowsIsAnError(t *testing.T) {
	f := serve(t)
	f.root.do("CREATE TABLE t AS WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM r WHERE n < 300) SELECT a.n * 300 + b.n AS n FROM r a, r b")
	const query = "SELECT CAST(IF(n = 90300, 'x', '1') AS INT) FROM t WHERE n > "
	if errs := []error{f.root.try(query + "0"), f.root.try(query+"?", 0)}; numberOf(errs[0]) == 0 || numberOf(errs[1]) == 0 {
		t.Errorf("got %v", errs)
	}
	f.root.expect("SELECT COUNT(*) FROM t", "90000")
}

func TestCommandsThatVitessLacks(t *testing.T) {
	f := serve(t)
	c, raw := f.wire()
	for _, statement := range []string{"CREATE TABLE t (first INT)", "CREATE TEMPORARY TABLE own (n INT)", "SET @x = 1, autocommit = 0", "INSERT INTO t VALUES (1)"} {
		_, err := c.ExecuteFetch(statement, 0, false)
		must(t, err)
	}
	if field, end := raw.command("\x04t\x00"), raw.read(); !strings.Contains(field, "first") || end[0] != mysql.EOFPacket {
		t.Errorf("the fields are %q, %q", field, end)
	}
	expectError(t, raw.command("\x04nowhere\x00"), sqlerr.UnknownTable)
	if reset := raw.command("\x1f"); reset != "\x00\x00\x00\x02\x00\x00\x00" {
		t.Errorf("a reset gave %q, which is not OK with autocommit on", reset)
	}
	if result, err := c.ExecuteFetch("SELECT @x, COUNT(*) FROM t", 1, false); err != nil || fmt.Sprint(result.Rows) != "[[NULL INT64(0)]]" {
		t.Errorf("after a reset: %v, %v", result, err)
	}
	expectError(t, raw.command("\x03SELECT * FROM own"), sqlerr.UnknownTable)
	expectError(t, raw.command("\x11root\x00"), sqlerr.UnknownCommand)
	expectError(t, raw.command("\x1a\x07\x00\x00\x00"), sqlerr.UnknownStatement)
	if status := raw.command("\x09"); !strings.HasSuffix(status, "Threads: 2") {
		t.Errorf("the statistics are %q", status)
	}
}

func TestAStatementEndsWithItsClient(t *testing.T) {
	f := serve(t)
	for _, end := range []func(*mysql.Conn, rawClient){
		func(c *mysql.Conn, _ rawClient) { c.Close() },
		func(_ *mysql.Conn, raw rawClient) { raw.write(0, 1, "\x01") },
		func(c *mysql.Conn, raw rawClient) {
			f.root.do(fmt.Sprint("KILL QUERY ", c.ConnectionID))
			if expectError(t, raw.read(), sqlerr.Interrupted); raw.command("\x0e")[0] != mysql.OKPacket {
				t.Error("the connection did not outlive its statement")
			}
		},
		func(c *mysql.Conn, raw rawClient) {
			f.root.do(fmt.Sprint("KILL ", c.ConnectionID))
			if last := raw.read(); last != "" && raw.read() != "" { // The statement's error may come first.
				t.Error("the connection outlived KILL")
			}
		},
	} {
		c, raw := f.wire()
		must(t, c.WriteComQuery(endless))
		f.root.await(countEndless, "1")
		end(c, raw)
		f.root.await(countEndless, "0")
	}
}

func TestBadPacketsAreRefused(t *testing.T) {
	f := serve(t)
	c, _ := f.dial()
	c.write(1, maxHandshake+1, "")
	expectError(t, c.read(), sqlerr.TooLarge)
	c, _ = f.dial()
	c.write(1, 3, "GET")
	expectError(t, c.read(), sqlerr.BadHandshake)

	_, c = f.wire()
	c.write(0, 1000, "\x03SELECT")
	must(t, c.Close())
	if err := f.login("root", rootPassword, "maxAllowedPacket=100000000").try("SELECT '" + strings.Repeat("x", maxRequest) + "'"); numberOf(err) != sqlerr.TooLarge {
		t.Errorf("a request past the limit gave %v", err)
	}

	random := seeded.Random(t)
	for range 300 {
		wire, c := f.wire()
		c.command("\x16SELECT ?, ?")
		noise := []byte{[]byte{0x17, 0x17, 0x18, byte(random.IntN(0x22))}[random.IntN(4)], 1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1}[:1+random.IntN(12)]
		for range random.IntN(20) {
			noise = append(noise, byte(random.IntN(14)))
		}
		c.write(0, len(noise), string(noise))
		wire.Close()
	}
	f.root.await("SHOW STATUS LIKE 'Threads%'", "Threads_connected 1")
}

func TestLimitsOnConnections(t *testing.T) {
	f := serve(t, func(c *Config) { c.MaxConnections, c.HandshakeTimeout, c.RequireTLS = 2, time.Second, true })
	silent, _ := f.dial()
	_, greeting := f.dial()
	if expectError(t, greeting, sqlerr.TooManyConnections); silent.read() != "" {
		t.Error("a silent client was answered")
	}
	_, err := f.tryLogin("root", rootPassword, "")
	for numberOf(err) == sqlerr.TooManyConnections {
		_, err = f.tryLogin("root", rootPassword, "")
	}
	if numberOf(err) != sqlerr.InsecureTransport {
		t.Errorf("a client without TLS got %v", err)
	}
}

func TestConnectionsLeakNothing(t *testing.T) {
	f := serve(t)
	f.root.do("CREATE TABLE t (k INT PRIMARY KEY)")
	running := goleak.IgnoreCurrent()
	var clients sync.WaitGroup
	for k := range 500 {
		c, _ := f.wire()
		clients.Go(func() {
			defer c.Close()
			statements := []string{"BEGIN", fmt.Sprintf("INSERT INTO t VALUES (%d)", k), "CREATE TEMPORARY TABLE own (n INT)"}
			for _, statement := range statements[:1+min(k%20, 1)+1-min(k%50, 1)] {
				if _, err := c.ExecuteFetch(statement, 0, false); err != nil {
					t.Error(err)
				}
			}
		})
	}
	clients.Wait()
	f.root.await("SELECT COUNT(*) FROM information_schema.processlist", "1")
	goleak.VerifyNone(t, running)
	f.root.expect("SELECT COUNT(*) FROM t", "0")
	f.root.do("DROP TABLE t") // It would wait for any lock.
	if left := f.host.Dictionary.Current().Temporaries(); len(left) > 0 {
		t.Errorf("%d temporary tables are left", len(left))
	}
}

func TestDraining(t *testing.T) {
	f := serve(t)
	f.root.do("CREATE TABLE t (n INT)", "BEGIN", "INSERT INTO t VALUES (1)")
	_, idle := f.wire()
	busy, _ := f.wire()
	must(t, busy.WriteComQuery(endless))
	f.root.await(countEndless, "1")
	var stopping sync.WaitGroup
	if stopping.Go(func() { f.stop() }); idle.read() != "" {
		t.Error("an idle connection was not closed")
	}
	f.root.do("INSERT INTO t VALUES (2)", "COMMIT")
	if _, _, _, err := busy.ReadQueryResult(1, false); err == nil || !strings.Contains(err.Error(), "shutting down (errno 1053)") {
		t.Errorf("the statement that was cut short got %v", err)
	}
	stopping.Wait()
	serveFolder(t, f.dir).root.expect("SELECT SUM(n) FROM t", "3")
}

func TestLocalFiles(t *testing.T) {
	f := serve(t)
	f.root.do("CREATE TABLE t (n INT, s TEXT)")
	content := strings.Repeat("7\tsome text\n", 600_000) // more packets than have sequence numbers
	client.RegisterReaderHandler("rows", func() io.Reader { return strings.NewReader(content) })
	defer client.DeregisterReaderHandler("rows")
	const load = "LOAD DATA LOCAL INFILE 'Reader::rows' INTO TABLE t"
	f.root.do(load)
	content += "seven\tmore\n"
	f.root.refused(sqlerr.BadFieldValue, load)

	// A file that is cut short is not loaded, even if it ends with a whole row.
	c, raw := f.wire()
	if request := raw.command("\x03" + load); request != "\xfbReader::rows" {
		t.Fatalf("the server asked %q", request)
	}
	raw.write(2, 4, "1\ta\n")
	c.Close()
	f.root.await("SELECT COUNT(*) FROM information_schema.processlist", "1")
	f.root.expect("SELECT COUNT(*), SUM(n) FROM t", "600000 4200000")
}
