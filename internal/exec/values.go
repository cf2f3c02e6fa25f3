package exec

import (
	"context"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

type values struct {
	rows      [][]*expr.Expr
	batchRows int
	out       *vector.Batch
}

// NewValues returns the iterator of a plan.Values.
func NewValues(n *plan.Values, env Env) vector.Iterator {
	return &values{rows: n.Rows, batchRows: env.BatchRows, out: vector.NewBatch(plan.Types(n.Output))}
}

func (v *values) Open(context.Context) error { return nil }

func (v *values) Next(context.Context) (*vector.Batch, error) {
	if len(v.rows) == 0 {
		return nil, nil
	}
	v.out.Reset()
	v.out.Rows = min(len(v.rows), v.batchRows)
	for _, row := range v.rows[:v.out.Rows] {
		for i, e := range row {
			if err := appendValue(v.out.Columns[i], e); err != nil {
				return nil, err
			}
		}
	}
	v.rows = v.rows[v.out.Rows:]
	return v.out, nil
}

func (v *values) Close() {}

func appendValue(column *vector.Vector, e *expr.Expr) error {
	if e.Op == expr.OpConst {
		column.AppendValue(e.Value)
		return nil
	}
	evaluator, err := expr.NewEvaluator([]*expr.Expr{e}, nil)
	if err != nil {
		return err
	}
	result, err := evaluator.Eval(&vector.Batch{Rows: 1})
	if err != nil {
		return err
	}
	column.Append(result[0])
	return nil
}
