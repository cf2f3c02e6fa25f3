package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// measureChanges times lookups, and TPC-H before and after many small writes.
func measureChanges(ctx context.Context, s *settings) error {
	dir, err := s.files(ctx)
	if err != nil {
		return err
	}
	return s.newContest(ctx, func(c *contest) error {
		if _, err := tpch.Load(ctx, c.warehouse, tpch.LoadOptions{From: dir}); err != nil {
			return err
		}
		lookups := errors.Join(
			c.timeLookups(ctx, "primary key", "l_orderkey = %d AND l_linenumber = 1", 6_000_000),
			c.timeLookups(ctx, "no index", "l_partkey = %d", 200_000),
			c.do(ctx, "CREATE INDEX by_part ON lineitem (l_partkey)"),
			c.timeLookups(ctx, "secondary index", "l_partkey = %d", 200_000),
			c.do(ctx, "DROP INDEX by_part ON lineitem"))
		before, err := tpch.Run(ctx, c.warehouse, tpch.RunOptions{Runs: s.runs})
		if err = errors.Join(lookups, err, c.insertSingly(ctx), c.do(ctx, "DELETE FROM lineitem WHERE l_partkey % 100 = 7")); err != nil {
			return err
		}
		after, err := tpch.Run(ctx, c.warehouse, tpch.RunOptions{Runs: s.runs})
		if err == nil {
			printPair("TPC-H after the changes against before", outcome{report: *after}, outcome{report: *before})
		}
		return err
	})
}

// do runs a statement, and prints its time.
func (c *contest) do(ctx context.Context, statement string) error {
	began := time.Now()
	_, err := c.conn.Exec(ctx, statement)
	fmt.Printf("%s: %.2f s\n", statement, time.Since(began).Seconds())
	return err
}

// timeLookups finds rows of lineitem by values from 1 to so many times the scale factor. It then
// finds the same again, when their blocks are in the cache.
func (c *contest) timeLookups(ctx context.Context, name, condition string, values float64) error {
	var medians [2]float64
	for pass := range medians {
		random, times := rand.New(rand.NewPCG(c.seed, 0)), make([]time.Duration, 3000)
		for i := range times {
			// Only the first 8 of every 32 order keys are used.
			query := fmt.Sprintf("SELECT l_quantity, l_shipdate FROM lineitem WHERE "+condition, 1+random.IntN(int(values*c.scale))&^31)
			var err error
			if _, times[i], err = answers.Ask(ctx, c.conn, workload.Query{Select: query}); err != nil {
				return err
			}
		}
		medians[pass] = milliseconds(median(times))
	}
	fmt.Printf("lookup, %s: %.3f ms at first, %.3f ms warm\n", name, medians[0], medians[1])
	return nil
}

// insertSingly adds lines to orders all over lineitem, each in a transaction of its own.
func (c *contest) insertSingly(ctx context.Context) error {
	const inserts, connections = 100_000, 8
	var writers errgroup.Group
	for writer := range connections {
		writers.Go(func() (err error) {
			conn, random := c.warehouse.Connect(), rand.New(rand.NewPCG(c.seed, uint64(writer)))
			for i := writer; i < inserts && err == nil; i += connections {
				_, err = conn.Exec(ctx, `INSERT INTO lineitem VALUES (?, ?, 1, ?, 5, 4505.00, 0.05, 0.02, 'N', 'O',
					DATE '1996-03-13', DATE '1996-02-12', DATE '1996-03-22', 'NONE', 'MAIL', 'one more line')`,
					1+random.IntN(int(6_000_000*c.scale))&^31, 1+random.IntN(int(200_000*c.scale)), 8+i)
			}
			return errors.Join(err, conn.Close())
		})
	}
	elapsed, err := timed(writers.Wait)
	fmt.Printf("%d single-row inserts on %d connections: %.0f a second\n", inserts, connections, inserts/elapsed.Seconds())
	return err
}
