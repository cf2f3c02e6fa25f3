package engine_test

import (
	"context"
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

func Example() {
	dir, err := os.MkdirTemp("", "example")
	check(err)
	defer func() { check(os.RemoveAll(dir)) }()
	w, err := engine.Open(dir, engine.Options{})
	check(err)
	defer func() { check(w.Close()) }()

	ctx, conn := context.Background(), w.Connect()
	file := strings.NewReader("town,amount\nash,1.50\nelm,4.00\nash,2.25\n")
	_, err = conn.Load(ctx, "sales", []engine.Input{{Reader: file}}, engine.LoadOptions{Create: true})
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
