package plan

import (
	"reflect"
	"slices"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
)

// Coordinator is the site of the connection that runs a statement. The other
// sites are vprocs, numbered from 0.
const Coordinator = -1

// Route says where a step's rows go, among the sites of the step that receives them.
type Route uint8

// The routes.
const (
	// ToClient is the route of the last step, which runs at the Coordinator.
	ToClient Route = iota
	// Gather sends every row to the receiver's one site.
	Gather
	// Merge is Gather from sorted senders, keeping their Order.
	Merge
	// Redistribute sends a row to the owner, in Map, of the row hash of Keys.
	// The row is dropped if the receiver does not run there.
	Redistribute
	// Deal sends rows to the receiver's sites in turn.
	Deal
	// Broadcast sends every row to every site.
	Broadcast
	// Spool keeps the rows where they are. It is the only route with several
	// receivers, each of which reads the rows of its own site: none, where the
	// spooled step does not run. A receiver waits until the spool is complete.
	Spool
	// ToHolder sends a row to the vproc that holds the stored row whose id is in Keys.
	ToHolder
)

func (r Route) String() string {
	return [...]string{"return", "gather", "merge", "redistribute", "deal", "broadcast", "spool", "send to the rows' vprocs"}[r]
}

// Step is a pipeline of iterators that runs at each of its sites.
type Step struct {
	Root  Node
	Sites []int // ascending and not empty; the Coordinator is never with others

	Route Route
	Keys  []expr.ColumnID       // Redistribute
	Map   *catalog.PartitionMap // Redistribute
	Order []SortKey             // Merge

	// Mirrored says that each node which receives from the step runs all of it, on its own copies of the tables.
	Mirrored bool
	// Copyable says that it would be cheaper Mirrored, if the nodes had copies.
	Copyable bool
	// Unrepeatable says that a second run at a site could send its receivers rows that do not fit
	// with those of the first.
	Unrepeatable bool
	// Estimates gives the rows expected from each node of Root, over all
	// sites, in the order of Walk.
	Estimates []float64
}

// Plan is a graph of steps. A step's number is its index, and it receives
// only from steps with lower numbers. All steps are started together, and each
// proceeds as far as its inputs allow.
type Plan struct {
	Steps []*Step
	// Output lists the result's columns, which the last step's root produces.
	Output []Column
	// Tiny says that no step has more than one row. No exchange can then fill, so the steps may
	// as well run one after another.
	Tiny bool
}

// Writes reports whether the step changes a table, which makes its sites parties to the commit.
func (s *Step) Writes() (found bool) {
	Walk(s.Root, func(n Node) {
		switch n.(type) {
		case *Insert, *Delete:
			found = true
		}
	})
	return found
}

// Writes reports whether any step does.
func (p *Plan) Writes() bool { return slices.ContainsFunc(p.Steps, (*Step).Writes) }

// NodeTypes lists the nodes that a step may hold, so that plans can be sent.
func NodeTypes() (list []reflect.Type) {
	for _, n := range []Node{
		&Scan{}, &Source{}, &Values{}, &Receive{}, &WorkTable{}, &Filter{}, &Project{}, &Sort{}, &Limit{}, &Union{},
		&Recursive{}, &Skyline{}, &Number{}, &Insert{}, &Delete{}, &Aggregate{}, &Join{}, &Window{},
	} {
		list = append(list, reflect.TypeOf(n))
	}
	return list
}
