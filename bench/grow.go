package main

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/clustertest"
	"github.com/warehouse/warehouse/tpch"
)

// measureGrowth grows a warehouse from 4 vprocs to 5, and compares it with one that was loaded with 5.
func measureGrowth(ctx context.Context, s *settings) error {
	files, err := s.files(ctx)
	if err != nil {
		return err
	}
	var both [2]*engine.Warehouse
	for i := range both {
		dir, err := os.MkdirTemp("", "warehouse-grow")
		if err != nil {
			return err
		}
		defer func() { _ = os.RemoveAll(dir) }() // It is only temporary.
		if both[i], err = engine.Open(dir, engine.Options{Vprocs: 4 + i}); err != nil {
			return err
		}
		defer func() { _ = both[i].Close() }() // Its data is not wanted.
		if _, err := tpch.Load(ctx, both[i], tpch.LoadOptions{From: files}); err != nil {
			return err
		}
	}
	conn, began := both[0].Connect(), time.Now()
	for _, sql := range []string{"ALTER WAREHOUSE SET VPROCS = 5", "ALTER WAREHOUSE WAIT"} {
		if _, err := conn.Exec(ctx, sql); err != nil {
			return err
		}
	}
	fmt.Printf("from 4 vprocs to 5: %.1f s\n", time.Since(began).Seconds())
	text, err := clustertest.Text(ctx, conn, `SELECT 'share of rows moved:', ROUND((SELECT SUM(row_count) FROM sys.moves) / SUM(n), 3),
		'; least and most, of the mean:', ROUND(MIN(n) / AVG(n), 3), ROUND(MAX(n) / AVG(n), 3)
		FROM (SELECT SUM(row_count) AS n FROM sys.table_distribution GROUP BY vproc) shares`)
	if fmt.Println(text); err != nil {
		return err
	}
	run := func(w *engine.Warehouse) func() (outcome, error) {
		return func() (outcome, error) {
			report, err := tpch.Run(ctx, w, tpch.RunOptions{Runs: s.runs})
			return outcome{report: *cmp.Or(report, new(tpch.Report))}, err
		}
	}
	moved, fresh, err := byTurns(run(both[0]), run(both[1]))
	if err == nil {
		printPair("TPC-H after the move against a fresh load", moved, fresh)
	}
	return err
}
