package tpch

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

// RunOptions configure Run.
type RunOptions struct {
	Queries []int  // by number; all if empty
	Runs    int    // of each query, whose median time is reported; 1 if zero
	Seed    uint64 // chooses the parameters; 0 for the validation parameters
	// Streams, if positive, adds a throughput test with so many streams at once.
	Streams int
	// Refresh runs the refresh functions: around the queries, and beside the streams.
	// They change the data for good, and answers are not checked afterwards.
	Refresh bool
	// Plans runs each query once more, untimed, under EXPLAIN ANALYZE, and keeps what that says.
	Plans bool
}

type runner struct {
	warehouse *engine.Warehouse
	conn      *engine.Conn
	options   RunOptions
	data      dataset
	generator *dbgen.Generator // for refreshes
}

// Run runs the queries on the tables that Load made. A wrong answer is no error here: see Report.Err.
func Run(ctx context.Context, w *engine.Warehouse, opts RunOptions) (report *Report, err error) {
	r := &runner{warehouse: w, conn: w.Connect(), options: opts}
	defer func() { err = cmp.Or(err, r.conn.Close()) }()
	if err := computeAfresh(ctx, r.conn); err != nil {
		return nil, err
	}
	found, err := findTables(ctx, r.conn)
	if err != nil {
		return nil, err
	}
	var isWhole bool
	if r.data, isWhole = found.dataset(); !isWhole {
		return nil, errors.New("the TPC-H tables are not loaded; run 'warehouse tpch load' first")
	}
	for n := 1; len(opts.Queries) == 0 && n <= workload.QueryCount; n++ {
		r.options.Queries = append(r.options.Queries, n)
	}
	if opts.Refresh {
		r.generator = dbgen.New(r.data.scale)
	}
	report = &Report{Notice: notice, ScaleFactor: r.data.scale.Factor(), Seed: opts.Seed, Runs: max(opts.Runs, 1), Streams: opts.Streams}
	if err = r.power(ctx, report); err == nil && opts.Streams > 0 {
		err = r.throughput(ctx, report)
	}
	report.summarize()
	return report, err
}

// computeAfresh turns the cache off, since the benchmark measures queries and not memory.
func computeAfresh(ctx context.Context, conn *engine.Conn) error {
	_, err := conn.Exec(ctx, "SET result_cache = OFF")
	return err
}

// power runs the queries one at a time, between the two refresh functions if those are wanted.
func (r *runner) power(ctx context.Context, report *Report) error {
	if err := r.refresh(ctx, report, insertOrders); err != nil {
		return err
	}
	stream := workload.Stream{Scale: r.data.scale, Seed: r.options.Seed, ID: rand.Uint64()}
	expected, err := r.expected(stream)
	if err != nil {
		return err
	}
	for _, number := range r.options.Queries {
		var result QueryResult
		var times []float64
		for range report.Runs {
			one, err := runQuery(ctx, r.conn, stream, number, expected)
			if err != nil {
				return err
			}
			if times = append(times, one.Seconds); result.Check != Wrong {
				result = one
			}
		}
		slices.Sort(times)
		result.Seconds = times[(len(times)-1)/2]
		if r.options.Plans {
			if result.Plan, err = explain(ctx, r.conn, stream, number); err != nil {
				return err
			}
		}
		report.Queries = append(report.Queries, result)
	}
	return r.refresh(ctx, report, deleteOrders)
}

// expected returns the answers for a stream, or nil if none are known.
func (r *runner) expected(stream workload.Stream) (answers.Set, error) {
	if r.data.refreshes > 0 || r.options.Refresh {
		return nil, nil
	}
	return answers.Shipped(stream.Scale, stream.Seed)
}

func runQuery(ctx context.Context, conn *engine.Conn, stream workload.Stream, number int, expected answers.Set) (result QueryResult, err error) {
	q, err := stream.Query(number)
	if err != nil {
		return result, err
	}
	answer, elapsed, err := answers.Ask(ctx, conn, q)
	if err != nil {
		return result, fmt.Errorf("%s: %w", q.Name, err)
	}
	result = QueryResult{Query: number, Seconds: elapsed.Seconds(), Rows: len(answer), Check: NotChecked}
	if expected != nil {
		if err := answers.Compare(answer, expected[q.Name], q.OrderedBy); err != nil {
			result.Check, result.Difference = Wrong, err.Error()
		} else {
			result.Check = Right
		}
	}
	return result, nil
}

func explain(ctx context.Context, conn *engine.Conn, stream workload.Stream, number int) (string, error) {
	q, err := stream.Query(number)
	if err != nil {
		return "", err
	}
	q.Select = "EXPLAIN ANALYZE " + q.Select
	lines, _, err := answers.Ask(ctx, conn, q)
	if err != nil {
		return "", fmt.Errorf("the plan of %s: %w", q.Name, err)
	}
	return strings.Join(slices.Concat(lines...), "\n"), nil
}

// throughput runs streams at once, each with the queries in its own order. Without a seed they
// all use the validation parameters, so that every answer can be checked.
func (r *runner) throughput(ctx context.Context, report *Report) error {
	expected, err := r.expected(workload.Stream{Scale: r.data.scale, Seed: r.options.Seed})
	if r.options.Seed != 0 {
		expected = nil
	}
	if err != nil {
		return err
	}
	results, began := make([][]QueryResult, r.options.Streams), time.Now()
	group, ctx := errgroup.WithContext(ctx)
	for i := range results {
		group.Go(func() (err error) {
			results[i], err = r.runStream(ctx, uint64(i+1), expected)
			return err
		})
	}
	group.Go(func() (err error) {
		for i := 0; i < r.options.Streams && err == nil; i++ {
			if err = r.refresh(ctx, nil, insertOrders); err == nil {
				err = r.refresh(ctx, nil, deleteOrders)
			}
		}
		return err
	})
	err = group.Wait()
	report.StreamSeconds, report.StreamQueries = time.Since(began).Seconds(), slices.Concat(results...)
	return err
}

func (r *runner) runStream(ctx context.Context, number uint64, expected answers.Set) (results []QueryResult, err error) {
	conn := r.warehouse.Connect()
	defer func() { err = cmp.Or(err, conn.Close()) }()
	if err := computeAfresh(ctx, conn); err != nil {
		return nil, err
	}
	stream := workload.Stream{Scale: r.data.scale, ID: rand.Uint64()}
	if r.options.Seed != 0 {
		stream.Seed = r.options.Seed + number
	}
	for _, i := range rand.New(rand.NewPCG(number, 0)).Perm(len(r.options.Queries)) {
		result, err := runQuery(ctx, conn, stream, r.options.Queries[i], expected)
		if err != nil {
			return nil, err
		}
		results = append(results, result)
	}
	return results, nil
}
