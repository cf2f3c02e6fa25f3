package step

import (
	"cmp"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/exchange"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// Settings are what a node needs to know of a statement besides its plan.
type Settings struct {
	Memory    *memory.Budget
	Sources   []Source
	Numbering *exec.Numbering // for a plan.Number
	BatchRows int             // 0 for the usual
	Timed     bool            // whether to time each operator
}

// Statement is the state that one run of a plan shares within a node. Its maps
// are filled by Begin, and only read afterwards.
type Statement struct {
	runner   *Runner
	flow     bynet.Flow
	plan     *plan.Plan
	settings Settings

	exchanges map[int]*exchange.Exchange // by sending step
	spools    map[int]map[int]*spool     // by step and site
	builds    map[*plan.Join]*sharedBuild
	filters   map[int]*keyfilter.Union // by id, those that cross steps
}

// Begin prepares the node to run the steps of a plan.
func (r *Runner) Begin(p *plan.Plan, settings Settings) *Statement {
	settings.BatchRows = cmp.Or(settings.BatchRows, vector.BatchRows)
	s := &Statement{
		runner: r, flow: bynet.Flow{Statement: r.flows.Add(1)}, plan: p, settings: settings,
		exchanges: map[int]*exchange.Exchange{}, spools: map[int]map[int]*spool{},
		builds: map[*plan.Join]*sharedBuild{}, filters: map[int]*keyfilter.Union{},
	}
	scannedIn := map[int]int{} // the first step whose scans use each key filter
	for number, st := range p.Steps {
		if st.Route == plan.Spool {
			s.spools[number] = newSpools(st)
		}
		plan.Walk(st.Root, func(n plan.Node) {
			if scan, ok := n.(*plan.Scan); ok {
				for _, f := range scan.KeyFilters {
					if _, seen := scannedIn[f.ID]; !seen {
						scannedIn[f.ID] = number
					}
				}
			}
		})
		plan.Walk(st.Root, func(n plan.Node) { s.prepare(n, number, scannedIn) })
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.statements[s.flow] = s
	return s
}

func (s *Statement) prepare(n plan.Node, number int, scannedIn map[int]int) {
	sites := s.plan.Steps[number].Sites
	switch n := n.(type) {
	case *plan.Join:
		for _, f := range n.KeyFilters {
			if first, used := scannedIn[f.ID]; used && first != number {
				s.filters[f.ID] = keyfilter.NewUnion(publishers(n, sites))
			}
		}
		if n.SharedBuild {
			// The node receives the broadcast once, at the port of its first site.
			s.connect(n.Right.(*plan.Receive).Step, sites[:1])
			s.builds[n] = newSharedBuild(len(sites))
		}
	case *plan.Receive:
		s.connect(n.Step, sites)
	}
}

// publishers returns how many sites must publish a join's keys before all are known.
func publishers(n *plan.Join, sites []int) int {
	if n.SharedBuild {
		return 1
	}
	return len(sites)
}

func (s *Statement) connect(sender int, receivers []int) {
	if s.plan.Steps[sender].Route != plan.Spool && s.exchanges[sender] == nil {
		s.exchanges[sender] = exchange.New(s.runner.net, s.flow, s.plan, sender, receivers, s.settings.BatchRows)
	}
}

// Flow names this run of the plan.
func (s *Statement) Flow() bynet.Flow { return s.flow }

func (s *Statement) env(profile *plan.NodeProfile) exec.Env {
	return exec.Env{Memory: s.settings.Memory, Spill: s.runner.folder, BatchRows: s.settings.BatchRows, Profile: profile}
}

// End frees what the statement holds. All its steps must have returned.
func (s *Statement) End() {
	for _, spools := range s.spools {
		for _, sp := range spools {
			sp.release()
		}
	}
	for _, b := range s.builds {
		b.free()
	}
	s.runner.net.EndFlow(s.flow)
	s.runner.mu.Lock()
	defer s.runner.mu.Unlock()
	delete(s.runner.statements, s.flow)
}
