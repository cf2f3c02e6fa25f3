package column

import (
	"bytes"
	"math"

	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// boundBytes is as much of a string as a bound keeps.
const boundBytes = 32

// Meta is what is known of a block without reading it.
type Meta struct {
	Nulls int
	// Min and Max enclose the values. One that is NULL is not known.
	Min, Max types.Value
}

// AppendMeta appends the stored form of m.
func AppendMeta(dst []byte, m Meta) []byte {
	return appendBound(appendBound(appendCount(dst, m.Nulls), m.Min), m.Max)
}

// The first byte of a stored bound says what follows it.
const (
	unknownBound = iota
	narrowBound  // also a float zero and an empty string, whose values are all zeros
	wideBound
	floatBound
	stringBound
)

func appendBound(dst []byte, v types.Value) []byte {
	switch n, narrow := v.Int.Int64(); {
	case v.Null:
		return append(dst, unknownBound)
	case v.Str != "":
		return append(append(dst, stringBound, byte(len(v.Str))), v.Str...)
	case v.Float != 0:
		return appendWord(append(dst, floatBound), int64(math.Float64bits(v.Float)))
	case narrow:
		return appendWord(append(dst, narrowBound), n)
	}
	return appendWord(appendWord(append(dst, wideBound), int64(v.Int.Lo)), v.Int.Hi)
}

// ReadMeta reads what AppendMeta wrote, and returns the bytes that follow it.
func ReadMeta(stored []byte) (Meta, []byte, error) {
	c := cursor{rest: stored}
	m := Meta{Nulls: c.count(4, MaxRows), Min: c.bound(), Max: c.bound()}
	return m, c.rest, c.err()
}

func (c *cursor) bound() types.Value {
	switch c.count(1, stringBound) {
	case narrowBound:
		return types.IntValue(c.word())
	case wideBound:
		return types.Value{Int: types.Int128{Lo: c.integer(8), Hi: c.word()}}
	case floatBound:
		return types.FloatValue(math.Float64frombits(c.integer(8)))
	case stringBound:
		return types.StringValue(string(c.take(c.count(1, boundBytes))))
	}
	return types.NullValue()
}

// stringBounds returns short bounds for a list of strings.
func stringBounds(s *vector.Strings) (lower, upper types.Value) {
	least, greatest := s.At(0), s.At(0)
	for i := range s.Len() {
		switch text := s.At(i); {
		case len(text) > 0 && len(least) > 0 && text[0] > least[0] && text[0] < greatest[0]:
		case bytes.Compare(text, least) < 0:
			least = text
		case bytes.Compare(text, greatest) > 0:
			greatest = text
		}
	}
	lower = types.StringValue(string(least[:min(len(least), boundBytes)]))
	if len(greatest) <= boundBytes {
		return lower, types.StringValue(string(greatest))
	}
	for n := boundBytes; n > 0; n-- {
		if last := greatest[n-1]; last < math.MaxUint8 {
			return lower, types.StringValue(string(append(greatest[:n-1:n-1], last+1)))
		}
	}
	return lower, types.NullValue()
}
