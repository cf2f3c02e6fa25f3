package cache

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Rows is a result. It is kept encoded, so it refers to no other memory and can be sent as it is.
// It never changes once it is complete.
type Rows struct {
	Types        []types.Type
	Count, Bytes int64
	Batches      [][]byte
}

// Reopens lets a statement that reads the rows start over.
func (*Rows) Reopens() {}

// Open implements step.Source.
func (r *Rows) Open(n *plan.Source, _ exec.Env) (vector.Iterator, error) {
	return &reader{rest: r.Batches, fields: n.Fields, whole: vector.NewBatch(r.Types)}, nil
}

type reader struct {
	rest   [][]byte
	fields []int
	whole  *vector.Batch
	picked vector.Batch
}

func (*reader) Open(context.Context) error { return nil }
func (*reader) Close()                     {}

func (r *reader) Next(context.Context) (*vector.Batch, error) {
	if len(r.rest) == 0 {
		return nil, nil
	}
	if err := r.whole.Decode(r.rest[0]); err != nil {
		return nil, err
	}
	r.rest, r.picked.Rows, r.picked.Columns = r.rest[1:], r.whole.Rows, r.picked.Columns[:0]
	for _, field := range r.fields {
		r.picked.Columns = append(r.picked.Columns, r.whole.Columns[field])
	}
	return &r.picked, nil
}

// A Recorder collects rows, and gives up if they are too many.
type Recorder struct {
	// Rows is nil once it has given up.
	Rows                *Rows
	mostRows, mostBytes int64
	held                *memory.Reservation
	scratch             []byte
}

// NewRecorder returns a recorder that draws on a budget until it is released.
func NewRecorder(columns []types.Type, mostRows, mostBytes int64, budget *memory.Budget) *Recorder {
	return &Recorder{Rows: &Rows{Types: columns}, mostRows: mostRows, mostBytes: mostBytes, held: budget.Reserve()}
}

// Add reports whether the recorder goes on.
func (r *Recorder) Add(b *vector.Batch) bool {
	const perBatch = 32
	if r.Rows == nil {
		return false
	}
	fits := b.DataSize() <= r.mostBytes
	if r.Rows.Count += int64(b.Rows); fits {
		r.scratch = b.Encode(r.scratch[:0])
		r.Rows.Bytes += perBatch + int64(len(r.scratch))
	}
	if !fits || r.Rows.Count > r.mostRows || r.Rows.Bytes > r.mostBytes || !r.held.Resize(r.Rows.Bytes) {
		r.Release()
		return false
	}
	r.Rows.Batches = append(r.Rows.Batches, append([]byte(nil), r.scratch...))
	return true
}

// Release gives up.
func (r *Recorder) Release() {
	r.Rows, r.scratch = nil, nil
	r.held.Release()
}
