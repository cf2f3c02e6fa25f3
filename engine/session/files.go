package session

import (
	"cmp"
	"maps"
	"path/filepath"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/loader"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// This file reads files as tables.

// inputs returns the files that some patterns name. Local ones are the client's.
func (st *statement) inputs(local bool, patterns ...string) (inputs []loader.Input, err error) {
	for _, pattern := range patterns {
		if local && st.client != nil {
			inputs = append(inputs, loader.Input{Name: pattern, Reader: st.client.Upload(pattern)})
			continue
		}
		path, err := st.path(pattern)
		if err != nil {
			return nil, err
		}
		files, err := loader.Expand([]loader.Input{{Path: path}})
		for i := 0; i < len(files) && err == nil; i++ {
			err = st.confine(files[i].Path)
		}
		if err != nil {
			return nil, err
		}
		inputs = append(inputs, files...)
	}
	return inputs, nil
}

// fileSource implements step.Source.
type fileSource struct{ *loader.Scan }

func (s fileSource) Open(n *plan.Source, _ exec.Env) (vector.Iterator, error) {
	return s.Reader(n), nil
}

// scanFiles makes a source of the files' rows, converted for some columns.
func (st *statement) scanFiles(files *loader.Files, name string, target []catalog.Column) (*planner.Source, *loader.Scan, error) {
	scan, err := files.Scan(st.ctx, target)
	if err != nil {
		return nil, nil, err
	}
	st.catalog.closers = append(st.catalog.closers, scan.Close)
	columns, _ := scan.Columns()
	source := &planner.Source{Name: planner.Name{Database: "file", Name: name}, Columns: columns, Parallel: true, Rows: files.EstimatedRows()}
	return st.catalog.attach(source, fileSource{scan}), scan, nil
}

// TableFunction implements planner.TableFunctions.
func (c *catalogView) TableFunction(name string, args []*expr.Expr, named map[string]*expr.Expr) (*planner.Source, error) {
	format, known := map[string]string{"read_csv": "csv", "read_parquet": "parquet", "read_json": "jsonl", "read_files": ""}[name]
	if !known {
		return nil, nil
	}
	var patterns []string
	for _, arg := range args {
		patterns = append(patterns, types.Format(arg.Type, arg.Value))
	}
	st := c.statement
	options, columns, err := readOptions(format, named)
	if err != nil {
		return nil, err
	}
	if c.describing && columns != nil {
		return &planner.Source{Columns: columns}, nil
	}
	options.TempDir, options.Complete = st.host.SpillDir, true
	inputs, err := st.inputs(false, patterns...)
	if err != nil {
		return nil, err
	}
	files, err := loader.Open(st.ctx, inputs, columns, options)
	if err != nil {
		return nil, err
	}
	if c.closers = append(c.closers, files.Close); columns == nil {
		if columns, err = files.Columns(st.ctx); err != nil {
			return nil, err
		}
	}
	source, _, err := st.scanFiles(files, filepath.Base(patterns[0]), columns)
	return source, err
}

func readOptions(format string, named map[string]*expr.Expr) (options loader.Options, columns []catalog.Column, err error) {
	options.Format = format
	for _, name := range slices.Sorted(maps.Keys(named)) {
		switch value := types.Format(named[name].Type, named[name].Value); {
		case name == "max_errors":
			err = sqlerr.New(sqlerr.BadArgument, "only a load can leave out bad rows")
		case name != "columns":
			err = options.Set(name, value)
		case value != "":
			columns, err = planner.ParseColumns(value)
		}
		if err != nil {
			return options, nil, err
		}
	}
	return options, columns, nil
}

// openOnce opens the files of a load, or returns those of an earlier attempt: a stream cannot be had twice.
func (st *statement) openOnce(inputs func() ([]loader.Input, error), known []catalog.Column, options loader.Options) (*loader.Files, error) {
	if st.files != nil {
		return st.files, nil
	}
	list, err := inputs()
	if options.TempDir = st.host.SpillDir; err == nil {
		st.files, err = loader.Open(st.ctx, list, known, options)
	}
	return st.files, err
}

func (st *statement) loadData(l *planner.LoadData) (*Result, error) {
	options := exactOptions(l.Layout)
	options.SkipLines = l.SkipLines
	files, err := st.openOnce(func() ([]loader.Input, error) { return st.inputs(l.Local, l.Path) }, l.Columns, options)
	if err != nil {
		return nil, err
	}
	source, _, err := st.scanFiles(files, filepath.Base(l.Path), l.Columns)
	if err != nil {
		return nil, err
	}
	change, err := l.Plan(source)
	if err != nil {
		return nil, err
	}
	return st.change(change)
}

func exactOptions(l sqltext.TextLayout) loader.Options {
	return loader.Options{
		Exact: true, Format: "csv", Encoding: cmp.Or(l.Charset, "utf-8"),
		Delimiter: l.Delimiter, Newline: l.Newline, Quote: cmp.Or(l.Quote, loader.None), Escape: cmp.Or(l.Escape, loader.None),
	}
}
