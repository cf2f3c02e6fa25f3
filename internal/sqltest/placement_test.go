package sqltest

import (
	"fmt"
	"slices"
	"strings"
	"testing"
)

func (c client) readsCopies(query string) bool {
	return strings.Contains(strings.Join(c.lines("EXPLAIN "+query), "\n"), "local copies")
}

func (c cluster) mirrorBytes() (bytes int64) {
	for _, n := range c.Cluster {
		bytes += n.Host.Mirrors.Bytes()
	}
	return bytes
}

func tablesGainAndLoseCopies(t *testing.T, nodes cluster) {
	const join = "SELECT count(*), sum(price), max(name) FROM numbers JOIN items ON item = n % 2000"
	writer, reader := nodes.connect(0), nodes.connect(1)
	writer.do("ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = ON", "CREATE TABLE items (item INT PRIMARY KEY, name TEXT, price INT)",
		"INSERT INTO items SELECT n, concat('the item with number ', n), 0 FROM numbers WHERE n < 2000")
	price, others := 0, nodes.mirrorBytes()
	read := func(c client) { c.expect(join, fmt.Sprintf("100000 %d the item with number 999", 100000*price)) }
	write := func() {
		writer.do("UPDATE items SET price = price + 1")
		price++
	}
	gains := func() bool {
		read(reader)
		return reader.readsCopies(join)
	}
	eventually(t, "the table has copies", gains)
	reader.expect("SELECT action, table_name, nodes, state FROM sys.placement WHERE table_name = 'items'", "copy table items n1, n2, n3 in force")

	// A copy shows each reader its own snapshot, and its own writes.
	early := nodes.connect(2, "BEGIN")
	read(early)
	writer.do("BEGIN")
	write()
	read(writer)
	writer.do("COMMIT")
	read(reader)
	price--
	read(early)
	price++
	if early.do("COMMIT"); nodes.mirrorBytes() <= others {
		t.Error("no node holds a copy")
	}

	// Rows that move between vprocs are neither lost from the copies nor doubled.
	eventually(t, "the table has copies", gains)
	writer.do("ALTER WAREHOUSE SET VPROCS = 6", "ALTER WAREHOUSE WAIT")
	eventually(t, "the table has copies", gains)
	read(reader)

	writer.do("ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = OFF")
	if reader.readsCopies(join) {
		t.Error("copies are read with adaptive placement off")
	}
	eventually(t, "the copies are freed", func() bool { return nodes.mirrorBytes() <= others })
	if err := writer.try("ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = maybe"); errorNumber(err) != 1231 {
		t.Errorf("a bad value gave %v", err)
	}
}

func primariesFollowTheirUsers(t *testing.T, nodes cluster) {
	const where = "SELECT node FROM sys.vprocs WHERE vproc = 0 AND role = 'primary'"
	c := nodes.connect(0, "ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = ON", "CREATE NODEGROUP hot ON VPROCS (0)",
		"CREATE TABLE near (n INT, note TEXT) IN NODEGROUP hot", "INSERT INTO near SELECT n, repeat('x', 1000) FROM numbers WHERE n < 200")
	name := c.lines("SELECT node FROM sys.vprocs WHERE vproc = 0 AND role = 'standby'")[0]
	user := nodes.connect(int(name[1] - '1'))
	eventually(t, "the vproc is on the node that uses it", func() bool {
		if rows := len(user.lines("SELECT * FROM near")); rows != 200 {
			t.Fatalf("there are %d rows", rows)
		}
		return slices.Equal(user.lines(where), []string{name})
	})
	c.do("ALTER WAREHOUSE WAIT", "ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = OFF")
	c.expect(where, name)
	// The tests before this one may have moved it too.
	if moves := c.lines("SELECT action, nodes, state FROM sys.placement WHERE vproc = 0"); !slices.Contains(moves, "move primary "+name+" done") {
		t.Errorf("the decisions are %q", moves)
	}
}

// The copy of a large table comes in several messages, and a column at a time as they are needed.
func copiesOfLargeTablesAreWhole(_ *testing.T, nodes cluster) {
	const join = "SELECT count(*), sum(%s) FROM numbers JOIN large ON k = n"
	c := nodes.connect(0, "CREATE TABLE large (k INT, a BIGINT, b BIGINT, c BIGINT, d BIGINT, e BIGINT, f BIGINT, g BIGINT) REPLICATED",
		"INSERT INTO large SELECT n"+strings.Repeat(", (n * 7919 % 100003) * 9223372036854", 7)+" FROM numbers")
	for node := range nodes.Cluster {
		for _, sum := range []string{"a % 1009", "a % 7 + b % 11 + c % 13 + d % 17 + e % 19 + f % 23 + g % 29", "g % 5"} {
			query := fmt.Sprintf(join, sum)
			nodes.connect(node).expect(query, c.lines("SELECT count(*), sum("+sum+") FROM large FOR UPDATE")...)
		}
		c.do(fmt.Sprintf("DELETE FROM large WHERE k %% 100 = %d", node))
	}
	c.do("DROP TABLE large")
}
