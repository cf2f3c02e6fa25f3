package optimizer

import (
	"cmp"
	"math"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Guesses for conditions of which nothing is known.
const (
	guessEquality = 0.05
	guessRange    = 0.15
	guessOther    = 0.25
)

// columnStats is an estimate of a column's values, as far up the plan as the search has come.
type columnStats struct {
	distinct float64
	// domain is how many values those are drawn from. A condition on another column removes
	// values from a column, but does not make the rest likelier to match in a join.
	domain    float64
	low, high float64 // equal if not known
	// origin is the scan that the values come from, if any, and stored how many its table has.
	origin *origin
	stored float64
}

// An origin is a scan. Its columns have no more combinations than it has rows.
type origin struct{ rows float64 }

// statsOf returns the estimate for a column among the given number of rows.
func (o *optimizer) statsOf(id expr.ColumnID, rows float64) columnStats {
	s, known := o.stats[id]
	if !known {
		s = columnStats{distinct: rows, domain: rows}
	}
	s.distinct = max(min(s.distinct, rows), 1)
	s.domain = max(s.domain, s.distinct)
	return s
}

// spread returns the number of values over which the rows of an equi-join's two sides are spread.
func spread(a, b columnStats) float64 { return max(a.distinct, b.distinct, min(a.domain, b.domain)) }

// joined returns the estimate for two columns after they are made equal.
func joined(a, b columnStats) columnStats {
	a.distinct, a.domain = max(a.distinct*b.distinct/spread(a, b), 1), min(a.domain, b.domain)
	return a
}

// drawn returns how many of some values appear among random draws from them.
func drawn(values, draws float64) float64 { return max(-values*math.Expm1(-draws/values), 1) }

// groups estimates the distinct combinations of some columns.
func (o *optimizer) groups(keys []expr.ColumnID, rows float64) float64 {
	product, most := 1.0, 1.0
	combinations := map[*origin]float64{}
	for _, id := range keys {
		s := o.statsOf(id, rows)
		factor := s.distinct
		if s.origin != nil {
			before := cmp.Or(combinations[s.origin], 1)
			factor = min(factor, max(s.origin.rows/before, 1))
			combinations[s.origin] = before * factor
		}
		product, most = min(product*factor, rows*rows), max(most, s.distinct)
	}
	return min(max(drawn(product, rows), most), rows)
}

// noteComputed gives a computed column an estimate.
func (o *optimizer) noteComputed(c plan.Column, e *expr.Expr, rows float64) {
	if e.Op == expr.OpColumn {
		o.stats[c.ID] = o.statsOf(e.Column, rows)
		return
	}
	distinct := o.groups(e.Columns().IDs(), rows)
	switch {
	case e.Type.Kind == types.Bool:
		distinct = 2
	case len(e.Args) > 0 && e.Args[0].Type.IsTemporal() && e.Type.IsInteger():
		distinct = math.Sqrt(distinct) // A part of a date takes few values.
	case e.Func == "%" && e.Args[1].Op == expr.OpConst:
		distinct = min(distinct, max(asNumber(e.Args[1].Value), 1))
	}
	o.stats[c.ID] = columnStats{distinct: distinct, domain: distinct}
}

func asNumber(v types.Value) float64 { return v.Float + types.DecimalToFloat(v.Int, 0) }

// selectivity estimates the share of rows that pass a condition, from the estimates for its columns.
func (o *optimizer) selectivity(e *expr.Expr, rows float64) float64 {
	switch {
	case e.Op == expr.OpAnd:
		share := 1.0
		for _, arg := range e.Args {
			share *= o.selectivity(arg, rows)
		}
		return share
	case e.Op == expr.OpOr:
		failing := 1.0
		for _, arg := range e.Args {
			failing *= 1 - o.selectivity(arg, rows)
		}
		return 1 - failing
	case e.Op == expr.OpNot:
		return max(1-o.selectivity(e.Args[0], rows), guessEquality)
	case e.Op == expr.OpNe:
		return max(1-o.selectivity(comparison(expr.OpEq, e.Args[0], e.Args[1]), rows), guessEquality)
	case limitsColumn(e):
		return o.limitSelectivity(e, o.statsOf(e.Args[0].Column, rows))
	case equatesColumns(e):
		return 1 / spread(o.statsOf(e.Args[0].Column, rows), o.statsOf(e.Args[1].Column, rows))
	case e.Op == expr.OpEq, e.Op == expr.OpNotDistinct, e.Op == expr.OpIsNull:
		return guessEquality
	}
	return guessOther
}

func (o *optimizer) limitSelectivity(e *expr.Expr, s columnStats) float64 {
	if e.Op == expr.OpEq || e.Op == expr.OpIn {
		return min(float64(len(e.Args)-1)/s.distinct, 1)
	}
	if s.low == s.high {
		return guessRange
	}
	below := (asNumber(e.Args[1].Value) - s.low) / (s.high - s.low)
	if e.Op == expr.OpGt || e.Op == expr.OpGe {
		below = 1 - below
	}
	return min(max(below, 1/s.distinct), 1)
}

// noteScan gives the columns of a scan their estimates, and returns the rows of the table
// and the share that passes the filters.
func (o *optimizer) noteScan(s *plan.Scan) (rows, share float64) {
	stats := o.env.Stats(s.Table)
	if stats == nil {
		stats = &catalog.TableStats{}
	}
	rows = max(float64(stats.Rows), 1)
	from := &origin{rows}
	for _, c := range s.Read {
		if known := stats.Columns[c.Source]; known != nil {
			distinct := max(float64(known.Distinct), 1)
			o.stats[c.ID] = columnStats{distinct: distinct, domain: distinct, low: asNumber(known.Min), high: asNumber(known.Max), origin: from, stored: distinct}
		}
	}
	if len(s.Filters) == 0 {
		return rows, 1
	}
	share = o.selectivity(expr.And(s.Filters...), rows)
	// Trying the filters on a sample sees correlations and patterns, but not the very rare.
	const enough = 4
	if fixesKey(s) {
		share = min(share, 1/rows)
	} else if passed, tried := trySample(s, stats); passed >= enough || tried >= rows {
		share = passed / tried
	} else if tried > 0 {
		share = min(max(share, passed/tried/2), (passed+1)/tried)
	}
	o.noteFilter(s.Columns(), s.Filters, rows, share)
	from.rows *= share
	return rows, share
}

// fixesKey reports whether a scan's filters give each column of the primary key one value.
func fixesKey(s *plan.Scan) bool {
	isFixed := func(key catalog.ColumnID, columns []plan.ScanColumn) bool {
		return slices.ContainsFunc(columns, func(c plan.ScanColumn) bool {
			return c.Source == key && slices.ContainsFunc(s.Filters, func(e *expr.Expr) bool {
				return e.Op == expr.OpEq && limitsColumn(e) && e.Args[0].Column == c.ID
			})
		})
	}
	for _, key := range s.Table.PrimaryKey {
		if !isFixed(key, s.Read) && !isFixed(key, s.Tested) {
			return false
		}
	}
	return len(s.Table.PrimaryKey) > 0
}

func trySample(s *plan.Scan, stats *catalog.TableStats) (passed, tried float64) {
	used, sample := columnsIn(s.Filters...), vector.Batch{Columns: make([]*vector.Vector, len(s.Read))}
	for i, c := range s.Read {
		if !used.Has(c.ID) {
			continue
		}
		if stats.Columns[c.Source] == nil {
			return 0, 0
		}
		values := *stats.Columns[c.Source].Sample
		values.Type, sample.Columns[i] = c.Type, &values
		sample.Rows = sample.Columns[i].Len()
	}
	predicate, err := expr.NewPredicate(s.Filters, plan.IDs(s.Columns()))
	if err != nil {
		return 0, 0
	}
	rows, err := predicate.Select(&sample)
	if err != nil {
		return 0, 0
	}
	return float64(len(rows)), float64(sample.Rows)
}

// noteFilter lowers the estimates for columns of which a share of the rows is kept.
func (o *optimizer) noteFilter(columns []plan.Column, conjuncts []*expr.Expr, rows, share float64) {
	own := map[expr.ColumnID]float64{}
	for _, e := range only(conjuncts, limitsColumn) {
		own[e.Args[0].Column] = cmp.Or(own[e.Args[0].Column], 1) * o.selectivity(e, rows)
	}
	for _, c := range columns {
		s := o.statsOf(c.ID, rows)
		kept := max(cmp.Or(own[c.ID], 1), share)
		s.domain = max(s.domain*kept, 1)
		s.distinct = max(s.distinct*kept*(1-math.Pow(1-share/kept, rows/s.distinct)), 1)
		o.stats[c.ID] = s
	}
}
