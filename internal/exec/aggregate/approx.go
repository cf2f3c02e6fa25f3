package aggregate

import (
	"context"

	"github.com/axiomhq/hyperloglog"

	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/vector"
)

// A sketch starts small, and grows with its values to its dense form.
const (
	sketchBytes      = 256
	sparseValueBytes = 8
	denseSketchBytes = 16 << 10
)

// approxDistinct estimates distinct counts with HyperLogLog, to about 1%.
type approxDistinct struct {
	inMemory
	sketches []*hyperloglog.Sketch
	hasher   hashtable.Hasher
	rows     int64
}

func (d *approxDistinct) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	for len(d.sketches) < a.groups {
		d.sketches = append(d.sketches, hyperloglog.New())
	}
	d.rows += int64(len(a.ids))
	for row, hash := range d.hasher.Hash(args, len(a.ids)) {
		if !anyNull(args, row) {
			d.sketches[a.ids[row]].InsertHash(hashtable.Mix(hash))
		}
	}
	return nil
}

func (d *approxDistinct) emit(_ context.Context, from, to int, out *vector.Vector) error {
	for _, sketch := range d.sketches[from:to] {
		out.AppendInt(int64(sketch.Estimate()))
	}
	return nil
}

func (d *approxDistinct) size() int64 {
	groups := int64(len(d.sketches))
	return groups*sketchBytes + min(d.rows*sparseValueBytes, groups*denseSketchBytes)
}
