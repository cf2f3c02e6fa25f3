package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/spf13/cobra"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/shell"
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

func (f *sharedFlags) where(dir string) string {
	if f.connect != "" {
		dir += " on the server"
	}
	return shell.Printable(dir)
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
