package cluster

import (
	"context"
	"errors"
	"fmt"
	"math"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/registry/etcd"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

type (
	// joinRequest asks to be admitted, and is answered by a greeting. Asking twice does no harm.
	joinRequest struct {
		bynet.Plain
		Node layout.Node
		// Relayed says that it has been passed on by a node that holds no part of the registry.
		Relayed bool
	}
	// greeting admits a node. It is to hold the registry if Members has its address.
	greeting struct {
		bynet.Plain
		Cluster        uint64
		ID             bynet.NodeID
		Peers, Members []string
	}
)

// joinPatience is how long a new node tries to reach the one that it was told to join.
const joinPatience = time.Minute

// RegistryAddress returns where the node with a bynet address has its member of the registry.
func RegistryAddress(address string) (string, error) {
	host, digits, err := net.SplitHostPort(address)
	port, _ := strconv.Atoi(digits)
	if err != nil || host == "" || net.ParseIP(host).IsUnspecified() || port < 1 || port >= math.MaxUint16 || strings.ContainsAny(host, ",= /") {
		return "", fmt.Errorf("%q is not a HOST:PORT that other nodes can reach", address)
	}
	return net.JoinHostPort(host, strconv.Itoa(port+1)), nil
}

// enter returns once the node has read the registry.
func (m *Member) enter(ctx context.Context) error {
	var err error
	switch isFirst := m.identity.ID == 1 && len(m.identity.Peers) == 0; {
	case m.identity.ID == 0:
		err = m.join(ctx)
	case isFirst || etcd.Exists(m.registryDir()):
		err = m.startRegistry(nil, isFirst)
	}
	if err == nil {
		err = m.saveIdentity()
	}
	if err != nil {
		return err
	}
	m.ID = m.identity.ID
	m.Mesh.Assume(bynet.Identity{Cluster: m.identity.Cluster, Node: m.ID})
	for warned := false; ; warned = true {
		if err := m.checkWelcome(ctx); err != nil {
			return err
		}
		if _, err = m.Layout.Load(ctx); !sqlerr.Has(err, sqlerr.Unavailable) {
			break
		}
		if m.wasRemoved() {
			return errDropped()
		} else if !warned {
			m.config.Log.Warn("waiting for a majority of the cluster")
		}
	}
	if err == nil && m.etcd.Load() == nil && m.Confirm() == nil {
		m.askSeat(ctx, m.Layout.Current())
	}
	if own := m.etcd.Load(); own != nil && err == nil {
		// A third node makes the cluster able to lose one only once it has its vote.
		for began := time.Now(); !own.Enfranchise(ctx) && time.Since(began) < etcd.Patience && ctx.Err() == nil; {
			time.Sleep(beat / 4)
		}
	}
	return err
}

// checkWelcome fails if the nodes that this one knows refuse it, as they do after a change of token.
func (m *Member) checkWelcome(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, beat*3)
	defer cancel()
	errs := make([]error, len(m.identity.Peers)+1)
	var asking sync.WaitGroup
	for i, address := range append([]string{m.config.Join}, m.identity.Peers...) {
		if errs[i] = errNoRegistry(); address != "" && address != m.config.Address {
			asking.Go(func() { _, errs[i] = m.Mesh.CallAt(ctx, address, pingRequest{}) })
		}
	}
	asking.Wait()
	if i := slices.IndexFunc(errs, func(err error) bool { return sqlerr.Has(err, sqlerr.Refused) }); i >= 0 && !slices.Contains(errs, nil) {
		return errs[i]
	}
	return nil
}

func (m *Member) wasRemoved() bool {
	own := m.etcd.Load()
	return own != nil && own.HasStopped()
}

func (m *Member) startRegistry(members []string, founding bool) error {
	address, err := RegistryAddress(m.config.Address)
	if err != nil {
		return err
	}
	own, err := etcd.Start(etcd.Config{
		Dir: m.registryDir(), Address: address, Members: members, Founding: founding,
		Cluster: m.identity.Cluster, Credentials: m.Mesh.Credentials, Log: os.Stderr,
	})
	m.etcd.Store(own)
	return err
}

func (m *Member) join(ctx context.Context) error {
	c := m.config
	if c.Join == "" {
		return sqlerr.New(sqlerr.BadArgument, "the node in %s has not finished joining its cluster", c.Dir).WithHint("Start it with --join.")
	}
	address, err := RegistryAddress(c.Address)
	if err != nil {
		return err
	}
	if err := m.saveIdentity(); err != nil { // Its key must outlast a crash.
		return err
	}
	request := joinRequest{Node: layout.Node{Key: m.identity.Key, Name: c.Name, Address: c.Address, Site: c.Site, Spare: c.Spare}}
	for began, warned := time.Now(), false; ; time.Sleep(2 * beat) {
		// A member that began before a crash is replaced.
		if err := os.RemoveAll(m.registryDir()); err != nil {
			return err
		}
		w, err := bynet.As[greeting](m.Mesh.CallAt(ctx, c.Join, request))
		if err == nil && slices.Contains(w.Members, address) {
			// This fails if another node has joined since the list was made.
			if err = m.startRegistry(w.Members, false); err != nil && !errors.Is(err, syscall.EADDRINUSE) {
				err = sqlerr.New(sqlerr.Unavailable, "%v", err)
			}
		}
		if err == nil {
			m.identity.Cluster, m.identity.ID, m.identity.Peers = w.Cluster, w.ID, w.Peers
		}
		if !sqlerr.Has(err, sqlerr.Unavailable) || time.Since(began) > joinPatience {
			return err
		}
		if !warned {
			c.Log.Warn("waiting to join", "address", c.Join, "reason", sqlerr.From(err).Message)
			warned = true
		}
	}
}

func (m *Member) welcome(ctx context.Context, request joinRequest) (w greeting, err error) {
	own, l := m.etcd.Load(), m.Layout.Current()
	if own == nil && !request.Relayed {
		request.Relayed = true
		for _, id := range l.UpNodes() {
			if w, err = bynet.As[greeting](m.Mesh.Call(ctx, id, request)); !sqlerr.Has(err, sqlerr.Unavailable) {
				return w, err
			}
		}
	}
	if own == nil || l.Cluster == 0 {
		return w, errNoRegistry()
	}
	// A new folder may take the place of a node that is down, whose disk has presumably been lost.
	if old := l.Rival(request.Node); old != nil && !old.Up {
		if err := m.expel(ctx, own, *old); err != nil {
			return w, err
		}
	} else if old != nil && (old.Address == request.Node.Address || m.ping(ctx, old.ID) != nil) {
		return w, sqlerr.New(sqlerr.Unavailable, "node '%s' has not been marked down yet", old.Name)
	}
	if err := m.Layout.Edit(ctx, func(l *layout.Layout) (err error) {
		w.ID, err = l.Admit(request.Node)
		return err
	}); err != nil {
		return w, err
	}
	err = m.seat(ctx, own, request.Node)
	w.Cluster, w.Peers, w.Members = l.Cluster, addressesOf(m.Layout.Current()), own.Members()
	return w, err
}

func (m *Member) expel(ctx context.Context, own *etcd.Member, n layout.Node) error {
	if err := m.Layout.Edit(ctx, func(l *layout.Layout) error {
		if now := l.Node(n.ID); now == nil || now.Key != n.Key {
			return nil
		}
		return l.Expel(n.ID)
	}); err != nil {
		return err
	}
	return own.Remove(ctx, seatOf(n))
}

func addressesOf(l *layout.Layout) (addresses []string) {
	for _, n := range l.Nodes {
		addresses = append(addresses, n.Address)
	}
	return addresses
}
