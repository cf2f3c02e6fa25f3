package step

import (
	"context"
	"fmt"

	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/exec/aggregate"
	"github.com/warehouse/warehouse/internal/exec/join"
	"github.com/warehouse/warehouse/internal/exec/keyfilter"
	"github.com/warehouse/warehouse/internal/exec/skyline"
	"github.com/warehouse/warehouse/internal/exec/sorter"
	"github.com/warehouse/warehouse/internal/exec/window"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// builder makes the iterators of one step at one site. An iterator takes
// nothing until it is opened, so those made before a failure are just dropped.
type builder struct {
	*Statement
	number   int
	step     *plan.Step
	site     int
	store    Storage
	turn     *turn
	profiles map[plan.Node]*plan.NodeProfile

	// A scan in the step of its join is filtered by its own site's keys alone.
	localFilters map[int]*keyfilter.Union
	workTables   map[int]workTable
}

type workTable struct {
	rows   *exec.Buffer
	layout []plan.Column
}

// Build returns the iterators of a step at a site, and the profile that they will fill.
func (s *Statement) Build(number, site int, store Storage) (vector.Iterator, *plan.StepProfile, error) {
	b := &builder{
		Statement: s, number: number, step: s.Plan.Steps[number], site: site, store: store, turn: s.newTurn(),
		profiles:     map[plan.Node]*plan.NodeProfile{},
		localFilters: map[int]*keyfilter.Union{}, workTables: map[int]workTable{},
	}
	var nodes []plan.Node
	plan.Walk(b.step.Root, func(n plan.Node) { nodes = append(nodes, n) })
	profile := &plan.StepProfile{Step: number, Site: site, Nodes: make([]plan.NodeProfile, len(nodes))}
	for i, n := range nodes {
		b.profiles[n] = &profile.Nodes[i]
	}
	root, err := b.build(b.step.Root)
	return root, profile, err
}

func (b *builder) build(n plan.Node) (vector.Iterator, error) {
	it, err := b.operator(n, b.env(b.profiles[n]))
	if err != nil {
		return nil, err
	}
	return b.measure(n, it), nil
}

func (b *builder) measure(n plan.Node, it vector.Iterator) vector.Iterator {
	return &measured{Iterator: it, profile: b.profiles[n], timed: b.Timed, turn: b.turn}
}

func (b *builder) operator(n plan.Node, env exec.Env) (vector.Iterator, error) {
	switch n := n.(type) {
	case *plan.Scan:
		if n.Via == nil {
			return b.store.Scan(n, nil, env, b.filter)
		}
	case *plan.Source:
		return b.settings.Sources[n.Index].Open(n, env)
	case *plan.Values:
		return exec.NewValues(n, env), nil
	case *plan.Receive:
		return b.receive(n, b.site), nil
	case *plan.WorkTable:
		work := b.workTables[n.ID]
		return exec.Pick(work.rows.Read(), work.layout, n.From), nil
	case *plan.Join:
		return b.join(n, env)
	case *plan.Union:
		return b.union(n)
	case *plan.Recursive:
		return b.recursive(n, env)
	}
	if len(n.Inputs()) != 1 {
		return nil, fmt.Errorf("a step cannot run a %T", n)
	}
	input, err := b.build(*n.Inputs()[0])
	if err != nil {
		return nil, err
	}
	return b.unary(n, input, env)
}

func (b *builder) unary(n plan.Node, input vector.Iterator, env exec.Env) (vector.Iterator, error) {
	switch n := n.(type) {
	case *plan.Scan:
		return b.store.Scan(n, input, env, b.filter)
	case *plan.Filter:
		return exec.NewFilter(n, input)
	case *plan.Project:
		return exec.NewProject(n, input)
	case *plan.Aggregate:
		return aggregate.New(n, input, env), nil
	case *plan.Sort:
		return sorter.NewSort(n, input, env), nil
	case *plan.Limit:
		return exec.NewLimit(n, input), nil
	case *plan.Number:
		return exec.NewNumber(n, input, b.settings.Numbering), nil
	case *plan.Window:
		return window.New(n, input, env), nil
	case *plan.Skyline:
		return skyline.New(n, input, env), nil
	}
	return b.store.Write(n, input, env)
}

func (b *builder) receive(n *plan.Receive, site int) vector.Iterator {
	return exec.Pick(b.transport.receive(n.Step, site), b.Plan.Steps[n.Step].Root.Columns(), n.From)
}

func (b *builder) join(n *plan.Join, env exec.Env) (vector.Iterator, error) {
	for _, f := range n.KeyFilters {
		b.localFilters[f.ID] = keyfilter.NewUnion(1)
	}
	left, err := b.build(n.Left)
	if err != nil {
		return nil, err
	}
	if shared := b.transport.shared(task{b.number, b.site}, n); shared != nil {
		input := b.measure(n.Right, b.receive(n.Right.(*plan.Receive), b.sitesOn(b.number, b.runner.Node)[0]))
		return join.New(n, left, &sharedRight{shared: shared, node: n, input: input, env: env}, b.publish, env), nil
	}
	right, err := b.build(n.Right)
	if err != nil {
		return nil, err
	}
	return join.New(n, left, join.Private(n, right, env), b.publish, env), nil
}

func (b *builder) publish(id int, keys *keyfilter.Keys) {
	b.localFilters[id].Add(keys)
	if f := b.filters[id]; f != nil {
		f.publish(b.Statement, b.site, keys)
	}
}

func (b *builder) filter(ctx context.Context, id int) (*keyfilter.Filter, error) {
	if union := b.localFilters[id]; union != nil {
		return union.Wait(ctx)
	}
	if f := b.filters[id]; f != nil {
		b.transport.want(f)
		return f.union.Wait(ctx)
	}
	return nil, nil
}

func (b *builder) union(n *plan.Union) (vector.Iterator, error) {
	branches := make([]vector.Iterator, len(n.Branches))
	for i, branch := range n.Branches {
		it, err := b.build(branch)
		if err != nil {
			return nil, err
		}
		branches[i] = exec.Pick(it, branch.Columns(), n.From[i])
	}
	return exec.Concat(branches...), nil
}

func (b *builder) recursive(n *plan.Recursive, env exec.Env) (vector.Iterator, error) {
	seed, err := b.build(n.Seed)
	if err != nil {
		return nil, err
	}
	round := func(previous *exec.Buffer) (vector.Iterator, error) {
		b.workTables[n.ID] = workTable{rows: previous, layout: n.Output}
		it, err := b.build(n.Round)
		if err != nil {
			return nil, err
		}
		return exec.Pick(it, n.Round.Columns(), n.FromRound), nil
	}
	return exec.NewRecursive(n, exec.Pick(seed, n.Seed.Columns(), n.FromSeed), round, env), nil
}
