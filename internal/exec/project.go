package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

type project struct {
	vector.Iterator
	evaluator *expr.Evaluator
	out       vector.Batch
}

// NewProject returns the iterator of a plan.Project.
func NewProject(n *plan.Project, input vector.Iterator) (vector.Iterator, error) {
	evaluator, err := expr.NewEvaluator(n.Exprs, plan.IDs(n.Input.Columns()))
	return &project{Iterator: input, evaluator: evaluator}, err
}

func (p *project) Next(ctx context.Context) (*vector.Batch, error) {
	b, err := p.Iterator.Next(ctx)
	if b == nil || err != nil {
		return nil, err
	}
	p.out.Rows = b.Rows
	if p.out.Columns, err = p.evaluator.Eval(b); err != nil {
		return nil, err
	}
	return &p.out, nil
}

type pick struct {
	vector.Iterator
	picker *Picker
}

// Pick returns the given columns of an input of the given layout.
func Pick(input vector.Iterator, layout []plan.Column, ids []expr.ColumnID) vector.Iterator {
	return &pick{Iterator: input, picker: NewPicker(layout, ids)}
}

func (p *pick) Next(ctx context.Context) (*vector.Batch, error) {
	b, err := p.Iterator.Next(ctx)
	return p.picker.Pick(b), err
}
