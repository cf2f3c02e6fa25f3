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
			build := fmt.Sprintf("%s %s/%s", runtime.Version(), runtime.GOOS, runtime.GOARCH)
			if commit := version.Commit(); commit != "" {
				build = "commit " + commit + ", " + build
			}
			_, err := fmt.Fprintf(c.OutOrStdout(), "warehouse %s (%s)\n", version.Release, build)
			return err
		},
	}
}
