package main

import (
	"fmt"
	"runtime"

	"github.com/spf13/cobra"

	"github.com/warehouse/warehouse/internal/version"
)

func newVersionCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "version",
		Short: "Print the version",
		Args:  cobra.NoArgs,
		RunE: func(c *cobra.Command, _ []string) error {
			_, err := fmt.Fprintln(c.OutOrStdout(), describeVersion())
			return err
		},
	}
}

func describeVersion() string {
	build := fmt.Sprintf("%s %s/%s", runtime.Version(), runtime.GOOS, runtime.GOARCH)
	if commit := version.Commit(); commit != "" {
		build = "commit " + commit + ", " + build
	}
	return fmt.Sprintf("warehouse %s (%s)", version.Release, build)
}
