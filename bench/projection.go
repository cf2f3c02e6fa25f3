package main

import (
	"cmp"
	"fmt"
	"slices"
)

// A model gives the costs of TPC-H on any number of nodes. It keeps the plans as they were
// measured, and assumes even data, and work that does not overlap.
type model struct {
	// These are for each unit of the scale factor.
	workSeconds float64
	// Of spread bytes a share of (n-1)/n leaves its node. Copied bytes go to each of the n-1 others.
	spread, copied float64

	callsPerPair            float64
	secondsPerCall, perByte float64
}

// fit takes the costs of each query, of one that sends next to nothing, and of one that sends a great deal.
func fit(scale float64, queries []fleetCosts, slight, heavy fleetCosts) model {
	total := sumOfCosts(queries)
	two := total[twoNodes]
	m := model{workSeconds: total[oneCore].cpuSeconds / scale, callsPerPair: two.calls}
	for _, q := range queries {
		// Two nodes send spread/2 + copied, and three 2 spread/3 + 2 copied, unless their plans differ.
		copied := min(max(1.5*q[threeNodes].bytes-2*q[twoNodes].bytes, 0), q[twoNodes].bytes)
		m.copied, m.spread = m.copied+copied/scale, m.spread+2*(q[twoNodes].bytes-copied)/scale
	}
	m.secondsPerCall = max(slight[twoNodes].cpuSeconds-slight[oneCore].cpuSeconds, 0) / slight[twoNodes].calls
	m.perByte = max(heavy[twoNodes].cpuSeconds-heavy[oneCore].cpuSeconds, 0) / heavy[twoNodes].bytes
	return m
}

// What the model assumes of a node.
const (
	modelCores     = 16
	modelScale     = 100
	modelBandwidth = 10e9 / 8
)

func (m model) print(commits float64) {
	fmt.Printf("\nmeasured, for each unit of the scale factor: %.2f s of CPU, %.1f MB spread over the nodes, %.1f MB copied to each\n",
		m.workSeconds, m.spread/1e6, m.copied/1e6)
	fmt.Printf("measured: %.0f calls for each pair of nodes, %.0f µs of CPU a call, %.1f ns of CPU a byte\n", m.callsPerPair, 1e6*m.secondsPerCall, 1e9*m.perByte)
	fmt.Printf("\nPROJECTION, not a measurement: the same plans, on nodes with %d cores, 10 Gbit/s and scale factor %d each\n", modelCores, modelScale)
	type part struct {
		name    string
		seconds float64
	}
	for _, n := range []float64{10, 100} {
		spread, copied := modelScale*n*m.spread*(n-1)/n, modelScale*n*m.copied*(n-1)
		perByte := (m.perByte/modelCores + 1/modelBandwidth) / n
		parts := []part{
			{"local work", modelScale * m.workSeconds / modelCores}, {"repartitioning", spread * perByte},
			{"broadcasts and key filters", copied * perByte}, {"calls", m.callsPerPair * (n - 1) / 2 * m.secondsPerCall / modelCores},
		}
		var total float64
		var text string
		for _, p := range parts {
			total, text = total+p.seconds, text+fmt.Sprintf("; %s %.1f s", p.name, p.seconds)
		}
		worst := slices.MaxFunc(parts[1:], func(a, b part) int { return cmp.Compare(a.seconds, b.seconds) })
		fmt.Printf("%3.0f nodes: %.0f GB between nodes and %.1f s%s\n           first bottleneck: %s\n", n, (spread+copied)/1e9, total, text, worst.name)
	}
	fmt.Printf("commits: each is a compare-and-set on one key, so more nodes add none; measured here, %.0f a second\n", commits)
}
