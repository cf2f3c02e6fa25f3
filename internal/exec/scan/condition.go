package scan

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/column"
)

// A condition is one thing that a row must satisfy, and the ways of testing it.
type condition struct {
	fields []*field
	// low and high enclose the values of the first field that can pass. NULL is no limit.
	low, high types.Value
	// keys, if set, has the values that can pass.
	keys *keyfilter.Filter
	// encoded, if set, narrows a bitmap of the segment's rows. It reports whether it could.
	encoded func(rows []uint64) bool
	// decoded returns the rows of a batch that pass.
	decoded func(*vector.Batch) ([]int32, error)

	// A condition that can fail runs after those written before it, which may guard it.
	fallible bool
	// An optional condition is dropped if it removes little: a join above repeats it.
	optional bool

	tested, passed int
	spent          time.Duration
}

// rank is the time spent for each row removed. A condition that has not run ranks first.
func (c *condition) rank() float64 {
	if c.fallible {
		return math.Inf(1)
	}
	return float64(c.spent) / float64(c.tested-c.passed+1)
}

func (s *scan) rankConditions() {
	slices.SortStableFunc(s.conditions, func(a, b *condition) int { return cmp.Compare(a.rank(), b.rank()) })
}

func (c *condition) record(tested, passed int, began time.Time) {
	c.tested, c.passed, c.spent = c.tested+tested, c.passed+passed, c.spent+time.Since(began)
}

// isFutile reports whether an optional condition has had its trial, and passed nearly everything.
func (c *condition) isFutile() bool {
	const trialRows, passingShare = 2 * column.MaxRows, 0.8
	return c.optional && c.tested >= trialRows && float64(c.passed) > passingShare*float64(c.tested)
}

func (s *scan) rulesOutSegment(c *condition) bool {
	if c.low.Null && c.high.Null && c.keys == nil {
		return false
	}
	meta := s.segment.Meta(c.fields[0].Source)
	return meta != nil && (meta.Nulls == s.segment.Rows() || c.keys != nil && !c.keys.MayOverlap(meta.Min, meta.Max) ||
		!meta.Max.Null && meta.Max.Compare(c.low) < 0 || !c.high.Null && meta.Min.Compare(c.high) > 0)
}

// testEncoded narrows s.rows by the conditions that need no decoding, and leaves the rest pending.
func (s *scan) testEncoded() error {
	// Now and then a futile condition gets another trial, for the rows may have changed in kind.
	const retrialSegments = 16
	s.rankConditions()
	count := simd.Count(s.rows)
	for _, c := range s.conditions {
		if count == 0 || c.isFutile() && s.segments%retrialSegments != 0 {
			continue
		}
		if c.encoded != nil {
			if err := s.open(c.fields...); err != nil {
				return err
			}
			if began, before := time.Now(), count; c.encoded(s.rows) {
				count = simd.Count(s.rows)
				c.record(before, count, began)
				continue
			}
		}
		s.pending = append(s.pending, c)
	}
	return nil
}

func (s *scan) testDecoded(c *condition) error {
	began := time.Now()
	if err := s.decode(c.fields); err != nil {
		return err
	}
	kept, err := c.decoded(&s.all)
	if err != nil {
		return err
	}
	if len(kept) < s.all.Rows {
		s.narrow(kept)
	}
	c.record(s.all.Rows, len(kept), began)
	return nil
}

// keyCondition tests a column against the keys of a join's build side.
func (s *scan) keyCondition(filter *keyfilter.Filter, id expr.ColumnID) *condition {
	at := s.position(id)
	f, kept := s.fields[at], []int32(nil)
	c := &condition{fields: []*field{f}, low: types.NullValue(), high: types.NullValue(), keys: filter, optional: true}
	c.decoded = func(b *vector.Batch) ([]int32, error) {
		kept = filter.Select(b.Columns[at], kept)
		return kept, nil
	}
	if b := filter.Bounds(); b.Known {
		c.low, c.high = types.IntValue(b.Min), types.IntValue(b.Max)
	}
	if set, ok := filter.Set(); ok {
		c.encoded = func(rows []uint64) bool { return f.reader.KeepMembers(rows, set) }
	} else if f.Type.Class() == types.BytesClass {
		c.encoded = s.onDictionary(c)
	}
	return c
}

func (s *scan) position(id expr.ColumnID) int {
	return slices.IndexFunc(s.fields, func(f *field) bool { return f.ID == id })
}
