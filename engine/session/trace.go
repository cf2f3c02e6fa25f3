package session

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"time"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/optimizer"
)

// A trace follows the plans that a statement runs. A change may run several, and the slowest stands for it.
type trace struct {
	latest atomic.Pointer[plan.Plan] // other sessions read it

	slowest  *plan.Plan
	profiles []plan.StepProfile
	took     time.Duration
	moved    int64 // bytes, by all the plans
}

func (t *trace) notePlan(p *plan.Plan) { t.latest.Store(p) }

// noteProfiles takes what the latest plan did.
func (t *trace) noteProfiles(profiles []plan.StepProfile) {
	var took time.Duration
	for _, p := range profiles {
		took, t.moved = max(took, p.Time), t.moved+p.BytesSent
	}
	if took >= t.took {
		t.slowest, t.profiles, t.took = t.latest.Load(), profiles, took
	}
}

// A stepSummary is what the history keeps of a step. It holds no part of the plan, which can be
// as large as the statement's values.
type stepSummary struct {
	route     plan.Route
	inputs    []int
	table     string // the first that it reads or writes
	operators string
	sites     []siteSummary
}

type siteSummary struct {
	site        int
	ran         bool // it has reported what follows
	rows, bytes int64
	took        time.Duration
}

// summarize describes a plan's steps, with their operators if asked, which costs more than a lookup takes.
func summarize(p *plan.Plan, profiles []plan.StepProfile, withOperators bool) (steps []stepSummary) {
	if p == nil {
		return nil
	}
	// This runs after the statement and outside its guard. A bug here must cost only the description.
	defer sqlerr.Recover(new(error))
	steps = make([]stepSummary, len(p.Steps))
	for i, s := range p.Steps {
		summary := &steps[i]
		summary.route, summary.sites = s.Route, make([]siteSummary, len(s.Sites))
		for j, site := range s.Sites {
			summary.sites[j].site = site
		}
		plan.Walk(s.Root, summary.notice)
	}
	for _, profile := range profiles {
		if at := slices.Index(p.Steps[profile.Step].Sites, profile.Site); at >= 0 {
			steps[profile.Step].sites[at] = siteSummary{profile.Site, true, profile.RowsSent, profile.BytesSent, profile.Time}
		}
	}
	if withOperators {
		describeOperators(steps, p, profiles)
	}
	return steps
}

func (s *stepSummary) notice(n plan.Node) {
	switch n := n.(type) {
	case *plan.Receive:
		s.inputs = append(s.inputs, n.Step)
	case *plan.Scan:
		s.table = cmp.Or(s.table, n.Table.Name)
	case *plan.Insert:
		s.table = cmp.Or(s.table, n.Table.Name)
	case *plan.Delete:
		s.table = cmp.Or(s.table, n.Table.Name)
	}
}

// describeOperators takes the lines of EXPLAIN, in which each step's operators are indented below
// a line of its own. Operators are not timed outside EXPLAIN ANALYZE, so only their rows are added.
func describeOperators(steps []stepSummary, p *plan.Plan, profiles []plan.StepProfile) {
	const longestLine, longestStep = 400, 8 << 10
	lines := optimizer.Explain(p, nil)
	for i := range steps {
		var text strings.Builder
		for node := 0; len(lines) > 1 && strings.HasPrefix(lines[1], " "); node++ {
			lines = lines[1:]
			var rows int64
			var ran bool
			for _, profile := range profiles {
				if profile.Step == i && node < len(profile.Nodes) {
					rows, ran = rows+profile.Nodes[node].Rows, true
				}
			}
			line := strings.ReplaceAll(clip(lines[0][2:], longestLine), "\n", " ")
			if start, whole := strings.CutSuffix(line, ")"); whole && ran {
				line = start + ", actual rows " + strconv.FormatInt(rows, 10) + ")"
			}
			text.WriteString(line + "\n")
		}
		steps[i].operators, lines = clip(strings.TrimSuffix(text.String(), "\n"), longestStep), lines[1:]
	}
}

// clip returns a copy of at most so many bytes of a text, and so does not keep the rest alive.
func clip(text string, most int) string {
	if len(text) <= most {
		return strings.Clone(text)
	}
	return strings.ToValidUTF8(text[:most], "") + "…"
}

// reportRedone tells the user what the loss of a node cost a read, in rows that operators produced.
func reportRedone(profiles []plan.StepProfile) (warnings []string) {
	var redone, rows int64
	tasks := 0
	for _, p := range profiles {
		var own int64
		for _, n := range p.Nodes {
			own += n.Rows
		}
		if rows += own; p.Redone {
			redone, tasks = redone+own, tasks+1
		}
	}
	if tasks == 0 {
		return nil
	}
	return []string{fmt.Sprintf("work was lost with a node, and redone: %d of %d tasks, %d of %d rows", tasks, len(profiles), redone, rows)}
}
