package aggregate

import (
	"context"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/hashtable"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// overflow holds the rows of the groups that an aggregation had no room for.
// A nil overflow holds none.
type overflow struct {
	of         *aggregator
	finder     *hashtable.Finder
	partitions *exec.Partitioner

	known, unknown []int32
	part           *vector.Batch

	done    int // partitions
	current vector.Iterator
}

func newOverflow(g *aggregator) *overflow {
	g.table.Freeze()
	columns := plan.Types(g.layout)
	return &overflow{
		of: g, finder: g.table.Finder(), part: vector.NewBatch(columns),
		partitions: exec.NewPartitioner(columns, g.level, g.env),
	}
}

// divert spills the rows of b whose groups are not in the table. It returns
// the others, and their groups.
func (o *overflow) divert(b *vector.Batch) (*vector.Batch, []int32, error) {
	ids := o.finder.Find(o.of.keys.Pick(b).Columns, b.Rows)
	o.known, o.unknown = o.known[:0], o.unknown[:0]
	for row, id := range ids {
		if id == hashtable.Absent {
			o.unknown = append(o.unknown, int32(row))
		} else {
			ids[len(o.known)] = id
			o.known = append(o.known, int32(row))
		}
	}
	o.part.Gather(b, o.unknown)
	err := o.partitions.Add(o.part, o.of.keys.Pick(o.part).Columns)
	o.part.Gather(b, o.known)
	return o.part, ids[:len(o.known)], err
}

func (o *overflow) finish() error {
	if o == nil {
		return nil
	}
	o.finder = nil
	return o.partitions.Finish()
}

// next returns the groups of the spilled rows.
func (o *overflow) next(ctx context.Context) (*vector.Batch, error) {
	for o != nil && o.done < exec.Fanout {
		file := o.partitions.File(o.done)
		if o.current == nil {
			o.current = newAggregator(o.of.node, file.Read(), o.of.level+1, o.of.env)
			if err := o.current.Open(ctx); err != nil {
				return nil, err
			}
		}
		if b, err := o.current.Next(ctx); b != nil || err != nil {
			return b, err
		}
		o.current.Close()
		file.Remove()
		o.current = nil
		o.done++
	}
	return nil, nil
}

func (o *overflow) close() {
	if o == nil {
		return
	}
	if o.current != nil {
		o.current.Close()
	}
	o.partitions.Remove()
}
