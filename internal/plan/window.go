package plan

import (
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
)

// WindowFunc is a function that exists only over a window.
type WindowFunc string

// The window functions, and the arguments that they take.
const (
	RowNumber   WindowFunc = "row_number"
	Rank        WindowFunc = "rank"
	DenseRank   WindowFunc = "dense_rank"
	PercentRank WindowFunc = "percent_rank"
	CumeDist    WindowFunc = "cume_dist"
	Ntile       WindowFunc = "ntile" // N buckets
	Lag         WindowFunc = "lag"   // a value and optionally a default of its type; N rows back
	Lead        WindowFunc = "lead"  // as Lag, N rows ahead
	FirstValue  WindowFunc = "first_value"
	LastValue   WindowFunc = "last_value"
	NthValue    WindowFunc = "nth_value" // a value; N counts from 1
)

// BoundKind says where one end of a frame lies.
type BoundKind uint8

// The kinds of bound.
const (
	UnboundedPreceding BoundKind = iota
	Preceding
	CurrentRow
	Following
	UnboundedFollowing
)

// Bound is one end of a frame. Preceding and Following lie Rows rows away in
// a ROWS frame. In a RANGE frame they lie where the single order key reaches
// the input column Value, which holds the key moved by the offset, in the key's
// representation.
type Bound struct {
	Kind  BoundKind
	Rows  int64
	Value expr.ColumnID
}

// Frame is the part of a partition that a function sees from a row.
type Frame struct {
	Range      bool // RANGE, not ROWS
	Start, End Bound
}

// WindowCall is one function over a window: Window, or if that is empty the
// aggregate Func. Both kinds use Args and Output.
type WindowCall struct {
	AggCall
	Window WindowFunc
	N      int64
	Frame  Frame
}

// Window adds a column for each call to its input. It sorts the input itself,
// and needs only that each partition be whole at one site.
type Window struct {
	Input     Node
	Partition []expr.ColumnID
	Order     []SortKey
	Calls     []WindowCall
}

// Inputs implements Node.
func (w *Window) Inputs() []*Node { return []*Node{&w.Input} }

// Columns implements Node.
func (w *Window) Columns() []Column {
	columns := slices.Clone(w.Input.Columns())
	for _, call := range w.Calls {
		columns = append(columns, call.Output)
	}
	return columns
}
