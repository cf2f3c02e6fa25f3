package session

import (
	"cmp"
	"errors"
	"io/fs"
	"maps"
	"os"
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

// This file says which files a statement may use, and reads them as tables.

// path returns where a path that a statement names leads. For a client it is relative to the
// folder of files, and must stay inside it.
func (st *statement) path(name string) (string, error) {
	switch {
	case st.client == nil:
		return name, nil
	case st.host.files == "":
		return "", sqlerr.New(sqlerr.ForbiddenByOption, "the server has no folder of files for clients").WithHint("Start it with --files DIR.")
	case !filepath.IsAbs(name):
		name = filepath.Join(st.host.files, name)
	}
	if !isInside(st.host.files, name) {
		return "", outsideFolder()
	}
	return filepath.Clean(name), nil
}

func isInside(dir, path string) bool {
	relative, err := filepath.Rel(dir, path)
	return err == nil && filepath.IsLocal(relative)
}

func outsideFolder() error {
	return sqlerr.New(sqlerr.ForbiddenByOption, "the path leaves the server's folder of files").WithHint("@@secure_file_priv names the folder.")
}

// realPath follows the links in a path that exists.
func realPath(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	return filepath.EvalSymlinks(path)
}

// confine checks that no link leads a client's path out of the folder.
func (st *statement) confine(path string) error {
	if st.client == nil {
		return nil
	}
	switch followed, err := realPath(path); {
	case err != nil:
		return sqlerr.New(sqlerr.FileNotFound, "%s cannot be reached", path)
	case !isInside(st.host.files, followed):
		return outsideFolder()
	}
	return nil
}

// dataFolder returns the real path of the node's data.
func (h *Host) dataFolder() (string, error) { return realPath(filepath.Dir(h.SpillDir)) }

// backupFolder returns the real path of a backup's folder, which need not exist. A folder of files
// confines it as it does any path of a client's. Without one an administrator may name any place
// apart from the data, since package backup touches only a backup's own files.
func (st *statement) backupFolder(name string) (dir string, err error) {
	confined := st.client != nil && st.host.files != ""
	if dir = name; name == "" {
		return "", sqlerr.New(sqlerr.BadArgument, "the name of the backup's folder is empty")
	} else if confined && !filepath.IsAbs(name) {
		dir = filepath.Join(st.host.files, name)
	}
	dir, err = realPathToBe(dir)
	data, dataErr := st.host.dataFolder()
	switch {
	case confined && !isInside(st.host.files, dir):
		return "", outsideFolder()
	case cmp.Or(err, dataErr) != nil:
		return "", sqlerr.New(sqlerr.FileNotFound, "%s cannot be reached: %v", name, cmp.Or(err, dataErr))
	case isInside(data, dir):
		return "", sqlerr.New(sqlerr.BadArgument, "a backup must lie outside the data folder")
	}
	return dir, nil
}

// realPathToBe follows the links in as much of a path as exists. With an error it returns how far it came.
func realPathToBe(path string) (string, error) {
	path, err := filepath.Abs(path)
	if err != nil {
		return "", err
	}
	parent := filepath.Dir(path)
	if parent == path {
		return path, nil
	}
	if parent, err = realPathToBe(parent); err != nil {
		return parent, err
	}
	path = filepath.Join(parent, filepath.Base(path))
	if _, err := os.Lstat(path); errors.Is(err, fs.ErrNotExist) {
		return path, nil
	}
	followed, err := filepath.EvalSymlinks(path)
	return cmp.Or(followed, path), err
}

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
