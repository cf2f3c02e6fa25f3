package aggregate

import (
	"context"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// bitwise folds the low 64 bits of integers. AND is kept as the OR of the
// complements, so that every group starts at zero.
type bitwise struct {
	inMemory
	op    plan.AggFunc
	words []uint64
}

func (b *bitwise) complement() uint64 {
	if b.op == plan.BitAnd {
		return ^uint64(0)
	}
	return 0
}

func (b *bitwise) add(_ context.Context, a *assignment, args []*vector.Vector) error {
	b.words = extend(b.words, a.groups)
	v, xor, complement := args[0], b.op == plan.BitXor, b.complement()
	for row, id := range a.ids {
		switch word := uint64(v.Ints[row]) ^ complement; {
		case v.IsNull(row):
		case xor:
			b.words[id] ^= word
		default:
			b.words[id] |= word
		}
	}
	return nil
}

func (b *bitwise) emit(_ context.Context, from, to int, out *vector.Vector) error {
	for _, word := range b.words[from:to] {
		out.AppendInt128(types.Int128{Lo: word ^ b.complement()})
	}
	return nil
}

func (b *bitwise) size() int64 { return 8 * int64(cap(b.words)) }
