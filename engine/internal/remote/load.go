package remote

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/loader"
	"github.com/warehouse/warehouse/planner/sqltext"
)

// A fileSender writes the file that a server has asked for.
type fileSender func(ctx context.Context, name string, to io.Writer) error

// sendNamed sends only the files that a statement loads, whatever a server asks for.
func sendNamed(sql string) fileSender {
	return func(ctx context.Context, name string, to io.Writer) error {
		parsed, err := sqltext.Parse(sql, sqltext.Mode{})
		if err != nil {
			return err
		}
		var named []string
		switch load := parsed.Command.(type) {
		case *sqltext.LoadData:
			named = []string{load.Path}
		case *sqltext.LoadFiles:
			named = load.Paths
		}
		if !slices.Contains(named, name) {
			return sqlerr.New(sqlerr.FileNotFound, "the server asked for a file that the statement does not name")
		}
		return send(ctx, loader.Input{Name: name, Path: name}, to)
	}
}

// checkNamed fails a load of a missing file before it is sent, when that does not yet cost the connection.
func checkNamed(sql string) error {
	if start := strings.TrimSpace(sql); len(start) < len("LOAD") || !strings.EqualFold(start[:len("LOAD")], "LOAD") {
		return nil
	}
	parsed, err := sqltext.Parse(sql, sqltext.Mode{})
	if err != nil {
		return nil //nolint:nilerr // The server knows the mode, and is the judge.
	}
	if load, ok := parsed.Command.(*sqltext.LoadData); ok && load.Local {
		_, err = loader.Expand([]loader.Input{{Path: load.Path}})
	}
	return err
}

// send returns as soon as ctx ends, even if a read is waiting.
func send(ctx context.Context, in loader.Input, to io.Writer) error {
	sent := make(chan error, 1)
	go func() {
		if in.Reader == nil {
			f, err := os.Open(in.Path)
			if err != nil {
				sent <- err
				return
			}
			defer func() { _ = f.Close() }() // It is only read.
			in.Reader = f
		}
		_, err := io.CopyBuffer(to, struct{ io.Reader }{in.Reader}, make([]byte, 256<<10))
		sent <- err
	}()
	select {
	case err := <-sent:
		if err != nil {
			return loader.CannotRead(in.Name, err)
		}
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// progressWriter tells of the bytes that pass through it.
type progressWriter func(bytes int)

func (w progressWriter) Write(p []byte) (int, error) {
	w(len(p))
	return len(p), nil
}

// Load streams files to the server. It learns of the bad rows only once the load has succeeded.
func (c *Conn) Load(ctx context.Context, request session.Load) (_ *Result, rejected int64, err error) {
	inputs, err := loader.Expand(request.Inputs)
	if err != nil {
		return nil, 0, err
	}
	var done, total int64
	for _, in := range inputs {
		if info, err := os.Stat(in.Path); err == nil {
			total += info.Size()
		}
	}
	r, err := c.start(ctx, loadSQL(request, inputs), func(ctx context.Context, name string, to io.Writer) error {
		if len(inputs) == 0 {
			return sqlerr.New(sqlerr.FileNotFound, "the server asked for one file too many: %s", name)
		}
		if report := request.Options.Progress; report != nil {
			to = io.MultiWriter(to, progressWriter(func(bytes int) { done += int64(bytes); report(done, total) }))
		}
		next := inputs[0]
		inputs = inputs[1:]
		return send(ctx, next, to)
	})
	if err != nil {
		return nil, 0, err
	}
	return r.readReport(request)
}

func loadSQL(request session.Load, inputs []loader.Input) string {
	var names []string
	for _, in := range inputs {
		names = append(names, fmt.Sprintf("x'%x'", in.Name))
	}
	o := &request.Options
	options := fmt.Sprintf("`create` = %t, dry_run = %t, skip = '%d', max_errors = '%d'", request.Create, request.DryRun, o.SkipLines, o.MaxErrors)
	for name, value := range o.Texts() {
		options += fmt.Sprintf(", %s = x'%x'", catalog.QuoteName(name), *value)
	}
	if options += fmt.Sprint(", strict = ", o.Strict); o.Header != loader.Detect {
		options += fmt.Sprintf(", header = %t", o.Header == loader.Yes)
	}
	return fmt.Sprintf("LOAD LOCAL FILES (%s) INTO TABLE %s WITH %s", strings.Join(names, ", "), catalog.QuoteName(request.Table), options)
}

// readReport tells the caller's functions what the rows of LOAD FILES say.
func (r *Result) readReport(request session.Load) (_ *Result, rejected int64, err error) {
	var loaded int64
	for {
		b, readErr := r.Next()
		if b == nil {
			r.affected = loaded
			return r, rejected, cmp.Or(readErr, err)
		}
		for row := range b.Rows {
			value := func(name string) types.Value {
				return b.Columns[slices.IndexFunc(r.columns, func(c plan.Column) bool { return c.Name == name })].Value(row)
			}
			switch event := value("event").Str; {
			case event == "loaded":
				loaded = int64(value("row_count").Int.Lo)
			case event == "created" && request.Created != nil:
				request.Created(value("text").Str)
			case event == "rejected":
				if rejected++; request.Options.Reject != nil && err == nil {
					err = request.Options.Reject(loader.Rejection{
						File: value("file").Str, Line: int64(value("line").Int.Lo), Column: value("column_name").Str,
						Reason: &sqlerr.Error{Message: value("reason").Str}, Text: value("text").Str,
					})
				}
			}
		}
	}
}
