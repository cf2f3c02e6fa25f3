package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/machine"
	"github.com/warehouse/warehouse/internal/sqltest"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// contest is the two engines, holding the same data.
type contest struct {
	*settings
	dir       string
	warehouse *engine.Warehouse
	conn      *engine.Conn
	peer      *peer
}

// newContest opens both engines with nothing in them, and gives them to use.
func (s *settings) newContest(ctx context.Context, use func(*contest) error) (err error) {
	c := &contest{settings: s, dir: filepath.Join(s.work, "warehouse")}
	path := filepath.Join(s.work, "peer.duckdb")
	if err := errors.Join(os.RemoveAll(c.dir), os.RemoveAll(path), os.RemoveAll(path+".wal")); err != nil {
		return err
	}
	ours, err := c.open(ctx)
	if err != nil {
		return err
	}
	c.conn = c.warehouse.Connect()
	if _, err = c.conn.Exec(ctx, strings.TrimSuffix("SET result_cache = OFF, "+s.set, ", ")); err == nil {
		c.peer, err = openPeer(ctx, path)
	}
	if err != nil {
		return errors.Join(err, ours.Close())
	}
	return errors.Join(use(c), c.peer.Close(), ours.Close())
}

// open opens the warehouse: a folder, or the last node of a cluster.
func (c *contest) open(ctx context.Context) (_ io.Closer, err error) {
	if c.nodes <= 1 {
		c.warehouse, err = engine.Open(c.dir, engine.Options{Vprocs: c.vprocs})
		return c.warehouse, err
	}
	nodes, err := sqltest.StartCluster(ctx, c.dir, c.nodes, cmp.Or(c.vprocs, 2*c.nodes-1), machine.DefaultBudget()/int64(c.nodes))
	if err == nil {
		c.warehouse = nodes[len(nodes)-1].Warehouse
	}
	return nodes, err
}

func (s *settings) chosen(queries []workload.Query) ([]workload.Query, error) {
	wanted, err := regexp.Compile("^(" + cmp.Or(s.only, ".*") + ")$")
	if err != nil {
		return nil, err
	}
	if queries = slices.DeleteFunc(queries, func(q workload.Query) bool { return !wanted.MatchString(q.Name) }); len(queries) == 0 {
		return nil, fmt.Errorf("--only %q matches the whole name of no query", s.only)
	}
	return queries, nil
}

// A judge says how two answers to a query differ, if they do.
type judge func(q workload.Query, got, want answers.Answer) error

func inOrder(q workload.Query, got, want answers.Answer) error {
	return answers.Compare(got, want, q.OrderedBy)
}

func inAnyOrder(_ workload.Query, got, want answers.Answer) error {
	return answers.Compare(answers.SortTies(got, nil), answers.SortTies(want, nil), nil)
}

// race runs a query in the two engines by turns: once to compare and warm up, and then the timed runs.
func (c *contest) race(ctx context.Context, q workload.Query, runs int, compare judge) (ours, theirs time.Duration, err error) {
	var times [2][]time.Duration
	for run := range runs + 1 {
		got, a, err := answers.Ask(ctx, c.conn, q)
		if err != nil {
			return 0, 0, err
		}
		want, b, err := c.peer.ask(ctx, q)
		if err == nil && run == 0 {
			err = compare(q, got, want)
		}
		if err != nil {
			return 0, 0, err
		}
		if run > 0 || runs == 0 {
			times[0], times[1] = append(times[0], a), append(times[1], b)
		}
	}
	return median(times[0]), median(times[1]), nil
}

func median[T cmp.Ordered](values []T) T {
	slices.Sort(values)
	return values[len(values)/2]
}

// raceAll prints each query's times and their ratio, and fails if any answer differs.
func (c *contest) raceAll(ctx context.Context, queries []workload.Query, compare judge) error {
	queries, err := c.chosen(queries)
	if err != nil {
		return err
	}
	var score scoreboard
	var failures []error
	printHeading()
	for _, q := range queries {
		ours, theirs, err := c.race(ctx, q, c.runs, compare)
		if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", q.Name, err))
		} else {
			score.add(q.Name, ours, theirs)
		}
	}
	score.summarize()
	fmt.Printf("%d of %d answers agree\n", len(queries)-len(failures), len(queries))
	return errors.Join(failures...)
}

func printHeading() { fmt.Printf("%-24s %12s %12s %7s\n", "", "warehouse", "DuckDB", "ratio") }

func printRow(name, unit string, ours, theirs float64) {
	fmt.Printf("%-24s %9.1f %-2s %9.1f %-2s %7.2f\n", name, ours, unit, theirs, unit, ours/theirs)
}

func milliseconds(d time.Duration) float64 { return 1000 * d.Seconds() }

type scoreboard struct {
	count      float64
	sums, logs [2]float64
	worst      [2]float64
	worstName  string
}

func (s *scoreboard) add(name string, ours, theirs time.Duration) {
	pair := [2]float64{milliseconds(ours), milliseconds(theirs)}
	printRow(name, "ms", pair[0], pair[1])
	for i, ms := range pair {
		s.sums[i], s.logs[i] = s.sums[i]+ms, s.logs[i]+math.Log(ms)
	}
	if s.count++; s.count == 1 || pair[0]/pair[1] > s.worst[0]/s.worst[1] {
		s.worst, s.worstName = pair, name
	}
}

func (s *scoreboard) summarize() {
	printRow("total", "ms", s.sums[0], s.sums[1])
	printRow("geometric mean", "ms", math.Exp(s.logs[0]/s.count), math.Exp(s.logs[1]/s.count))
	printRow("worst: "+s.worstName, "ms", s.worst[0], s.worst[1])
}

// megabytes returns the size of a file, or of all those in a folder.
func megabytes(path string) (size float64, err error) {
	err = filepath.Walk(path, func(_ string, info os.FileInfo, err error) error {
		if err == nil && !info.IsDir() {
			size += float64(info.Size()) / 1e6
		}
		return err
	})
	return size, err
}

func timed(work func() error) (time.Duration, error) {
	began := time.Now()
	err := work()
	return time.Since(began), err
}
