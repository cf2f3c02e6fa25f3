package loader

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Expand returns inputs with each path that is a pattern replaced by its files, and checks that all exist.
func Expand(inputs []Input) (expanded []Input, err error) {
	for _, in := range inputs {
		paths := []string{in.Path}
		if _, err := os.Stat(in.Path); in.Reader == nil && err != nil {
			if paths, _ = filepath.Glob(in.Path); len(paths) == 0 {
				return nil, CannotRead(in.Path, err)
			}
		}
		for _, path := range paths {
			expanded = append(expanded, Input{Name: cmp.Or(in.Name, path, "the input"), Path: path, Reader: in.Reader})
		}
	}
	if len(expanded) == 0 {
		return nil, sqlerr.New(sqlerr.BadArgument, "there is no input to load")
	}
	return expanded, nil
}

// CannotRead names the input that an error is about.
func CannotRead(name string, err error) error {
	var ours *sqlerr.Error
	var ofPath *os.PathError
	switch {
	case errors.Is(err, context.Canceled), errors.Is(err, context.DeadlineExceeded), sqlerr.Has(err, sqlerr.Interrupted), sqlerr.Has(err, sqlerr.Timeout):
		return err
	case errors.As(err, &ours):
		return &sqlerr.Error{Code: ours.Code, Message: fmt.Sprintf("cannot load %s: %s", name, ours.Message), Hint: ours.Hint}
	case errors.As(err, &ofPath):
		err = ofPath.Err
	}
	return fmt.Errorf("%w: %w", sqlerr.New(sqlerr.FileNotFound, "cannot read %s: %v", name, err), err)
}

// Files is some inputs, each of which can be read any number of times.
type Files struct {
	options Options
	files   []*file
	// spelling is what all the files together say of their dates and numbers.
	spelling spelling
	guess    string // about that
}

// Guesses tells of what was detected and may be wrong. Files may be nil.
func (f *Files) Guesses() (guesses []string) {
	const most = 10
	for i := 0; f != nil && i < len(f.files) && len(guesses) < most; i++ {
		if text, ok := f.files[i].layout.(*textLayout); ok && text.guess != "" {
			guesses = append(guesses, f.files[i].name+": "+text.guess)
		}
	}
	if f != nil && f.guess != "" {
		guesses = append(guesses, f.guess)
	}
	return guesses
}

// file is one input.
type file struct {
	name, path string
	size       int64
	temporary  bool
	layout     layout
}

// A layout is how a file holds its rows.
type layout interface {
	// names returns the names of the fields, which are empty if the file gives none.
	names() []string
	// estimatedRows guesses how many rows the file has.
	estimatedRows() float64
	// open starts to read the file. Progress is told of its stored bytes as they are read.
	open(progress func(bytes int)) (cutter, error)
}

// A cutter divides a file into pieces that can be read at the same time.
type cutter interface {
	// next returns a piece, which may reuse the memory of an old one, or io.EOF.
	next(old piece) (piece, error)
	Close() error
}

// Open looks at the start of each input to learn its layout. Known, which may be empty, is
// the columns that the rows are meant for. A stream is first copied to a temporary file, so that
// a slow writer holds no transaction open, and so that it can be surveyed before it is loaded.
func Open(ctx context.Context, inputs []Input, known []catalog.Column, opts Options) (*Files, error) {
	inputs, err := Expand(inputs)
	if err = cmp.Or(opts.Check(), err); err != nil {
		return nil, err
	}
	f := &Files{options: opts}
	for _, in := range inputs {
		one := &file{name: in.Name, path: in.Path}
		f.files = append(f.files, one)
		if err = one.open(ctx, in.Reader, known, &f.options); err != nil {
			f.Close()
			return nil, CannotRead(in.Name, err)
		}
	}
	return f, nil
}

func (f *file) open(ctx context.Context, stream io.Reader, known []catalog.Column, opts *Options) error {
	if stream == nil {
		opened, err := os.Open(f.path)
		if err != nil {
			return err
		}
		defer func() { _ = opened.Close() }() // It is only read.
		info, err := opened.Stat()
		if err != nil {
			return err
		}
		if f.size = info.Size(); !info.Mode().IsRegular() {
			stream = opened
		}
	}
	if stream != nil {
		if err := f.keep(ctx, stream, opts.TempDir); err != nil {
			return err
		}
	}
	var err error
	if opts.Format == "parquet" || opts.Format == "" && isParquet(f) {
		f.layout, err = openParquet(f)
	} else {
		f.layout, err = detectText(f, known, opts)
	}
	return err
}

// keep copies a stream to a temporary file. It returns as soon as ctx ends, even if a read is waiting.
func (f *file) keep(ctx context.Context, stream io.Reader, dir string) error {
	temporary, err := os.CreateTemp(dir, "input-")
	if err != nil {
		return err
	}
	f.path, f.temporary = temporary.Name(), true
	copied := make(chan error, 1)
	var size int64
	go func() {
		var err error
		size, err = io.Copy(struct{ io.Writer }{temporary}, stream)
		copied <- err
	}()
	select {
	case err = <-copied:
		f.size = size
	case <-ctx.Done():
		err = context.Cause(ctx)
	}
	return cmp.Or(err, temporary.Close())
}

// extension returns the name's extension in lower case, passing over that of a compression.
func (f *file) extension() string {
	name := strings.ToLower(f.name)
	if slices.Contains([]string{".gz", ".zst", ".zstd", ".bz2"}, filepath.Ext(name)) {
		name = strings.TrimSuffix(name, filepath.Ext(name))
	}
	if strings.Contains(filepath.Base(name), ".tbl.") { // a part of a generated table
		return ".tbl"
	}
	return filepath.Ext(name)
}

// Close removes the copies of streams.
func (f *Files) Close() {
	for _, one := range f.files {
		if one.temporary {
			_ = os.Remove(one.path) // The folder is emptied at the next start in any case.
		}
	}
}

// EstimatedRows guesses how many rows the files hold.
func (f *Files) EstimatedRows() (rows float64) {
	for _, one := range f.files {
		rows += one.layout.estimatedRows()
	}
	return rows
}
