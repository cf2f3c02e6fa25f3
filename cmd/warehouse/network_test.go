//go:build unix

package main

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/internal/clustertest"
)

var netns = flag.Bool("netns", false, "partition the cluster for real, in network namespaces; needs root and iproute2")

// networkVariable tells the test that it is running inside the network of that name.
const networkVariable = "WAREHOUSE_TEST_NETWORK"

// network is a namespace for each node, and one with a bridge in which the test itself runs. So the
// machine's own network is left alone.
type network struct {
	*testing.T
	name  string
	nodes int
}

// enterNetwork returns nil without -netns. With it, it makes the network and runs the test again inside.
func enterNetwork(t *testing.T, nodes int) *network {
	w := &network{t, os.Getenv(networkVariable), nodes}
	if !*netns {
		return nil
	} else if w.name != "" {
		return w
	}
	w.name = fmt.Sprint("warehouse-test-", os.Getpid())
	add := func(namespace string) {
		w.ip("netns add %s", namespace)
		t.Cleanup(func() { w.ip("netns delete %s", namespace) })
		w.ip("-n %s link set lo up", namespace)
	}
	add(w.name)
	w.ip("-n %s link add name hub address 02:00:00:00:00:01 up type bridge", w.name)
	w.ip("-n %s address add 10.77.0.254/24 dev hub", w.name)
	for i := range nodes {
		add(w.namespace(i))
		w.ip("-n %s link add name port%d master hub up type veth peer name cable netns %s", w.name, i, w.namespace(i))
		w.ip("-n %s address add %s/24 dev cable", w.namespace(i), w.host(i))
		w.ip("-n %s link set cable up", w.namespace(i))
	}
	args := append([]string{"netns", "exec", w.name}, os.Args...)
	inside := exec.CommandContext(t.Context(), "ip", append(args, "-test.run=^"+t.Name()+"$")...)
	inside.Env, inside.Stdout, inside.Stderr = append(os.Environ(), networkVariable+"="+w.name), os.Stdout, os.Stderr
	if err := inside.Run(); err != nil {
		t.Fatal(err)
	}
	t.Skip("it has passed inside the network")
	return nil
}

func (w *network) ip(format string, args ...any) {
	line := fmt.Sprintf(format, args...)
	if out, err := exec.Command("ip", strings.Fields(line)...).CombinedOutput(); err != nil { //nolint:noctx // Clean-up outlasts the test's context.
		w.Fatalf("ip %s: %v: %s", line, err, out)
	}
}

func (w *network) namespace(i int) string { return fmt.Sprintf("%s-%d", w.name, i) }
func (w *network) host(i int) string      { return fmt.Sprint("10.77.0.", i+1) }

// place has a node run in a namespace. w may be nil.
func (w *network) place(n *clustertest.Node, i int) {
	if w != nil {
		n.Host, n.Wrapper = w.host(i), []string{"ip", "netns", "exec", w.namespace(i)}
	}
}

// cutLink has the packets between two nodes vanish, by sending them to a card that is not there; or ends that.
func (w *network) cutLink(a, b int, off bool) {
	format := "-n %s neighbour delete %s dev cable"
	if off {
		format = "-n %s neighbour replace %s dev cable lladdr 02:00:00:00:00:02 nud permanent"
	}
	w.ip(format, w.namespace(a), w.host(b))
	w.ip(format, w.namespace(b), w.host(a))
}

// cut does so with all the links of a node. Its clients still reach it.
func (w *network) cut(victim int, off bool) {
	for i := range w.nodes {
		if i != victim {
			w.cutLink(i, victim, off)
		}
	}
}
