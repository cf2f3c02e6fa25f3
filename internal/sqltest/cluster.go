package sqltest

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"time"

	"github.com/warehouse/warehouse/engine"
	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/mysqlwire"
)

// Cluster is several nodes in this process. They reach each other, and are reached, over loopback.
type Cluster []*Node

// Node is a node of a Cluster, and a way to connect to it.
type Node struct {
	*engine.Warehouse
	Host *session.Host

	address     string
	stopServing func() error
}

const clusterPassword = "secret"

// StartCluster returns once the copies of the vprocs have been spread. The nodes are called n1 and so on.
func StartCluster(ctx context.Context, dir string, nodes, vprocs int, memory int64) (c Cluster, err error) {
	for i := 1; i <= nodes && err == nil; i++ {
		name := fmt.Sprint("n", i)
		config := session.Config{Dir: filepath.Join(dir, name), Memory: memory, Cluster: &session.ClusterConfig{Name: name, Token: clusterPassword}}
		if i == 1 {
			config.Vprocs = vprocs
		} else {
			config.Cluster.Join = c[0].address
		}
		c = append(c, new(Node))
		err = c[i-1].start(ctx, config)
	}
	if err == nil {
		conn := c[0].Connect()
		_, err = conn.Exec(ctx, "ALTER WAREHOUSE WAIT")
		err = errors.Join(err, conn.Close())
	}
	if err != nil {
		return nil, errors.Join(err, c.Close())
	}
	return c, nil
}

// freeAddress returns a loopback address whose port is free, as is the next.
func freeAddress(ctx context.Context) (string, error) {
	for {
		first, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
		if err != nil {
			return "", err
		}
		next, err := new(net.ListenConfig).Listen(ctx, "tcp", fmt.Sprint("127.0.0.1:", first.Addr().(*net.TCPAddr).Port+1))
		if err == nil {
			return first.Addr().String(), errors.Join(first.Close(), next.Close())
		}
		if err := first.Close(); err != nil {
			return "", err
		}
	}
}

func (n *Node) start(ctx context.Context, config session.Config) (err error) {
	if n.address, err = freeAddress(ctx); err != nil {
		return err
	}
	config.Cluster.Address = n.address
	if n.Host, err = session.OpenContext(ctx, config); err != nil {
		return err
	}
	certificate, err := mysqlwire.OwnCertificate(config.Dir, "127.0.0.1")
	if err != nil {
		return err
	}
	server, err := mysqlwire.New(n.Host, mysqlwire.Config{
		TLS: &tls.Config{Certificates: []tls.Certificate{certificate}, MinVersion: tls.VersionTLS12}, MaxConnections: 1000, HandshakeTimeout: time.Minute,
		Log: slog.New(slog.DiscardHandler),
	})
	if err != nil {
		return err
	}
	if _, err := n.Host.InitializeRoot(ctx, clusterPassword); err != nil {
		return err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	served := make(chan error)
	go func() { served <- server.Serve(serving, listener, 0) }()
	n.stopServing = func() error {
		stop()
		return <-served
	}
	n.Warehouse, err = engine.Dial(ctx, fmt.Sprintf("mysql://root@%s/main", listener.Addr()), engine.DialOptions{Password: clusterPassword})
	return err
}

// Lose makes the node fall silent at once, and then stops it.
func (n *Node) Lose() error { return errors.Join(n.Host.Member.Mesh.Close(), n.stop()) }

func (n *Node) stop() (err error) {
	if n.Warehouse != nil {
		err = n.Close()
	}
	if n.stopServing != nil {
		err = errors.Join(err, n.stopServing())
	}
	if n.Host != nil {
		err = errors.Join(err, n.Host.Close())
	}
	n.Warehouse, n.stopServing = nil, nil
	return err
}

// Close stops every node.
func (c Cluster) Close() (err error) {
	stopped := make(chan error)
	for _, n := range c {
		go func() { stopped <- n.stop() }()
	}
	for range c {
		err = errors.Join(err, <-stopped)
	}
	return err
}
