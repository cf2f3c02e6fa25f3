package engine_test

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/parquet-go/parquet-go"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/seeded"
)

// inFolder returns a connection whose paths are those of a new folder with some files.
func inFolder(t *testing.T, namesAndContents ...string) *engine.Conn {
	conn := connect(t)
	t.Chdir(t.TempDir())
	for pair := range slices.Chunk(namesAndContents, 2) {
		must(t, os.WriteFile(pair[0], []byte(pair[1]), 0o600))
	}
	return conn
}

func expect(t *testing.T, conn *engine.Conn, query string, want ...string) {
	t.Helper()
	if got := lines(t, conn, query); !slices.Equal(got, want) {
		t.Errorf("%s: got %.400q, want %q", query, got, want)
	}
}

func refuse(t *testing.T, conn *engine.Conn, statement, mention string) {
	t.Helper()
	if _, err := conn.Exec(t.Context(), statement); err == nil || !strings.Contains(err.Error(), mention) {
		t.Errorf("%s: got %v, want a mention of %q", statement, err, mention)
	}
}

func TestWhatIsUnloadedLoadsBackTheSame(t *testing.T) {
	conn, random := inFolder(t), seeded.Random(t)
	exec(t, conn, `CREATE TABLE t (s TEXT, b BLOB, flag BOOLEAN, tiny TINYINT, u INT UNSIGNED, big BIGINT UNSIGNED, narrow DECIMAL(9,3), wide DECIMAL(38,5),
		f FLOAT, d DOUBLE, j JSON, day DATE, clock TIME, moment DATETIME)`)
	exec(t, conn, `INSERT INTO t VALUES (), ()`)
	exec(t, conn, `INSERT INTO t VALUES ('', '', TRUE, -128, 4294967295, 18446744073709551615, 1.000, -999999999999999999999999999999999.99999,
		0.1, -1.7976931348623157e308, '{"a": ["\\n", null]}', '0001-01-01', '-838:59:58.000001', '9999-12-31 23:59:59.999999')`)
	texts := []string{"NULL", `\N`, `\`, `\x41`, " ", "\r", "a\r", `"`, "N/A", "007", "\x00\x1a", "\ufeff", "=1", "sep=;"}
	for range 300 {
		texts = append(texts, awkwardText(random))
	}
	for _, text := range texts {
		_, err := conn.Exec(t.Context(), "INSERT INTO t (s, b) VALUES (?, ?), (?, ?)", text, []byte(text), text, []byte("\xff"+text))
		must(t, err)
	}
	for _, columns := range []string{"s", "b", "day", "*"} {
		exec(t, conn, "CREATE TABLE source AS SELECT "+columns+" FROM t")
		exec(t, conn, "CREATE TABLE back LIKE source")
		same := func(how string) {
			expect(t, conn, "(SELECT * FROM source EXCEPT ALL SELECT * FROM back) UNION ALL (SELECT * FROM back EXCEPT ALL SELECT * FROM source) -- "+columns+" "+how)
			exec(t, conn, "TRUNCATE back")
		}
		for _, name := range []string{"a.csv", "a.tsv", "a.jsonl", "a.parquet", "a.csv.gz", "a.jsonl.zst"} {
			exec(t, conn, "SELECT * FROM source INTO OUTFILE '"+name+"' WITH overwrite = TRUE")
			exec(t, conn, "LOAD FILES ('"+name+"') INTO TABLE back")
			same(name)
		}
		for _, clauses := range []string{
			"", `FIELDS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '"' LINES TERMINATED BY '\r\n'`,
			`FIELDS TERMINATED BY '<>' ENCLOSED BY '"' ESCAPED BY ''`, `FIELDS TERMINATED BY ';' ENCLOSED BY '''' ESCAPED BY '!' LINES TERMINATED BY 0x1e`,
		} {
			exec(t, conn, "SELECT * INTO OUTFILE 'a.txt' "+clauses+" WITH overwrite = TRUE FROM source")
			exec(t, conn, "LOAD DATA INFILE 'a.txt' INTO TABLE back "+clauses)
			same(clauses)
		}
		exec(t, conn, "DROP TABLE source, back")
	}
}

// many is 490,000 rows, whose n runs from 0.
const many = `WITH RECURSIVE r (n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM r WHERE n < 699)
	SELECT a.n * 700 + b.n AS n, CONCAT('row ', 100000 + a.n, ' of the first and ', b.n, ' of the second') AS s FROM r a, r b`

func TestUnloading(t *testing.T) {
	conn := inFolder(t, "taken.csv", "kept")
	refuse(t, conn, "SELECT 1 INTO OUTFILE 'taken.csv'", "already exists")
	refuse(t, conn, "SELECT CAST(IF(n = 489999, 'x', '1') AS INT) FROM ("+many+") m INTO OUTFILE 'taken.csv' WITH overwrite = TRUE", "'x'")
	refuse(t, conn, "SELECT 1 a, 2 a INTO OUTFILE 'a.parquet'", "two columns")
	refuse(t, conn, "SELECT 1 INTO OUTFILE 'nowhere/a.csv'", "cannot write nowhere/a.csv")
	if left, _ := filepath.Glob("*"); len(left) != 1 {
		t.Errorf("the folder holds %q", left)
	}

	exec(t, conn, "SELECT '=A1' AS `+h`, ' @x' AS b, '-1' AS c, -1 AS d, 'a=b' AS e INTO OUTFILE 'sheet.csv' WITH spreadsheet = TRUE")
	exec(t, conn, "SELECT n FROM ("+many+") m ORDER BY n DESC INTO OUTFILE 'sorted.txt'")
	var descending strings.Builder
	for n := 489_999; n >= 0; n-- {
		fmt.Fprintln(&descending, n)
	}
	for name, want := range map[string]string{"taken.csv": "kept", "sheet.csv": "\ufeff'+h,b,c,d,e\n'=A1,' @x,'-1,-1,a=b\n", "sorted.txt": descending.String()} {
		if got, err := os.ReadFile(name); string(got) != want {
			t.Errorf("%s holds %.100q, %v", name, got, err)
		}
	}
}

func TestParquetReadsOnlyWhatItNeeds(t *testing.T) {
	conn := inFolder(t)
	exec(t, conn, many+" ORDER BY n INTO OUTFILE 'a.parquet'")
	content, err := os.ReadFile("a.parquet")
	must(t, err)
	f, err := parquet.OpenFile(bytes.NewReader(content), int64(len(content)))
	must(t, err)
	first, last := f.Metadata().RowGroups[0], f.Metadata().RowGroups[len(f.RowGroups())-1]
	for _, n := range []int64{0, first.NumRows - 1, first.NumRows, 489_999} {
		for op, want := range map[string]int64{"<": n, "<=": n + 1, "=": 1, "<>": 489_999, ">=": 490_000 - n, ">": 489_999 - n} {
			expect(t, conn, fmt.Sprintf("SELECT COUNT(*) FROM read_parquet('a.parquet') WHERE n %s %d", op, n), fmt.Sprint(want))
		}
	}

	// Damage shows what is read: it is in the strings of the first group, and the numbers of the last.
	clear(content[first.Columns[1].MetaData.DataPageOffset:][:200])
	clear(content[last.Columns[0].MetaData.DataPageOffset:][:200])
	must(t, os.WriteFile("a.parquet", content, 0o600))
	const from = " FROM read_parquet('a.parquet') "
	expect(t, conn, "SELECT SUM(n)"+from+"WHERE n IN (1, 5, 9)", "15")
	expect(t, conn, "SELECT COUNT(s)"+from+"WHERE s > 'row 100699'", "700")
	refuse(t, conn, "SELECT SUM(n)"+from, "damaged")
	refuse(t, conn, "SELECT s"+from+"WHERE n = 1", "damaged")
}

func TestFilesAsTables(t *testing.T) {
	conn := inFolder(t, "e1.csv", "src,dst\n1,2\n2,3\n", "e2.csv", "dst,src\n4,3\n", "bare.txt", "a;1\nb;x\n")
	expect(t, conn, "SELECT SUM(src), SUM(dst) FROM read_csv('e*.csv')", "6|9")
	expect(t, conn, "SELECT * FROM read_csv('bare.txt', header = FALSE, delimiter => ';', columns = 'k TEXT, v TEXT') ORDER BY k", "a|1", "b|x")
	refuse(t, conn, "SELECT * FROM read_csv('bare.txt', columns = 'k TEXT, v INT')", "bare.txt, line 2, column 'v'")
	refuse(t, conn, "SELECT * FROM read_csv('e1.csv', colour = 1)", "'colour'")
	refuse(t, conn, "SELECT * FROM read_csv()", "no input")

	exec(t, conn, "CREATE EXTERNAL TABLE edges LOCATION 'e*.csv' FORMAT CSV DELIMITER ','")
	definition := strings.TrimPrefix(lines(t, conn, "SHOW CREATE TABLE edges")[0], "edges|")
	exec(t, conn, "DROP TABLE edges")
	exec(t, conn, definition)
	must(t, os.WriteFile("e3.csv", []byte("src\n9\n"), 0o600))
	expect(t, conn, "SELECT COUNT(*), COUNT(dst) FROM edges", "4|3")
	refuse(t, conn, "INSERT INTO edges VALUES (1, 1)", "not a stored table")

	// Each use reads all the rows, however often the plan runs it.
	expect(t, conn, "SELECT a.src, b.dst FROM edges a JOIN edges b ON a.dst = b.src WHERE a.src = 2 AND b.src > 2", "2|4")
	expect(t, conn, "SELECT (SELECT COUNT(*) FROM edges b WHERE b.src < a.src) FROM read_csv('e1.csv') a ORDER BY 1", "0", "1")
	expect(t, conn, "SELECT src, COUNT(DISTINCT dst) FROM read_csv('e1.csv') GROUP BY ROLLUP (src) ORDER BY 1", "NULL|2", "1|1", "2|1")
	expect(t, conn, "WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT dst FROM r JOIN read_csv('e*.csv') ON src = n) SELECT MAX(n) FROM r", "4")

	must(t, os.Remove("e1.csv"), os.Remove("e2.csv"), os.Remove("e3.csv"))
	refuse(t, conn, "SELECT * FROM edges", "cannot read e*.csv")
	expect(t, conn, "SELECT column_name FROM information_schema.columns WHERE table_name = 'edges' ORDER BY 1", "dst", "src")
	expect(t, conn, "DESCRIBE edges src", "src|bigint|YES||NULL|")
}

func TestLoadData(t *testing.T) {
	conn := inFolder(t, "plain.txt", "1\t\\N\n2\t\n3\tNULL\n4\ta\\tb\\\nc\n", "latin.csv", "title\r\nx,\"caf\xe9, \"\"b\"\"\",31/12/2024,1\r\ny,NULL,01/02/2024,5\r\n")
	exec(t, conn, "CREATE TABLE t (id INT PRIMARY KEY, s TEXT, day DATE DEFAULT '2000-01-01')")
	refuse(t, conn, "LOAD DATA INFILE 'plain.txt' INTO TABLE t", "plain.txt, line 1")
	exec(t, conn, "LOAD DATA LOCAL INFILE 'plain.txt' INTO TABLE t (id, s)")
	expect(t, conn, "SELECT id, s, s IS NULL FROM t WHERE day = '2000-01-01' ORDER BY id", "1|NULL|1", "2||0", "3|NULL|0", "4|a\tb\nc|0")

	must(t, os.WriteFile("n.txt", []byte("21\nN/A\n"), 0o600), os.WriteFile("m.txt", []byte("21\n"), 0o600))
	refuse(t, conn, "LOAD DATA INFILE 'n.txt' INTO TABLE t (id)", "'N/A' is not")
	exec(t, conn, "LOAD DATA INFILE 'm.txt' INTO TABLE t (@half) SET id = @half * 2")
	expect(t, conn, "SELECT MAX(id) FROM t", "42")

	const rest = ` INTO TABLE t CHARACTER SET latin1 COLUMNS TERMINATED BY ',' OPTIONALLY ENCLOSED BY '"' LINES TERMINATED BY '\r\n'
		IGNORE 1 LINES (@skipped, s, @d, id) SET day = STR_TO_DATE(@d, '%d/%m/%Y')`
	const changed = "SELECT id, COALESCE(s, 'none'), day FROM t WHERE id IN (1, 5) ORDER BY id"
	refuse(t, conn, "LOAD DATA INFILE 'latin.csv'"+rest, "duplicate entry")
	exec(t, conn, "LOAD DATA INFILE 'latin.csv' IGNORE"+rest)
	expect(t, conn, changed, "1|none|2000-01-01", "5|none|2024-02-01")
	exec(t, conn, "LOAD DATA INFILE 'latin.csv' REPLACE"+rest)
	expect(t, conn, changed, `1|café, "b"|2024-12-31`, "5|none|2024-02-01")
}
