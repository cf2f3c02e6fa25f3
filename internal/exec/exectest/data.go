package exectest

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"strings"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Domain is a family of values, chosen to send operators down a particular path.
type Domain struct {
	Name string
	Type types.Type
	// Value returns the nth value. Different numbers may give equal values.
	Value func(n int64) types.Value
}

// Domains returns a domain for each way in which keys are packed, hashed or sorted.
func Domains() []Domain {
	integer, text := types.Of(types.BigInt), types.Of(types.Text)
	return []Domain{
		{"dense", integer, func(n int64) types.Value { return types.IntValue(n - 5) }},
		{"sparse", integer, func(n int64) types.Value { return types.IntValue((n - 5) * 1_000_000_007) }},
		{"extreme", integer, func(n int64) types.Value { return types.IntValue(math.MaxInt64 - 3 + n) }}, // wraps round
		{"wide", types.DecimalOf(38, 2), func(n int64) types.Value {
			return types.Value{Int: types.Int128{Hi: n%3 - 1, Lo: uint64(n / 3)}}
		}},
		{"float", types.Of(types.Double), func(n int64) types.Value {
			return types.FloatValue(math.Copysign(float64(n/2)/4, float64(n%2)-0.5)) // both zeros too
		}},
		{"short text", text, func(n int64) types.Value {
			return types.StringValue(strings.Repeat("\x00", int(n%2)) + strings.TrimLeft(fmt.Sprint(n/2), "0"))
		}},
		{"long text", text, func(n int64) types.Value {
			return types.StringValue(strings.Repeat("prefix-", int(n%40)) + fmt.Sprint(n))
		}},
	}
}

// Draw returns one of the domain's first count values, or with the given probability NULL.
func (d Domain) Draw(r *rand.Rand, count int, nulls float64) types.Value {
	if r.Float64() < nulls {
		return types.NullValue()
	}
	return d.Value(r.Int64N(int64(count)))
}

// Source returns an iterator over rows that is as awkward as the contract
// allows. Its batches vary in length and form, and each overwrites the last.
func Source(r *rand.Rand, columns []types.Type, rows []Row, batchRows int) vector.Iterator {
	return &source{random: rand.New(rand.NewPCG(r.Uint64(), 0)), rest: rows, most: batchRows, batch: vector.NewBatch(columns)}
}

type source struct {
	random *rand.Rand
	rest   []Row
	most   int
	batch  *vector.Batch
}

func (s *source) Open(context.Context) error { return nil }

func (s *source) Close() { s.rest = nil }

func (s *source) Next(context.Context) (*vector.Batch, error) {
	for _, v := range s.batch.Columns {
		clear(v.Ints)
		clear(v.Floats)
		clear(v.Text.Data)
	}
	s.batch.Reset()
	if len(s.rest) == 0 {
		return nil, nil
	}
	s.batch.Rows = min(1+s.random.IntN(s.most), len(s.rest))
	for i, v := range s.batch.Columns {
		for _, row := range s.rest[:s.batch.Rows] {
			v.AppendValue(row[i])
		}
		s.disguise(v)
	}
	s.rest = s.rest[s.batch.Rows:]
	return s.batch, nil
}

// disguise may give a vector another form that holds the same values.
func (s *source) disguise(v *vector.Vector) {
	switch choice := s.random.IntN(3); {
	case choice == 0:
	case v.Type.Class() == types.IntClass && !v.IsWide():
		v.Bounds = vector.BoundsOf(v.Ints)
		if choice == 2 && v.Bounds.Min > math.MinInt64/2 {
			v.Bounds.Min -= 1000
		}
	case v.Type.Class() == types.BytesClass:
		dict := &vector.Strings{Frozen: choice == 2}
		dict.Append([]byte("unused"))
		codes := map[string]int32{}
		for i := range v.Len() {
			code, known := codes[string(v.Text.At(i))]
			if !known || i%7 == 0 { // entries need not be distinct
				code = int32(dict.Len())
				codes[string(v.Text.At(i))] = code
				dict.Append(v.Text.At(i))
			}
			v.Codes = append(v.Codes, code)
		}
		v.Dict = dict
		v.Text.Reset()
	}
}
