package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

type tpchFlags struct {
	shared *sharedFlags
	load   tpch.LoadOptions
	run    tpch.RunOptions
	out    string
	asJSON bool
	html   string
}

func newTPCHCommand(shared *sharedFlags) *cobra.Command {
	all, gen, load, run := &tpchFlags{shared: shared}, &tpchFlags{}, &tpchFlags{shared: shared}, &tpchFlags{shared: shared}
	c := all.command("tpch", "Generate and load TPC-H, run its queries and check the answers", all.doLoad, all.doRun)
	all.addLoadFlags(c.Flags())
	all.addRunFlags(c.Flags())

	genCommand := &cobra.Command{Use: "gen", Short: "Write the tables as TABLE.tbl files", Args: cobra.NoArgs, RunE: gen.generate}
	genCommand.Flags().Float64Var(&gen.load.Scale, "sf", 1, "the scale `factor`")
	genCommand.Flags().StringVar(&gen.out, "out", "", "the `folder` to write to")

	loadCommand := load.command("load", "Load the tables, generated or from files", load.doLoad)
	load.addLoadFlags(loadCommand.Flags())
	loadCommand.Flags().StringVar(&load.load.From, "from", "", "load TABLE.tbl files from this `folder`")
	loadCommand.MarkFlagsMutuallyExclusive("sf", "from")

	runCommand := run.command("run", "Run the queries on the loaded tables", run.doRun)
	run.addRunFlags(runCommand.Flags())
	c.AddCommand(genCommand, loadCommand, runCommand)
	return c
}

func (f *tpchFlags) addLoadFlags(flags *pflag.FlagSet) {
	flags.Float64Var(&f.load.Scale, "sf", 1, "the scale `factor`")
	flags.BoolVar(&f.load.Replace, "replace", false, "replace tables of the same names, whoever made them")
}

func (f *tpchFlags) addRunFlags(flags *pflag.FlagSet) {
	flags.IntSliceVar(&f.run.Queries, "query", nil, "the `numbers` of the queries to run (default all)")
	flags.IntVar(&f.run.Runs, "runs", 3, "how many `times` to run each query")
	flags.Uint64Var(&f.run.Seed, "seed", 0, "draw random parameters by this `number` (default the validation parameters)")
	flags.IntVar(&f.run.Streams, "streams", 0, "add a throughput test with so many `streams`")
	flags.BoolVar(&f.run.Refresh, "refresh", false, "run the refresh functions too, which change the data")
	flags.BoolVar(&f.asJSON, "json", false, "report as JSON")
	flags.StringVar(&f.html, "html", "", "also write a report with a chart and each plan to this `file`")
}

// command returns a command that does some things in turn on the warehouse.
func (f *tpchFlags) command(name, short string, steps ...func(context.Context, *engine.Warehouse) error) *cobra.Command {
	return &cobra.Command{Use: name, Short: short, Args: noArguments, RunE: func(c *cobra.Command, _ []string) error {
		if err := f.check(c.Flags()); err != nil {
			return wrongCall{err}
		}
		ctx, stop := interruptible(c.Context())
		defer stop()
		return f.shared.withWarehouse(c.Context(), func(w *engine.Warehouse) (err error) {
			for i := 0; i < len(steps) && err == nil; i++ {
				err = steps[i](ctx, w)
			}
			return err
		})
	}}
}

func (f *tpchFlags) check(flags *pflag.FlagSet) error {
	if _, err := dbgen.NewScale(f.load.Scale); err != nil && flags.Lookup("sf") != nil {
		return err
	}
	switch {
	case slices.ContainsFunc(f.run.Queries, func(n int) bool { return n < 1 || n > workload.QueryCount }):
		return fmt.Errorf("--query takes numbers from 1 to %d", workload.QueryCount)
	case f.run.Streams < 0 || f.run.Runs < 1 && flags.Changed("runs"):
		return errors.New("--runs and --streams must be positive")
	case flags.Changed("html") && (f.html == "" || isFolder(f.html) || !isFolder(filepath.Dir(f.html))):
		return fmt.Errorf("--html must name a file in a folder that exists, not %q", f.html)
	}
	return nil
}

func isFolder(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

func (f *tpchFlags) generate(c *cobra.Command, _ []string) error {
	if err := f.check(c.Flags()); err != nil {
		return wrongCall{err}
	}
	if f.out == "" {
		return wrongCallf("--out must name a folder")
	}
	ctx, stop := interruptible(c.Context())
	defer stop()
	bars := newProgress()
	defer bars.finish()
	return tpch.Generate(ctx, f.load.Scale, f.out, bars.report)
}

func (f *tpchFlags) doLoad(ctx context.Context, w *engine.Warehouse) error {
	began, bars := time.Now(), newProgress()
	f.load.Progress = bars.report
	rows, err := tpch.Load(ctx, w, f.load)
	switch bars.finish(); {
	case err == nil && rows == 0:
		notice("The TPC-H tables are loaded already.")
	case err == nil:
		notice("Loaded %d rows in %.1f s.", rows, time.Since(began).Seconds())
	}
	return err
}

func (f *tpchFlags) doRun(ctx context.Context, w *engine.Warehouse) error {
	f.run.Plans = f.html != ""
	report, err := tpch.Run(ctx, w, f.run)
	if err != nil {
		return err
	}
	if f.asJSON {
		encoder := json.NewEncoder(os.Stdout)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(report)
	} else {
		_, err = fmt.Print(report)
	}
	if f.html != "" && err == nil {
		var page bytes.Buffer
		if err = report.WriteHTML(&page); err == nil {
			err = os.WriteFile(f.html, page.Bytes(), 0o666)
		}
	}
	return cmp.Or(err, report.Err())
}
