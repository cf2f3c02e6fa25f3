package optimizer

import (
	"fmt"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
)

// partitionsText names the partitions that can hold rows of a scan. The bounds of blocks keep it out of the others.
func partitionsText(s *plan.Scan) string {
	if s.Partitions == nil {
		return ""
	}
	var names []string
	limits, all := keyLimits(s), s.Table.Partitioning
	for i, part := range all.Parts {
		if every(limits, func(limit *expr.Expr) bool { return mayHold(s.Partitions.Values, i, all.IsList, limit) }) {
			names = append(names, part.Name)
		}
	}
	return fmt.Sprintf(", in %d of %d partitions", len(names), len(all.Parts)) + clause(len(names) > 0 && len(names) < len(all.Parts), " ("+strings.Join(names, ", ")+")")
}

// keyLimits returns the comparisons with constants that a scan's filters imply for the partitioning key.
func keyLimits(s *plan.Scan) (limits []*expr.Expr) {
	key := s.Partitions.Key
	isMonotonic := slices.Contains([]string{"year", "to_days", "unix_timestamp"}, key.Func) && key.Args[0].Op == expr.OpColumn
	for _, c := range slices.Concat(s.Read, s.Tested) {
		if (key.Op != expr.OpColumn && !isMonotonic) || !key.Columns().Has(expr.ColumnID(c.Source)) {
			continue
		}
		for _, e := range only(s.Filters, func(e *expr.Expr) bool { return limitsColumn(e) && e.Args[0].Column == c.ID }) {
			limit := &expr.Expr{Op: e.Op, Args: slices.Clone(e.Args)}
			for i, constant := range e.Args[1:] {
				if isMonotonic && e.Op == expr.OpLt { // Only dates and times get here, and they are integers.
					constant, limit.Op = expr.Const(types.IntValue(int64(constant.Value.Int.Lo)-1), constant.Type), expr.OpLe
				} else if isMonotonic && e.Op == expr.OpGt {
					limit.Op = expr.OpGe
				}
				limit.Args[1+i] = key.Substitute(map[expr.ColumnID]*expr.Expr{expr.ColumnID(c.Source): constant})
			}
			if every(limit.Args[1:], func(e *expr.Expr) bool { return e.Op == expr.OpConst && !e.Value.Null }) {
				limits = append(limits, limit)
			}
		}
	}
	return limits
}

// mayHold reports whether the i'th partition can have a key that is within a limit.
func mayHold(values [][]types.Value, i int, isList bool, limit *expr.Expr) bool {
	return slices.ContainsFunc(limit.Args[1:], func(constant *expr.Expr) bool {
		reaches := func(order int) bool { return order < 0 || order == 0 && limit.Op != expr.OpLt && limit.Op != expr.OpGt }
		above, below := limit.Op == expr.OpGt || limit.Op == expr.OpGe, limit.Op == expr.OpLt || limit.Op == expr.OpLe
		switch c := constant.Value; {
		case limit.Op != expr.OpEq && limit.Op != expr.OpIn && !above && !below:
			return true
		case isList:
			return slices.ContainsFunc(values[i], func(v types.Value) bool {
				return !v.Null && (above || reaches(v.Compare(c))) && (below || reaches(c.Compare(v)))
			})
		default:
			return (above || i == 0 || reaches(values[i-1][0].Compare(c))) && (below || len(values[i]) == 0 || c.Compare(values[i][0]) < 0)
		}
	})
}
