package node

import (
	"context"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"go.uber.org/goleak"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/vproc"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// A rig is three nodes in one process, with disks in memory and one registry. Nobody sends
// heartbeats: a test says what becomes of messages, and edits the layout itself.
//
// Node 1 holds nothing, and coordinates. Vproc 0 begins at node 2 and vproc 1 at node 3, and each
// has its standby at the other.
type rig struct {
	*testing.T
	ctx      context.Context
	registry registry.Registry
	keeper   *layout.Keeper

	mu    sync.Mutex
	nodes map[bynet.NodeID]*Node
	disks map[bynet.NodeID]*vfs.MemFS
	dead  map[*bynet.Switch]bool
	rules []*rule
}

// theRegistry is the address of the registry in a rule.
const theRegistry bynet.NodeID = -1

// A fate is what becomes of a message, which deliver would take to its receiver.
type fate func(deliver func() (bynet.Message, error)) (bynet.Message, error)

type rule struct {
	matches func(from, to bynet.NodeID, m bynet.Message) bool
	fate    fate
	left    int // how many more times it applies
	applied int
}

const always = 1 << 30

func errLost() error { return sqlerr.New(sqlerr.Unavailable, "the message was lost") }

func lost(func() (bynet.Message, error)) (bynet.Message, error) { return nil, errLost() }

func replyLost(deliver func() (bynet.Message, error)) (bynet.Message, error) {
	_, _ = deliver()
	return nil, errLost()
}

func passed(deliver func() (bynet.Message, error)) (bynet.Message, error) { return deliver() }

// late makes a message seem lost, and has it arrive when the test calls arrive.
func late() (_ fate, arrive func() (bynet.Message, error)) {
	held := make(chan func() (bynet.Message, error), 1)
	return func(deliver func() (bynet.Message, error)) (bynet.Message, error) {
		held <- deliver
		return nil, errLost()
	}, func() (bynet.Message, error) { return (<-held)() }
}

// after delivers a message once something else has happened.
func after(event func()) fate {
	return func(deliver func() (bynet.Message, error)) (bynet.Message, error) {
		event()
		return deliver()
	}
}

// script adds a rule, which counts before the earlier ones.
func (r *rig) script(times int, f fate, matches func(from, to bynet.NodeID, m bynet.Message) bool) *rule {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.rules = slices.Insert(r.rules, 0, &rule{matches: matches, fate: f, left: times})
	return r.rules[0]
}

// on scripts the messages of some kind to a node.
func (r *rig) on(kind bynet.Message, node bynet.NodeID, times int, f fate) *rule {
	return r.script(times, f, func(_, to bynet.NodeID, m bynet.Message) bool {
		return to == node && reflect.TypeOf(m) == reflect.TypeOf(kind)
	})
}

func (r *rig) lift(x *rule) (applied int) {
	r.mu.Lock()
	defer r.mu.Unlock()
	x.left = 0
	return x.applied
}

func (r *rig) carry(sender Wiring, to bynet.NodeID, m bynet.Message, deliver func() (bynet.Message, error)) (bynet.Message, error) {
	if e, ok := m.(vproc.Envelope); ok {
		m = e.Message
	}
	f := fate(passed)
	r.mu.Lock()
	if r.dead[sender.Switch] {
		f = lost
	} else if i := slices.IndexFunc(r.rules, func(x *rule) bool { return x.left > 0 && x.matches(sender.ID, to, m) }); i >= 0 {
		x := r.rules[i]
		f, x.left, x.applied = x.fate, x.left-1, x.applied+1
	}
	r.mu.Unlock()
	return f(deliver)
}

// wire is a node's way to the others.
type wire struct {
	*rig
	own Wiring
}

func (w wire) Call(ctx context.Context, to bynet.NodeID, m bynet.Message) (bynet.Message, error) {
	return w.carry(w.own, to, m, func() (bynet.Message, error) {
		w.mu.Lock()
		n := w.nodes[to]
		gone := n == nil || w.dead[n.Switch]
		if w.mu.Unlock(); gone {
			return nil, errLost()
		}
		return n.Switch.Handle(ctx, m)
	})
}

func (w wire) ask(ctx context.Context, q registry.Request) (registry.Reply, error) {
	return bynet.As[registry.Reply](w.carry(w.own, theRegistry, q, func() (bynet.Message, error) { return q.Answer(ctx, w.registry) }))
}

func newRig(t *testing.T) *rig {
	t.Parallel()
	shared, err := registry.OpenLocal(vfs.NewMem(), "registry")
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	r := &rig{
		T: t, ctx: ctx, registry: shared, keeper: layout.NewKeeper(shared),
		nodes: map[bynet.NodeID]*Node{}, disks: map[bynet.NodeID]*vfs.MemFS{}, dead: map[*bynet.Switch]bool{},
	}
	r.must(err)
	t.Cleanup(func() {
		cancel()
		for _, n := range r.nodes {
			err = errors.Join(err, n.Close())
		}
		r.must(errors.Join(err, shared.Close()))
	})
	r.edit(func(l *layout.Layout) {
		l.Cluster, l.Nodes = 1, []layout.Node{{ID: 1, Name: "n1"}, {ID: 2, Name: "n2"}, {ID: 3, Name: "n3"}}
	})
	for id := range bynet.NodeID(3) {
		r.disks[id+1] = vfs.NewCrashableMem()
		r.start(id + 1)
	}
	r.edit(func(l *layout.Layout) {
		l.AddVproc(0, 2)
		l.AddVproc(1, 3)
		l.Vprocs[0].Wanted, l.Vprocs[1].Wanted = []bynet.NodeID{2, 3}, []bynet.NodeID{3, 2}
		l.Advance()
	})
	r.awaitStandbys()
	return r
}

func (r *rig) must(err error) {
	if r.Helper(); err != nil {
		r.Fatal(err)
	}
}

func (r *rig) start(id bynet.NodeID) {
	n, err := newNode(Config{Dir: "/", FS: r.disks[id], Memory: 64 << 20})
	r.must(err)
	n.ID = id
	w := wire{r, n.Wiring}
	n.Peers, n.Registry = w, registry.Relay(w.ask)
	n.Layout = layout.NewKeeper(n.Registry)
	_, err = n.Layout.Load(r.ctx)
	r.must(err)
	n.Dictionary, err = dictionary.Load(r.ctx, n.Registry)
	r.must(err)
	r.mu.Lock()
	r.nodes[id] = n
	r.mu.Unlock()
	r.must(n.start(r.ctx))
	r.poll()
}

// crash cuts a node's power. Its disk keeps only what was synced.
func (r *rig) crash(id bynet.NodeID) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.dead[r.nodes[id].Switch], r.disks[id] = true, r.disks[id].CrashClone(vfs.CrashCloneCfg{})
}

func (r *rig) restart(id bynet.NodeID) {
	r.must(r.nodes[id].Close())
	r.start(id)
}

// poll has the nodes that can reach the registry catch up with it.
func (r *rig) poll() {
	for _, n := range r.nodes {
		_ = n.Coordinator.Poll(r.ctx)
	}
}

func (r *rig) edit(change func(*layout.Layout)) {
	r.must(r.keeper.Edit(r.ctx, func(l *layout.Layout) error {
		change(l)
		return nil
	}))
	r.poll()
}

func (r *rig) markDown(id bynet.NodeID) { r.edit(func(l *layout.Layout) { l.MarkDown(id) }) }

// fail crashes a node, and has the others notice.
func (r *rig) fail(id bynet.NodeID) {
	r.crash(id)
	r.markDown(id)
}

func (r *rig) layout() *layout.Layout {
	l, err := r.keeper.Load(r.ctx)
	r.must(err)
	return l
}

func (r *rig) await(what string, holds func() bool) {
	for r.Helper(); !holds(); time.Sleep(2 * time.Millisecond) {
		if r.poll(); r.ctx.Err() != nil {
			r.Fatalf("still waiting for %s; the layout is %+v", what, *r.layout())
		}
	}
}

func (r *rig) awaitStandbys() {
	r.await("the standbys", func() bool {
		return !slices.ContainsFunc(r.layout().Vprocs, func(v layout.Vproc) bool { return !v.Made || !v.Standbys[0].InSync })
	})
	r.poll()
}

func (r *rig) wantCode(err error, code sqlerr.Code) {
	if r.Helper(); !sqlerr.Has(err, code) {
		r.Fatal(fmt.Errorf("got %w, want error %d", err, code))
	}
}
