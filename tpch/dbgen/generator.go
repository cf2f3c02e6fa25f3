package dbgen

import (
	"context"
	"fmt"
	"io"
	"runtime"
	"sync"
)

const (
	// chunkRows makes a chunk of the widest tables about a megabyte.
	chunkRows = 2048
	// maxWorkers is more than one writer can keep up with.
	maxWorkers = 16

	// MaxRefreshSet is the number of the last refresh set.
	MaxRefreshSet = 999
)

// Generator makes the data of one scale factor. It is safe for concurrent use.
type Generator struct {
	scale Scale
	lists *Lists
	dates []string
	pool  *pool
}

// New returns a generator. Making its text pool takes most of a second.
func New(scale Scale) *Generator {
	return &Generator{scale: scale, lists: NewLists(), dates: calendar(), pool: newPool()}
}

// File is the contents of one file, not yet made.
type File struct {
	Name  string // such as "orders.tbl" or "delete.1"
	Table string // the table that it fills, or for keys to delete ""

	generator *Generator
	// format writes the rows of [first, end). For lineitem and partsupp these
	// count orders and parts.
	format     func(w *rowWriter, first, end int64)
	first, end int64
}

// Tables returns the files of the eight tables, parents before children.
func (g *Generator) Tables() []File {
	table := func(name string, format func(*rowWriter, int64, int64), rows int64) File {
		return File{Name: name + ".tbl", Table: name, generator: g, format: format, end: rows}
	}
	return []File{
		table("region", (*rowWriter).regions, int64(len(g.lists.Regions))),
		table("nation", (*rowWriter).nations, int64(len(g.lists.Nations))),
		table("supplier", (*rowWriter).suppliers, g.scale.suppliers()),
		table("customer", (*rowWriter).customers, g.scale.customers()),
		table("part", (*rowWriter).parts, g.scale.parts()),
		table("partsupp", (*rowWriter).partSuppliers, g.scale.parts()),
		table("orders", (*rowWriter).orders, g.scale.orders()),
		table("lineitem", (*rowWriter).lineItems, g.scale.orders()),
	}
}

// RefreshSet returns the files of a refresh set, from 1 to MaxRefreshSet: the
// orders and the lines to insert, and the keys of the orders to delete.
func (g *Generator) RefreshSet(set int) []File {
	size := g.scale.refreshOrders()
	file := func(name, table string, format func(*rowWriter, int64, int64), base int64) File {
		first := base + int64(set-1)*size
		return File{Name: fmt.Sprint(name, set), Table: table, generator: g, format: format, first: first, end: first + size}
	}
	return []File{
		file("orders.tbl.u", "orders", (*rowWriter).orders, g.scale.orders()),
		file("lineitem.tbl.u", "lineitem", (*rowWriter).lineItems, g.scale.orders()),
		file("delete.", "", (*rowWriter).orderKeys, 0),
	}
}

// Write makes the file on all cores and writes it to out in order. After each
// write it gives progress, unless that is nil, the fraction that is done.
func (f File) Write(ctx context.Context, out io.Writer, progress func(fraction float64)) error {
	var wg sync.WaitGroup
	defer wg.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()

	// Worker i makes chunks i, i+n, i+2n and so on, so reading the workers in
	// turn gives the chunks in order.
	chunks := (f.end - f.first + chunkRows - 1) / chunkRows
	workers := make([]chan []byte, min(runtime.GOMAXPROCS(0), maxWorkers))
	for i := range workers {
		workers[i] = make(chan []byte)
		wg.Go(func() { f.makeChunks(ctx, int64(i), int64(len(workers)), workers[i]) })
	}
	for chunk := range chunks {
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case text := <-workers[chunk%int64(len(workers))]:
			if _, err := out.Write(text); err != nil {
				return err
			}
		}
		if progress != nil {
			progress(float64(chunk+1) / float64(chunks))
		}
	}
	return nil
}

// makeChunks alternates between two buffers. The channel is unbuffered, so once
// a chunk has been received the one before it has been written.
func (f File) makeChunks(ctx context.Context, firstChunk, stride int64, out chan<- []byte) {
	w := rowWriter{Generator: f.generator}
	var spare []byte
	for first := f.first + firstChunk*chunkRows; first < f.end; first += stride * chunkRows {
		f.format(&w, first, min(first+chunkRows, f.end))
		select {
		case <-ctx.Done():
			return
		case out <- w.buf:
		}
		w.buf, spare = spare[:0], w.buf
	}
}
