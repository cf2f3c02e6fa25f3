package optimizer

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/warehouse/warehouse/internal/bytesize"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
)

// Explain describes a plan, and with profiles what it did when it ran. Steps count from 1.
func Explain(p *plan.Plan, profiles []plan.StepProfile) []string {
	e := &explainer{plan: p, names: map[expr.ColumnID]string{}}
	for _, s := range p.Steps {
		e.learnNames(s.Root)
	}
	for number, s := range p.Steps {
		e.profiles = only(profiles, func(profile plan.StepProfile) bool { return profile.Step == number })
		e.step, e.visited = s, 0
		e.lines = append(e.lines, fmt.Sprintf("Step %d on %s%s: %s%s", number+1, clause(s.Mirrored, "local copies of "), sitesText(s.Sites), e.route(s), e.stepActuals()))
		e.node(s.Root, 1)
	}
	return append(e.lines, concurrency(p)...)
}

type explainer struct {
	plan  *plan.Plan
	names map[expr.ColumnID]string
	lines []string

	step     *plan.Step
	profiles []plan.StepProfile // of the step, one for each site
	visited  int                // of its nodes
}

// learnNames names every column. One that has no name goes by how it is computed.
func (e *explainer) learnNames(n plan.Node) {
	const longest = 60
	for _, input := range n.Inputs() {
		e.learnNames(*input)
	}
	switch n := n.(type) {
	case *plan.Scan:
		for _, c := range slices.Concat(n.Read, n.Tested) {
			if e.names[c.ID] = c.Name; n.Alias != "" {
				e.names[c.ID] = n.Alias + "." + c.Name
			}
		}
	case *plan.Project:
		for i, c := range n.Output {
			if text := e.expr(n.Exprs[i]); c.Name == "" && len(text) <= longest {
				e.names[c.ID] = text
			}
		}
	case *plan.Aggregate:
		for _, call := range n.Calls {
			name := e.call(call)
			if call.Func == plan.AnyValue || e.isMerge(call) {
				name = e.name(call.Args[0])
			}
			e.names[call.Output.ID] = name
		}
	}
	for _, c := range n.Columns() {
		e.names[c.ID] = cmp.Or(e.names[c.ID], c.Name, fmt.Sprintf("#%d", c.ID))
	}
}

// isMerge reports whether a call combines the partial results of one like it.
func (e *explainer) isMerge(call plan.AggCall) bool {
	return call.Func == plan.SumCounts || len(call.Args) == 1 && strings.HasPrefix(e.name(call.Args[0]), string(call.Func)+"(")
}

func (e *explainer) name(id expr.ColumnID) string { return e.names[id] }
func (e *explainer) expr(x *expr.Expr) string     { return x.Format(e.name) }

func list[T any](items []T, text func(T) string) string {
	return strings.Join(convertAll(items, text), ", ")
}

func (e *explainer) columns(columns []plan.Column) string { return list(plan.IDs(columns), e.name) }

func (e *explainer) order(keys []plan.SortKey) string {
	return list(keys, func(key plan.SortKey) string { return e.name(key.Column) + clause(key.Descending, " DESC") })
}

func (e *explainer) call(call plan.AggCall) string {
	if call.Func == plan.CountRows {
		return "count(*)"
	}
	return fmt.Sprintf("%s(%s%s)", call.Func, clause(call.Distinct, "DISTINCT "), list(call.Args, e.name))
}

// clause returns text if it applies.
func clause(applies bool, text string) string {
	if applies {
		return text
	}
	return ""
}

func sitesText(sites []int) string {
	switch first, last := sites[0], sites[len(sites)-1]; {
	case first == plan.Coordinator:
		return "the coordinator"
	case first == last:
		return fmt.Sprintf("vproc %d", first)
	case last-first+1 == len(sites):
		return fmt.Sprintf("vprocs %d to %d", first, last)
	}
	return "vprocs " + list(sites, strconv.Itoa)
}

func (e *explainer) route(s *plan.Step) string {
	return s.Route.String() + clause(s.Route == plan.Redistribute, " by "+list(s.Keys, e.name)) + clause(s.Route == plan.Merge, " by "+e.order(s.Order))
}

func (e *explainer) node(n plan.Node, depth int) {
	e.lines = append(e.lines, fmt.Sprintf("%s%s  (estimated rows %.0f%s)",
		strings.Repeat("  ", depth), e.describe(n), e.step.Estimates[e.visited], e.nodeActuals()))
	e.visited++
	for _, input := range n.Inputs() {
		e.node(*input, depth+1)
	}
}

func (e *explainer) describe(n plan.Node) string {
	switch n := n.(type) {
	case *plan.Scan:
		return "Scan " + n.Table.Name + clause(n.Alias != "", " "+n.Alias) + clause(len(n.Read) > 0, " ["+e.columns(n.Columns())+"]") +
			clause(len(n.Filters) > 0, " where "+e.expr(expr.And(n.Filters...))) + e.keyFilters(" tested by", n.KeyFilters) + partitionsText(n) + clause(n.Via != nil, ", through an index")
	case *plan.Source:
		return "Read " + n.Name + clause(n.Parallel && len(n.Read) > 0, " ["+e.columns(n.Columns())+"]")
	case *plan.Receive:
		return fmt.Sprintf("Receive step %d", n.Step+1)
	case *plan.Filter:
		return "Filter " + e.expr(expr.And(n.Conjuncts...))
	case *plan.Project:
		return "Project " + list(n.Exprs, e.expr)
	case *plan.Join:
		return e.join(n)
	case *plan.Aggregate:
		return "Aggregate" + clause(n.Partial, " locally") + clause(len(n.Keys) > 0, " by "+e.columns(n.Keys)) +
			clause(len(n.Calls) > 0, ": "+list(n.Calls, e.call))
	case *plan.Window:
		return "Window" + clause(len(n.Partition) > 0, " per "+list(n.Partition, e.name)) + clause(len(n.Order) > 0, " by "+e.order(n.Order)) +
			": " + list(n.Calls, func(call plan.WindowCall) string { return call.Output.Name })
	case *plan.Sort:
		return "Sort by " + e.order(n.Keys) + clause(n.Keep > 0, fmt.Sprintf(" keeping %d", n.Keep))
	case *plan.Limit:
		return "Limit" + clause(n.Count != plan.NoLimit, fmt.Sprintf(" %d", n.Count)) + clause(n.Offset > 0, fmt.Sprintf(" offset %d", n.Offset))
	case *plan.Skyline:
		return "Skyline of " + e.order(n.Keys)
	case *plan.Insert:
		return "Insert into " + n.Table.Name
	case *plan.Delete:
		return "Delete from " + n.Table.Name
	}
	return strings.TrimPrefix(fmt.Sprintf("%T", n), "*plan.")
}

func (e *explainer) join(j *plan.Join) string {
	on := convertAll(j.Keys, func(key plan.JoinKey) string {
		return e.name(key.Left) + cmp.Or(clause(key.NullsEqual, " <=> "), " = ") + e.name(key.Right)
	})
	if len(j.On) > 0 {
		on = append(on, e.expr(expr.And(j.On...)))
	}
	text := fmt.Sprintf("Join, %s, %s%s", j.Kind, j.Movement, clause(len(on) > 0, ", on "+strings.Join(on, " AND ")))
	if j.Test != nil {
		text += ", testing " + e.expr(j.Test)
	}
	return text + e.keyFilters(" making", j.KeyFilters)
}

func (e *explainer) keyFilters(verb string, filters []plan.KeyFilter) string {
	return clause(len(filters) > 0, ","+verb+" "+list(filters, func(f plan.KeyFilter) string {
		return fmt.Sprintf("key filter %d (%s)", f.ID+1, e.name(f.Column))
	}))
}

func (e *explainer) stepActuals() string {
	if len(e.profiles) == 0 {
		return ""
	}
	var slowest time.Duration
	var rows, most, moved int64
	for _, p := range e.profiles {
		slowest, rows, most, moved = max(slowest, p.Time), rows+p.RowsSent, max(most, p.RowsSent), moved+p.BytesSent
	}
	// Skew is the busiest site's rows over the mean.
	skew := float64(most) * float64(len(e.profiles)) / float64(max(rows, 1))
	return fmt.Sprintf("  (time %s, moved %s%s)", milliseconds(slowest), bytesize.Format(moved),
		clause(len(e.profiles) > 1 && rows > 0, fmt.Sprintf(", skew %.2f", skew)))
}

func (e *explainer) nodeActuals() string {
	if len(e.profiles) == 0 {
		return ""
	}
	var all plan.NodeProfile
	for _, p := range e.profiles {
		n := p.Nodes[e.visited]
		all = plan.NodeProfile{
			Rows: all.Rows + n.Rows, Time: max(all.Time, n.Time), Memory: all.Memory + n.Memory,
			Spilled: all.Spilled + n.Spilled, Note: cmp.Or(all.Note, n.Note),
		}
	}
	return fmt.Sprintf(", actual rows %d, time %s", all.Rows, milliseconds(all.Time)) +
		clause(all.Memory > 0, ", memory "+bytesize.Format(all.Memory)) +
		clause(all.Spilled > 0, ", spilled "+bytesize.Format(all.Spilled)) + clause(all.Note != "", ", "+all.Note)
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.2f ms", d.Seconds()*1000) }

// concurrency says which steps need nothing from each other, and so run at the same time.
// Every step also overlaps with the one that receives its rows.
func concurrency(p *plan.Plan) (lines []string) {
	waves := make([]int, len(p.Steps))
	for number, s := range p.Steps {
		plan.Walk(s.Root, func(n plan.Node) {
			if r, ok := n.(*plan.Receive); ok {
				waves[number] = max(waves[number], waves[r.Step]+1)
			}
		})
	}
	for wave := range slices.Max(waves) {
		var together []int
		for number, w := range waves {
			if w == wave {
				together = append(together, number+1)
			}
		}
		if len(together) > 1 {
			lines = append(lines, "Steps "+list(together, strconv.Itoa)+" run together.")
		}
	}
	return lines
}
