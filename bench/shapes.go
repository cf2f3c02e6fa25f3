package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch/workload"
)

// shapesTable has 12 million rows, in no order of any column but id.
const shapesTable = `SELECT i AS id,
	(hash(i) % 10)::INT AS few, (hash(i + 1) % 100000)::INT AS many, (hash(i % 10000000) >> 2)::BIGINT AS most,
	(CASE WHEN hash(i + 2) % 2 = 0 THEN 7 ELSE hash(i + 3) % 1000000 END)::INT AS skewed,
	(hash(i + 4) % 1000000 / 100)::DECIMAL(12, 2) AS amount,
	'customer-' || hash(hash(i + 5) % 1000000) AS name
	FROM range(12000000) AS r(i)`

const namesTable = `SELECT i::INT AS id, 'customer-' || hash(i::UBIGINT) AS name, (i % 25)::INT AS region FROM range(1000000) AS r(i)`

// shapes return few rows, so that the time is the engine's and not the client's.
func shapes() []workload.Query {
	grouped := func(key string) string {
		return fmt.Sprintf("SELECT count(*), max(n), max(s) FROM (SELECT %[1]s, count(*) AS n, sum(amount) AS s FROM facts GROUP BY %[1]s) g", key)
	}
	return []workload.Query{
		{Name: "10 groups", Select: grouped("few")},
		{Name: "100 thousand groups", Select: grouped("many")},
		{Name: "10 million groups", Select: grouped("most")},
		{Name: "count distinct", Select: "SELECT count(DISTINCT skewed) FROM facts"},
		{Name: "distinct by group", Select: "SELECT few, count(DISTINCT many) FROM facts GROUP BY few ORDER BY few"},
		{Name: "group by string", Select: grouped("name")},
		{Name: "join on string", Select: "SELECT region, sum(amount) FROM facts JOIN names USING (name) GROUP BY region ORDER BY region"},
		{Name: "full sort", Select: "SELECT id, amount FROM facts ORDER BY amount, id LIMIT 3 OFFSET 11999990"},
		{Name: "top-N", Select: "SELECT id, name FROM facts ORDER BY amount DESC, id LIMIT 100"},
		{Name: "like", Select: "SELECT count(*) FROM facts WHERE name LIKE '%1234%'"},
		{Name: "skewed join", Select: "SELECT region, sum(amount) FROM facts JOIN names ON names.id = skewed GROUP BY region ORDER BY region"},
	}
}

func compareShapes(ctx context.Context, s *settings) error {
	return s.newContest(ctx, func(c *contest) error {
		if err := c.peer.exec(ctx, "CREATE TABLE facts AS "+shapesTable, "CREATE TABLE names AS "+namesTable, "CHECKPOINT"); err != nil {
			return err
		}
		if err := errors.Join(c.copyTable(ctx, "facts", ", PRIMARY KEY (id)"), c.copyTable(ctx, "names", ", PRIMARY KEY (id)")); err != nil {
			return err
		}
		return c.raceAll(ctx, shapes(), inOrder)
	})
}

// copyTable gives the warehouse one of DuckDB's tables, by way of a CSV file.
func (c *contest) copyTable(ctx context.Context, table, constraints string) error {
	path := filepath.Join(c.work, table+".csv")
	columns, _, err := c.peer.ask(ctx, workload.Query{
		Select: "SELECT string_agg(column_name || ' ' || data_type, ', ' ORDER BY ordinal_position) FROM information_schema.columns WHERE table_name = '" + table + "'",
	})
	if err = cmp.Or(err, c.peer.exec(ctx, fmt.Sprintf("COPY %s TO '%s' (HEADER)", table, path))); err != nil {
		return err
	}
	if _, err := c.conn.Exec(ctx, fmt.Sprintf("CREATE TABLE %s (%s%s)", table, strings.ReplaceAll(columns[0][0], "VARCHAR", "TEXT"), constraints)); err != nil {
		return err
	}
	_, err = c.conn.Load(ctx, table, []engine.Input{{Path: path}}, engine.LoadOptions{})
	return errors.Join(err, os.Remove(path))
}
