package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/sqltest"
	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// A fleet is servers of the real binary on loopback: one alone, or the nodes of a cluster.
type fleet []*server

type server struct {
	*engine.Warehouse
	conn         *engine.Conn
	command      []string
	address, log string
	process      *exec.Cmd
}

const (
	fleetSecret = "bench"
	anyCore     = ""
)

// startFleet starts a server for each list of cores, which is as taskset takes it. Those that it
// returns must be stopped, even with an error.
func (b product) startFleet(ctx context.Context, name string, vprocs int, cores ...string) (f fleet, err error) {
	dir := filepath.Join(b.work, name)
	if err := errors.Join(os.RemoveAll(dir), os.Mkdir(dir, 0o755)); err != nil {
		return nil, err
	}
	var first string
	for i, pin := range cores {
		node := fmt.Sprint("n", i+1)
		s := &server{log: filepath.Join(dir, node+".log")}
		bynet, bynetErr := sqltest.FreeAddress(ctx)
		if s.address, err = sqltest.FreeAddress(ctx); err != nil || bynetErr != nil {
			return f, cmp.Or(err, bynetErr)
		}
		if pin != anyCore {
			s.command = []string{"taskset", "-c", pin}
		}
		s.command = append(s.command, b.path, "serve", "--data", filepath.Join(dir, node), "--listen", s.address, "--http", "off", "--memory", "3GiB")
		if first = cmp.Or(first, bynet); len(cores) > 1 {
			s.command = append(s.command, "--bynet", bynet, "--join", first, "--name", node)
		}
		if i == 0 {
			s.command = append(s.command, "--vprocs", strconv.Itoa(vprocs))
		}
		f, s.command = append(f, s), append(s.command, b.args...)
		if err := s.start(ctx); err != nil {
			return f, err
		}
	}
	return f, f[0].do(ctx, "ALTER WAREHOUSE WAIT")
}

func (s *server) start(ctx context.Context) error {
	log, err := os.OpenFile(s.log, os.O_CREATE|os.O_APPEND|os.O_WRONLY, 0o644)
	if err != nil {
		return err
	}
	s.process = exec.CommandContext(ctx, s.command[0], s.command[1:]...)
	s.process.Env, s.process.Stderr = append(os.Environ(), "WAREHOUSE_ROOT_PASSWORD="+fleetSecret, "WAREHOUSE_CLUSTER_TOKEN="+fleetSecret), log
	if err := errors.Join(s.process.Start(), log.Close()); err != nil {
		return err
	}
	for began := time.Now(); ; time.Sleep(100 * time.Millisecond) {
		if s.Warehouse, err = engine.Dial(ctx, "mysql://root@"+s.address+"/main", engine.DialOptions{Password: fleetSecret}); err == nil {
			s.conn = s.Connect()
			return s.do(ctx, "SET result_cache = OFF")
		} else if time.Since(began) > time.Minute {
			return fmt.Errorf("see %s: %w", s.log, err)
		}
	}
}

// kill ends the process with SIGKILL. Errors only say that it has ended.
func (s *server) kill() {
	if s.process != nil && s.process.Process != nil {
		_, _ = s.process.Process.Kill(), s.process.Wait()
	}
	if s.Warehouse != nil {
		_ = s.Close()
	}
	s.process, s.Warehouse = nil, nil
}

func (f fleet) stop() {
	for _, s := range f {
		s.kill()
		_ = os.RemoveAll(strings.TrimSuffix(s.log, ".log")) // The next run removes what is left.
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
		paths, _ := filepath.Glob(fmt.Sprintf("/proc/%d/task/*/schedstat", s.process.Process.Pid))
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
