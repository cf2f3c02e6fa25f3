package engine

import (
	"context"
	"io"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/loader"
)

// Input is one file or stream to load.
type Input struct {
	Name   string    // for messages, and its extension suggests the format; by default Path
	Path   string    // a file, or a pattern for several
	Reader io.Reader // if set, read in place of Path
}

// LoadOptions configure Load. Whatever is left empty is detected from the inputs.
type LoadOptions struct {
	Format      string // "csv", "tsv", "jsonl" or "parquet"
	Encoding    string // such as "utf-16le" or "windows-1252"
	Delimiter   string
	Quote       string // one byte, or "none"
	Escape      string // one byte, or "none"
	Header      *bool  // whether the first row names the columns
	SkipLines   int
	Null        string // the only text that stands for NULL besides an empty field
	DateOrder   string // "dmy" or "mdy"
	DecimalMark string // "." or ","

	// Create makes the table if it is missing. Created, if set, is then told its CREATE TABLE statement.
	Create  bool
	Created func(sql string)
	// DryRun stops before anything is made or loaded.
	DryRun bool

	// MaxErrors is how many bad rows may be left out before the load fails. Rejected, if set, is
	// told of each, and fails the load if it returns an error. A server tells only once it has loaded the rest.
	MaxErrors int64
	Rejected  func(BadRow) error

	// Progress, if set, is called now and then with the bytes read so far, and their total.
	Progress func(done, total int64)
}

// BadRow is a row that a load left out.
type BadRow struct {
	File   string
	Line   int64
	Column string // empty if no one column is at fault
	Reason string
	Text   string
}

// Load appends the rows of inputs to a table, written "table" or "database.table". They are read
// on all cores at once, and are kept only if the whole load succeeds.
func (c *Conn) Load(ctx context.Context, table string, inputs []Input, opts LoadOptions) (Result, error) {
	return c.load(ctx, inputs, session.Load{Table: table, Options: opts.forLoader(), Create: opts.Create, Created: opts.Created, DryRun: opts.DryRun})
}

func (c *Conn) load(ctx context.Context, inputs []Input, request session.Load) (Result, error) {
	for _, in := range inputs {
		request.Inputs = append(request.Inputs, loader.Input(in))
	}
	done, rejected, err := c.session.load(ctx, request)
	if err != nil {
		return Result{}, public(err)
	}
	result := resultOf(done)
	result.RowsRejected = rejected
	return result, nil
}

func (o LoadOptions) forLoader() loader.Options {
	opts := loader.Options{
		Format: o.Format, Encoding: o.Encoding, Delimiter: o.Delimiter, Quote: o.Quote, Escape: o.Escape, SkipLines: o.SkipLines,
		Null: o.Null, DateOrder: o.DateOrder, DecimalMark: o.DecimalMark, MaxErrors: o.MaxErrors, Progress: o.Progress,
	}
	if o.Header != nil {
		opts.Header = loader.ChoiceOf(*o.Header)
	}
	if o.Rejected != nil {
		opts.Reject = func(r loader.Rejection) error {
			return o.Rejected(BadRow{File: r.File, Line: r.Line, Column: r.Column, Reason: r.Reason.Message, Text: r.Text})
		}
	}
	return opts
}
