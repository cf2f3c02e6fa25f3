package main

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/shell"
)

func newCheckCommand(shared *sharedFlags) *cobra.Command {
	var repair bool
	c := &cobra.Command{
		Use:   "check [TABLE...]",
		Short: "Check the warehouse, or some tables, for damage",
		Long: `Check checksums, block bounds, row counts, placement, indexes, unique keys and standbys, at one
snapshot, while reads and writes go on. Findings are printed, and kept in sys.check_results. The exit status
is 1 if any damage remains.`,
		RunE: func(c *cobra.Command, tables []string) error {
			if err := shared.requireWarehouse(); err != nil {
				return err
			}
			return shared.withWarehouse(c.Context(), func(w *engine.Warehouse) error {
				ctx, stop := interruptible(c.Context())
				defer stop()
				return check(ctx, w.Connect(), checkSQL(tables, repair))
			})
		},
	}
	c.Flags().BoolVar(&repair, "repair", false, "rebuild the indexes, and the copies of vprocs, that are damaged")
	return c
}

func checkSQL(tables []string, repair bool) string {
	verb := "CHECK"
	if repair {
		verb = "REPAIR"
	}
	if len(tables) == 0 {
		return verb + " WAREHOUSE"
	}
	var names []string
	for _, name := range tables {
		if database, table, qualified := strings.Cut(name, "."); qualified {
			names = append(names, catalog.QuoteName(database)+"."+catalog.QuoteName(table))
		} else {
			names = append(names, catalog.QuoteName(name))
		}
	}
	return verb + " TABLE " + strings.Join(names, ", ")
}

func check(ctx context.Context, conn *engine.Conn, sql string) error {
	began, counts := time.Now(), map[string]int{}
	err := eachRow(ctx, conn, sql, func(r *engine.Rows) error {
		table, kind, message := "", r.Text(2), r.Text(3)
		if !r.IsNull(0) {
			table = r.Text(0)
		}
		if kind != "status" || table != "" {
			counts[kind]++
		}
		if kind == "status" {
			return nil
		}
		_, err := fmt.Println(shell.Printable(cmp.Or(table, "the warehouse") + ": " + message))
		return err
	})
	if err != nil {
		return err
	}
	summary := fmt.Sprintf("%s in %.2f s", counted(counts["status"], "table"), time.Since(began).Seconds())
	switch {
	case counts["error"] > 0:
		return fmt.Errorf("checked %s, and damage remains: %s; see sys.check_results", summary, counted(counts["error"], "finding"))
	case counts["info"] > 0:
		notice("Checked %s: %s, all repaired.", summary, counted(counts["info"], "finding"))
	default:
		notice("Checked %s: no findings.", summary)
	}
	return nil
}
