// Package stats summarizes a table's values for the optimizer. It is not a supported API.
//
// A Summary is gathered as segments are written. Summaries of disjoint sets of rows merge into
// the summary of their union, so commits and vprocs each make their own and nothing is read twice.
// A summary has, for each column, exact counts and bounds, a sketch of the distinct values, and
// the column's share of a uniform sample of whole rows. Frequent values come from that sample.
package stats

import (
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Summary describes a set of rows. The zero value describes none. It is not safe for concurrent use.
type Summary struct {
	rows    int64
	columns []*column

	gatherer gatherer
}

// column summarizes one column. Rows that were written without it count as NULL.
type column struct {
	id       catalog.ColumnID
	class    types.Class
	values   int64       // not NULL
	bytes    int64       // of those values
	min, max types.Value // NULL if there is no value, and for strings
	distinct sketch
	sample   []types.Value
}

// Rows returns how many rows were summarized.
func (s *Summary) Rows() int64 { return s.rows }

func (s *Summary) find(id catalog.ColumnID) *column {
	if i := slices.IndexFunc(s.columns, func(c *column) bool { return c.id == id }); i >= 0 {
		return s.columns[i]
	}
	return nil
}

// column returns the summary of a column, adding it if it is new.
func (s *Summary) column(id catalog.ColumnID, class types.Class) *column {
	c := s.find(id)
	if c == nil {
		null := types.NullValue()
		c = &column{id: id, class: class, min: null, max: null, sample: slices.Repeat([]types.Value{null}, sampleSize(s.rows))}
		s.columns = append(s.columns, c)
	}
	return c
}

func (c *column) include(least, greatest types.Value) {
	if least.Null {
		return
	}
	if c.min.Null || least.Compare(c.min) < 0 {
		c.min = least
	}
	if greatest.Compare(c.max) > 0 {
		c.max = greatest
	}
}

// Add takes in the rows of b, whose columns have the given ids.
func (s *Summary) Add(ids []catalog.ColumnID, b *vector.Batch) {
	if b.Rows == 0 {
		return
	}
	for i, v := range b.Columns {
		s.gatherer.gather(s.column(ids[i], v.Type.Class()), v)
	}
	draw := s.newDraw(int64(b.Rows))
	rows := draw.rowsOf(b.Rows)
	for _, c := range s.columns {
		i := slices.Index(ids, c.id)
		c.sample = draw.mix(c.sample, func(n int) types.Value {
			if i < 0 {
				return types.NullValue()
			}
			return sampled(b.Columns[i], rows[n])
		})
	}
	s.rows += int64(b.Rows)
}

// Merge takes in the rows that other describes. It leaves other, which may be nil, as it is.
func (s *Summary) Merge(other *Summary) {
	if other == nil || other.rows == 0 {
		return
	}
	for _, theirs := range other.columns {
		c := s.column(theirs.id, theirs.class)
		c.values, c.bytes = c.values+theirs.values, c.bytes+theirs.bytes
		c.include(theirs.min, theirs.max)
		c.distinct.merge(&theirs.distinct)
	}
	draw := s.newDraw(other.rows)
	for _, c := range s.columns {
		theirs := other.find(c.id)
		c.sample = draw.mix(c.sample, func(n int) types.Value {
			if theirs == nil {
				return types.NullValue()
			}
			return theirs.sample[n]
		})
	}
	s.rows += other.rows
}

// TableStats returns the estimates for a table that now has the given size. That may be fewer rows
// than were summarized, since a summary does not forget deleted ones.
func (s *Summary) TableStats(rows, bytes int64) *catalog.TableStats {
	t := &catalog.TableStats{Rows: rows, Bytes: bytes, Columns: map[catalog.ColumnID]*catalog.ColumnStats{}}
	for _, c := range s.columns {
		values := int64(math.Round(float64(c.values) * float64(rows) / float64(s.rows)))
		distinct := min(c.countDistinct(), values)
		t.Columns[c.id] = &catalog.ColumnStats{
			Nulls:    rows - values,
			Distinct: distinct,
			Min:      c.min,
			Max:      c.max,
			Width:    float64(c.bytes) / float64(max(c.values, 1)),
			Sample:   c.sampleVector(),
			Frequent: frequent(c.sample, distinct),
		}
	}
	return t
}

// sampleVector returns the sample with a type of the right class, which is all that a summary knows.
func (c *column) sampleVector() *vector.Vector {
	v := vector.New(types.Of([...]types.Kind{types.IntClass: types.BigInt, types.FloatClass: types.Double, types.BytesClass: types.Blob}[c.class]))
	for _, value := range c.sample {
		v.AppendValue(value)
	}
	return v
}

// countDistinct corrects the sketch by what is known exactly. A count within the sketch's error
// of the most that there can be is taken to be that: keys are far more common than near-keys.
func (c *column) countDistinct() int64 {
	most := float64(c.values)
	least, fitsBelow := c.min.Int.Int64()
	greatest, fitsAbove := c.max.Int.Int64()
	if c.class == types.IntClass && !c.min.Null && fitsBelow && fitsAbove {
		most = min(most, float64(uint64(greatest)-uint64(least))+1)
	}
	estimate := c.distinct.estimate()
	if estimate > most*(1-3*sketchError) {
		return int64(most)
	}
	return int64(math.Round(estimate))
}
