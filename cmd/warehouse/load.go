package main

import (
	"cmp"
	"context"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"strconv"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/shell"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/loader"
)

type loadFlags struct {
	engine.LoadOptions
	header, noHeader bool
	rejectFile       string
}

func newLoadCommand(shared *sharedFlags) *cobra.Command {
	var f loadFlags
	c := &cobra.Command{
		Use:   "load TABLE FILE...",
		Short: "Load files into a table, creating it if it is missing",
		Long: `Load CSV, TSV, other delimited text, JSON Lines or Parquet, plain or compressed. A FILE may be
a pattern, or - for standard input. Whatever no flag says is detected. A bad row fails the load,
and nothing is kept, unless --max-errors allows it.`,
		Args: cobra.MinimumNArgs(2),
		RunE: func(c *cobra.Command, args []string) error {
			inputs, err := f.prepare(c.Flags(), args[1:])
			if err != nil {
				return err
			}
			ctx, stop := interruptible(c.Context())
			defer stop()
			return shared.withWarehouse(c.Context(), func(w *engine.Warehouse) error { return f.load(ctx, w.Connect(), args[0], inputs) })
		},
	}
	flags := c.Flags()
	flags.StringVar(&f.Format, "format", "", "csv, tsv, jsonl or parquet")
	flags.StringVar(&f.Encoding, "encoding", "", "such as utf-16le or windows-1252")
	flags.StringVar(&f.Delimiter, "delimiter", "", `what separates fields; \t is a tab`)
	flags.StringVar(&f.Quote, "quote", "", "the quote character, or none")
	flags.StringVar(&f.Escape, "escape", "", "the escape character, or none")
	flags.BoolVar(&f.header, "header", false, "the first row names the columns")
	flags.BoolVar(&f.noHeader, "no-header", false, "the first row is data")
	flags.IntVar(&f.SkipLines, "skip", 0, "pass over so many `lines` first")
	flags.StringVar(&f.Null, "null", "", "the only `text` that stands for NULL besides an empty field")
	flags.StringVar(&f.DateOrder, "date-order", "", "dmy or mdy, for dates such as 03/04/2025")
	flags.StringVar(&f.DecimalMark, "decimal-mark", "", ". or ,")
	flags.Int64Var(&f.MaxErrors, "max-errors", 0, "leave out up to so many bad `rows`")
	flags.StringVar(&f.rejectFile, "reject-file", "", "list the bad rows in this new CSV `file`")
	flags.BoolVar(&f.DryRun, "dry-run", false, "only show the table that would be created")
	c.MarkFlagsMutuallyExclusive("header", "no-header")
	return c
}

func (f *loadFlags) prepare(flags *pflag.FlagSet, files []string) (inputs []engine.Input, err error) {
	if flags.Changed("header") || flags.Changed("no-header") {
		f.Header = new(f.header || flags.Changed("no-header") && !f.noHeader)
	}
	given := loader.Options{
		Format: f.Format, Quote: f.Quote, Escape: f.Escape, SkipLines: f.SkipLines, DateOrder: f.DateOrder, DecimalMark: f.DecimalMark, MaxErrors: f.MaxErrors,
	}
	if err := given.Check(); err != nil {
		return nil, wrongCallf("%s", sqlerr.From(err).Message)
	}
	for _, file := range files {
		if file == "-" {
			inputs = append(inputs, engine.Input{Name: "standard input", Reader: os.Stdin})
		} else {
			inputs = append(inputs, engine.Input{Path: file})
		}
	}
	return inputs, nil
}

func (f *loadFlags) load(ctx context.Context, conn *engine.Conn, table string, inputs []engine.Input) (err error) {
	rejects, loaded := rejectReport{}, false
	if f.rejectFile != "" {
		if err := rejects.create(f.rejectFile); err != nil {
			return err
		}
		defer func() {
			if err = cmp.Or(err, rejects.close()); err != nil && !loaded {
				_ = os.Remove(f.rejectFile) // It would stand in the way of another try.
			}
		}()
	}
	began, bars, definition := time.Now(), newProgress(), ""
	f.Create, f.Rejected, f.Created = true, rejects.add, func(sql string) { definition = sql }
	f.Progress = func(done, total int64) { bars.report("loading "+table, float64(done)/float64(max(total, 1))) }
	result, err := conn.Load(ctx, table, inputs, f.LoadOptions)
	bars.finish()
	for _, warning := range result.Warnings {
		notice("Warning: %s", shell.Printable(warning))
	}
	switch loaded = err == nil; {
	case err != nil:
		return err
	case f.DryRun && definition == "":
		notice("Table %s exists, and would take the rows.", shell.Printable(table))
		return nil
	case f.DryRun:
		_, err = fmt.Printf("%s;\n", definition)
		return err
	case definition != "":
		notice("%s;", definition)
	}
	for _, line := range rejects.first {
		notice("Warning: %s", shell.Printable(line))
	}
	notice("Read %d rows in %.2f s: %d loaded into %s, %d rejected.", result.RowsAffected+result.RowsRejected,
		time.Since(began).Seconds(), result.RowsAffected, shell.Printable(table), result.RowsRejected)
	return nil
}

// rejectReport keeps the first bad rows to show, and writes all to a file if there is one.
type rejectReport struct {
	first []string
	file  *os.File
	rows  *csv.Writer
}

func (r *rejectReport) create(path string) (err error) {
	if r.file, err = os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600); err != nil {
		return err
	}
	r.rows = csv.NewWriter(r.file)
	return r.rows.Write([]string{"file", "line", "column", "reason", "text"})
}

func (r *rejectReport) add(row engine.BadRow) error {
	const shown = 5
	if len(r.first) < shown {
		r.first = append(r.first, fmt.Sprintf("%s, line %d is left out: %s", row.File, row.Line, row.Reason))
	}
	if r.rows == nil {
		return nil
	}
	return r.rows.Write([]string{row.File, strconv.FormatInt(row.Line, 10), row.Column, row.Reason, row.Text})
}

func (r *rejectReport) close() error {
	r.rows.Flush()
	return errors.Join(r.rows.Error(), r.file.Close())
}
