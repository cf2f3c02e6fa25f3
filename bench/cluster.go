package main

import (
	"context"
	"fmt"
	"math"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/warehouse/warehouse/tpch/answers"
	"github.com/warehouse/warehouse/tpch/workload"
)

// The fleets that measureCluster compares.
const (
	oneCore = iota
	bothCores
	twoNodes
	threeNodes
	fleetCount
)

type fleetCosts [fleetCount]cost

func sumOfCosts(list []fleetCosts) (total fleetCosts) {
	for _, costs := range list {
		for i, c := range costs {
			total[i] = total[i].plus(c, 1)
		}
	}
	return total
}

// measureCluster runs TPC-H by turns on a node alone and on clusters, and projects the costs to larger ones.
func measureCluster(ctx context.Context, s *settings) error {
	b, queries, err := s.binaryAndTPCH(ctx)
	if err != nil {
		return err
	}
	var fleets [fleetCount]fleet
	defer func() {
		for _, f := range fleets {
			f.stop()
		}
	}()
	for i, f := range []struct {
		what  string
		cores []string
	}{
		{"1 node on one core", []string{"0"}}, {"1 node on both cores", []string{"0,1"}},
		{"2 nodes on a core each", []string{"0", "1"}}, {"3 nodes with 2 replicas", []string{anyCore, anyCore, anyCore}},
	} {
		if fleets[i], err = b.startFleet(ctx, fmt.Sprint("cluster-", i), max(len(f.cores), 2), f.cores...); err != nil {
			return err
		}
		if err := fleets[i].loadTPCH(ctx, b.files, f.what); err != nil {
			return err
		}
	}
	each, err := s.raceFleets(ctx, fleets, queries)
	if err != nil {
		return err
	}
	const tiny = "SELECT count(*) FROM nation a JOIN nation b ON a.n_regionkey = b.n_regionkey"
	slight, err := s.askByTurns(ctx, fleets, workload.Query{Name: "a tiny join", Select: tiny}, 100)
	if err != nil {
		return err
	}
	const shuffle = `SELECT count(*), max(n) FROM (SELECT row_number() OVER (PARTITION BY l_partkey ORDER BY l_shipdate, l_extendedprice) n FROM lineitem) t`
	heavy, err := s.askByTurns(ctx, fleets, workload.Query{Name: "a large repartitioning", Select: shuffle}, 1)
	if err != nil {
		return err
	}
	commits, err := measureCommits(ctx, fleets[threeNodes])
	if err == nil {
		fit(s.scale, each, slight, heavy).print(commits)
	}
	return err
}

// askByTurns returns the median costs of a query, once every fleet has given the same answer.
func (s *settings) askByTurns(ctx context.Context, fleets [fleetCount]fleet, q workload.Query, repeats int) (medians fleetCosts, _ error) {
	var costs [fleetCount][]cost
	var got [fleetCount]answers.Answer
	for range s.runs + 1 {
		for i, f := range fleets {
			c, err := f.measure(ctx, func() (err error) {
				for j := 0; j < repeats && err == nil; j++ {
					got[i], _, err = answers.Ask(ctx, f[0].conn, q)
				}
				return err
			})
			if err == nil {
				err = inOrder(q, got[i], got[0])
			}
			if err != nil {
				return medians, fmt.Errorf("%s on %d nodes: %w", q.Name, len(f), err)
			}
			costs[i] = append(costs[i], cost{}.plus(c, 1/float64(repeats)))
		}
	}
	for i := range costs {
		var seconds, cpu, bytes, calls []float64
		for _, c := range costs[i][min(s.runs, 1):] {
			seconds, cpu, bytes, calls = append(seconds, c.seconds), append(cpu, c.cpuSeconds), append(bytes, c.bytes), append(calls, c.calls)
		}
		medians[i] = cost{median(seconds), median(cpu), median(bytes), median(calls)}
	}
	return medians, nil
}

func (s *settings) raceFleets(ctx context.Context, fleets [fleetCount]fleet, queries []workload.Query) (each []fleetCosts, _ error) {
	fmt.Printf("\n%-6s%-36s%-36s%s\n", "", "  ms", "  ms of CPU", "  MB between nodes, and calls")
	heads := fmt.Sprintf("%9s%9s%9s%9s", "1 core", "2 cores", "2 nodes", "3 nodes")
	fmt.Printf("%-6s%s%s%15s%15s\n", "", heads, heads, "2 nodes", "3 nodes")
	show := func(name string, costs fleetCosts) {
		var times, cpu, traffic string
		for i, c := range costs {
			if times, cpu = times+fmt.Sprintf("%9.1f", 1000*c.seconds), cpu+fmt.Sprintf("%9.1f", 1000*c.cpuSeconds); i >= twoNodes {
				traffic += fmt.Sprintf("%9.2f%6.0f", c.bytes/1e6, c.calls)
			}
		}
		fmt.Printf("%-6s%s%s%s\n", name, times, cpu, traffic)
	}
	var logs [fleetCount]float64
	for _, q := range queries {
		costs, err := s.askByTurns(ctx, fleets, q, 1)
		if err != nil {
			return nil, err
		}
		show(q.Name, costs)
		each = append(each, costs)
		for i, c := range costs {
			logs[i] += math.Log(c.seconds) / float64(len(queries))
		}
	}
	total := sumOfCosts(each)
	show("total", total)
	fmt.Printf("all %d answers agree\n", len(queries))
	for i, what := range []string{oneCore: "one core", bothCores: "both cores"} {
		fmt.Printf("2 nodes against 1 on %s: %.2f in total, %.2f in geometric mean\n", what, total[twoNodes].seconds/total[i].seconds, math.Exp(logs[twoNodes]-logs[i]))
	}
	return each, nil
}

// measureCommits returns the most commits a second that it saw with clients on every node.
func measureCommits(ctx context.Context, f fleet) (best float64, _ error) {
	const span = 3 * time.Second
	if err := f[0].do(ctx, "CREATE TABLE commits (k BIGINT PRIMARY KEY)"); err != nil {
		return 0, err
	}
	fmt.Println()
	var key atomic.Int64
	for _, trial := range []struct{ clients, nodes int }{{1, 1}, {12, 1}, {12, len(f)}, {48, len(f)}} {
		var clients errgroup.Group
		before, began := key.Load(), time.Now()
		for i := range trial.clients {
			clients.Go(func() (err error) {
				conn := f[i%trial.nodes].Connect()
				defer func() { _ = conn.Close() }() // It has no transaction open.
				for err == nil && time.Since(began) < span {
					_, err = conn.Exec(ctx, fmt.Sprintf("INSERT INTO commits VALUES (%d)", key.Add(1)))
				}
				return err
			})
		}
		if err := clients.Wait(); err != nil {
			return 0, err
		}
		rate := float64(key.Load()-before) / time.Since(began).Seconds()
		fmt.Printf("%d clients on %d of %d nodes: %.0f commits a second\n", trial.clients, trial.nodes, len(f), rate)
		if trial.nodes > 1 {
			best = max(best, rate)
		}
	}
	return best, nil
}
