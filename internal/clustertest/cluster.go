// Package clustertest runs clusters of real `warehouse serve` processes, for tests and benchmarks.
// It is not a supported API.
//
//	c := clustertest.New(clustertest.Config{Program: "warehouse", Dir: dir})
//	defer c.Close()
//	err := c.Grow(ctx, 3)
//	rows, err := c.Nodes[1].Query(ctx, "SELECT 1")
//	c.Nodes[0].Kill()
//
// One goroutine starts and stops a node. Any number may connect to it.
package clustertest

import (
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strconv"
)

// The secrets of every cluster that is made here.
const (
	Token    = "a token for tests"
	Password = "a password for tests"
)

// Config says how to run the nodes.
type Config struct {
	// Program is the path of the warehouse command, or its name on the PATH.
	Program string
	// Dir takes the data folders and logs. The caller removes it.
	Dir string
	// Flags go to every node.
	Flags []string
}

// Cluster is some nodes, running or not.
type Cluster struct {
	Config
	Nodes  []*Node
	claims []net.PacketConn
}

// New returns a cluster with no nodes.
func New(config Config) *Cluster { return &Cluster{Config: config} }

// Add returns a further node, which has not been started. All but the first join the first.
func (c *Cluster) Add(flags ...string) *Node {
	name, port := fmt.Sprintf("n%d", len(c.Nodes)+1), c.freePorts()
	n := &Node{Name: name, Dir: filepath.Join(c.Dir, name), Host: loopback, Port: port, Flags: flags, cluster: c}
	if len(c.Nodes) > 0 {
		n.Join = c.Nodes[0]
	}
	c.Nodes = append(c.Nodes, n)
	return n
}

// Grow adds nodes, starts them one after another, and waits until the copies have been spread.
func (c *Cluster) Grow(ctx context.Context, count int, flags ...string) error {
	for range count {
		if err := c.Add(flags...).Start(ctx); err != nil {
			return err
		}
	}
	return c.Settle(ctx)
}

// StartAll starts together the nodes that are not running, as a cluster that has lost its majority needs.
func (c *Cluster) StartAll(ctx context.Context) error {
	for _, n := range c.Nodes {
		if !n.IsRunning() {
			if err := n.Launch(); err != nil {
				return err
			}
		}
	}
	for _, n := range c.Nodes {
		if err := n.Await(ctx); err != nil {
			return err
		}
	}
	return nil
}

// Settle waits until every move and repair is done.
func (c *Cluster) Settle(ctx context.Context) error {
	for _, n := range c.Nodes {
		if n.IsRunning() {
			_, err := n.Query(ctx, "ALTER WAREHOUSE WAIT")
			return err
		}
	}
	return nil
}

// KillAll kills every node.
func (c *Cluster) KillAll() {
	for _, n := range c.Nodes {
		n.Kill()
	}
}

// Close kills every node, and gives up their ports.
func (c *Cluster) Close() {
	c.KillAll()
	for _, claim := range c.claims {
		_ = claim.Close() // It has carried nothing.
	}
	c.claims = nil
}

const (
	loopback = "127.0.0.1"
	// A node has ports for its clients, the bynet and the registry.
	portsPerNode = 3
)

// freePorts returns the first of a node's ports. They lie below those that the system gives to
// outgoing connections, which could otherwise take them while the node is down. The UDP port of the
// same number is held, so that no other cluster, in any process, chooses them meanwhile.
func (c *Cluster) freePorts() int {
	const first, choices = 25000, 2500
	for {
		port := first + portsPerNode*rand.IntN(choices)
		claim, err := new(net.ListenConfig).ListenPacket(context.Background(), "udp", net.JoinHostPort(loopback, strconv.Itoa(port)))
		free := err == nil
		if free {
			c.claims = append(c.claims, claim)
		}
		for i := 0; i < portsPerNode && free; i++ {
			listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", net.JoinHostPort(loopback, strconv.Itoa(port+i)))
			free = err == nil && listener.Close() == nil
		}
		if free {
			return port
		}
	}
}
