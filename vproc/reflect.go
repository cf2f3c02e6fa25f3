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
	// Reflect asks for some columns of a share of a table at a snapshot, given what the asker has.
	// It is answered by a Reflection.
	Reflect struct {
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
	// Reflection is a share of a table, unless it is Unchanged. One that is Partial lacks some
	// blocks and the delta, so that no message is large.
	Reflection struct {
		bynet.Plain
		Unchanged, Partial bool
		Epoch              uint64
		Version            storage.Time
		Segments           []MirroredSegment
		Delta              [][]byte // encoded batches
	}
	// MirroredSegment is a segment, without the Columns that the asker has.
	MirroredSegment struct {
		Name    storage.SegmentName
		Count   int
		Order   []catalog.ColumnID
		Hidden  []uint64
		Columns map[catalog.ColumnID]*MirroredBlock
	}
	// MirroredBlock is a column of a segment.
	MirroredBlock struct {
		Meta column.Meta
		Data []byte
	}
)

const reflectionBytes = 4 << 20

func (v *Vproc) reflect(ctx context.Context, m Reflect) (bynet.Message, error) {
	var r Reflection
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
		mirrored := MirroredSegment{Name: g.Name(), Count: g.Rows(), Order: g.SortedBy(), Hidden: g.Hidden, Columns: map[catalog.ColumnID]*MirroredBlock{}}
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
			mirrored.Columns[id], bytes = &MirroredBlock{*g.Meta(id), slices.Clone(block)}, bytes+len(block)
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
func (r Reflection) size() int64 {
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
