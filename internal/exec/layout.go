package exec

import (
	"fmt"
	"slices"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// Position returns where a column lies in batches of the given layout. The
// optimizer has checked that it is there, so its absence is a bug.
func Position(layout []plan.Column, id expr.ColumnID) int {
	i := slices.IndexFunc(layout, func(c plan.Column) bool { return c.ID == id })
	if i < 0 {
		panic(fmt.Sprintf("column %d is not among %v", id, plan.IDs(layout)))
	}
	return i
}

// Picker selects some of a batch's columns, without copying them.
type Picker struct {
	positions []int
	picked    vector.Batch
}

// NewPicker returns a picker of the given columns from batches of a layout.
func NewPicker(layout []plan.Column, ids []expr.ColumnID) *Picker {
	p := &Picker{positions: make([]int, len(ids))}
	for i, id := range ids {
		p.positions[i] = Position(layout, id)
	}
	p.picked.Columns = make([]*vector.Vector, len(ids))
	return p
}

// Pick returns the columns of b, valid until the next call. It maps nil to nil.
func (p *Picker) Pick(b *vector.Batch) *vector.Batch {
	if b == nil {
		return nil
	}
	p.picked.Rows = b.Rows
	for i, at := range p.positions {
		p.picked.Columns[i] = b.Columns[at]
	}
	return &p.picked
}

// Choose returns the given columns of a layout.
func Choose(layout []plan.Column, ids []expr.ColumnID) []plan.Column {
	chosen := make([]plan.Column, len(ids))
	for i, id := range ids {
		chosen[i] = layout[Position(layout, id)]
	}
	return chosen
}
