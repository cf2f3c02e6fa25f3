package session

import (
	"runtime"
	"slices"
	"strings"

	"github.com/warehouse/warehouse/engine/internal/dispatch"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/optimizer"
	"github.com/warehouse/warehouse/planner"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/vproc/step"
)

// A prepared query is ready to run.
type prepared struct {
	plan      *plan.Plan
	sources   []step.Source
	numbering *exec.Numbering
	// scanned is how many rows its tables and files hold, unless it reads at only one vproc.
	scanned float64
}

func (st *statement) optimize(q *planner.Query) (p prepared, err error) {
	env := optimizer.Env{
		Map: st.catalog.Map, Nodes: 1, Cores: runtime.GOMAXPROCS(0), Mirrored: st.isMirrored, Verify: st.number("verify_plans") != 0,
		Disabled: strings.Split(st.text("disabled_passes"), ","),
		Stats: func(t *catalog.Table) *catalog.TableStats {
			// Statistics only guide the plan. If the table cannot be read, running it will say so.
			stats, _ := st.statistics(t)
			if stats != nil {
				p.scanned += float64(stats.Rows)
			}
			return stats
		},
	}
	if l := st.host.Layout.Current(); len(l.Nodes) > 1 {
		env.Nodes, env.Cores = max(len(l.Hosts()), 2), l.Node(st.host.ID).Cores
		env.Near = slices.DeleteFunc(slices.Clone(st.txn.Vprocs), func(id int) bool { return l.Vproc(id) == nil || l.Vproc(id).Primary != st.host.ID })
	}
	for _, source := range q.Sources {
		p.sources, p.scanned = append(p.sources, st.catalog.sources[source]), p.scanned+source.Rows
	}
	if p.plan, err = optimizer.Optimize(q.Plan, env); err == nil && len(p.plan.Steps) == 2 && len(p.plan.Steps[0].Sites) == 1 {
		p.scanned = 0
	}
	return p, err
}

func (st *statement) start(p prepared, timed bool) (*dispatch.Run, error) {
	st.notePlan(p.plan)
	return dispatch.Start(st.ctx, st.host.Runner, dispatch.Statement{
		Order:    step.Order{Plan: p.plan, BatchRows: int(st.number("batch_rows")), Timed: timed},
		Settings: step.Settings{Memory: st.memory, Sources: p.sources, Numbering: p.numbering}, Transaction: st.txn,
		Long: p.scanned > float64(st.number("restartable_rows")),
	})
}

// drain runs a plan to its end, and gives each batch to use.
func (st *statement) drain(p prepared, timed bool, use func(*vector.Batch) error) ([]plan.StepProfile, error) {
	run, err := st.start(p, timed)
	if err != nil {
		return nil, err
	}
	defer run.Close()
	for {
		b, err := run.Next()
		if b == nil || err != nil {
			st.noteProfiles(run.Profiles())
			return run.Profiles(), err
		}
		if err := use(b); err != nil {
			return nil, err
		}
	}
}

func (st *statement) query(q *planner.Query) (*Result, error) {
	if err := st.lockForReading(q); err != nil {
		return nil, err
	}
	if !q.Limited && st.number("sql_select_limit") >= 0 {
		q.Plan.Root = &plan.Limit{Input: q.Plan.Root, Count: st.number("sql_select_limit")}
	}
	p, err := st.optimize(q)
	if err != nil {
		return nil, err
	}
	leave, err := st.admit(p)
	if err != nil {
		return nil, err
	}
	run, err := st.start(p, false)
	if err != nil {
		leave()
		return nil, err
	}
	return &Result{columns: p.plan.Output, warnings: q.Warnings, run: run, leave: leave}, nil
}

// lockForReading takes the read locks of SERIALIZABLE and of SELECT … FOR UPDATE. A statement that
// is a transaction by itself needs none: its snapshot is one point in the order of commits.
func (st *statement) lockForReading(q *planner.Query) error {
	if len(q.Tables) > 0 {
		st.join()
	}
	mode := lock.Shared
	switch {
	case st.txn.implicit, q.Locking == planner.NoLocks && st.text("transaction_isolation") != serializable:
		return nil
	case q.Locking == planner.ForUpdate:
		mode = lock.Exclusive
	}
	return st.lock(locksOn(mode, q.Tables...)...)
}

func locksOn(mode lock.Mode, tables ...*catalog.Table) (locks []tableLock) {
	for _, t := range tables {
		locks = append(locks, tableLock{t, mode})
	}
	return locks
}

func (st *statement) explain(e *planner.Explain) (*Result, error) {
	var p prepared
	var profiles []plan.StepProfile
	var err error
	switch s := e.Statement.(type) {
	case *planner.Query:
		if p, err = st.optimize(s); err == nil && e.Analyze {
			profiles, err = st.drain(p, true, func(*vector.Batch) error { return nil })
		}
	case *planner.Change:
		if st.join(); e.Analyze {
			w := &writer{statement: st, timed: true}
			err = w.apply(s)
			p, profiles = w.first, w.profiles
		} else {
			p, err = st.optimize(&s.Query)
		}
	default:
		err = sqlerr.New(sqlerr.NotSupported, "only a query or a change of rows has a plan to explain")
	}
	if err != nil {
		return nil, err
	}
	l := newListing("plan")
	for _, line := range optimizer.Explain(p.plan, profiles) {
		l.add(text(line))
	}
	return l.result(), nil
}
