package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/shell"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

const folderHelp = `With --connect, DIR is on the server's machine, and must be inside its --files folder if it has one.`

func newBackupCommand(shared *sharedFlags) *cobra.Command {
	var full bool
	c := &cobra.Command{
		Use:   "backup DIR",
		Short: "Back the warehouse up to a folder",
		Long: `Back the whole warehouse up as it is at one moment, while reads and writes go on. If DIR holds an
earlier backup, only what has changed is written, and the new one takes its place once it is whole.
` + folderHelp,
		Args: cobra.ExactArgs(1),
		RunE: func(c *cobra.Command, args []string) error {
			if err := shared.requireWarehouse(); err != nil {
				return err
			}
			sql := "BACKUP TO %s"
			if full {
				sql += " FULL"
			}
			var dir, kind string
			var tables, rows, size, written int64
			took, err := shared.onBackup(c.Context(), sql, args[0], func(r *engine.Rows) error { return r.Scan(&dir, &kind, &tables, &rows, &size, &written) })
			if err == nil {
				notice("Backed up %s with %s to %s in %.2f s: %s, %s written of %s.",
					counted(tables, "table"), counted(rows, "row"), shared.where(dir), took.Seconds(), kind, mebibytes(written), mebibytes(size))
			}
			return err
		},
	}
	c.Flags().BoolVar(&full, "full", false, "write everything again, and rely on no earlier backup")
	return c
}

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

func counted[T int | int64](n T, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}

func mebibytes(n int64) string { return fmt.Sprintf("%.2f MiB", float64(n)/(1<<20)) }

func (f *sharedFlags) where(dir string) string {
	if f.connect != "" {
		dir += " on the server"
	}
	return shell.Printable(dir)
}

// requireWarehouse keeps a mistyped --data from making an empty warehouse, which would be reported as a success.
func (f *sharedFlags) requireWarehouse() error {
	if _, err := os.Stat(filepath.Join(f.data, "FORMAT")); f.connect == "" && errors.Is(err, os.ErrNotExist) {
		return fmt.Errorf("there is no warehouse in %s: name one with --data or --connect", f.data)
	}
	return nil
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

// refused is the failure of a statement, and not of opening or closing the warehouse.
type refused struct{ error }

func (r refused) Unwrap() error { return r.error }

// onBackup runs a statement that has %s for a backup's folder, and gives its one row to scan.
func (f *sharedFlags) onBackup(ctx context.Context, sql, dir string, scan func(*engine.Rows) error) (took time.Duration, _ error) {
	if dir == "" {
		return 0, wrongCallf("DIR is empty")
	}
	err := f.withWarehouse(ctx, func(w *engine.Warehouse) (err error) {
		ctx, stop := interruptible(ctx)
		defer stop()
		conn, began := w.Connect(), time.Now()
		if dir, err = backupPath(ctx, conn, dir); err == nil {
			err = eachRow(ctx, conn, fmt.Sprintf(sql, catalog.QuoteText(dir)), scan)
		}
		if took = time.Since(began); err != nil {
			return refused{err}
		}
		return nil
	})
	return took, err
}

// backupPath makes a relative path start from the current folder, as whoever typed it expects.
// If that would lead outside a server's folder of files, it is left to start from there.
func backupPath(ctx context.Context, conn *engine.Conn, dir string) (string, error) {
	var files string
	// The session's mode must read the path as it will be quoted.
	if _, err := conn.Exec(ctx, "SET sql_mode = ''"); err != nil {
		return "", err
	}
	if err := eachRow(ctx, conn, "SELECT COALESCE(@@secure_file_priv, '')", func(r *engine.Rows) error { return r.Scan(&files) }); err != nil {
		return "", err
	}
	here, err := os.Getwd()
	if err != nil || filepath.IsAbs(dir) {
		return dir, nil //nolint:nilerr // With no current folder, the path is the server's to judge.
	}
	if followed, err := filepath.EvalSymlinks(here); err == nil {
		here = followed
	}
	if inside, err := filepath.Rel(files, filepath.Join(here, dir)); files != "" && (err != nil || !filepath.IsLocal(inside)) {
		return dir, nil
	}
	return filepath.Join(here, dir), nil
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
