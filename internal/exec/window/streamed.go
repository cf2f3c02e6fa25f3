package window

import (
	"cmp"
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/aggregate"
	"github.com/warehouse/warehouse/internal/exec/sorter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// streamed computes one partition that lies in a buffer. Every place that a function looks at only
// moves forward, so each has a reader of its own, and none holds more than a batch.
type streamed struct {
	window  *window
	rows    *exec.Buffer
	cursors []*cursor
	err     error // the first; cursors then stay at their ends

	current, pastPeers   *cursor
	firstPeer, denseRank int64
	calls                []func() types.Value
}

// A cursor is a place in the partition. Past the last row its batch is nil.
type cursor struct {
	*streamed
	ctx    context.Context
	reader vector.Iterator
	batch  *vector.Batch
	row    int
	at     int64
}

func (s *streamed) newCursor(ctx context.Context) *cursor {
	c := &cursor{streamed: s, ctx: ctx, reader: s.rows.Read(), batch: &vector.Batch{}, row: -1, at: -1}
	s.cursors, s.err = append(s.cursors, c), cmp.Or(s.err, c.reader.Open(ctx))
	c.advance()
	return c
}

func (c *cursor) advance() {
	c.at++
	if c.row++; c.row >= c.batch.Rows {
		var err error
		if c.batch, c.row = nil, 0; c.err == nil {
			c.batch, err = c.reader.Next(c.ctx)
		}
		c.err = cmp.Or(c.err, err)
	}
}

func (c *cursor) column(id expr.ColumnID) *vector.Vector {
	return c.batch.Columns[exec.Position(c.window.layout, id)]
}

// valueAt moves on to a row, and returns its value in a column.
func (c *cursor) valueAt(at int64, id expr.ColumnID) types.Value {
	for c.at < at && c.batch != nil {
		c.advance()
	}
	if c.batch == nil {
		return types.NullValue()
	}
	return c.column(id).Value(c.row)
}

func isWhole(f plan.Frame) bool {
	return f.Start.Kind == plan.UnboundedPreceding && f.End.Kind == plan.UnboundedFollowing
}

// needsWholeFrames reports whether a call cannot be computed in a stream.
func needsWholeFrames(call plan.WindowCall) bool {
	return call.Window == "" && !isWhole(call.Frame) && (call.Distinct || !slides(call.Func))
}

func (s *streamed) start(ctx context.Context) error {
	if err := s.rows.Finish(); err != nil {
		return err
	}
	s.current, s.pastPeers = s.newCursor(ctx), s.newCursor(ctx)
	for _, call := range s.window.node.Calls {
		s.calls = append(s.calls, s.function(ctx, call))
	}
	return s.err
}

func (s *streamed) next(ctx context.Context) (*vector.Batch, error) {
	out, c, width := s.window.out, s.current, len(s.window.layout)
	if out.Reset(); c.batch == nil {
		return nil, s.err
	}
	(&vector.Batch{Columns: out.Columns[:width]}).Append(c.batch)
	out.Rows = c.batch.Rows
	for i := 0; i < out.Rows && s.err == nil; i++ {
		if ahead := s.pastPeers; ahead.at == c.at {
			s.firstPeer, s.denseRank = c.at, s.denseRank+1
			for ahead.batch != nil && sorter.Compare(s.window.order, c.batch, c.row, ahead.batch, ahead.row) == 0 {
				ahead.advance()
			}
		}
		for k, call := range s.calls {
			out.Columns[width+k].AppendValue(call())
		}
		c.advance()
	}
	if err := cmp.Or(s.err, context.Cause(ctx)); err != nil {
		return nil, err
	}
	return out, nil
}

// function returns what computes a call for the current row.
func (s *streamed) function(ctx context.Context, call plan.WindowCall) func() types.Value {
	size, c := s.rows.Rows(), s.current
	switch call.Window {
	case plan.RowNumber:
		return func() types.Value { return types.IntValue(c.at + 1) }
	case plan.Rank:
		return func() types.Value { return types.IntValue(s.firstPeer + 1) }
	case plan.DenseRank:
		return func() types.Value { return types.IntValue(s.denseRank) }
	case plan.Ntile:
		return func() types.Value { return types.IntValue(bucket(c.at, size, call.N)) }
	case plan.PercentRank:
		return func() types.Value { return types.FloatValue(float64(s.firstPeer) / float64(max(size-1, 1))) }
	case plan.CumeDist:
		return func() types.Value { return types.FloatValue(float64(s.pastPeers.at) / float64(size)) }
	case "":
		if isWhole(call.Frame) {
			return s.total(ctx, call)
		}
		return s.sliding(ctx, call)
	}
	source, frame := s.newCursor(ctx), s.frames(ctx, call.Frame)
	return func() types.Value {
		start, end, from := int64(0), size, c.at+call.N
		switch call.Window {
		case plan.Lag:
			from = c.at - call.N
		case plan.LastValue:
			start, end = frame()
			from = end - 1
		case plan.FirstValue, plan.NthValue:
			start, end = frame()
			from = start + max(call.N, 1) - 1
		}
		switch {
		case from >= start && from < end:
			return source.valueAt(from, call.Args[0])
		case len(call.Args) > 1:
			return c.valueAt(c.at, call.Args[1])
		}
		return types.NullValue()
	}
}

func (s *streamed) total(ctx context.Context, call plan.WindowCall) func() types.Value {
	var total types.Value
	node := &plan.Aggregate{Input: s.window.node.Input, Calls: []plan.AggCall{call.AggCall}}
	s.err = cmp.Or(s.err, exec.Drain(ctx, aggregate.New(node, s.rows.Read(), s.window.env), func(b *vector.Batch) error {
		total = b.Columns[0].Value(0)
		return nil
	}))
	return func() types.Value { return total }
}

// frames returns what finds the current row's frame.
func (s *streamed) frames(ctx context.Context, f plan.Frame) func() (start, end int64) {
	first, last := s.bound(ctx, f.Start, f.Range, false), s.bound(ctx, f.End, f.Range, true)
	return func() (start, end int64) {
		start = first()
		return start, max(start, last())
	}
}

func (s *streamed) bound(ctx context.Context, b plan.Bound, isRange, isEnd bool) func() int64 {
	if b.Value != 0 {
		return s.search(ctx, b.Value, isEnd)
	}
	offset := map[plan.BoundKind]int64{
		plan.UnboundedPreceding: -s.rows.Rows(), plan.Preceding: -b.Rows, plan.Following: b.Rows, plan.UnboundedFollowing: s.rows.Rows(),
	}[b.Kind]
	return func() int64 {
		at := s.current.at
		switch {
		case isRange && isEnd:
			at = s.pastPeers.at
		case isRange:
			at = s.firstPeer
		case isEnd:
			at++
		}
		return min(max(at+offset, 0), s.rows.Rows())
	}
}

// search returns what finds the first row beyond the current one's limit.
func (s *streamed) search(ctx context.Context, limit expr.ColumnID, isEnd bool) func() int64 {
	w, c, key := s.window, s.newCursor(ctx), s.window.node.Order[0].Column
	passed := vector.New(w.layout[exec.Position(w.layout, key)].Type)
	return func() int64 {
		limits, row := s.current.column(limit), s.current.row
		if passed.Len() > 0 && w.isBeyond(passed, 0, limits, row, isEnd) {
			s.err = cmp.Or(s.err, w.tooLarge()) // Adding months to times can move a limit back.
		}
		for ; c.batch != nil && !w.isBeyond(c.column(key), c.row, limits, row, isEnd); c.advance() {
			passed.Reset()
			passed.AppendRange(c.column(key), c.row, c.row+1)
		}
		return c.at
	}
}

func (s *streamed) close() {
	for _, c := range s.cursors {
		c.reader.Close()
	}
	s.rows.Release()
}
