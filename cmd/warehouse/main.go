// Command warehouse is a parallel SQL warehouse: its shell, server, loader and benchmark.
//
// Results go to standard output, and progress and notices to standard error.
// The exit status is 0 for success, 1 for a failure and 2 for a wrong call.
package main

import (
	"context"
	"errors"
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/shell"
)

const (
	exitFailure   = 1
	exitWrongCall = 2
)

func main() { os.Exit(run()) }

func run() int {
	root := newRootCommand()
	markFailures(root)
	called, err := root.ExecuteContextC(context.Background())
	var failed failure
	switch {
	case err == nil:
		return 0
	case errors.As(err, &failed):
		report(failed.error)
		return exitFailure
	}
	report(err)
	fmt.Fprintf(os.Stderr, "Run '%s --help' for usage.\n", called.CommandPath())
	return exitWrongCall
}

func newRootCommand() *cobra.Command {
	var shared sharedFlags
	root := &cobra.Command{
		Use:           "warehouse",
		Short:         "A parallel SQL warehouse",
		Long:          "A parallel SQL warehouse. With no command it opens the SQL shell.",
		SilenceErrors: true,
		SilenceUsage:  true,
		Version:       describeVersion(),
	}
	root.SetVersionTemplate("{{.Version}}\n")
	shared.register(root.PersistentFlags())
	for _, ofFolder := range []string{"data", "vprocs"} {
		root.MarkFlagsMutuallyExclusive("connect", ofFolder)
	}
	root.AddCommand(newSQLCommand(&shared), newServeCommand(&shared), newLoadCommand(&shared), newTPCHCommand(&shared), newVersionCommand())
	root.AddCommand(newBackupCommand(&shared), newRestoreCommand(&shared), newCheckCommand(&shared))
	addCompletion(root)
	return asSQLCommand(root, &shared)
}

// noArguments is cobra.NoArgs for a command with subcommands, one of which may have been misspelt.
func noArguments(c *cobra.Command, args []string) error {
	err := cobra.NoArgs(c, args)
	if c.SuggestionsMinimumDistance = 2; err != nil {
		if like := c.SuggestionsFor(args[0]); len(like) > 0 {
			return fmt.Errorf("%w; did you mean %q?", err, like[0])
		}
	}
	return err
}

// failure is an error from a command that was called rightly. Every other
// error, cobra's included, is a wrong call.
type failure struct{ error }

// wrongCall is how a running command says that its flags or arguments are wrong.
type wrongCall struct{ error }

func wrongCallf(format string, args ...any) error { return wrongCall{fmt.Errorf(format, args...)} }

// markFailures makes c and the commands below it return a failure when they fail.
func markFailures(c *cobra.Command) {
	if run := c.RunE; run != nil {
		c.RunE = func(c *cobra.Command, args []string) error {
			err := run(c, args)
			if err == nil || errors.As(err, new(wrongCall)) {
				return err
			}
			return failure{err}
		}
	}
	for _, sub := range c.Commands() {
		markFailures(sub)
	}
}

func report(err error) {
	if errors.As(err, new(*engine.Error)) {
		notice("%s", shell.Describe(err, ""))
	} else {
		notice("warehouse: %s", shell.Describe(err, ""))
	}
}
