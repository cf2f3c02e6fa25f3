package stats

import (
	"math"
	"slices"

	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// numberBytes is the width of a number in a vector.
const numberBytes = 8

// gatherer adds vectors to the summaries of columns, reusing its buffers. Where values repeat
// in a way that is cheap to see, each is hashed once.
type gatherer struct {
	seen    []bool
	rows    []int32
	notNull vector.Vector
}

func (g *gatherer) gather(c *column, v *vector.Vector) {
	if v = g.dropNulls(v); v.Len() == 0 {
		return
	}
	c.values += int64(v.Len())
	if c.class == types.BytesClass {
		g.strings(c, v)
		return
	}
	c.bytes += numberBytes * int64(v.Len())
	switch {
	case c.class == types.FloatClass:
		gatherFloats(c, v.Floats)
	case v.IsWide():
		gatherWide(c, v)
	default:
		g.ints(c, v.Ints)
	}
}

func (g *gatherer) dropNulls(v *vector.Vector) *vector.Vector {
	if !slices.Contains(v.Nulls, true) {
		return v
	}
	g.rows = g.rows[:0]
	for i, null := range v.Nulls {
		if !null {
			g.rows = append(g.rows, int32(i))
		}
	}
	g.notNull.Type = v.Type
	g.notNull.Gather(v, g.rows)
	return &g.notNull
}

func (g *gatherer) marks(n int) []bool {
	g.seen = vector.Resize(g.seen, n)
	clear(g.seen)
	return g.seen
}

func (g *gatherer) ints(c *column, values []int64) {
	bounds := vector.BoundsOf(values)
	c.include(types.IntValue(bounds.Min), types.IntValue(bounds.Max))
	if bounds.Span() >= uint64(len(values)/4) {
		for _, x := range values {
			c.distinct.add(hashWord(uint64(x)))
		}
		return
	}
	seen := g.marks(int(bounds.Span()) + 1)
	for _, x := range values {
		seen[x-bounds.Min] = true
	}
	for offset, present := range seen {
		if present {
			c.distinct.add(hashWord(uint64(bounds.Min + int64(offset))))
		}
	}
}

func gatherWide(c *column, v *vector.Vector) {
	for i, low := range v.Ints {
		x := types.Value{Int: v.Int128(i)}
		c.include(x, x)
		// A value that fits in 64 bits hashes as it does in a narrow vector.
		excess := uint64(v.High[i] ^ low>>63)
		c.distinct.add(hashWord(uint64(low) + hashWord(excess) - hashWord(0)))
	}
}

func gatherFloats(c *column, values []float64) {
	c.include(types.FloatValue(slices.Min(values)), types.FloatValue(slices.Max(values)))
	for _, f := range values {
		c.distinct.add(hashWord(math.Float64bits(f + 0))) // Adding zero turns -0 into 0.
	}
}

func (g *gatherer) strings(c *column, v *vector.Vector) {
	if v.Dict == nil {
		gatherText(c, &v.Text)
		return
	}
	seen := g.marks(v.Dict.Len())
	for _, code := range v.Codes {
		entry := v.Dict.At(int(code))
		if c.bytes += int64(len(entry)); !seen[code] {
			seen[code] = true
			c.distinct.add(xxh3.Hash(entry))
		}
	}
}

func gatherText(c *column, text *vector.Strings) {
	start := text.Offsets[0]
	c.bytes += int64(text.Offsets[text.Len()] - start)
	var seenByte [256]bool
	for _, end := range text.Offsets[1:] {
		entry := text.Data[start:end]
		if start = end; len(entry) == 1 {
			if seenByte[entry[0]] {
				continue
			}
			seenByte[entry[0]] = true
		}
		c.distinct.add(xxh3.Hash(entry))
	}
}
