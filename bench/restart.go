package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"time"

	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// cleanRun is a query with no failure. Its work is the rows that its operators produce.
type cleanRun struct {
	workload.Query
	answer  answers.Answer
	elapsed time.Duration
	work    float64
}

var (
	actualRows = regexp.MustCompile(`actual rows (\d+)`)
	redoneRows = regexp.MustCompile(`redone: .*, (\d+) of \d+ rows`)
)

// measureRestart kills a node halfway through each of the slower half of the queries, or of those that --only names.
func measureRestart(ctx context.Context, s *settings) error {
	b, queries, err := s.binaryAndTPCH(ctx)
	if err != nil {
		return err
	}
	f, err := b.startFleet(ctx, "restart", cmp.Or(s.vprocs, 6), anyCore, anyCore, anyCore)
	defer f.stop()
	if err == nil {
		err = f.loadTPCH(ctx, b.files, "3 nodes with 2 replicas")
	}
	runs := make([]cleanRun, len(queries))
	for i := 0; i < len(queries) && err == nil; i++ {
		runs[i], err = f[0].runClean(ctx, queries[i])
	}
	if err != nil {
		return err
	}
	if slices.SortFunc(runs, func(a, b cleanRun) int { return cmp.Compare(b.elapsed, a.elapsed) }); s.only == "" {
		runs = runs[:len(runs)/2]
	}
	fmt.Printf("%-6s%10s%10s%14s%14s%8s\n", "", "clean ms", "killed ms", "rows of work", "rows redone", "share")
	var worst float64
	for i, clean := range runs {
		share, err := f.interrupt(ctx, clean.Query, f[1+i%2])
		if err != nil {
			return fmt.Errorf("%s: %w", clean.Name, err)
		}
		worst = max(worst, share)
	}
	fmt.Printf("all %d answers agree; at most %.2f of the work of starting again was redone\n", len(runs), worst)
	return nil
}

func sumOf(pattern *regexp.Regexp, rows answers.Answer) (sum float64) {
	for _, row := range rows {
		if match := pattern.FindStringSubmatch(row[len(row)-1]); match != nil {
			n, _ := strconv.ParseFloat(match[1], 64) // They are digits.
			sum += n
		}
	}
	return sum
}

func (s *server) runClean(ctx context.Context, q workload.Query) (cleanRun, error) {
	r, explained := cleanRun{Query: q}, q
	explained.Select = "EXPLAIN ANALYZE " + q.Select
	plan, _, err := answers.Ask(ctx, s.conn, explained)
	var times []time.Duration
	for r.work = sumOf(actualRows, plan); len(times) < 3 && err == nil; times = append(times, r.elapsed) {
		r.answer, r.elapsed, err = answers.Ask(ctx, s.conn, q)
	}
	if err == nil {
		r.elapsed = median(times)
	}
	return r, err
}

// interrupt returns the share of a query's work that was redone. It tries again if the kill came too late to cost any.
func (f fleet) interrupt(ctx context.Context, q workload.Query, victim *server) (float64, error) {
	const tries = 4
	for range tries {
		if err := f[0].do(ctx, q.Setup); err != nil {
			return 0, err
		}
		clean, err := f[0].runClean(ctx, workload.Query{Select: q.Select})
		if err != nil {
			return 0, err
		}
		killed := make(chan struct{})
		time.AfterFunc(clean.elapsed/2, func() {
			victim.kill()
			close(killed)
		})
		got, elapsed, err := answers.Ask(ctx, f[0].conn, clean.Query)
		warnings, warningsErr := f[0].rows(ctx, "SHOW WARNINGS")
		if <-killed; err == nil {
			err = inOrder(q, got, clean.answer)
		}
		if err := errors.Join(err, warningsErr, victim.start(ctx), f[0].do(ctx, "ALTER WAREHOUSE WAIT", q.Cleanup)); err != nil {
			return 0, err
		}
		if redone := sumOf(redoneRows, warnings); redone > 0 {
			fmt.Printf("%-6s%10.0f%10.0f%14.0f%14.0f%8.2f\n", q.Name, milliseconds(clean.elapsed), milliseconds(elapsed), clean.work, redone, redone/clean.work)
			return redone / clean.work, nil
		}
	}
	return 0, fmt.Errorf("in %d tries, no kill lost any work", tries)
}
