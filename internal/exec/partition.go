package exec

import (
	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/exec/spill"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

const (
	partitionBits = 4
	// Fanout is the number of files that a Partitioner writes.
	Fanout = 1 << partitionBits
	// partitionRows is how many rows a partition gathers before it writes them.
	partitionRows = 512
)

// Partitioner spills rows to files by the hash of their keys, so that rows
// with equal keys can later be handled together, a file at a time.
type Partitioner struct {
	env     Env
	salt    uint64
	files   [Fanout]*spill.File
	pending [Fanout]*vector.Batch

	hasher hashtable.Hasher
	rows   [Fanout][]int32
}

// NewPartitioner returns a partitioner for batches of the given types. The
// rows of one file are split again by a partitioner of the next level.
func NewPartitioner(columns []types.Type, level int, env Env) *Partitioner {
	p := &Partitioner{env: env, salt: uint64(level + 1)}
	for i := range p.files {
		p.files[i], p.pending[i] = env.Spill.Create(columns), vector.NewBatch(columns)
	}
	return p
}

// Add spills the rows of b, whose keys are given.
func (p *Partitioner) Add(b *vector.Batch, keys []*vector.Vector) error {
	for i := range p.rows {
		p.rows[i] = p.rows[i][:0]
	}
	for row, hash := range p.hasher.Hash(keys, b.Rows) {
		i := hashtable.Mix(hash+p.salt) % Fanout
		p.rows[i] = append(p.rows[i], int32(row))
	}
	for i, pending := range p.pending {
		pending.AppendRows(b, p.rows[i])
		if pending.Rows >= partitionRows {
			if err := p.files[i].Write(pending); err != nil {
				return err
			}
			pending.Reset()
		}
	}
	return nil
}

// Finish ends the writing.
func (p *Partitioner) Finish() error {
	for i, file := range p.files {
		if err := file.Write(p.pending[i]); err != nil {
			return err
		}
		if err := file.Finish(); err != nil {
			return err
		}
		p.pending[i] = nil
		p.env.Profile.Spilled += file.Bytes()
	}
	return nil
}

// File returns partition i.
func (p *Partitioner) File(i int) *spill.File { return p.files[i] }

// Remove deletes the files. It accepts a nil Partitioner.
func (p *Partitioner) Remove() {
	if p != nil {
		for _, file := range p.files {
			file.Remove()
		}
	}
}
