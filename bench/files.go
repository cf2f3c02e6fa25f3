package main

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// compareLoads has both engines make a table of TPC-H's lineitem from files that DuckDB wrote,
// detecting all there is to detect, and then write it out again.
func compareLoads(ctx context.Context, s *settings) error {
	return s.withTPCH(ctx, func(c *contest, _, _ time.Duration) error {
		printHeading()
		return errors.Join(c.raceFile(ctx, "csv", "(FORCE_QUOTE *)"), c.raceFile(ctx, "parquet", ""))
	})
}

func (c *contest) raceFile(ctx context.Context, format, options string) error {
	path, copied := filepath.Join(c.work, "lineitem."+format), filepath.Join(c.work, "unloaded."+format)
	if err := c.peer.exec(ctx, fmt.Sprintf("COPY lineitem TO %s %s", peerText(path), options)); err != nil {
		return err
	}
	ours := func(statement string) error {
		_, err := c.conn.Exec(ctx, statement)
		return err
	}
	steps := []func() error{
		func() error {
			_, err := c.conn.Load(ctx, "loaded", []engine.Input{{Path: path}}, engine.LoadOptions{Create: true})
			return err
		},
		func() error { return c.peer.exec(ctx, "CREATE TABLE loaded AS FROM "+peerText(path), "CHECKPOINT") },
		func() error { return c.peer.exec(ctx, "COPY lineitem TO "+peerText(copied)) },
		func() error {
			return ours("SELECT * FROM lineitem INTO OUTFILE " + catalog.QuoteText(copied) + " WITH overwrite = TRUE")
		},
	}
	times := make([][]time.Duration, len(steps))
	for range c.runs {
		if err := errors.Join(ours("DROP TABLE IF EXISTS loaded"), c.peer.exec(ctx, "DROP TABLE IF EXISTS loaded", "CHECKPOINT")); err != nil {
			return err
		}
		for i, step := range steps {
			syscall.Sync()
			elapsed, err := timed(step)
			if times[i] = append(times[i], elapsed); err != nil {
				return err
			}
		}
	}
	printRow("load "+format, "s", median(times[0]).Seconds(), median(times[1]).Seconds())
	printRow("unload "+format, "s", median(times[3]).Seconds(), median(times[2]).Seconds())

	// DuckDB now reads what the warehouse wrote, which must agree with what the warehouse loaded.
	if err := c.peer.exec(ctx, "CREATE OR REPLACE TABLE loaded AS FROM "+peerText(copied)); err != nil {
		return err
	}
	_, _, err := c.race(ctx, workload.Query{Select: `SELECT l_shipmode, COUNT(*), SUM(l_orderkey), SUM(l_extendedprice), MIN(l_shipdate), MAX(l_comment),
		SUM(LENGTH(l_comment)) FROM loaded GROUP BY l_shipmode`}, 0, inAnyOrder)
	return err
}

func peerText(s string) string { return "'" + strings.ReplaceAll(s, "'", "''") + "'" }

// compareParquet reads files with both engines. Nested values and bytes are compared as JSON and in hexadecimal.
func compareParquet(ctx context.Context, s *settings) error {
	return s.newContest(ctx, func(c *contest) (failures error) {
		for _, path := range s.args {
			if err := c.sameRows(ctx, path); err != nil {
				failures = errors.Join(failures, fmt.Errorf("%s: %w", path, err))
			} else {
				fmt.Println(filepath.Base(path), "agrees")
			}
		}
		return failures
	})
}

func (c *contest) sameRows(ctx context.Context, path string) error {
	from := " FROM read_parquet(" + peerText(path) + ")"
	rows, err := c.conn.Query(ctx, "SELECT *"+from+" LIMIT 0")
	if err != nil {
		return err
	}
	var ours, theirs []string
	for i, column := range rows.Columns() {
		a, b := "%s", "#%d"
		switch column.Type {
		case "BLOB":
			a, b = "HEX(%s)", "HEX(#%d)"
		case "JSON":
			b = "TO_JSON(#%d)::TEXT"
		case "FLOAT":
			a, b = "CAST(%s AS DOUBLE)", "#%d::DOUBLE"
		}
		ours, theirs = append(ours, fmt.Sprintf(a, catalog.QuoteName(column.Name))), append(theirs, fmt.Sprintf(b, i+1))
	}
	closeErr := rows.Close()
	got, _, err := answers.Ask(ctx, c.conn, workload.Query{Select: "SELECT " + strings.Join(ours, ", ") + from})
	want, _, peerErr := c.peer.ask(ctx, workload.Query{Select: "SELECT " + strings.Join(theirs, ", ") + from})
	if err := errors.Join(closeErr, err, peerErr); err != nil {
		return err
	}
	for _, row := range slices.Concat(got, want) {
		for i, column := range rows.Columns() {
			var value any
			if column.Type == "JSON" && json.Unmarshal([]byte(row[i]), &value) == nil {
				row[i] = fmt.Sprint(value)
			}
		}
	}
	return inAnyOrder(workload.Query{}, got, want)
}
