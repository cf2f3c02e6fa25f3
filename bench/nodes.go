package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/clustertest"
	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// A fleet is servers of the real binary on loopback: one alone, or the nodes of a cluster.
type fleet []*server

type server struct {
	*clustertest.Node
	*engine.Warehouse
	conn *engine.Conn
}

const anyCore = ""

// startFleet starts a server for each list of cores, which is as taskset takes it. Those that it
// returns must be stopped, even with an error.
func (b product) startFleet(ctx context.Context, name string, vprocs int, cores ...string) (f fleet, err error) {
	dir := filepath.Join(b.work, name)
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o755)); err != nil {
		return nil, err
	}
	c := clustertest.New(clustertest.Config{Program: b.path, Dir: dir})
	for i, pin := range cores {
		s := &server{Node: c.Add(append([]string{"--memory", "3GiB"}, b.args...)...)}
		if s.Alone = len(cores) == 1; pin != anyCore {
			s.Pin(pin)
		}
		if i == 0 {
			s.Flags = append(s.Flags, "--vprocs", strconv.Itoa(vprocs))
		}
		f = append(f, s)
		if err := s.start(ctx); err != nil {
			return f, err
		}
	}
	return f, f[0].do(ctx, "ALTER WAREHOUSE WAIT")
}

func (s *server) start(ctx context.Context) (err error) {
	if err = s.Start(ctx); err == nil {
		s.Warehouse, err = s.Dial(ctx)
	}
	if err != nil {
		return err
	}
	s.conn = s.Connect()
	return s.do(ctx, "SET result_cache = OFF")
}

func (s *server) kill() {
	if s.Kill(); s.Warehouse != nil {
		_ = s.Close() // It can only say that the server has gone.
	}
	s.Warehouse = nil
}

func (f fleet) stop() {
	for _, s := range f {
		s.kill()
		_ = os.RemoveAll(s.Dir) // The next run removes what is left.
	}
}

func (s *server) do(ctx context.Context, statements ...string) error {
	for _, statement := range statements {
		if statement == "" {
			continue
		}
		if _, err := s.conn.Exec(ctx, statement); err != nil {
			return fmt.Errorf("%.80s: %w", statement, err)
		}
	}
	return nil
}

func (s *server) rows(ctx context.Context, query string) (answers.Answer, error) {
	rows, _, err := answers.Ask(ctx, s.conn, workload.Query{Select: query})
	return rows, err
}

// A cost is what a fleet spent on something.
type cost struct{ seconds, cpuSeconds, bytes, calls float64 }

func (c cost) plus(d cost, times float64) cost {
	return cost{c.seconds + times*d.seconds, c.cpuSeconds + times*d.cpuSeconds, c.bytes + times*d.bytes, c.calls + times*d.calls}
}

// cpuSeconds adds up the time for which the servers' threads have run. It is 0 outside Linux.
func (f fleet) cpuSeconds() (sum float64) {
	for _, s := range f {
		paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", s.PID()))
		for _, path := range paths {
			var nanoseconds float64
			text, _ := os.ReadFile(path)
			_, _ = fmt.Sscan(string(text), &nanoseconds) // A thread may just have ended.
			sum += nanoseconds / 1e9
		}
	}
	return sum
}

// traffic returns the bytes and calls that have passed over the bynet. Both ends count a call.
func (f fleet) traffic(ctx context.Context) (c cost, err error) {
	rows, err := f[0].rows(ctx, "SELECT coalesce(sum(bytes_sent), 0), coalesce(sum(calls), 0) DIV 2 FROM sys.traffic")
	if err == nil {
		_, err = fmt.Sscan(strings.Join(rows[0], " "), &c.bytes, &c.calls)
	}
	return c, err
}

func (f fleet) measure(ctx context.Context, work func() error) (cost, error) {
	before, err := f.traffic(ctx)
	if err != nil {
		return cost{}, err
	}
	before.cpuSeconds = f.cpuSeconds()
	elapsed, workErr := timed(work)
	cpu := f.cpuSeconds()
	after, err := f.traffic(ctx)
	after.seconds, after.cpuSeconds = elapsed.Seconds(), cpu
	return after.plus(before, -1), cmp.Or(workErr, err)
}

// loadTPCH turns adaptive placement off, so that every run of a query does the same.
func (f fleet) loadTPCH(ctx context.Context, files, what string) error {
	c, err := f.measure(ctx, func() error {
		_, err := tpch.Load(ctx, f[0].Warehouse, tpch.LoadOptions{From: files})
		return err
	})
	if err != nil {
		return err
	}
	fmt.Printf("load into %s: %.1f s, with %.1f s of CPU and %.0f MB between nodes\n", what, c.seconds, c.cpuSeconds, c.bytes/1e6)
	return f[0].do(ctx, "ALTER WAREHOUSE SET ADAPTIVE_PLACEMENT = OFF")
}

func (s *settings) binaryAndTPCH(ctx context.Context) (b product, queries []workload.Query, err error) {
	if b, err = s.buildBinary(ctx); err == nil {
		b.files, err = s.files(ctx)
	}
	if err == nil {
		queries, err = s.queries()
	}
	if err == nil {
		queries, err = s.chosen(queries)
	}
	return b, queries, err
}
