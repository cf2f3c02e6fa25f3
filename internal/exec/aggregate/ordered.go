package aggregate

import (
	"context"
	"math"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/sorter"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// maxConcatBytes bounds one result of GROUP_CONCAT.
const maxConcatBytes = 64 << 20

// ordered computes the aggregates that need a group's values in order. It
// passes them through a sorter, by group, so they spill like any sort.
type ordered struct {
	call   plan.AggCall
	sorter *sorter.Sorter
	counts []int64

	ids           vector.Vector
	rows          []int32
	tagged, valid *vector.Batch // the group id, then the arguments

	sorted vector.Iterator
	batch  *vector.Batch
	at     int
	text   []byte
}

const valueColumn = 1

func newOrdered(call plan.AggCall, args []plan.Column, env exec.Env) *ordered {
	o := &ordered{call: call, ids: vector.Vector{Type: types.Of(types.Int)}}
	columns := append([]types.Type{o.ids.Type}, plan.Types(args)...)
	keys := []sorter.Key{{Position: 0}}
	if call.Func != plan.GroupConcat {
		keys = append(keys, sorter.Key{Position: valueColumn, Descending: len(call.Order) > 0 && call.Order[0].Descending})
	} else {
		for _, key := range sorter.Keys(args, call.Order) {
			key.Position++
			keys = append(keys, key)
		}
	}
	o.sorter = sorter.New(columns, keys, 0, env)
	o.tagged, o.valid = vector.NewBatch(columns), vector.NewBatch(columns)
	return o
}

func (o *ordered) add(ctx context.Context, a *assignment, args []*vector.Vector) error {
	o.counts, o.rows = extend(o.counts, a.groups), o.rows[:0]
	for row, id := range a.ids {
		if !args[0].IsNull(row) {
			o.counts[id]++
			o.rows = append(o.rows, int32(row))
		}
	}
	tag(o.tagged, &o.ids, a.ids, args)
	o.valid.Gather(o.tagged, o.rows)
	return o.sorter.Add(ctx, o.valid)
}

// tag makes b the group ids, held in column, followed by args.
func tag(b *vector.Batch, column *vector.Vector, ids []int32, args []*vector.Vector) {
	wide := column.ResetInts(len(ids))
	for row, id := range ids {
		wide[row] = int64(id)
	}
	b.Rows, b.Columns = len(ids), append(append(b.Columns[:0], column), args...)
}

func (o *ordered) emit(ctx context.Context, from, to int, out *vector.Vector) (err error) {
	if o.sorted == nil {
		if o.sorted, err = o.sorter.Finish(ctx); err != nil {
			return err
		}
	}
	for _, n := range o.counts[from:to] {
		switch {
		case n == 0:
			out.AppendNull()
		case o.call.Func == plan.GroupConcat:
			err = o.concat(ctx, n, out)
		case o.call.Func == plan.PercentileCont:
			err = o.interpolate(ctx, n, out)
		default:
			err = o.pick(ctx, n, out)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// visit passes the next n sorted values to see, with their rank in the group.
func (o *ordered) visit(ctx context.Context, n int64, see func(rank int64, v *vector.Vector, row int)) (err error) {
	for rank := range n {
		if o.batch == nil || o.at == o.batch.Rows {
			if o.batch, err = o.sorted.Next(ctx); err != nil {
				return err
			}
			o.at = 0
		}
		see(rank, o.batch.Columns[valueColumn], o.at)
		o.at++
	}
	return nil
}

func (o *ordered) concat(ctx context.Context, n int64, out *vector.Vector) error {
	o.text = o.text[:0]
	err := o.visit(ctx, n, func(rank int64, v *vector.Vector, row int) {
		if len(o.text) > maxConcatBytes {
			return
		}
		if rank > 0 {
			o.text = append(o.text, o.call.Param.Str...)
		}
		o.text = append(o.text, v.Bytes(row)...)
	})
	if len(o.text) > maxConcatBytes {
		return sqlerr.New(sqlerr.TooLarge, "a result of GROUP_CONCAT is longer than the limit of %d MiB", maxConcatBytes>>20)
	}
	out.AppendBytes(o.text)
	return err
}

func (o *ordered) interpolate(ctx context.Context, n int64, out *vector.Vector) error {
	whole, fraction := math.Modf(o.call.Param.Float * float64(n-1))
	var result float64
	err := o.visit(ctx, n, func(rank int64, v *vector.Vector, row int) {
		if x := v.Floats[row]; rank == int64(whole) {
			result = x
		} else if rank == int64(whole)+1 && x != result {
			result = result*(1-fraction) + x*fraction
		}
	})
	out.AppendFloat(result)
	return err
}

// pick takes the first value whose cumulative share reaches the fraction.
func (o *ordered) pick(ctx context.Context, n int64, out *vector.Vector) error {
	picked := false
	return o.visit(ctx, n, func(rank int64, v *vector.Vector, row int) {
		if !picked && float64(rank+1)/float64(n) >= o.call.Param.Float {
			out.AppendRange(v, row, row+1)
			picked = true
		}
	})
}

func (o *ordered) size() int64 { return 8 * int64(cap(o.counts)) }

func (o *ordered) release() {
	if o.sorted != nil {
		o.sorted.Close()
	}
	o.sorter.Release()
}
