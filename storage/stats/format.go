package stats

import (
	"encoding/binary"
	"errors"
	"fmt"
	"math"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
)

// A stored summary is made of varints, and of the bytes of strings:
//
//	summary = version rows count column*
//	column  = id class values bytes min:value max:value sketch value*    one for each sampled row
//	sketch  = (rank | 0 run)*                                            a run of empty registers
//	value   = 0 | 1 (low high | float bits | length bytes)               0 is NULL
const formatVersion = 1

var errMalformed = errors.New("a stored summary is malformed")

// Append appends the stored form of s to dst.
func (s *Summary) Append(dst []byte) []byte {
	dst = appendInts(dst, formatVersion, s.rows, int64(len(s.columns)))
	for _, c := range s.columns {
		dst = appendInts(dst, int64(c.id), int64(c.class), c.values, c.bytes)
		dst = appendValue(appendValue(dst, c.class, c.min), c.class, c.max)
		dst = appendSketch(dst, &c.distinct)
		for _, v := range c.sample {
			dst = appendValue(dst, c.class, v)
		}
	}
	return dst
}

func appendInts(dst []byte, numbers ...int64) []byte {
	for _, n := range numbers {
		dst = binary.AppendVarint(dst, n)
	}
	return dst
}

func appendValue(dst []byte, class types.Class, v types.Value) []byte {
	switch {
	case v.Null:
		return appendInts(dst, 0)
	case class == types.IntClass:
		return appendInts(dst, 1, int64(v.Int.Lo), v.Int.Hi)
	case class == types.FloatClass:
		return appendInts(dst, 1, int64(math.Float64bits(v.Float)))
	}
	return append(appendInts(dst, 1, int64(len(v.Str))), v.Str...)
}

func appendSketch(dst []byte, s *sketch) []byte {
	for i := 0; i < len(s); {
		start := i
		dst = appendInts(dst, int64(s[i]))
		for i++; s[start] == 0 && i < len(s) && s[i] == 0; {
			i++
		}
		if s[start] == 0 {
			dst = appendInts(dst, int64(i-start))
		}
	}
	return dst
}

// Read returns the summary that Append stored.
func Read(stored []byte) (*Summary, error) {
	r := reader{rest: stored}
	if version := r.int(); version > formatVersion {
		return nil, fmt.Errorf("the statistics have format %d, and this program reads up to %d", version, formatVersion)
	}
	s := &Summary{rows: r.upTo(math.MaxInt64)}
	for n := r.upTo(int64(len(stored))); n > 0 && !r.failed; n-- {
		s.columns = append(s.columns, r.column(s.rows))
	}
	if r.failed || len(r.rest) > 0 || s.rows == 0 && len(s.columns) > 0 {
		return nil, errMalformed
	}
	return s, nil
}

// reader returns zeros once it has failed.
type reader struct {
	rest   []byte
	failed bool
}

func (r *reader) int() int64 {
	n, size := binary.Varint(r.rest)
	if size <= 0 {
		r.rest, r.failed = nil, true
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *reader) upTo(limit int64) int64 {
	n := r.int()
	if n < 0 || n > limit {
		r.rest, r.failed = nil, true
		return 0
	}
	return n
}

func (r *reader) column(rows int64) *column {
	c := &column{id: catalog.ColumnID(r.int()), class: types.Class(r.upTo(int64(types.BytesClass))), values: r.upTo(rows), bytes: r.int()}
	c.min, c.max = r.value(c.class), r.value(c.class)
	for i := 0; i < sketchRegisters && !r.failed; {
		if c.distinct[i] = uint8(r.upTo(maxRank)); c.distinct[i] == 0 {
			i += int(r.upTo(int64(sketchRegisters - i)))
		} else {
			i++
		}
	}
	c.sample = make([]types.Value, sampleSize(rows))
	for i := range c.sample {
		c.sample[i] = r.value(c.class)
	}
	return c
}

func (r *reader) value(class types.Class) types.Value {
	switch {
	case r.upTo(1) == 0:
		return types.NullValue()
	case class == types.IntClass:
		return types.Value{Int: types.Int128{Lo: uint64(r.int()), Hi: r.int()}}
	case class == types.FloatClass:
		return types.FloatValue(math.Float64frombits(uint64(r.int())))
	}
	length := r.upTo(int64(len(r.rest) - 1))
	if length > int64(len(r.rest)) {
		r.rest, r.failed = nil, true
		return types.NullValue()
	}
	text := string(r.rest[:length])
	r.rest = r.rest[length:]
	return types.StringValue(text)
}

// AppendBinary is Append, for the bynet.
func (s *Summary) AppendBinary(dst []byte) ([]byte, error) { return s.Append(dst), nil }

// UnmarshalBinary is Read, for the bynet.
func (s *Summary) UnmarshalBinary(stored []byte) error {
	read, err := Read(stored)
	if err == nil {
		*s = *read
	}
	return err
}
