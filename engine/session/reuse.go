package session

import (
	"errors"
	"math"
	"time"

	"github.com/warehouse/warehouse/engine/internal/cache"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/plan/form"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/optimizer"
	"github.com/warehouse/warehouse/planner"
)

// This file plans a read so that it uses the results that are known, and leaves some for others.

const (
	// A result is not attempted if its estimate is so many times too large.
	estimateSlack = 2
	// keptShare is the part of a statement's memory, as a divisor, that one result may take.
	keptShare = 8
)

// A reading is a query between its rewriting and its search.
type reading struct {
	*statement
	query *planner.Query
	draft *optimizer.Draft
	// scanned counts the rows of the tables that the optimizer has asked about.
	scanned float64
	parts   []*optimizer.Part
	keys    map[*optimizer.Part]cache.Key // of the parts whose tables' versions are known
	known   map[*optimizer.Part]known
}

// known is a result that serves a part.
type known struct {
	form form.Form
	rows *cache.Rows
	name string // for EXPLAIN
	// kept says that the cache has it.
	kept bool
}

// read rewrites a query, and finds its parts if the cache is on or it is one of several.
func (st *statement) read(q *planner.Query, together bool) (r *reading, err error) {
	r = &reading{statement: st, query: q}
	if r.draft, err = optimizer.Rewrite(q.Plan, st.optimizerEnv(&r.scanned)); err != nil || !together && !st.caches() {
		return r, err
	}
	r.parts = r.draft.Parts(st.number("result_cache_min_rows"), func(t *catalog.Table) int64 {
		if stats, err := st.statistics(t); err == nil {
			return stats.Rows
		}
		return 0
	})
	if len(r.parts) > 0 {
		r.keys, r.known = map[*optimizer.Part]cache.Key{}, map[*optimizer.Part]known{}
	}
	return r, nil
}

func (st *statement) caches() bool { return st.number("result_cache") != 0 }

// isOpen reports whether a part has yet to be computed.
func (r *reading) isOpen(p *optimizer.Part) bool {
	for ; p != nil; p = p.Outer {
		if r.known[p].rows != nil {
			return false
		}
	}
	return true
}

// openKeys returns the open parts that the cache could have, and their keys.
func (r *reading) openKeys() (parts []*optimizer.Part, keys []cache.Key) {
	for _, p := range r.parts {
		if key, ok := r.keys[p]; ok && r.isOpen(p) {
			parts, keys = append(parts, p), append(keys, key)
		}
	}
	return parts, keys
}

// consult takes from the cache the largest parts that it has.
func (r *reading) consult(peek bool) {
	if len(r.parts) == 0 || !r.caches() {
		return
	}
	versions := map[catalog.TableID]form.Digest{}
	for _, p := range r.parts {
		if stamp, ok := r.versionsOf(p.Tables, versions); ok && p.Whole {
			r.keys[p] = cache.Key{Form: p.Form, Versions: stamp, MostRows: math.MaxInt64}
		} else if ok {
			r.keys[p] = cache.Key{Form: p.Form, Versions: stamp, MostRows: p.MostRows}
		}
	}
	parts, keys := r.openKeys()
	for i, found := range r.host.cache.Find(r.ctx, keys) {
		if found == nil || !r.isOpen(parts[i]) || found.Bytes > r.memory.Limit()/keptShare {
			continue
		}
		// The statement answers for the rows, since they may leave the cache while it reads.
		held := r.memory.Reserve()
		if r.catalog.closers = append(r.catalog.closers, held.Release); !held.Resize(found.Bytes) {
			continue
		}
		if entry, rows := r.host.cache.Fetch(r.ctx, keys[i], found.Bytes, peek); rows != nil {
			r.known[parts[i]] = known{entry.Form, rows, "cached result", true}
		}
	}
}

// mostKept is the size of the largest result that the statement may hold.
func (st *statement) mostKept() int64 {
	return min(st.host.cache.MostBytes(), st.memory.Limit()/keptShare)
}

// fitting plans a part for a demand, or returns nil if that is likely to have too many rows.
func (r *reading) fitting(p *optimizer.Part, demand form.Demand) *optimizer.Computation {
	r.scanned = 0
	c := r.draft.Compute(p, demand)
	if c == nil || c.Rows > estimateSlack*float64(p.MostRows) || c.Bytes > estimateSlack*float64(r.mostKept()) {
		return nil
	}
	return c
}

// compute returns nil if the rows are too many, or on an error: that may come of rows that the query
// itself would not have looked at, and otherwise the query will meet it too.
func (r *reading) compute(c *optimizer.Computation, mostRows int64) *cache.Rows {
	p := prepared{plan: c.Plan, scanned: r.scanned}
	leave, err := r.admit(p)
	if err != nil {
		return nil
	}
	defer leave()
	recorder := cache.NewRecorder(plan.Types(c.Plan.Output), mostRows, r.mostKept(), r.memory)
	if _, err := r.drain(p, false, func(b *vector.Batch) error {
		if !recorder.Add(b) {
			return errTooLarge
		}
		return nil
	}); err != nil {
		recorder.Release()
	}
	r.catalog.closers = append(r.catalog.closers, recorder.Release)
	return recorder.Rows
}

var errTooLarge = errors.New("the result is too large to keep")

func (r *reading) entry(p *optimizer.Part, f form.Form, final bool, took time.Duration) cache.Entry {
	const longestText = 1 << 10
	e := cache.Entry{Form: f, Versions: r.keys[p].Versions, Final: final, User: r.user(), Took: took}
	e.Query = clip((&Finished{sql: r.sql}).Text(), longestText)
	for _, t := range p.Tables {
		e.Tables = append(e.Tables, t.ID)
	}
	return e
}

// finish returns the plan, which reads what is known. If it is to be kept, it has a recording.
func (r *reading) finish(keep bool) (p prepared, err error) {
	var whole *optimizer.Part
	if len(r.parts) > 0 && r.parts[0].Whole && keep {
		if _, ok := r.keys[r.parts[0]]; ok && !r.known[r.parts[0]].kept {
			whole = r.parts[0]
		}
	}
	if c := r.withTested(whole); c != nil {
		p = prepared{plan: c.Plan, scanned: r.scanned}
		p.recording = r.recordingOf(whole, c.Form, p.plan)
		return p, nil
	}
	sources := r.sourcesOf(r.query)
	for _, part := range r.parts {
		if k := r.known[part]; k.rows != nil && r.isOpen(part.Outer) {
			r.draft.Replace(part, &k.form, k.rows.Types, &plan.Source{Index: len(sources), Name: k.name, Rows: float64(k.rows.Count)})
			sources = append(sources, k.rows)
		}
	}
	r.scanned = 0
	if p.plan, err = r.draft.Finish(); err != nil {
		return p, err
	}
	if p = newPrepared(r.query, p.plan, sources, r.scanned); whole != nil {
		p.recording = r.recordingOf(whole, whole.Giving(r.query.Plan.Output), p.plan)
	}
	return p, nil
}

// withTested plans a whole query so that it also gives the columns whose ranges it tests, with which
// its result can serve narrower ones. It returns nil if there is no call for that.
func (r *reading) withTested(whole *optimizer.Part) *optimizer.Computation {
	if whole == nil || len(r.known) > 0 {
		return nil
	}
	asked := *whole
	asked.Form = whole.Giving(r.query.Plan.Output)
	demand := form.Demand{}.With(&asked.Form)
	for _, c := range asked.Form.Conditions {
		if c.IsLimit() && c.Expr.Op != expr.OpEq && !c.Within(asked.Form.Columns) && (!asked.Form.Grouped || c.Within(asked.Form.Keys)) {
			demand.Columns = form.Set(demand.Columns, c.Columns)
		}
	}
	if form.Subset(demand.Columns, asked.Form.Columns) {
		return nil
	}
	asked.MostRows = math.MaxInt32
	return r.fitting(&asked, demand)
}

// A recording collects a query's result for the cache.
type recording struct {
	*cache.Recorder
	// shown is how many of the plan's columns are the client's.
	shown int
	keep  func()
}

func (r *reading) recordingOf(whole *optimizer.Part, f form.Form, p *plan.Plan) *recording {
	rec := &recording{Recorder: cache.NewRecorder(plan.Types(p.Output), math.MaxInt64, r.mostKept(), r.memory)}
	rec.shown = len(r.query.Plan.Output)
	r.catalog.closers = append(r.catalog.closers, rec.Release)
	rec.keep = func() {
		if rec.Rows != nil {
			r.host.cache.Put(r.ctx, r.entry(whole, f, true, time.Since(r.began)), rec.Rows, form.Digest{})
		}
	}
	return rec
}

// pass records a batch, which is nil at the end of a query that has succeeded, and returns it as the client sees it.
func (rec *recording) pass(b *vector.Batch) *vector.Batch {
	if b == nil {
		rec.keep()
		rec.Release()
		return nil
	}
	rec.Add(b)
	return &vector.Batch{Rows: b.Rows, Columns: b.Columns[:rec.shown]}
}
