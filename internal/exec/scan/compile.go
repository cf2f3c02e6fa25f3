package scan

import (
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/simd"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// compileConditions turns the scan's filters into conditions. The comparisons of one column
// with constants become one range.
func (s *scan) compileConditions() error {
	var groups [][]*expr.Expr
	for _, e := range s.node.Filters {
		i := slices.IndexFunc(groups, func(g []*expr.Expr) bool {
			return isBound(e) && isBound(g[0]) && e.Args[0].Column == g[0].Args[0].Column
		})
		if i < 0 {
			i, groups = len(groups), append(groups, nil)
		}
		groups[i] = append(groups[i], e)
	}
	for _, group := range groups {
		c, err := s.compile(group)
		if err != nil {
			return err
		}
		s.conditions = append(s.conditions, c)
	}
	s.rankConditions()
	return nil
}

// isBound reports whether e limits a column by a constant.
func isBound(e *expr.Expr) bool {
	return e.Op.IsComparison() && e.Op != expr.OpNe && e.Args[0].Op == expr.OpColumn && e.Args[1].Op == expr.OpConst
}

func (s *scan) compile(group []*expr.Expr) (*condition, error) {
	layout := make([]expr.ColumnID, len(s.fields))
	for i, f := range s.fields {
		layout[i] = f.ID
	}
	predicate, err := expr.NewPredicate(group, layout)
	if err != nil {
		return nil, err
	}
	e := group[0]
	c := &condition{low: types.NullValue(), high: types.NullValue(), decoded: predicate.Select, fallible: e.CanFail()}
	for id := range e.Columns().All() {
		c.fields = append(c.fields, s.fields[s.position(id)])
	}
	if len(c.fields) == 0 || e.Volatile() {
		return c, nil
	}
	switch reader := &c.fields[0].reader; {
	case isBound(e):
		c.encoded = s.asRange(c, group)
	case e.Op == expr.OpIn && e.Args[0].Op == expr.OpColumn:
		c.encoded = c.asList(e.Args[1:])
	case e.Op == expr.OpNot && e.Args[0].Op == expr.OpIsNull && e.Args[0].Args[0].Op == expr.OpColumn:
		c.encoded = func(rows []uint64) bool { reader.KeepNotNull(rows); return true }
	case e.Op.IsComparison() && len(c.fields) == 2 && e.Args[0].Op == expr.OpColumn && e.Args[1].Op == expr.OpColumn:
		c.encoded = s.asComparison(e)
	}
	if c.encoded == nil && len(c.fields) == 1 && c.fields[0].Type.Class() == types.BytesClass && e.RejectsNulls(e.Columns()) {
		c.encoded = s.onDictionary(c)
	}
	return c, nil
}

// asRange sets the condition's limits, and returns its test if they are 64-bit integers.
func (s *scan) asRange(c *condition, bounds []*expr.Expr) func([]uint64) bool {
	lo, hi, narrow := int64(math.MinInt64), int64(math.MaxInt64), c.fields[0].Type.Class() == types.IntClass
	for _, e := range bounds {
		limit := e.Args[1].Value
		n, fits := limit.Int.Int64()
		narrow = narrow && fits && !limit.Null && n != math.MinInt64 && n != math.MaxInt64
		switch e.Op {
		case expr.OpGt:
			n++
		case expr.OpLt:
			n--
		}
		if e.Op != expr.OpLt && e.Op != expr.OpLe {
			if lo = max(lo, n); limit.Compare(c.low) > 0 {
				c.low = limit
			}
		}
		if e.Op != expr.OpGt && e.Op != expr.OpGe {
			if hi = min(hi, n); c.high.Null || limit.Compare(c.high) < 0 {
				c.high = limit
			}
		}
	}
	if !narrow {
		return nil
	}
	reader := &c.fields[0].reader
	return func(rows []uint64) bool {
		switch order := s.segment.SortedBy(); {
		case !reader.HasNarrowInts():
		case len(order) > 0 && order[0] == c.fields[0].Source:
			reader.KeepSortedRange(rows, lo, hi)
		default:
			reader.KeepRange(rows, lo, hi)
		}
		return reader.HasNarrowInts()
	}
}

// asList sets the condition's limits, and returns its test if the list makes a bitmap.
func (c *condition) asList(list []*expr.Expr) func([]uint64) bool {
	f := c.fields[0]
	values := vector.New(f.Type)
	for _, item := range list {
		if item.Value.Null {
			continue
		}
		if values.AppendValue(item.Value); c.low.Null || item.Value.Compare(c.low) < 0 {
			c.low = item.Value
		}
		if item.Value.Compare(c.high) > 0 {
			c.high = item.Value
		}
	}
	exact := keyfilter.Exact(values)
	if exact == nil {
		return nil
	}
	set, _ := exact.Set()
	return func(rows []uint64) bool { return f.reader.KeepMembers(rows, set) }
}

func (s *scan) asComparison(e *expr.Expr) func([]uint64) bool {
	a, b := &s.fields[s.position(e.Args[0].Column)].reader, &s.fields[s.position(e.Args[1].Column)].reader
	if e.Op == expr.OpGt || e.Op == expr.OpLe {
		a, b = b, a
	}
	test := simd.Comparison{
		Equal:   e.Op == expr.OpEq || e.Op == expr.OpNe,
		Negated: e.Op == expr.OpNe || e.Op == expr.OpLe || e.Op == expr.OpGe,
	}
	if e.Args[0].Type.Class() != types.IntClass {
		return nil
	}
	return func(rows []uint64) bool { return a.KeepCompared(rows, b, test) }
}

// onDictionary returns a test of a condition, which reads one string column and rejects NULL,
// that evaluates it once for each entry of the block's dictionary.
func (s *scan) onDictionary(c *condition) func([]uint64) bool {
	f := c.fields[0]
	entries := vector.Batch{Columns: make([]*vector.Vector, len(s.fields))}
	var known *vector.Strings
	var passing []uint64
	return func(rows []uint64) bool {
		dictionary := f.reader.Dictionary()
		if dictionary == nil {
			return false
		}
		if dictionary != known {
			entries.Rows, entries.Columns[s.position(f.ID)] = dictionary.Len(), &vector.Vector{Type: f.Type, Text: *dictionary}
			kept, err := c.decoded(&entries)
			if err != nil {
				return false // Perhaps no row that is wanted has the entry at fault.
			}
			known, passing = dictionary, make([]uint64, simd.Words(dictionary.Len()))
			for _, entry := range kept {
				passing[entry/simd.WordRows] |= 1 << (entry % simd.WordRows)
			}
		}
		f.reader.KeepEntries(rows, passing)
		return true
	}
}
