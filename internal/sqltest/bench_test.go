package sqltest

import "testing"

// items returns a connection to a table of 100,000 rows with a primary key.
func items(b *testing.B) client {
	c := open(b, 2).connect("SET verify_plans = 0", "CREATE TABLE items (id BIGINT PRIMARY KEY, name VARCHAR(40), price DECIMAL(10,2), made DATE)")
	c.numbers()
	c.do("INSERT INTO items SELECT n, CONCAT('item ', n), n / 100, DATE '2020-01-01' + INTERVAL n % 999 DAY FROM numbers")
	b.ReportAllocs()
	return c
}

func BenchmarkLookup(b *testing.B) {
	c := items(b)
	for i := 0; b.Loop(); i++ {
		if _, err := c.Conn.Conn.Exec(b.Context(), "SELECT name, price, made FROM items WHERE id = ?", i*7919%100_000); err != nil {
			b.Fatal(err)
		}
	}
}

func BenchmarkInsert(b *testing.B) {
	c := items(b)
	for i := 100_000; b.Loop(); i++ {
		if _, err := c.Conn.Conn.Exec(b.Context(), "INSERT INTO items VALUES (?, 'one more', 9.99, '2024-01-01')", i); err != nil {
			b.Fatal(err)
		}
	}
}
