package engine

import (
	"bufio"
	"context"
	"io"
	"iter"
	"strings"
	"sync"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/loader"
)

// Append adds rows to a table at the speed of Load, and keeps them only if all are good. Each row
// has a value, of a kind that Query takes, for each of the named columns; the others get their
// defaults. The sequence may reuse its slice, and yields an error to give up.
func (c *Conn) Append(ctx context.Context, table string, columns []string, rows iter.Seq2[[]any, error]) (Result, error) {
	out, in := io.Pipe()
	var writing sync.WaitGroup
	defer writing.Wait()
	defer func() { _ = out.Close() }() // It cannot fail, and ends the writing.
	writing.Go(func() { in.CloseWithError(writeRows(in, columns, rows)) })
	return c.load(ctx, []Input{{Name: "the appended rows", Reader: out}}, session.Load{Table: table, Options: loader.Options{
		Strict: true, Format: "csv", Encoding: "utf-8", Delimiter: ",", Quote: `"`, Escape: loader.None,
	}})
}

func writeRows(to io.Writer, columns []string, rows iter.Seq2[[]any, error]) error {
	w := bufio.NewWriterSize(to, 256<<10)
	var line []byte
	for _, name := range columns {
		line = append(appendQuoted(line, name), ',')
	}
	write := func() error {
		line[len(line)-1] = '\n'
		_, err := w.Write(line)
		return err
	}
	if len(columns) == 0 {
		return sqlerr.New(sqlerr.BadArgument, "no column is named")
	}
	if err := write(); err != nil {
		return err
	}
	for row, err := range rows {
		if err == nil && len(row) != len(columns) {
			err = sqlerr.New(sqlerr.ValueCount, "a row has %d values for %d columns", len(row), len(columns))
		}
		line = line[:0]
		for i := 0; i < len(row) && err == nil; i++ {
			line, err = appendField(line, row[i])
		}
		if err != nil {
			return err
		}
		if err := write(); err != nil {
			return err
		}
	}
	return w.Flush()
}

func appendField(line []byte, arg any) ([]byte, error) {
	switch value, t, err := fromGo(arg); {
	case err != nil:
		return nil, err
	case value.Null:
		line = append(line, "NULL"...)
	case t.Class() == types.BytesClass:
		line = appendQuoted(line, value.Str)
	default:
		line = types.AppendText(line, t, value)
	}
	return append(line, ','), nil
}

func appendQuoted(line []byte, text string) []byte {
	return append(append(append(line, '"'), strings.ReplaceAll(text, `"`, `""`)...), '"')
}
