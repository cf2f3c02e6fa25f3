package column

import (
	"fmt"

	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/vector"
)

// Batches reads the blocks of one segment side by side, a batch at a time. The zero value is ready to use.
type Batches struct {
	readers   []Reader
	wanted    []uint64
	word      int // where the next batch begins
	selection Selection
}

// BlockError says which of the blocks cannot be read.
type BlockError struct {
	Position int
	Cause    error
}

func (e *BlockError) Error() string { return fmt.Sprintf("block %d: %v", e.Position, e.Cause) }

// Open starts on blocks that should each have so many rows. It passes over the rows of hidden, which may be nil.
func (b *Batches) Open(blocks [][]byte, rows int, hidden []uint64) *BlockError {
	if len(b.readers) != len(blocks) {
		b.readers = make([]Reader, len(blocks))
	}
	b.word, b.wanted = 0, b.wanted[:0]
	for i, block := range blocks {
		r := &b.readers[i]
		if err := r.Open(block); err != nil {
			return &BlockError{i, err}
		}
		if r.rows != rows {
			return &BlockError{i, RowCountError{r.rows, rows}}
		}
	}
	b.wanted = AllRows(b.wanted, rows)
	for i := range min(len(hidden), len(b.wanted)) {
		b.wanted[i] &^= hidden[i]
	}
	return nil
}

// RowCountError is the cause of a BlockError if the block is sound but for its length.
type RowCountError struct{ Has, Wanted int }

func (e RowCountError) Error() string {
	return fmt.Sprintf("the block has %d rows, and its segment %d", e.Has, e.Wanted)
}

// Next makes out, whose types are set, the next rows. It reports whether there were any.
func (b *Batches) Next(out *vector.Batch) bool {
	for b.word < len(b.wanted) {
		end := min(b.word+vector.BatchRows/simd.WordRows, len(b.wanted))
		b.selection.Set(b.word, b.wanted[b.word:end])
		if b.word, out.Rows = end, b.selection.Len(); out.Rows > 0 {
			for i, v := range out.Columns {
				b.readers[i].Read(&b.selection, v)
			}
			return true
		}
	}
	return false
}
