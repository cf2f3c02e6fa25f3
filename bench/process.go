package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/warehouse/warehouse/tpch"
)

// product is the binary as users get it, built without cgo unless CGO_ENABLED is set.
type product struct {
	*settings
	path, files string
}

// outcome is what one run of the binary did.
type outcome struct {
	elapsed time.Duration
	peakMiB float64
	report  tpch.Report
}

// run runs the binary on a data folder and on so many cores, or all if that is 0.
func (b product) run(ctx context.Context, folder string, cores int, args ...string) (o outcome, err error) {
	c := exec.CommandContext(ctx, b.path, append(args, "--data", filepath.Join(b.work, folder))...)
	if cores > 0 {
		c = exec.CommandContext(ctx, "taskset", append([]string{"-c", fmt.Sprintf("0-%d", cores-1)}, c.Args...)...)
	}
	var out, notices bytes.Buffer
	c.Stdout, c.Stderr = &out, &notices
	if o.elapsed, err = timed(func() error { return runAndWatch(c, &o.peakMiB) }); err != nil {
		return o, fmt.Errorf("%v: %w: %s", args, err, &notices)
	}
	if slices.Contains(args, "--json") {
		err = json.Unmarshal(out.Bytes(), &o.report)
	}
	return o, err
}

// runAndWatch follows the high-water mark of a process's resident size. The one that wait reports
// will not do: Linux starts it at the size of the parent.
func runAndWatch(c *exec.Cmd, peakMiB *float64) error {
	if err := c.Start(); err != nil {
		return err
	}
	ended := make(chan error)
	go func() { ended <- c.Wait() }()
	for tick := time.Tick(20 * time.Millisecond); ; {
		select {
		case err := <-ended:
			return err
		case <-tick:
			status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", c.Process.Pid)) // It may just have ended.
			_, rest, _ := strings.Cut(string(status), "VmHWM:")
			var kib float64
			if _, err := fmt.Sscan(rest, &kib); err == nil {
				*peakMiB = kib / 1024
			}
		}
	}
}

func (b product) load(ctx context.Context, folder string, args ...string) (outcome, error) {
	if err := os.RemoveAll(filepath.Join(b.work, folder)); err != nil {
		return outcome{}, err
	}
	return b.run(ctx, folder, 0, append([]string{"tpch", "load", "--from", b.files}, args...)...)
}

func (b product) runQueries(ctx context.Context, folder string, cores int, args ...string) (outcome, error) {
	return b.run(ctx, folder, cores, append([]string{"tpch", "run", "--json", "--runs", strconv.Itoa(b.runs)}, args...)...)
}

func (s *settings) buildBinary(ctx context.Context) (product, error) {
	b := product{settings: s, path: filepath.Join(s.work, "warehouse-binary")}
	build := exec.CommandContext(ctx, "go", "build", "-C", "..", "-o", b.path, "./cmd/warehouse")
	build.Env, build.Stderr = append([]string{"CGO_ENABLED=0"}, os.Environ()...), os.Stderr
	return b, build.Run()
}

// measureProcess runs the measurements whose names match --only.
func measureProcess(ctx context.Context, s *settings) error {
	b, err := s.buildBinary(ctx)
	if err == nil {
		b.files, err = s.files(ctx)
	}
	if err == nil {
		_, err = b.load(ctx, "process", "--vprocs", "2")
	}
	for _, m := range []command{
		{name: "start", run: b.start}, {name: "first", run: b.firstRuns}, {name: "cores", run: b.cores},
		{name: "vprocs", run: b.manyVprocs}, {name: "streams", run: b.streams}, {name: "memory", run: b.memory},
	} {
		if wanted, _ := regexp.MatchString(s.only, m.name); wanted && err == nil {
			err = m.run(ctx, s)
		}
	}
	return err
}

func (b product) start(ctx context.Context, _ *settings) error {
	var times []time.Duration
	for range b.runs {
		o, err := b.run(ctx, "process", 0, "sql", "-e", "select 1")
		if err != nil {
			return err
		}
		times = append(times, o.elapsed)
	}
	fmt.Printf("select 1, from start to exit: %.0f ms\n", milliseconds(median(times)))
	return nil
}

// firstRuns times each query as the first of a new process, and of a newly opened DuckDB.
func (b product) firstRuns(ctx context.Context, s *settings) error {
	path := filepath.Join(b.work, "first.duckdb")
	withPeer := func(use func(*peer) error) error {
		p, err := openPeer(ctx, path)
		if err != nil {
			return err
		}
		return errors.Join(use(p), p.Close())
	}
	queries, err := s.queries()
	if err = errors.Join(err, os.RemoveAll(path), withPeer(func(p *peer) error { return p.loadTPCH(ctx, b.files) })); err != nil {
		return err
	}
	var score scoreboard
	printHeading()
	for i, q := range queries {
		var theirs time.Duration
		ours, err := b.runQueries(ctx, "process", 0, "--query", strconv.Itoa(i+1), "--runs", "1")
		if err = errors.Join(err, withPeer(func(p *peer) (err error) { _, theirs, err = p.ask(ctx, q); return err })); err != nil {
			return err
		}
		score.add("first "+q.Name, time.Duration(ours.report.TotalSeconds*float64(time.Second)), theirs)
	}
	score.summarize()
	return nil
}

func printPair(what string, a, b outcome) {
	fmt.Printf("%s: %.2f times in geometric mean (%.1f and %.1f ms), %.2f in total\n", what, a.report.GeomeanSeconds/b.report.GeomeanSeconds,
		1000*a.report.GeomeanSeconds, 1000*b.report.GeomeanSeconds, a.report.TotalSeconds/b.report.TotalSeconds)
}

// byTurns measures two things several times in turn, and returns the median outcome of each.
func byTurns(first, second func() (outcome, error)) (a, b outcome, err error) {
	const rounds = 5
	var outcomes [2][]outcome
	for i := 0; i < 2*rounds && err == nil; i++ {
		a, err = [...]func() (outcome, error){first, second}[i%2]()
		outcomes[i%2] = append(outcomes[i%2], a)
	}
	if err != nil {
		return a, b, err
	}
	for _, list := range outcomes {
		slices.SortFunc(list, func(a, b outcome) int {
			return cmp.Or(cmp.Compare(a.report.Throughput, b.report.Throughput), cmp.Compare(a.report.GeomeanSeconds, b.report.GeomeanSeconds))
		})
	}
	return outcomes[0][rounds/2], outcomes[1][rounds/2], nil
}

func (b product) queriesOn(ctx context.Context, folder string, cores int, args ...string) func() (outcome, error) {
	return func() (outcome, error) { return b.runQueries(ctx, folder, cores, args...) }
}

func (b product) cores(ctx context.Context, _ *settings) error {
	one, two, err := byTurns(b.queriesOn(ctx, "process", 1), b.queriesOn(ctx, "process", 2))
	printPair("one core against two", one, two)
	return err
}

func (b product) manyVprocs(ctx context.Context, _ *settings) error {
	_, loadErr := b.load(ctx, "process-16", "--vprocs", "16")
	many, two, err := byTurns(b.queriesOn(ctx, "process-16", 0), b.queriesOn(ctx, "process", 0))
	printPair("16 vprocs against 2", many, two)
	return errors.Join(loadErr, err)
}

func (b product) streams(ctx context.Context, _ *settings) error {
	many, two, err := byTurns(b.queriesOn(ctx, "process", 0, "--streams", "32"), b.queriesOn(ctx, "process", 0, "--streams", "2"))
	fmt.Printf("32 streams against 2: %.2f of the throughput\n", many.report.Throughput/two.report.Throughput)
	return err
}

func (b product) memory(ctx context.Context, _ *settings) error {
	budget := "256MiB"
	if b.scale > 1 {
		budget = "1GiB"
	}
	loaded, loadErr := b.load(ctx, "process-small", "--memory", budget)
	ran, err := b.runQueries(ctx, "process-small", 0, "--memory", budget, "--runs", "1")
	fmt.Printf("--memory %s: load %.1f s with a peak of %.0f MiB; queries %.1f s with a peak of %.0f MiB\n",
		budget, loaded.elapsed.Seconds(), loaded.peakMiB, ran.report.TotalSeconds, ran.peakMiB)
	return errors.Join(loadErr, err)
}
