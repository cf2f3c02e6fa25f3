//go:build unix

package main

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/warehouse/warehouse/internal/clustertest"
	"github.com/warehouse/warehouse/internal/seeded"
)

var (
	faults       = flag.Int("faults", 3, "how many faults the cluster suffers")
	faultKinds   = flag.String("kinds", "kill,pause,partition,kill,rolling,blink,all,twice,moving", "the faults, which come in turn; -netns adds quarrel")
	nodes        = flag.Int("nodes", 3, "how many nodes it has")
	replicas     = flag.Int("replicas", 2, "how many copies of each vproc it has")
	resumeWithin = flag.Duration("resume-within", 0, "fail if writes take longer than this to resume after the loss of one node")
)

// patience is how long anything may take that should take seconds.
const patience = time.Minute

// ordeal is a bank whose nodes fail.
type ordeal struct {
	*bank
	random  *rand.Rand
	network *network // nil if partitions are drills
	resumed map[string][]time.Duration
}

func TestTransfersSurviveFaults(test *testing.T) {
	o := &ordeal{network: enterNetwork(test, *nodes), resumed: map[string][]time.Duration{}}
	t := newTrialOf(test, time.Duration(1+*faults)*patience, "--vprocs", fmt.Sprint(2**nodes))
	for i := range *nodes {
		o.network.place(t.Add(), i)
	}
	t.must(t.StartAll(t.ctx))
	t.run(t.Nodes[0], fmt.Sprint("ALTER WAREHOUSE SET REPLICAS = ", *replicas), "ALTER WAREHOUSE WAIT")
	o.random = seeded.Random(t)
	o.bank = openBank(t, o.random)
	test.Cleanup(o.working.Wait) // The test's context has ended by then.

	known := map[string]func(*clustertest.Node){
		"kill": o.kill, "pause": o.pause, "partition": o.partition, "rolling": o.rollingRestart, "blink": o.blink,
		"all": o.killAll, "twice": o.killTwice, "moving": o.killDuringMove,
	}
	var kinds []func(*clustertest.Node)
	for name := range strings.SplitSeq(*faultKinds, ",") {
		if kinds = append(kinds, known[name]); known[name] == nil {
			t.Fatalf("there is no fault %q", name)
		}
	}
	if o.network != nil {
		kinds = append(kinds, o.quarrel)
	}
	for i := 0; i < *faults && !t.Failed(); i++ {
		o.linger()
		// The first node, which does the chores, comes first.
		kinds[i%len(kinds)](t.Nodes[o.random.IntN(min(1+2*i, *nodes))])
		o.awaitHealth()
	}
	o.close()
	for _, kind := range slices.Sorted(maps.Keys(o.resumed)) {
		times := slices.Sorted(slices.Values(o.resumed[kind]))
		t.Logf("%-16s %3d times: writes resumed in %.2f s at the median, and %.2f s at worst", kind, len(times), times[len(times)/2].Seconds(), times[len(times)-1].Seconds())
	}
}

func (o *ordeal) linger() { time.Sleep(time.Duration(o.random.IntN(1000)) * time.Millisecond) }

func (o *ordeal) others(victim *clustertest.Node) []*clustertest.Node {
	return slices.DeleteFunc(slices.Clone(o.Nodes), func(n *clustertest.Node) bool { return n == victim })
}

// probe returns once every node but the victim has committed a write to every vproc.
func (o *ordeal) probe(kind string, victim *clustertest.Node) {
	ctx, cancel := context.WithTimeout(o.ctx, patience)
	defer cancel()
	var probing sync.WaitGroup
	for _, n := range o.others(victim) {
		probing.Go(func() {
			for {
				_, err := n.Query(ctx, "INSERT INTO probe SELECT id FROM account")
				if err != nil && (!isOutage(err) || ctx.Err() != nil) {
					o.Errorf("writes on %s do not resume after %s: %v", n.Name, kind, err)
				} else if err != nil {
					time.Sleep(20 * time.Millisecond)
					continue
				}
				return
			}
		})
	}
	probing.Wait()
}

// suffer causes a fault, and notes how long writes take to resume. With no victim it strikes all nodes.
func (o *ordeal) suffer(kind string, victim *clustertest.Node, cause func()) {
	began := time.Now()
	cause()
	o.probe(kind, victim)
	o.record(kind, victim, time.Since(began))
}

func (o *ordeal) record(kind string, victim *clustertest.Node, took time.Duration) {
	name := "all"
	if o.resumed[kind] = append(o.resumed[kind], took); victim != nil {
		name = victim.Name
	}
	o.Logf("%s: %s of %s: %.2f s", time.Now().Format(time.StampMilli), kind, name, took.Seconds())
	if victim != nil && *resumeWithin > 0 && took > *resumeWithin {
		o.Cleanup(func() { o.Errorf("writes took %v to resume after %s of %s", took, kind, name) })
	}
}

func (o *ordeal) kill(n *clustertest.Node) {
	o.suffer("kill -9", n, n.Kill)
	o.linger()
	o.must(n.Start(o.ctx))
}

// killTwice kills a node again while it starts, or catches up.
func (o *ordeal) killTwice(n *clustertest.Node) {
	o.suffer("kill -9", n, n.Kill)
	o.must(n.Launch())
	o.linger()
	o.linger()
	n.Kill()
	o.must(n.Start(o.ctx))
}

func (o *ordeal) killDuringMove(n *clustertest.Node) {
	o.run(n, fmt.Sprint("ALTER WAREHOUSE SET VPROCS = ", *nodes+o.random.IntN(2**nodes)))
	o.linger()
	o.kill(n)
}

// blink starts a node again before the others may have missed it.
func (o *ordeal) blink(n *clustertest.Node) {
	o.suffer("kill and restart", n, func() {
		n.Kill()
		o.must(n.Launch())
	})
	o.must(n.Await(o.ctx))
}

func (o *ordeal) pause(n *clustertest.Node) {
	o.suffer("SIGSTOP", n, func() { o.must(n.Pause()) })
	o.linger()
	o.must(n.Resume())
}

func (o *ordeal) partition(n *clustertest.Node) {
	cut := func(off bool) {
		if o.network != nil {
			o.network.cut(slices.Index(o.Nodes, n), off)
		} else {
			o.run(o.others(n)[0], fmt.Sprintf("ALTER WAREHOUSE SET %s = '%s'", map[bool]string{true: "CUT_OFF", false: "RECONNECT"}[off], n.Name))
		}
	}
	o.suffer("partition", n, func() { cut(true) })
	o.refuses(n, "SELECT COUNT(*) FROM journal", "majority")
	o.linger()
	cut(false)
}

// quarrel parts two nodes that both still reach the others, so that each may mark the other down.
func (o *ordeal) quarrel(n *clustertest.Node) {
	a := slices.Index(o.Nodes, n)
	b := (a + 1) % len(o.Nodes)
	o.network.cutLink(a, b, true)
	time.Sleep(time.Duration(2+o.random.IntN(8)) * time.Second)
	o.suffer("mending a link", nil, func() { o.network.cutLink(a, b, false) })
}

func (o *ordeal) rollingRestart(*clustertest.Node) {
	for _, n := range o.Nodes {
		o.awaitHealth()
		// It serves for a while after the signal, so what counts is the longest wait until it has gone.
		stopped, longest := make(chan error, 1), time.Duration(0)
		go func() { stopped <- n.Stop(o.ctx) }()
		for last := false; !last; time.Sleep(20 * time.Millisecond) {
			began := time.Now()
			last = len(stopped) > 0
			o.probe("SIGTERM", n)
			longest = max(longest, time.Since(began))
		}
		o.must(<-stopped)
		o.record("SIGTERM", n, longest)
		o.must(n.Start(o.ctx))
	}
}

func (o *ordeal) killAll(*clustertest.Node) {
	o.suffer("total restart", nil, func() {
		o.KillAll()
		o.must(o.StartAll(o.ctx))
	})
}

// awaitHealth returns when the cluster can bear another fault.
func (o *ordeal) awaitHealth() {
	for _, n := range o.Nodes {
		o.eventually(n, "SELECT COUNT(*) FROM (SELECT 1 FROM sys.nodes WHERE state <> 'up' UNION ALL SELECT 1 FROM sys.moves WHERE kind = 'copy') t", "0")
	}
}
