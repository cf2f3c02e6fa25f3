// Package optimizer turns a logical plan into steps. It is not a supported API.
//
//	logical plan ─▶ rewrites ─▶ search ─▶ finishing passes ─▶ steps
//
// The rewrites (see passes) remove subqueries, move conditions down and drop what is not needed.
//
// A caller may then replace parts of the plan by results that it has kept (parts.go), which it knows
// by their forms (meaning.go), or have a part planned by itself (widen.go).
//
// The search goes bottom-up, and makes a fragment of each node: a tree of operators, an estimate
// of its rows, and its placement, which says at what sites the rows lie and by what hash. Where
// an operator needs another placement, an exchange goes below it. A run of joins is planned as
// a whole (joinsearch.go): one search chooses order, build sides and movement together, and keeps
// the best plan for each placement of each set of tables.
//
// Last, joins send key filters down to scans, scans choose indexes, and the tree is cut into steps at its exchanges.
//
// Statistics guide choices, and never decide a result. Only declared keys and NOT NULL do.
package optimizer

import (
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/types"
)

// Env is what the optimizer knows of the warehouse.
type Env struct {
	// Map returns a partition map.
	Map func(catalog.MapID) *catalog.PartitionMap
	// Stats returns a table's statistics, or nil if there are none.
	Stats func(*catalog.Table) *catalog.TableStats
	// Nodes counts the machines, and Cores the processors of each.
	Nodes, Cores int
	// Near lists the vprocs on the coordinator's node, if there are several nodes. Only they can share its files.
	Near []int
	// Mirrored, if set, says whether nodes keep copies of a table for a step that is Copyable, or not.
	Mirrored func(t *catalog.Table, copyable bool) bool
	// Disabled names the optional passes to leave out.
	Disabled []string
	// Verify checks the plan after every pass, and not only the last.
	Verify bool
}

type optimizer struct {
	env        Env
	root       plan.Node
	shared     []plan.Node // an entry is nil once nothing reads it
	output     []plan.Column
	lastColumn expr.ColumnID
	keepsIDs   bool // a copy is for another plan, and needs no new ids

	// The search fills the rest.
	physical     bool
	planned      *fragment   // of root
	fixedCost    float64     // of the joins, besides the work that their fragments carry
	fragments    []*fragment // of shared
	stats        map[expr.ColumnID]columnStats
	rows         map[plan.Node]float64
	keyShares    map[*plan.Join][]float64 // for each key, the share of left rows expected to have a match
	filterShares []float64                // the same, by key filter
	scans        map[*plan.Scan]placedScan
}

type pass struct {
	name     string
	optional bool
	run      func(*optimizer) error
}

// The choices of the search that can be switched off like passes.
const (
	joinOrder        = "join_order"
	broadcasting     = "broadcast"
	earlyAggregation = "early_aggregation"
	localAggregation = "local_aggregation"
)

func passes() []pass {
	return []pass{
		{"inline", false, (*optimizer).inlineShared},
		{"pushdown", true, eachTree((*optimizer).pushFilters)},
		{"unnest", false, (*optimizer).unnestAll},
		{"pushdown", true, eachTree((*optimizer).pushFilters)},
		{"shared_filters", true, (*optimizer).filterShared},
		{"dependent_keys", true, eachTree((*optimizer).dropDependentKeys)},
		{"split_distinct", true, eachTree((*optimizer).splitDistinct)},
		{"prune", true, (*optimizer).prune},
		{"search", false, (*optimizer).search},
		{"key_filters", true, (*optimizer).placeKeyFilters},
		{"prune", true, (*optimizer).prune},
		{"indexes", true, (*optimizer).chooseIndexes},
	}
}

// eachTree makes a pass of a rewrite of one tree.
func eachTree(rewrite func(*optimizer, plan.Node) plan.Node) func(*optimizer) error {
	return func(o *optimizer) error {
		for _, tree := range o.trees() {
			*tree = rewrite(o, *tree)
		}
		return nil
	}
}

// trees returns the places of the shared definitions, and then of the root.
func (o *optimizer) trees() (trees []*plan.Node) {
	for i := range o.shared {
		if o.shared[i] != nil {
			trees = append(trees, &o.shared[i])
		}
	}
	return append(trees, &o.root)
}

// OptionalPasses returns the names that Env.Disabled accepts.
func OptionalPasses() []string {
	names := []string{joinOrder, broadcasting, earlyAggregation, localAggregation}
	for _, p := range passes() {
		if p.optional && !slices.Contains(names, p.name) {
			names = append(names, p.name)
		}
	}
	return names
}

func (o *optimizer) enabled(name string) bool { return !slices.Contains(o.env.Disabled, name) }

// Optimize turns q, which it consumes, into steps.
func Optimize(q *plan.Query, env Env) (*plan.Plan, error) {
	d, err := Rewrite(q, env)
	if err != nil {
		return nil, err
	}
	return d.Finish()
}

// A Draft is a plan that has been rewritten, and awaits the search. Its parts can be replaced by results that are known.
type Draft struct{ optimizer *optimizer }

// Rewrite is the first half of Optimize.
func Rewrite(q *plan.Query, env Env) (*Draft, error) {
	o := &optimizer{env: env, root: q.Root, shared: q.Shared, output: q.Output, lastColumn: q.LastColumn}
	all := passes()
	return &Draft{o}, o.run(all[:slices.IndexFunc(all, isSearch)], false)
}

// Finish is the second half.
func (d *Draft) Finish() (*plan.Plan, error) {
	all := passes()
	if err := d.optimizer.run(all[slices.IndexFunc(all, isSearch):], true); err != nil {
		return nil, err
	}
	return d.optimizer.cutIntoSteps(), nil
}

func isSearch(p pass) bool { return p.name == "search" }

func (o *optimizer) run(list []pass, isLast bool) error {
	for i, p := range list {
		if p.optional && !o.enabled(p.name) {
			continue
		}
		if err := p.run(o); err != nil {
			return err
		}
		if o.env.Verify || isLast && i == len(list)-1 {
			if err := o.verify(); err != nil {
				return sqlerr.New(sqlerr.Internal, "the plan is wrong after the pass %s: %v", p.name, err)
			}
		}
	}
	return nil
}

func (o *optimizer) newColumn(name string, t types.Type) plan.Column {
	o.lastColumn++
	return plan.Column{ID: o.lastColumn, Type: t, Name: name}
}
