package main

import (
	"errors"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

func newRestoreCommand(shared *sharedFlags) *cobra.Command {
	return &cobra.Command{
		Use:   "restore DIR",
		Short: "Restore a backup to a new or empty warehouse",
		Long: `Restore a backup to a warehouse that has no tables, on any number of vprocs. If that fails, the
warehouse stays as it was.
` + folderHelp,
		Args: cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			var dir, taken string
			var tables, rows int64
			undo := shared.undoCreation()
			took, err := shared.onBackup(c.Context(), "RESTORE FROM %s", args[0], func(r *engine.Rows) error { return r.Scan(&dir, &taken, &tables, &rows) })
			// If the folder has tables after all, another process has just put them there.
			var refusal *engine.Error
			if errors.As(err, new(refused)) && errors.As(err, &refusal) && refusal.Number != int(sqlerr.TableExists) {
				return errors.Join(err, undo())
			}
			if err == nil {
				notice("Restored %s with %s from %s in %.2f s, as of %s.",
					counted(tables, "table"), counted(rows, "row"), shared.where(dir), took.Seconds(), taken)
			}
			return err
		},
	}
}

// undoCreation returns a function that removes the data folder's contents if it has none yet, and
// the folder too if it is missing. It is for a folder that this process has since opened and closed.
func (f *sharedFlags) undoCreation() func() error {
	entries, err := os.ReadDir(f.data)
	missing := errors.Is(err, os.ErrNotExist)
	if f.connect != "" || len(entries) > 0 || err != nil && !missing {
		return func() error { return nil }
	}
	return func() error {
		if missing {
			return os.RemoveAll(f.data)
		}
		made, err := os.ReadDir(f.data)
		for _, entry := range made {
			err = errors.Join(err, os.RemoveAll(filepath.Join(f.data, entry.Name())))
		}
		return err
	}
}
