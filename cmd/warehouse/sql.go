package main

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/shell"
)

type sqlFlags struct{ execute, file, format string }

// asSQLCommand makes c run SQL.
func asSQLCommand(c *cobra.Command, shared *sharedFlags) *cobra.Command {
	var f sqlFlags
	c.Args = noArguments
	c.Flags().StringVarP(&f.execute, "execute", "e", "", "run these `statements`")
	c.Flags().StringVarP(&f.file, "file", "f", "", "run the statements of a `file`")
	c.Flags().StringVar(&f.format, "format", "table", "the `format` of results: "+strings.Join(shell.Formats(), ", "))
	// This fails only for a flag that is not there.
	_ = c.RegisterFlagCompletionFunc("format", cobra.FixedCompletions(shell.Formats(), cobra.ShellCompDirectiveNoFileComp))
	c.MarkFlagsMutuallyExclusive("execute", "file")
	c.RunE = func(c *cobra.Command, _ []string) error {
		if !slices.Contains(shell.Formats(), f.format) {
			return wrongCallf("--format must be one of %s, not %q", strings.Join(shell.Formats(), ", "), f.format)
		}
		return shared.withWarehouse(c.Context(), func(w *engine.Warehouse) error { return f.run(c, w.Connect()) })
	}
	return c
}

func newSQLCommand(shared *sharedFlags) *cobra.Command {
	return asSQLCommand(&cobra.Command{
		Use:   "sql",
		Short: "Run SQL",
		Long:  "Run SQL from -e, -f or standard input, stopping at the first error, or else open the shell.",
	}, shared)
}

func (f *sqlFlags) run(c *cobra.Command, conn *engine.Conn) error {
	s := shell.New(conn, os.Stdout, os.Stderr, f.format)
	isGiven := c.Flags().Changed("execute")
	if !isGiven && f.file == "" && isTerminal(os.Stdin) {
		return s.Interact(c.Context(), historyFile())
	}
	ctx, stop := interruptible(c.Context())
	defer stop()
	switch {
	case isGiven:
		return s.RunScript(ctx, strings.NewReader(f.execute))
	case f.file != "" && f.file != "-":
		return s.RunFile(ctx, f.file)
	}
	return s.RunScript(ctx, untilDone(ctx, os.Stdin))
}

// untilDone returns a reader whose reads fail once ctx has ended, even those that are waiting.
func untilDone(ctx context.Context, r io.Reader) io.Reader {
	out, in := io.Pipe()
	context.AfterFunc(ctx, func() { in.CloseWithError(errors.New("interrupted")) })
	go func() {
		_, err := io.Copy(in, r)
		in.CloseWithError(err)
	}()
	return out
}

func isTerminal(f *os.File) bool { return term.IsTerminal(int(f.Fd())) }

func historyFile() string {
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".warehouse_history")
	}
	return ""
}

// eachRow runs a statement, and shows its warnings.
func eachRow(ctx context.Context, conn *engine.Conn, sql string, use func(*engine.Rows) error) error {
	rows, err := conn.Query(ctx, sql)
	if err != nil {
		return err
	}
	for err == nil && rows.Next() {
		err = use(rows)
	}
	if err = cmp.Or(err, rows.Err(), rows.Close()); err != nil {
		return err
	}
	for _, warning := range rows.Result().Warnings {
		notice("Warning: %s", shell.Printable(warning))
	}
	return nil
}
