package vproc

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/column"
)

// The messages of mirrors.
type (
	// askReflection asks for some columns of a share of a table at a snapshot, given what the asker has.
	// It is answered by a reflection.
	askReflection struct {
		bynet.Plain
		Table    catalog.TableID
		Columns  []catalog.ColumnID
		Snapshot storage.Snapshot
		// The rest counts only in the same epoch. After a takeover, the name of a segment that
		// was never committed may be used again.
		Epoch   uint64
		Version storage.Time
		Have    map[storage.SegmentName][]catalog.ColumnID
	}
	// reflection is a share of a table, unless it is Unchanged. One that is Partial lacks some
	// blocks and the delta, so that no message is large.
	reflection struct {
		bynet.Plain
		Unchanged, Partial bool
		Epoch              uint64
		Version            storage.Time
		Segments           []mirroredSegment
		Delta              [][]byte // encoded batches
	}
	// mirroredSegment is a segment, without the Columns that the asker has.
	mirroredSegment struct {
		Name    storage.SegmentName
		Count   int
		Order   []catalog.ColumnID
		Hidden  []uint64
		Columns map[catalog.ColumnID]*mirroredBlock
	}
	// mirroredBlock is a column of a segment.
	mirroredBlock struct {
		Meta column.Meta
		Data []byte
	}
)

const reflectionBytes = 4 << 20

func (v *Vproc) reflect(ctx context.Context, m askReflection) (bynet.Message, error) {
	var r reflection
	v.mu.Lock()
	r.Epoch = v.epoch
	v.mu.Unlock()
	if r.Epoch != m.Epoch {
		m.Version, m.Have = 0, nil
	}
	view, err := v.store.View(ctx, m.Table, m.Snapshot)
	if err != nil {
		return nil, err
	}
	source := &tableSource{table: &catalog.Table{ID: m.Table}, view: view}
	defer source.Close()
	if r.Version, r.Unchanged = view.Version, view.Version != 0 && view.Version == m.Version; r.Unchanged {
		return r, nil
	}
	bytes := 0
	for _, g := range view.Segments {
		mirrored := mirroredSegment{Name: g.Name(), Count: g.Rows(), Order: g.SortedBy(), Hidden: g.Hidden, Columns: map[catalog.ColumnID]*mirroredBlock{}}
		for _, id := range m.Columns {
			if slices.Contains(m.Have[g.Name()], id) {
				continue
			}
			if r.Partial = bytes > reflectionBytes; r.Partial {
				break
			}
			block, closer, err := g.Block(id)
			if err != nil {
				return nil, err
			}
			mirrored.Columns[id], bytes = &mirroredBlock{*g.Meta(id), slices.Clone(block)}, bytes+len(block)
			if err := closer.Close(); err != nil {
				return nil, err
			}
		}
		r.Segments = append(r.Segments, mirrored)
	}
	for !r.Partial {
		b, err := source.NextDelta(m.Columns)
		if b == nil || err != nil {
			return r, err
		}
		r.Delta = append(r.Delta, b.Encode(nil))
	}
	return r, nil
}

// size returns about how many bytes it takes to send, with the request.
func (r reflection) size() int64 {
	const perMessage, perSegment = 100, 16
	bytes := perMessage
	for _, g := range r.Segments {
		bytes += perSegment + 8*len(g.Hidden)
		for _, block := range g.Columns {
			bytes += len(block.Data)
		}
	}
	for _, data := range r.Delta {
		bytes += len(data)
	}
	return int64(bytes)
}
