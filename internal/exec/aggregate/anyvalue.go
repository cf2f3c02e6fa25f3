package aggregate

import (
	"context"

	"github.com/warehouse/warehouse/internal/vector"
)

// anyValue keeps the value of the row that began each group.
type anyValue struct {
	inMemory
	values vector.Vector
}

func (v *anyValue) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	v.values.AppendRows(args[0], a.fresh)
	for v.values.Len() < a.groups {
		v.values.AppendNull()
	}
	return nil
}

func (v *anyValue) emit(_ context.Context, from, to int, out *vector.Vector) error {
	out.AppendRange(&v.values, from, to)
	return nil
}

func (v *anyValue) size() int64 { return v.values.Size() }
