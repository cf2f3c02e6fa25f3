package tpch

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/tpch/dbgen"
	"github.com/warehouse/warehouse/tpch/workload"
)

// Progress is told what fraction of a task is done. Calls never overlap.
type Progress func(task string, fraction float64)

func (p Progress) of(task string) func(float64) {
	return func(fraction float64) {
		if p != nil {
			p(task, fraction)
		}
	}
}

// Generate writes the eight tables of a scale factor to dir, as TABLE.tbl. Progress may be nil.
func Generate(ctx context.Context, scaleFactor float64, dir string, progress Progress) error {
	scale, err := dbgen.NewScale(scaleFactor)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(dir, 0o755); err != nil {
		return err
	}
	for _, file := range dbgen.New(scale).Tables() {
		if err := file.Save(ctx, dir, progress.of("generating "+file.Table)); err != nil {
			return err
		}
	}
	return nil
}

// LoadOptions configure Load.
type LoadOptions struct {
	// Scale is the scale factor to generate, unless From names a folder of TABLE.tbl files.
	Scale float64
	From  string
	// Replace allows tables to be replaced that Load did not make.
	Replace  bool
	Progress Progress
}

// Load makes the eight tables in the database where connections begin, and returns how many rows it
// loaded. That is 0 if an earlier Load has generated the same, and nothing has refreshed them.
func Load(ctx context.Context, w *engine.Warehouse, opts LoadOptions) (rows int64, err error) {
	conn := w.Connect()
	defer func() { err = cmp.Or(err, conn.Close()) }()
	found, err := findTables(ctx, conn)
	if err != nil {
		return 0, err
	}
	var scale dbgen.Scale
	if opts.From == "" {
		scale, err = dbgen.NewScale(opts.Scale)
	} else {
		err = checkFiles(opts.From)
	}
	switch loaded, isWhole := found.dataset(); {
	case err != nil:
		return 0, err
	case isWhole && loaded == dataset{scale: scale} && !opts.Replace:
		return 0, nil
	case found.foreign != "" && !opts.Replace:
		return 0, fmt.Errorf("there is a table or view named %s that this command did not make; use another --database or --data, or pass --replace", found.foreign)
	case opts.From == "" && !scale.KeysAreUnique():
		return 0, fmt.Errorf("at scale factor %s TPC-H's own formula repeats keys of partsupp; use 0.01, or 0.025 and up", scale)
	}
	l := &loading{conn: conn, options: opts}
	if opts.From == "" {
		l.files = dbgen.New(scale).Tables()
	}
	return l.run(ctx)
}

func checkFiles(dir string) error {
	for _, table := range workload.Tables() {
		if _, err := os.Stat(filepath.Join(dir, table.Name+".tbl")); err != nil {
			return err
		}
	}
	return nil
}

type loading struct {
	conn    *engine.Conn
	options LoadOptions
	files   []dbgen.File // unless they are in a folder
}

func (l *loading) run(ctx context.Context) (total int64, err error) {
	const suppliersPerThousandth = 10
	var loaded dataset
	for _, table := range workload.Tables() {
		if err := execAll(ctx, l.conn, "DROP TABLE IF EXISTS "+table.Name, table.Create+" COMMENT = '"+unfinished+"'"); err != nil {
			return 0, err
		}
	}
	for _, table := range workload.Tables() {
		rows, err := l.load(ctx, table.Name)
		if err != nil {
			return 0, err
		}
		if total += rows; table.Name == "supplier" {
			loaded.scale = dbgen.Scale(max(rows/suppliersPerThousandth, 1))
		}
	}
	return total, loaded.record(ctx, l.conn)
}

func (l *loading) load(ctx context.Context, table string) (int64, error) {
	report := l.options.Progress.of("loading " + table)
	opts := engine.LoadOptions{Progress: func(done, total int64) { report(float64(done) / float64(max(total, 1))) }}
	if l.files == nil {
		result, err := l.conn.Load(ctx, table, []engine.Input{{Path: filepath.Join(l.options.From, table+".tbl")}}, opts)
		return result.RowsAffected, err
	}
	file := l.files[slices.IndexFunc(l.files, func(f dbgen.File) bool { return f.Table == table })]
	return loadGenerated(ctx, l.conn, table, file, l.options.Progress.of("generating "+table), opts)
}

func loadGenerated(ctx context.Context, conn *engine.Conn, table string, file dbgen.File, progress func(float64), opts engine.LoadOptions) (int64, error) {
	out, in := io.Pipe()
	var generating sync.WaitGroup
	generating.Go(func() { in.CloseWithError(file.Write(ctx, in, progress)) })
	result, err := conn.Load(ctx, table, []engine.Input{{Name: table + ".tbl", Reader: out}}, opts)
	out.CloseWithError(err)
	generating.Wait()
	return result.RowsAffected, err
}

func execAll(ctx context.Context, conn *engine.Conn, statements ...string) error {
	for _, statement := range statements {
		if statement == "" {
			continue
		}
		if _, err := conn.Exec(ctx, statement); err != nil {
			return err
		}
	}
	return nil
}
