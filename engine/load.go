package engine

import (
	"context"
	"io"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Input is one file or stream to load.
type Input struct {
	Name   string    // for error messages; by default Path
	Path   string    // a file, which is read on all cores at once
	Reader io.Reader // read if Path is empty
}

// LoadOptions configure Load. The zero value gives the defaults.
type LoadOptions struct {
	// Delimiter separates fields. By default the input's name decides.
	Delimiter string
	// Progress, if set, is called now and then with the bytes read so far, and
	// their total, which is 0 if unknown.
	Progress func(done, total int64)
}

// Load appends the rows of inputs to a table, written "table" or
// "database.table". Either every row is kept or none is.
func (c *Conn) Load(ctx context.Context, table string, inputs []Input, opts LoadOptions) (Result, error) {
	return Result{}, public(sqlerr.New(sqlerr.NotSupported, "loading is not connected"))
}
