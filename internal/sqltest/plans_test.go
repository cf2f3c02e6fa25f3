package sqltest

import (
	"flag"
	"os"
	"strings"
	"testing"
)

var rewrite = flag.Bool("rewrite", false, "put the present plans in the golden file")

// TestPlans checks a file of cases, each a comment, a query, "----" and its plan.
func TestPlans(t *testing.T) {
	const path = "testdata/plans.golden"
	c := open(t, 4).connect()
	c.numbers()
	c.do("CREATE TABLE shop (id INT PRIMARY KEY, town TEXT)", "INSERT INTO shop SELECT n, CONCAT('town ', n % 5) FROM numbers WHERE n < 50",
		"CREATE TABLE bill (id INT PRIMARY KEY, shop INT, buyer INT)", "INSERT INTO bill SELECT n, n % 50, n * 7 % 60000 FROM numbers",
		"CREATE TABLE line (bill INT, price INT) PRIMARY INDEX (bill)", "INSERT INTO line SELECT n DIV 2, n % 90 FROM numbers",
		`CREATE TABLE visit (day DATE) PARTITION BY RANGE (YEAR(day))
			(PARTITION p1 VALUES LESS THAN (2001), PARTITION p2 VALUES LESS THAN (2002), PARTITION p3 VALUES LESS THAN MAXVALUE)`,
		"CREATE TABLE pupil (grade INT) PARTITION BY LIST (grade) (PARTITION odd VALUES IN (1, 3), PARTITION even VALUES IN (2, 4, NULL))",
		"CREATE TABLE member (id INT PRIMARY KEY, card INT, KEY by_card (card) GLOBAL)", "INSERT INTO member SELECT n, -n FROM numbers",
		"CREATE TABLE buyer (id INT PRIMARY KEY, name TEXT)", "INSERT INTO buyer SELECT n, CONCAT('b', n) FROM numbers WHERE n < 60000")
	cases := strings.Split(strings.TrimSpace(read(t, path)), "\n\n")
	for i, text := range cases {
		head, want, _ := strings.Cut(text, "\n----\n")
		got := strings.Join(c.lines("EXPLAIN "+head), "\n")
		if cases[i] = head + "\n----\n" + got; got != want && !*rewrite {
			t.Errorf("%s\ngot:\n%s\nwant:\n%s", head, got, want)
		}
	}
	if *rewrite {
		if err := os.WriteFile(path, []byte(strings.Join(cases, "\n\n")+"\n"), 0o644); err != nil {
			t.Fatal(err)
		}
	}
}
