// Package exchange moves batches between the steps of a plan, over the bynet:
// gather, ordered merge, redistribute, deal and broadcast. It is not a supported API.
//
// Send drains a step's iterators into the ports of the step that receives
// them, and a receiver is an iterator over one port. The sender copies each row
// once, into a batch that it then gives away. The receiver hands that batch
// back for reuse when its caller asks for the next.
//
// # Why bounded queues cannot deadlock
//
// Apart from spools, which never make their writer wait, the steps form a
// tree. A sender waits only for a site that is not reading its port, and such
// a site is doing one of three things.
//
//   - It is reading an earlier input. All sites of a step read their inputs in
//     the same order, and an earlier input never depends on a later one: key
//     filters flow only from a join's first input to its second.
//   - It is waiting to send. Its own receiver is nearer the root, where the
//     client reads, so by induction that wait ends.
//   - It has finished with the input. Iterators close such inputs at once,
//     and a closed port refuses messages instead of holding up their sender.
//
// A receiver takes from any sender, so it never waits for one while others are
// stuck. An ordered merge is the exception, but its senders sort, and so have
// read all their own inputs before they send: they wait for nobody but the merge.
//
// Between nodes, rows wait in an outbox until a Link carries them to their ports. A link waits only
// for a site that is not reading its port, so it is one more sender, and the argument holds.
//
// A failing step sends no end marker. The statement's context is cancelled
// instead, which ends every wait, so no receiver mistakes a failure for the end.
package exchange

import (
	"context"
	"math"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
)

// Exchange connects one step to the step that receives it, for one run of a
// plan. All of a node's sites share it.
type Exchange struct {
	net       ports
	outboxes  *bynet.Ports         // the same, or nil if no receiver is away
	away      map[int]bynet.NodeID // the node of each receiver that is on another
	flow      bynet.Flow
	number    int
	step      *plan.Step
	receivers []int
	layout    []plan.Column
	types     []types.Type
	batchRows int

	mu   sync.Mutex
	free []*vector.Batch
}

// ports is what bynet.Ports and a bynet.Network share.
type ports interface {
	Send(ctx context.Context, port bynet.Port, from bynet.Address, m bynet.Message) error
	Receive(ctx context.Context, port bynet.Port, from bynet.Address) (bynet.Message, error)
	ClosePort(port bynet.Port)
}

// New returns the exchange that takes the rows of the numbered step to the given sites, all on this node.
func New(net bynet.Network, flow bynet.Flow, p *plan.Plan, number int, receivers []int, batchRows int) *Exchange {
	x := Across(nil, flow, p, number, receivers, nil, batchRows)
	x.net = net
	return x
}

// Across is New for sites on any nodes. Away has the nodes of those that are not on this one.
func Across(net *bynet.Ports, flow bynet.Flow, p *plan.Plan, number int, receivers []int, away map[int]bynet.NodeID, batchRows int) *Exchange {
	layout := p.Steps[number].Root.Columns()
	return &Exchange{
		net: net, outboxes: net, flow: flow, number: number, step: p.Steps[number], receivers: receivers, away: away,
		layout: layout, types: plan.Types(layout), batchRows: batchRows,
	}
}

// port returns where the rows for a site go next.
func (x *Exchange) port(site int) bynet.Port {
	if node, isAway := x.away[site]; isAway {
		return x.outbox(node)
	}
	return bynet.Port{Flow: x.flow, Step: x.number, To: bynet.Address(site)}
}

func (x *Exchange) outbox(node bynet.NodeID) bynet.Port {
	return bynet.Port{Flow: x.flow, Step: x.number, To: bynet.Outbox(node)}
}

// Everyone stands for the receiver of a broadcast.
const Everyone = math.MinInt32

// rows is a message of one batch, or with none a sender's last. A shared batch went to several
// sites, and is never reused.
type rows struct {
	bynet.Plain
	from, to int
	batch    *vector.Batch
	shared   bool
}

func (x *Exchange) emptyBatch() *vector.Batch {
	x.mu.Lock()
	defer x.mu.Unlock()
	last := len(x.free) - 1
	if last < 0 {
		return vector.NewBatch(x.types)
	}
	b := x.free[last]
	x.free = x.free[:last]
	return b
}

func (x *Exchange) recycle(b *vector.Batch) {
	b.Reset()
	x.mu.Lock()
	defer x.mu.Unlock()
	if len(x.free) < bynet.Credits*len(x.step.Sites) {
		x.free = append(x.free, b)
	}
}
