package join

import (
	"context"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// maxTableRows keeps row numbers within an int32.
const maxTableRows = math.MaxInt32 / 2

// facts hold for the whole right input, however it is later divided.
type facts struct {
	rows    int64
	nullKey bool
}

// Build is a join's right input, read to its end: a table in memory, or else
// partitions on disk. Any number of goroutines may join against it.
type Build struct {
	facts      facts
	table      *table
	partitions *exec.Partitioner
	holding    *exec.Holding
}

// NewBuild reads and closes the right input of a join.
func NewBuild(ctx context.Context, n *plan.Join, right vector.Iterator, env exec.Env) (*Build, error) {
	return build(ctx, newSpec(n), right, 0, env)
}

func build(ctx context.Context, s *spec, right vector.Iterator, level int, env exec.Env) (*Build, error) {
	b := &Build{holding: env.Hold()}
	rows, keys := vector.NewBatch(plan.Types(s.right)), s.rightKeyPicker()
	err := exec.Drain(ctx, right, func(batch *vector.Batch) error {
		b.facts.rows += int64(batch.Rows)
		if s.hashedTest && slices.Contains(keys.Pick(batch).Columns[0].Nulls, true) {
			b.facts.nullKey = true
		}
		if b.partitions != nil {
			return b.partitions.Add(batch, keys.Pick(batch).Columns)
		}
		if rows.Append(batch); hasRoom(b.holding, rows) || rows.Rows == batch.Rows {
			return nil
		}
		b.partitions = exec.NewPartitioner(rows.Types(), level, env)
		defer b.holding.Release()
		held := rows
		rows = nil
		return held.Slices(env.BatchRows, func(slice *vector.Batch) error {
			return b.partitions.Add(slice, keys.Pick(slice).Columns)
		})
	})
	if err == nil && b.partitions != nil {
		err = b.partitions.Finish()
	}
	if err != nil {
		b.Release()
		return nil, err
	}
	if b.partitions == nil {
		b.table = newTable(rows, keys.Pick(rows).Columns, s.nullsEqual)
		b.holding.Set(b.table.size())
	}
	return b, nil
}

// hasRoom reserves memory for rows and their table, and reports whether they may grow.
func hasRoom(h *exec.Holding, rows *vector.Batch) bool {
	return h.Fits(rows.Size()+tableRowBytes*int64(rows.Rows)) && rows.Rows < maxTableRows
}

// Release frees the build's memory and files.
func (b *Build) Release() {
	b.partitions.Remove()
	b.table = nil
	b.holding.Release()
}
