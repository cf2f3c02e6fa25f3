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
	scanned   float64
	recording *recording // nil unless its result is for the cache
}

// optimizerEnv adds to scanned the rows of each table that is planned.
func (st *statement) optimizerEnv(scanned *float64) optimizer.Env {
	env := optimizer.Env{
		Map: st.catalog.Map, Nodes: 1, Cores: runtime.GOMAXPROCS(0), Mirrored: st.isMirrored, Verify: st.number("verify_plans") != 0,
		Disabled: strings.Split(st.text("disabled_passes"), ","),
		Stats: func(t *catalog.Table) *catalog.TableStats {
			// Statistics only guide the plan. If the table cannot be read, running it will say so.
			stats, _ := st.statistics(t)
			if stats != nil {
				*scanned += float64(stats.Rows)
			}
			return stats
		},
	}
	if l := st.host.Layout.Current(); len(l.Nodes) > 1 {
		env.Nodes, env.Cores = max(len(l.Hosts()), 2), l.Node(st.host.ID).Cores
		env.Near = slices.DeleteFunc(slices.Clone(st.txn.Vprocs), func(id int) bool { return l.Vproc(id) == nil || l.Vproc(id).Primary != st.host.ID })
	}
	return env
}

func (st *statement) sourcesOf(q *planner.Query) (sources []step.Source) {
	for _, source := range q.Sources {
		sources = append(sources, st.catalog.sources[source])
	}
	return sources
}

func newPrepared(q *planner.Query, steps *plan.Plan, sources []step.Source, scanned float64) prepared {
	for _, source := range q.Sources {
		scanned += source.Rows
	}
	if len(steps.Steps) == 2 && len(steps.Steps[0].Sites) == 1 {
		scanned = 0
	}
	return prepared{plan: steps, sources: sources, scanned: scanned}
}

// optimize plans a query that has nothing to do with the cache.
func (st *statement) optimize(q *planner.Query) (prepared, error) {
	var scanned float64
	steps, err := optimizer.Optimize(q.Plan, st.optimizerEnv(&scanned))
	if err != nil {
		return prepared{}, err
	}
	return newPrepared(q, steps, st.sourcesOf(q), scanned), nil
}

// optimizeRead plans a query with what the cache has. To explain one leaves the cache as it is.
func (st *statement) optimizeRead(q *planner.Query, explaining bool) (prepared, error) {
	r, err := st.read(q, false)
	if err != nil {
		return prepared{}, err
	}
	if r.consult(explaining); !explaining {
		r.invest()
	}
	return r.finish(!explaining)
}

func (st *statement) withSelectLimit(q *planner.Query) *planner.Query {
	if !q.Limited && st.number("sql_select_limit") >= 0 {
		q.Plan.Root = &plan.Limit{Input: q.Plan.Root, Count: st.number("sql_select_limit")}
	}
	return q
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
	p, err := st.optimizeRead(st.withSelectLimit(q), false)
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
	return &Result{columns: q.Plan.Output, warnings: q.Warnings, run: run, recording: p.recording, leave: leave}, nil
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
		if p, err = st.optimizeRead(s, true); err == nil && e.Analyze {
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
