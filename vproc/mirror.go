package vproc

import (
	"context"
	"fmt"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/exec/scan"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/column"
	"github.com/warehouse/warehouse/vproc/step"
)

// A mirror is a node's read-only copy, in memory, of the rows that a vproc on another node has of a
// table. Each use asks the vproc whether it is current, and is sent only the segments that it lacks.

// The messages of mirrors.
type (
	// Reflect asks for a share of a table at a snapshot, given what the asker has. It is answered by a Reflection.
	Reflect struct {
		bynet.Plain
		Table    catalog.TableID
		Columns  []catalog.ColumnID
		Snapshot storage.Snapshot
		Version  storage.Time
		Have     []storage.SegmentName
	}
	// Reflection is a share of a table, unless it is Unchanged.
	Reflection struct {
		bynet.Plain
		Unchanged bool
		Version   storage.Time
		Segments  []MirroredSegment
		Delta     [][]byte // encoded batches
	}
	// MirroredSegment is a segment, with no Columns if the asker has them.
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

func (v *Vproc) reflect(ctx context.Context, m Reflect) (bynet.Message, error) {
	view, err := v.store.View(ctx, m.Table, m.Snapshot)
	if err != nil {
		return nil, err
	}
	source := &tableSource{table: &catalog.Table{ID: m.Table}, view: view}
	defer source.Close()
	r := Reflection{Version: view.Version, Unchanged: view.Version != 0 && view.Version == m.Version}
	if r.Unchanged {
		return r, nil
	}
	for _, g := range view.Segments {
		mirrored := MirroredSegment{Name: g.Name(), Count: g.Rows(), Order: g.SortedBy(), Hidden: g.Hidden, Columns: map[catalog.ColumnID]*MirroredBlock{}}
		for i := 0; i < len(m.Columns) && !slices.Contains(m.Have, g.Name()); i++ {
			block, closer, err := g.Block(m.Columns[i])
			if err != nil {
				return nil, err
			}
			mirrored.Columns[m.Columns[i]] = &MirroredBlock{*g.Meta(m.Columns[i]), slices.Clone(block)}
			if err := closer.Close(); err != nil {
				return nil, err
			}
		}
		r.Segments = append(r.Segments, mirrored)
	}
	for {
		b, err := source.NextDelta(m.Columns)
		if b == nil || err != nil {
			return r, err
		}
		r.Delta = append(r.Delta, b.Encode(nil))
	}
}

// Mirrors holds a node's mirrors, and drops the least recently used beyond a limit.
type Mirrors struct {
	// Ask sends a message to a vproc's primary.
	Ask   func(ctx context.Context, vproc int, m bynet.Message) (bynet.Message, error)
	Limit int64

	mu   sync.Mutex
	held []*mirror // the latest used last
}

// mirror is immutable.
type mirror struct {
	vproc    int
	table    *catalog.Table
	version  storage.Time
	segments []MirroredSegment
	delta    []*vector.Batch
	bytes    int64
}

func columnsOf(t *catalog.Table) (ids []catalog.ColumnID) {
	for _, c := range t.Columns {
		ids = append(ids, c.ID)
	}
	return ids
}

func (ms *Mirrors) find(vproc int, table catalog.TableID) int {
	return slices.IndexFunc(ms.held, func(m *mirror) bool { return m.vproc == vproc && m.table.ID == table })
}

// at returns the mirror of a share at a snapshot.
func (ms *Mirrors) at(ctx context.Context, vproc int, t *catalog.Table, at storage.Snapshot) (*mirror, error) {
	request, old := Reflect{Table: t.ID, Columns: columnsOf(t), Snapshot: at}, new(mirror)
	ms.mu.Lock()
	if i := ms.find(vproc, t.ID); i >= 0 && slices.Equal(columnsOf(ms.held[i].table), request.Columns) {
		old = ms.held[i]
	}
	ms.mu.Unlock()
	request.Version = old.version
	for _, g := range old.segments {
		request.Have = append(request.Have, g.Name)
	}
	r, err := bynet.As[Reflection](ms.Ask(ctx, vproc, request))
	m := old
	if err == nil && !r.Unchanged {
		m = &mirror{vproc: vproc, table: t, version: r.Version, segments: r.Segments}
		err = m.fill(r, old, request.Have)
	}
	if err == nil {
		ms.keep(m)
	}
	return m, err
}

func (m *mirror) fill(r Reflection, old *mirror, had []storage.SegmentName) error {
	for i, g := range m.segments {
		if at := slices.Index(had, g.Name); at >= 0 {
			m.segments[i].Columns = old.segments[at].Columns
		}
		for _, block := range m.segments[i].Columns {
			m.bytes += int64(len(block.Data))
		}
	}
	for _, data := range r.Delta {
		b := vector.NewBatch(m.table.Types())
		if err := b.Decode(data); err != nil {
			return err
		}
		m.delta, m.bytes = append(m.delta, b), m.bytes+b.Size()
	}
	return nil
}

func (ms *Mirrors) keep(m *mirror) {
	const overhead = 1 << 10
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if i := ms.find(m.vproc, m.table.ID); i >= 0 {
		ms.held = slices.Delete(ms.held, i, i+1)
	}
	ms.held = append(ms.held, m)
	var bytes int64
	for i, held := range slices.Backward(ms.held) {
		if bytes += held.bytes + overhead; bytes > ms.Limit {
			ms.held = slices.Delete(ms.held, 0, i+1)
			return
		}
	}
}

// Drop frees the mirrors of a table.
func (ms *Mirrors) Drop(table catalog.TableID) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	ms.held = slices.DeleteFunc(ms.held, func(m *mirror) bool { return m.table.ID == table })
}

// Storage returns a vproc's rows as the mirrors show them.
func (ms *Mirrors) Storage(vproc int, at storage.Snapshot) step.Storage {
	return mirrorAccess{ms, vproc, at}
}

type mirrorAccess struct {
	mirrors *Mirrors
	vproc   int
	at      storage.Snapshot
}

func (a mirrorAccess) Write(n plan.Node, _ vector.Iterator, _ exec.Env) (vector.Iterator, error) {
	return nil, fmt.Errorf("a mirror cannot run a %T", n)
}

func (a mirrorAccess) Scan(n *plan.Scan, _ vector.Iterator, env exec.Env, filters keyfilter.Source) (_ vector.Iterator, err error) {
	s := &mirrorScan{mirrorAccess: a, table: n.Table}
	s.Iterator, err = scan.New(n, &s.source, env, filters)
	return s, err
}

type mirrorScan struct {
	vector.Iterator
	mirrorAccess
	table  *catalog.Table
	source mirrorSource
}

func (s *mirrorScan) Open(ctx context.Context) error {
	m, err := s.mirrors.at(ctx, s.vproc, s.table, s.at)
	if err != nil {
		return err
	}
	s.source = mirrorSource{s.table, m.segments, m.delta}
	return s.Iterator.Open(ctx)
}

// mirrorSource implements scan.Source.
type mirrorSource struct {
	table    *catalog.Table
	segments []MirroredSegment
	delta    []*vector.Batch
}

func (s *mirrorSource) NextSegment() (scan.Segment, error) {
	if len(s.segments) == 0 {
		return nil, nil
	}
	g := segmentOfMirror{&s.segments[0]}
	s.segments = s.segments[1:]
	return g, nil
}

func (s *mirrorSource) NextDelta(columns []catalog.ColumnID) (*vector.Batch, error) {
	if len(s.delta) == 0 {
		return nil, nil
	}
	b := &vector.Batch{Rows: s.delta[0].Rows}
	for _, id := range columns {
		b.Columns = append(b.Columns, s.delta[0].Columns[s.table.Position(id)])
	}
	s.delta = s.delta[1:]
	return b, nil
}

func (*mirrorSource) Close() {}

type segmentOfMirror struct{ *MirroredSegment }

func (g segmentOfMirror) Rows() int                                 { return g.Count }
func (g segmentOfMirror) Deleted() []uint64                         { return g.Hidden }
func (g segmentOfMirror) SortedBy() []catalog.ColumnID              { return g.Order }
func (g segmentOfMirror) Meta(id catalog.ColumnID) *column.Meta     { return &g.Columns[id].Meta }
func (g segmentOfMirror) Block(id catalog.ColumnID) ([]byte, error) { return g.Columns[id].Data, nil }
