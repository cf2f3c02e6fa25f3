// Package cluster makes a node a member of a cluster: it joins, watches the other nodes, and keeps
// the layout moving towards what is wanted.
//
// Nothing here is needed for safety, which the package layout argues. A node that is wrongly
// thought dead only loses its transactions, and comes back.
package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"
	"github.com/zeebo/xxh3"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/layout"
	"github.com/warehouse/warehouse/internal/durable"
	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/registry/etcd"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/version"
)

// IdentityFile names the file, in a data folder, that says which node of which cluster it is.
const IdentityFile = "NODE"

// Config says how to become a member.
type Config struct {
	// Address is where the node listens for the others. Its member of the registry takes the next port.
	Address string
	// joinRequest is the address of any member, or empty for the first.
	Join  string
	Token string
	// Name defaults to Address.
	Name, Site string
	Spare      bool
	// Drills lets an administrator cut nodes off.
	Drills bool

	// The node sets the rest.
	Dir    string
	Log    *slog.Logger
	Switch *bynet.Switch
	Codec  *bynet.Codec
}

// identity is the contents of IdentityFile. The JSON names are part of the stored format.
type identity struct {
	Key     string       `json:"key"`
	Address string       `json:"address"`
	Cluster uint64       `json:"cluster,omitempty"`
	ID      bynet.NodeID `json:"id,omitempty"` // 0 until it has joined
	// Peers are the addresses of the nodes when it last looked.
	Peers []string `json:"peers,omitempty"`
}

// Member is a node's place in its cluster.
type Member struct {
	ID       bynet.NodeID
	Mesh     *bynet.Mesh
	Registry registry.Registry
	Layout   *layout.Keeper
	// Dropped is closed when the node finds that it has been dropped from the cluster.
	Dropped chan struct{}

	config   Config
	identity identity
	etcd     atomic.Pointer[etcd.Member]                    // nil if it holds no part of the registry
	holder   atomic.Int64                                   // the node that last answered for the registry
	heard    [layout.MaxNodes + 1]atomic.Pointer[time.Time] // when each node last gave a sign of life
}

// Messages lists the messages between members.
func Messages() []bynet.Message {
	return []bynet.Message{joinRequest{}, greeting{}, seatRequest{}, recallRequest{}, pingRequest{}, Drill{}, AskTraffic{}, Traffic{}, registry.Request{}, registry.Reply{}}
}

// Connect listens, joins if the node has not, and waits until it can read the registry.
func Connect(ctx context.Context, config Config) (*Member, error) {
	config.Name = cmp.Or(config.Name, config.Address)
	m := &Member{config: config, Dropped: make(chan struct{})}
	m.Registry = registry.Relay(m.askRegistry)
	m.Layout = layout.NewKeeper(m.Registry)
	if err := m.loadIdentity(); err != nil {
		return nil, err
	}
	m.route(config.Switch)
	var err error
	if m.Mesh, err = listen(ctx, config); err != nil {
		return nil, err
	}
	if err := m.enter(ctx); err != nil {
		return nil, errors.Join(err, m.Close())
	}
	return m, nil
}

func listen(ctx context.Context, config Config) (*bynet.Mesh, error) {
	credentials, err := bynet.NewCredentials(config.Token)
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", config.Address)
	if err != nil {
		return nil, err
	}
	return bynet.NewMesh(listener, bynet.MeshConfig{Credentials: credentials, Codec: config.Codec, Switch: config.Switch, Release: version.Release})
}

func (m *Member) route(s *bynet.Switch) {
	bynet.Route(s, m.welcome)
	bynet.Route(s, m.grantSeat)
	bynet.Route(s, func(_ context.Context, p pingRequest) (bynet.Done, error) {
		m.hear(p.From)
		return bynet.Done{}, nil
	})
	bynet.Route(s, m.drill)
	bynet.Route(s, func(context.Context, AskTraffic) (Traffic, error) { return Traffic{Peers: m.Mesh.Traffic()}, nil })
	bynet.Route(s, func(ctx context.Context, q registry.Request) (registry.Reply, error) {
		if own := m.etcd.Load(); own != nil {
			return q.Answer(ctx, own)
		}
		return registry.Reply{}, errNoRegistry()
	})
}

func errNoRegistry() error {
	return sqlerr.New(sqlerr.Unavailable, "the node holds no part of the registry")
}

func (m *Member) loadIdentity() error {
	path := filepath.Join(m.config.Dir, IdentityFile)
	text, err := os.ReadFile(path)
	switch {
	case errors.Is(err, os.ErrNotExist):
		m.identity = identity{Key: rand.Text(), Address: m.config.Address}
		if m.config.Join == "" {
			m.identity.ID, m.identity.Cluster = 1, xxh3.HashString(m.identity.Key)|1
		}
		return nil
	case err != nil:
		return err
	case json.Unmarshal(text, &m.identity) != nil:
		return sqlerr.New(sqlerr.Corrupt, "%s is damaged", path)
	case m.identity.ID == 0:
		m.identity.Address = m.config.Address
	case m.identity.Address != m.config.Address:
		return sqlerr.New(sqlerr.BadArgument, "the cluster knows the node in %s as %s, not %s", m.config.Dir, m.identity.Address, m.config.Address).
			WithHint("Start it with the same --bynet.")
	}
	return nil
}

func (m *Member) saveIdentity() error {
	text, err := json.Marshal(m.identity)
	if err != nil {
		return err
	}
	return durable.WriteFile(vfs.Default, m.config.Dir, IdentityFile, text)
}

// Found makes the layout of a node alone that of a cluster whose first node is this.
func (m *Member) Found(l *layout.Layout) error {
	n := l.Node(m.ID)
	l.Cluster, n.Key, n.Name, n.Address = m.identity.Cluster, m.identity.Key, m.config.Name, m.config.Address
	return nil
}

// Confirm checks that the layout has this node.
func (m *Member) Confirm() error {
	l := m.Layout.Current()
	if n := l.Node(m.ID); n == nil || n.Key != m.identity.Key {
		return errDropped()
	}
	for _, n := range l.Nodes {
		m.Mesh.Locate(n.ID, n.Address)
	}
	return nil
}

func errDropped() error {
	return sqlerr.New(sqlerr.Refused, "this node has been dropped from its cluster").WithHint("To join again, start it with a new data folder.")
}

// Call implements bynet.Peers. It does not wait for a node that is down, which may take seconds to refuse.
func (m *Member) Call(ctx context.Context, to bynet.NodeID, request bynet.Message) (bynet.Message, error) {
	// A drill has a connection of its own, since the watcher keeps closing that to a node which is cut off.
	if _, isDrill := request.(Drill); isDrill && to != m.ID {
		if n := m.Layout.Current().Node(to); n != nil {
			return m.Mesh.CallAt(ctx, n.Address, request)
		}
	}
	if to != m.ID && !m.Layout.Current().IsUp(to) {
		if l, err := m.Layout.Load(ctx); err != nil {
			return nil, err
		} else if !l.IsUp(to) {
			return nil, sqlerr.New(sqlerr.Unavailable, "node number %d is down", to)
		}
	}
	return m.Mesh.Call(ctx, to, request)
}

// askRegistry uses the node's own member of the registry, or else another's.
func (m *Member) askRegistry(ctx context.Context, q registry.Request) (reply registry.Reply, err error) {
	if m.Mesh.IsCutOff() {
		return reply, etcd.ErrNoMajority()
	}
	if own := m.etcd.Load(); own != nil {
		return q.Answer(ctx, own)
	}
	for began := time.Now(); ; time.Sleep(beat / 10) {
		holder := m.holder.Load()
		limited, cancel := context.WithTimeout(ctx, relayLimit)
		if nodes := m.Layout.Current().Nodes; len(nodes) > 0 {
			reply, err = bynet.As[registry.Reply](m.Mesh.Call(limited, nodes[holder%int64(len(nodes))].ID, q))
		} else {
			reply, err = bynet.As[registry.Reply](m.Mesh.CallAt(limited, m.identity.Peers[holder%int64(len(m.identity.Peers))], q))
		}
		// Whatever else went wrong on the way says nothing of the registry, and will pass.
		if cancel(); err == nil || ctx.Err() != nil || sqlerr.Has(err, sqlerr.TooLarge) {
			return reply, err
		}
		// A write must not be sent twice, since the first may have arrived.
		if m.holder.CompareAndSwap(holder, holder+1); len(q.Writes) > 0 || time.Since(began) > etcd.Patience {
			return reply, etcd.ErrNoMajority()
		}
	}
}

// relayLimit is how long a node that holds the registry has to answer one that does not.
const relayLimit = 1500 * time.Millisecond

// Close leaves the bynet and the registry.
func (m *Member) Close() error {
	err := m.Mesh.Close()
	if own := m.etcd.Load(); own != nil {
		err = errors.Join(err, own.Close())
	}
	return err
}
