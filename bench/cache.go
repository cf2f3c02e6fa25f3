package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

const (
	drawnQueries = 1000
	// usualSets is how many sets of parameters each query has, unless an argument says otherwise.
	usualSets = 50
)

// A cacheTrial runs queries on one warehouse with the cache off and on.
type cacheTrial struct {
	off, on *engine.Conn
	asked   int
}

// both runs a query each way, taking turns at going first, and fails unless the answers agree.
func (t *cacheTrial) both(ctx context.Context, q workload.Query) (off, on time.Duration, err error) {
	var got [2]answers.Answer
	var took [2]time.Duration
	t.asked++
	for i := range 2 {
		way := (t.asked + i) % 2
		if got[way], took[way], err = answers.Ask(ctx, [...]*engine.Conn{t.off, t.on}[way], q); err != nil {
			return 0, 0, fmt.Errorf("%s: %w", q.Name, err)
		}
	}
	if err := answers.Compare(got[1], got[0], q.OrderedBy); err != nil {
		return 0, 0, fmt.Errorf("%s differs with the cache on: %w\n%s", q.Name, err, q.Select)
	}
	return took[0], took[1], nil
}

// withEmptyCache opens the folder, and warms all but the cache.
func (s *settings) withEmptyCache(ctx context.Context, dir string, use func(*cacheTrial) error) error {
	w, err := engine.Open(dir, engine.Options{})
	if err != nil {
		return err
	}
	t := &cacheTrial{off: w.Connect(), on: w.Connect()}
	if _, err = tpch.Run(ctx, w, tpch.RunOptions{}); err == nil {
		_, err = t.off.Exec(ctx, "SET result_cache = OFF")
	}
	if err == nil {
		err = use(t)
	}
	return errors.Join(err, w.Close())
}

// measureCache runs the measurements whose names match --only. Its argument is the number of sets of parameters.
func measureCache(ctx context.Context, s *settings) error {
	sets, err := strconv.Atoi(cmp.Or(append(s.args, strconv.Itoa(usualSets))...))
	if err != nil || sets < 5 {
		return errors.New("the argument is a number of sets of parameters, at least 5")
	}
	scale, err := dbgen.NewScale(s.scale)
	dir := filepath.Join(s.work, "cache")
	if err = errors.Join(err, os.RemoveAll(dir)); err != nil {
		return err
	}
	w, err := engine.Open(dir, engine.Options{Vprocs: s.vprocs})
	if err != nil {
		return err
	}
	_, err = tpch.Load(ctx, w, tpch.LoadOptions{Scale: s.scale})
	if err = errors.Join(err, w.Close()); err == nil && s.only != "unique" {
		err = s.withEmptyCache(ctx, dir, func(t *cacheTrial) error { return s.skewed(ctx, t, scale, sets) })
	}
	if err == nil && s.only != "skewed" {
		err = s.unique(ctx, dir, scale)
	}
	return errors.Join(err, os.RemoveAll(dir))
}

// eightyTwenty draws from the first fifth of n things four times in five.
func eightyTwenty(random *rand.Rand, n int) int {
	hot := (n + 2) / 5
	if random.IntN(5) < 4 {
		return random.IntN(hot)
	}
	return hot + random.IntN(n-hot)
}

// skewed splits the saving by what could have made it. Only the final result of an earlier run
// saves a query that repeats; any other gains from intermediate results, and pays for making them.
func (s *settings) skewed(ctx context.Context, t *cacheTrial, scale dbgen.Scale, sets int) error {
	type tally struct {
		queries int
		off, on time.Duration
	}
	var fresh, repeated tally
	random, seen := rand.New(rand.NewPCG(s.seed, 0)), map[string]bool{}
	numbers := random.Perm(workload.QueryCount)
	for range drawnQueries {
		q, err := workload.Stream{Scale: scale, Seed: 1 + uint64(eightyTwenty(random, sets))}.Query(1 + numbers[eightyTwenty(random, len(numbers))])
		if err != nil {
			return err
		}
		off, on, err := t.both(ctx, q)
		if err != nil {
			return err
		}
		kind := &fresh
		if seen[q.Setup+q.Select] {
			kind = &repeated
		}
		*kind, seen[q.Setup+q.Select] = tally{kind.queries + 1, kind.off + off, kind.on + on}, true
	}
	off, on := fresh.off+repeated.off, fresh.on+repeated.on
	fmt.Printf("%d queries, 80/20 of %d queries (hot: Q%d, Q%d, Q%d, Q%d) and of %d sets of parameters; all answers agree\n",
		drawnQueries, len(numbers), numbers[0]+1, numbers[1]+1, numbers[2]+1, numbers[3]+1, sets)
	fmt.Printf("%-12s %8s %9s %9s\n", "", "queries", "off, s", "on, s")
	fmt.Printf("%-12s %8d %9.2f %9.2f\n", "first runs", fresh.queries, fresh.off.Seconds(), fresh.on.Seconds())
	fmt.Printf("%-12s %8d %9.2f %9.2f\n", "repeats", repeated.queries, repeated.off.Seconds(), repeated.on.Seconds())
	fmt.Printf("total time is cut by %.1f%%; intermediate results make %.1f%% of the saving\n",
		100*(1-on.Seconds()/off.Seconds()), 100*(fresh.off-fresh.on).Seconds()/(off-on).Seconds())
	kept, _, err := answers.Ask(ctx, t.off, workload.Query{Select: "SELECT kind, COUNT(*), SUM(bytes) DIV 1024, SUM(hits) FROM sys.cache GROUP BY kind ORDER BY kind"})
	for _, row := range kept {
		fmt.Printf("%s results: %s entries, %s KiB, %s hits\n", row[0], row[1], row[2], row[3])
	}
	return err
}

// unique measures the cost of the cache when nothing repeats, and when queries come again only with other parameters.
func (s *settings) unique(ctx context.Context, dir string, scale dbgen.Scale) error {
	const streams = 10
	var times [2][workload.QueryCount][]time.Duration
	stream := func(t *cacheTrial, seed uint64, see func(number int, off, on time.Duration), seen map[string]bool) error {
		queries, err := workload.Stream{Scale: scale, Seed: seed}.Queries()
		for i := 0; i < len(queries) && err == nil; i++ {
			if text := queries[i].Setup + queries[i].Select; !seen[text] {
				var off, on time.Duration
				t.asked, seen[text] = i+int(seed), true
				off, on, err = t.both(ctx, queries[i])
				see(i, off, on)
			}
		}
		return err
	}
	for run := range uint64(s.runs + s.runs%2) {
		if err := s.withEmptyCache(ctx, dir, func(t *cacheTrial) error {
			return stream(t, 1+run, func(i int, off, on time.Duration) {
				times[0][i], times[1][i] = append(times[0][i], off), append(times[1][i], on)
			}, map[string]bool{})
		}); err != nil {
			return err
		}
	}
	var off, on time.Duration
	report := func(what string) {
		fmt.Printf("%s: %.0f ms off, %.0f ms on, %+.1f%%\n", what, milliseconds(off), milliseconds(on), 100*(on.Seconds()/off.Seconds()-1))
		off, on = 0, 0
	}
	for i := range workload.QueryCount {
		off, on = off+median(times[0][i]), on+median(times[1][i])
	}
	report("each query once, on an empty cache (sum of medians)")
	return s.withEmptyCache(ctx, dir, func(t *cacheTrial) (err error) {
		seen := map[string]bool{}
		for seed := uint64(1); seed <= streams && err == nil; seed++ {
			err = stream(t, seed, func(_ int, a, b time.Duration) { off, on = off+a, on+b }, seen)
		}
		report(fmt.Sprintf("%d queries, none twice with the same parameters", len(seen)))
		return err
	})
}
