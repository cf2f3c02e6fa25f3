package main

import (
	"bytes"
	"context"
	"fmt"
	"runtime"
	"slices"
	"strconv"
	"sync"
	"time"

	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// measureBandwidth compares the scan queries with only reading as many bytes as their columns take.
func measureBandwidth(ctx context.Context, s *settings) error {
	rate := readingRate(s.runs)
	fmt.Printf("reading memory on all cores: %.1f GB/s\n", rate/1e9)
	return s.newContest(ctx, func(c *contest) error {
		if _, err := tpch.Load(ctx, c.warehouse, tpch.LoadOptions{Scale: s.scale}); err != nil {
			return err
		}
		const ofBoth = "l_shipdate, l_discount, l_quantity, l_extendedprice"
		for query, columns := range map[int]string{1: ofBoth + ", l_tax, l_returnflag, l_linestatus", 6: ofBoth} {
			size, _, err := answers.Ask(ctx, c.conn, workload.Query{
				Setup:  fmt.Sprintf("CREATE TABLE q%d AS SELECT %s FROM lineitem", query, columns),
				Select: fmt.Sprintf("SELECT data_length FROM information_schema.tables WHERE table_name = 'q%d'", query),
			})
			if err != nil {
				return err
			}
			report, err := tpch.Run(ctx, c.warehouse, tpch.RunOptions{Queries: []int{query}, Runs: 3 * s.runs})
			if err != nil {
				return err
			}
			stored, _ := strconv.ParseFloat(size[0][0], 64)
			fmt.Printf("Q%d: %.1f MB in %.1f ms, %.1f times as long as reading them\n", query, stored/1e6, 1000*report.TotalSeconds, report.TotalSeconds*rate/stored)
		}
		return nil
	})
}

// readingRate returns the bytes a second at which all cores together search arrays larger than any cache.
func readingRate(runs int) float64 {
	const each = 512 << 20
	arrays, times := make([][]byte, runtime.GOMAXPROCS(0)), make([]time.Duration, runs)
	for i := range arrays {
		arrays[i] = slices.Repeat([]byte{1}, each)
	}
	for i := range times {
		var readers sync.WaitGroup
		began := time.Now()
		for _, array := range arrays {
			readers.Go(func() { array[0] = byte(bytes.IndexByte(array, 0)) })
		}
		readers.Wait()
		times[i] = time.Since(began)
	}
	return float64(each*len(arrays)) / median(times).Seconds()
}
