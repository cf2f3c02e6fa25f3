package tpch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch/dbgen"
)

// refreshFunction is RF1 or RF2.
type refreshFunction int

const (
	insertOrders refreshFunction = 1
	deleteOrders refreshFunction = 2
)

// refresh runs a refresh function as one transaction, if refreshes are wanted, and adds its time
// to the report if that is not nil. RF1 begins a new refresh set.
func (r *runner) refresh(ctx context.Context, report *Report, f refreshFunction) error {
	if !r.options.Refresh {
		return nil
	}
	run := r.deleteOrders
	if f == insertOrders {
		if r.data.refreshes == dbgen.MaxRefreshSet {
			return errors.New("every refresh set has been used; load the tables again")
		}
		r.data.refreshes, run = r.data.refreshes+1, r.insertOrders
		if err := r.data.record(ctx, r.conn); err != nil {
			return err
		}
	}
	began := time.Now()
	if err := run(ctx, r.generator.RefreshSet(r.data.refreshes)); err != nil {
		return fmt.Errorf("RF%d: %w", f, err)
	}
	if report != nil {
		report.RefreshSeconds = append(report.RefreshSeconds, time.Since(began).Seconds())
	}
	return nil
}

func (r *runner) insertOrders(ctx context.Context, files []dbgen.File) error {
	err := execAll(ctx, r.conn, "BEGIN")
	for _, file := range files {
		if file.Table != "" && err == nil {
			_, err = loadGenerated(ctx, r.conn, file.Table, file, nil, engine.LoadOptions{})
		}
	}
	if err != nil {
		return err
	}
	return execAll(ctx, r.conn, "COMMIT")
}

func (r *runner) deleteOrders(ctx context.Context, files []dbgen.File) error {
	if err := execAll(ctx, r.conn, "CREATE TEMPORARY TABLE old_orders (orderkey BIGINT PRIMARY KEY)"); err != nil {
		return err
	}
	keys := files[slices.IndexFunc(files, func(f dbgen.File) bool { return f.Table == "" })]
	if _, err := loadGenerated(ctx, r.conn, "old_orders", keys, nil, engine.LoadOptions{}); err != nil {
		return err
	}
	return execAll(ctx, r.conn, "BEGIN",
		"DELETE FROM lineitem WHERE l_orderkey IN (SELECT orderkey FROM old_orders)",
		"DELETE FROM orders WHERE o_orderkey IN (SELECT orderkey FROM old_orders)",
		"COMMIT", "DROP TEMPORARY TABLE old_orders")
}
