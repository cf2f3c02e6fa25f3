package vproc

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/exec/scan"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/storage/column"
	"github.com/warehouse/warehouse/vproc/step"
)

// Mirrors holds a node's mirrors, and drops the least recently used beyond a limit.
//
// A mirror is a read-only copy, in memory, of the columns that the node has needed of the rows that
// a vproc on another node has of a table. Each use asks the vproc whether it is current, so it is
// never stale, and is sent only the delta and the blocks that it lacks.
type Mirrors struct {
	// Ask sends a message to a vproc's primary.
	Ask   func(ctx context.Context, vproc int, m bynet.Message) (bynet.Message, error)
	Limit int64

	mu     sync.Mutex
	held   []*mirror // the latest used last
	upkeep map[catalog.TableID]float64
}

// mirror is immutable once it is held.
type mirror struct {
	vproc    int
	table    *catalog.Table
	columns  []catalog.ColumnID
	epoch    uint64
	version  storage.Time
	segments []mirroredSegment
	delta    []*vector.Batch
	bytes    int64
}

func (ms *Mirrors) find(vproc int, table catalog.TableID) int {
	return slices.IndexFunc(ms.held, func(m *mirror) bool { return m.vproc == vproc && m.table.ID == table })
}

// at returns a mirror with a scan's columns of a share at a snapshot, and the bytes that were fetched for it.
func (ms *Mirrors) at(ctx context.Context, vproc int, n *plan.Scan, at storage.Snapshot) (m *mirror, fetched int64, _ error) {
	m = &mirror{vproc: vproc}
	ms.mu.Lock()
	if i := ms.find(vproc, n.Table.ID); i >= 0 {
		m = ms.held[i]
	}
	ms.mu.Unlock()
	columns := slices.DeleteFunc(slices.Clone(m.columns), func(id catalog.ColumnID) bool { return n.Table.Position(id) < 0 })
	for _, c := range slices.Concat(n.Read, n.Tested) {
		if !slices.Contains(columns, c.Source) {
			columns = append(columns, c.Source)
		}
	}
	isUpkeep := m.table != nil && slices.Equal(columns, m.columns)
	for {
		r, err := bynet.As[reflection](ms.Ask(ctx, vproc, m.request(n.Table.ID, columns, at)))
		if fetched += r.size(); err == nil && !r.Unchanged {
			m, err = m.updated(n.Table, columns, r)
		}
		if err != nil {
			return nil, 0, err
		}
		if !r.Partial {
			break
		}
	}
	if ms.keep(m); isUpkeep {
		ms.noteUpkeep(n.Table.ID, fetched)
	}
	return m, fetched, nil
}

func (m *mirror) request(table catalog.TableID, columns []catalog.ColumnID, at storage.Snapshot) askReflection {
	r := askReflection{Table: table, Columns: columns, Snapshot: at, Epoch: m.epoch, Have: map[storage.SegmentName][]catalog.ColumnID{}}
	if slices.Equal(columns, m.columns) {
		r.Version = m.version
	}
	for _, g := range m.segments {
		r.Have[g.Name] = slices.Collect(maps.Keys(g.Columns))
	}
	return r
}

func (m *mirror) updated(t *catalog.Table, columns []catalog.ColumnID, r reflection) (*mirror, error) {
	const overhead = 1 << 10
	next := &mirror{vproc: m.vproc, table: t, columns: columns, epoch: r.Epoch, segments: r.Segments, bytes: overhead}
	if !r.Partial {
		next.version = r.Version
	}
	had := map[storage.SegmentName]map[catalog.ColumnID]*mirroredBlock{}
	for i := 0; i < len(m.segments) && m.epoch == r.Epoch; i++ {
		had[m.segments[i].Name] = m.segments[i].Columns
	}
	for _, g := range next.segments {
		for _, block := range g.Columns {
			block.Data = slices.Clone(block.Data) // It would keep the whole message.
		}
		maps.Copy(g.Columns, had[g.Name])
		for _, block := range g.Columns {
			next.bytes += int64(len(block.Data))
		}
		next.bytes += overhead + 8*int64(len(g.Hidden))
	}
	layout := make([]types.Type, len(columns))
	for i, id := range columns {
		layout[i] = t.Columns[t.Position(id)].Type
	}
	for _, data := range r.Delta {
		b := vector.NewBatch(layout)
		if err := b.Decode(data); err != nil {
			return nil, err
		}
		next.delta, next.bytes = append(next.delta, b), next.bytes+b.Size()
	}
	return next, nil
}

func (ms *Mirrors) keep(m *mirror) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if i := ms.find(m.vproc, m.table.ID); i >= 0 {
		ms.held = slices.Delete(ms.held, i, i+1)
	}
	if m.bytes > ms.Limit {
		return
	}
	ms.held = append(ms.held, m)
	var bytes int64
	for i, held := range slices.Backward(ms.held) {
		if bytes += held.bytes; bytes > ms.Limit {
			ms.held = slices.Delete(ms.held, 0, i+1)
			return
		}
	}
}

func (ms *Mirrors) noteUpkeep(table catalog.TableID, bytes int64) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	if ms.upkeep == nil {
		ms.upkeep = map[catalog.TableID]float64{}
	}
	ms.upkeep[table] += float64(bytes)
}

// TakeUpkeep returns the bytes that it has taken, since the last call, to keep mirrors current.
func (ms *Mirrors) TakeUpkeep() map[catalog.TableID]float64 {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	taken := ms.upkeep
	ms.upkeep = nil
	return taken
}

// Bytes returns the memory that the mirrors hold.
func (ms *Mirrors) Bytes() (bytes int64) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	for _, m := range ms.held {
		bytes += m.bytes
	}
	return bytes
}

// Drop frees the mirrors of a table.
func (ms *Mirrors) Drop(table catalog.TableID) {
	ms.Retain(func(t *catalog.Table) bool { return t.ID != table })
}

// Retain frees the mirrors of the tables that are not wanted.
func (ms *Mirrors) Retain(wanted func(*catalog.Table) bool) {
	ms.mu.Lock()
	defer ms.mu.Unlock()
	ms.held = slices.DeleteFunc(ms.held, func(m *mirror) bool { return !wanted(m.table) })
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
	s := &mirrorScan{mirrorAccess: a, node: n, holding: env.Hold()}
	s.Iterator, err = scan.New(n, &s.source, env, filters)
	return s, err
}

// mirrorScan counts what it fetches against its statement, since Mirrors may have no room for it.
type mirrorScan struct {
	vector.Iterator
	mirrorAccess
	node    *plan.Scan
	holding *exec.Holding
	source  mirrorSource
}

func (s *mirrorScan) Open(ctx context.Context) error {
	m, fetched, err := s.mirrors.at(ctx, s.vproc, s.node, s.at)
	if err != nil {
		return err
	}
	s.holding.Set(fetched)
	s.source = mirrorSource{m.columns, m.segments, m.delta}
	return s.Iterator.Open(ctx)
}

func (s *mirrorScan) Close() {
	s.Iterator.Close()
	s.holding.Release()
}

// mirrorSource implements scan.Source.
type mirrorSource struct {
	columns  []catalog.ColumnID
	segments []mirroredSegment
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
		b.Columns = append(b.Columns, s.delta[0].Columns[slices.Index(s.columns, id)])
	}
	s.delta = s.delta[1:]
	return b, nil
}

func (*mirrorSource) Close() {}

type segmentOfMirror struct{ *mirroredSegment }

func (g segmentOfMirror) Rows() int                                 { return g.Count }
func (g segmentOfMirror) Deleted() []uint64                         { return g.Hidden }
func (g segmentOfMirror) SortedBy() []catalog.ColumnID              { return g.Order }
func (g segmentOfMirror) Meta(id catalog.ColumnID) *column.Meta     { return &g.Columns[id].Meta }
func (g segmentOfMirror) Block(id catalog.ColumnID) ([]byte, error) { return g.Columns[id].Data, nil }
