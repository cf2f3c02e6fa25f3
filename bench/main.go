// Command bench measures the warehouse beside DuckDB, and checks its answers against DuckDB's.
//
// It is a module of its own, so that DuckDB and cgo stay out of the product. Run it from this folder:
//
//	go run . tpch
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"github.com/warehouse/warehouse/internal/machine"
)

// settings are the flags that all commands share.
type settings struct {
	work      string
	scale     float64
	runs      int
	vprocs    int
	nodes     int
	set       string
	only      string
	seed      uint64
	count     int
	placement string
	args      []string
}

type command struct {
	name, about string
	run         func(context.Context, *settings) error
}

func commands() []command {
	return []command{
		{"tpch", "load TPC-H into both engines, and compare answers, times and sizes", compareTPCH},
		{"check", "compare TPC-H's answers over vproc counts and seeds, and after refreshes", checkTPCH},
		{"official", "compare with the TPC's answers at scale factor 1, in the FOLDER of q1.out and so on", checkOfficial},
		{"answers", "write the expected answers that ship with the product", writeAnswers},
		{"shapes", "compare times for other shapes of query", compareShapes},
		{"process", "measure the real binary: first runs, cores, vprocs, memory and streams", measureProcess},
		{"bandwidth", "compare the scan queries with the speed of memory", measureBandwidth},
		{"grow", "go from 4 vprocs to 5, and compare TPC-H with a fresh load", measureGrowth},
		{"changes", "measure lookups, and TPC-H before and after small inserts and a delete", measureChanges},
		{"cache", "measure the result cache on TPC-H queries that repeat, and on those that do not", measureCache},
		{"server", "compare lookups, inserts and a large result with MariaDB; FLAGS after -- go to our server", compareServers},
		{"cluster", "compare TPC-H on 1, 2 and 3 nodes, count commits, and project to 10 and 100 nodes", measureCluster},
		{"restart", "kill a node halfway through the long TPC-H queries, and measure the work redone", measureRestart},
		{"placement", "compare the bytes between nodes with adaptive placement and without, as hot spots shift", measurePlacement},
		{"files", "compare loading and unloading CSV and Parquet", compareLoads},
		{"parquet", "compare the rows of Parquet FILE...", compareParquet},
		{"tpcds", "compare answers and times for TPC-DS", compareTPCDS},
		{"sqllogictest", "run FILE... of SQLite's corpus", runCorpus},
		{"random", "compare the answers to random queries", compareRandom},
	}
}

func main() {
	var s settings
	flags := flag.NewFlagSet("bench", flag.ExitOnError)
	flags.StringVar(&s.work, "work", filepath.Join(os.TempDir(), "warehouse-bench"), "the folder for generated files and databases")
	flags.Float64Var(&s.scale, "sf", 1, "the scale factor")
	flags.IntVar(&s.runs, "runs", 7, "how many warm runs give each median")
	flags.IntVar(&s.vprocs, "vprocs", 0, "the number of vprocs (default one a core)")
	flags.IntVar(&s.nodes, "nodes", 1, "how many nodes to run in this process, for comparing answers")
	flags.StringVar(&s.set, "set", "", "variables to set, as in 'restartable_rows = 0'")
	flags.StringVar(&s.only, "only", "", "a regular expression for the names of the queries to run")
	flags.Uint64Var(&s.seed, "seed", 0, "the seed of parameters and of random queries")
	flags.IntVar(&s.count, "count", 100_000, "how many random queries")
	flags.StringVar(&s.placement, "placement", "default", "for the tables of scripts: hash, round-robin, replicated, or mix-1 to mix-3")
	at := slices.IndexFunc(commands(), func(c command) bool { return len(os.Args) > 1 && c.name == os.Args[1] })
	if at < 0 {
		for _, c := range commands() {
			fmt.Fprintf(os.Stderr, "  %-14s%s\n", c.name, c.about)
		}
		flags.PrintDefaults()
		os.Exit(2)
	}
	machine.TuneCollector(machine.DefaultBudget())
	err := errors.Join(flags.Parse(os.Args[2:]), os.MkdirAll(s.work, 0o755))
	if s.args = flags.Args(); err == nil {
		err = commands()[at].run(context.Background(), &s)
	}
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}
