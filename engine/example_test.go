package engine_test

import (
	"context"
	"database/sql"
	"fmt"
	"log"
	"os"
	"strings"

	"github.com/warehouse/warehouse/engine"
)

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// scratch opens a warehouse in a new folder, which done removes.
func scratch() (w *engine.Warehouse, done func()) {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	w, err = engine.Open(dir, engine.Options{})
	check(err)
	return w, func() {
		check(w.Close())
		check(os.RemoveAll(dir))
	}
}

func Example() {
	w, done := scratch()
	defer done()

	ctx, conn := context.Background(), w.Connect()
	file := strings.NewReader("town,amount\nash,1.50\nelm,4.00\nash,2.25\n")
	_, err := conn.Load(ctx, "sales", []engine.Input{{Reader: file}}, engine.LoadOptions{Create: true})
	check(err)

	rows, err := conn.Query(ctx, "SELECT town, SUM(amount) FROM sales WHERE amount > ? GROUP BY town ORDER BY town", 1)
	check(err)
	for rows.Next() {
		var town, total string
		check(rows.Scan(&town, &total))
		fmt.Println(town, total)
	}
	check(rows.Err())
	// Output:
	// ash 3.75
	// elm 4.00
}

func ExampleConn_Append() {
	w, done := scratch()
	defer done()
	ctx, conn := context.Background(), w.Connect()
	_, err := conn.Exec(ctx, "CREATE TABLE squares (n INT PRIMARY KEY, square BIGINT)")
	check(err)

	result, err := conn.Append(ctx, "squares", []string{"n", "square"}, func(yield func([]any, error) bool) {
		for n := 0; n < 100_000 && yield([]any{n, n * n}, nil); n++ {
		}
	})
	check(err)
	fmt.Println(result.RowsAffected)
	// Output: 100000
}

func ExampleWarehouse_Connector() {
	w, done := scratch()
	defer done()
	ctx, db := context.Background(), sql.OpenDB(w.Connector()) // or sql.Open("warehouse", dir)
	defer func() { check(db.Close()) }()
	_, err := db.ExecContext(ctx, "CREATE TABLE accounts (name TEXT, balance DECIMAL(10,2))")
	check(err)

	tx, err := db.BeginTx(ctx, nil)
	check(err)
	_, err = tx.ExecContext(ctx, "INSERT INTO accounts VALUES (?, ?)", "savings", "12.50")
	check(err)
	check(tx.Commit())

	var balance string
	check(db.QueryRowContext(ctx, "SELECT balance FROM accounts WHERE name = ?", "savings").Scan(&balance))
	fmt.Println(balance)
	// Output: 12.50
}
