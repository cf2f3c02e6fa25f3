package bynet

import (
	"context"
	"errors"
	"maps"
	"math"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/status"

	"github.com/warehouse/warehouse/internal/sqlerr"
)

const (
	service, method = "warehouse.Bynet", "Call"
	maxMessage      = math.MaxInt32
	// window is gRPC's own flow control. It is set wide, since ports have theirs.
	window = 16 << 20
	buffer = 256 << 10
	// silence is how long a connection may be dead before the calls that came by it are cancelled.
	silence = 5 * time.Second
)

// MeshConfig is what a Mesh is made from.
type MeshConfig struct {
	Credentials *Credentials
	Codec       *Codec
	Switch      *Switch
	// Release names this build to a node that cannot understand it.
	Release string
}

// Mesh is Peers over gRPC. It is safe for concurrent use.
type Mesh struct {
	MeshConfig
	fingerprint uint64
	security    credentials.TransportCredentials
	server      *grpc.Server
	served      sync.WaitGroup
	identity    atomic.Pointer[Identity]
	cutOff      atomic.Bool

	mu     sync.Mutex
	links  map[NodeID]*link
	closed bool
}

// Identity says who a node is. It is zero until the node has joined.
type Identity struct {
	Cluster uint64
	Node    NodeID
}

// Traffic counts what has passed between this node and another, as it was on the wire.
type Traffic struct{ Sent, Received, Calls int64 }

// link is this node's side of its dealings with another.
type link struct {
	address string           // guarded by Mesh.mu
	conn    *grpc.ClientConn // likewise; nil until there is a call to make
	far     atomic.Bool
	squeezer
	sent, received, calls atomic.Int64
}

// Exempt is a Message that reaches a node which has been cut off for a drill.
type Exempt interface{ Exempt() }

// NewMesh starts answering the calls that come to a listener, which it takes over.
func NewMesh(listener net.Listener, config MeshConfig) (*Mesh, error) {
	security, err := config.Credentials.TLS()
	if err != nil {
		return nil, errors.Join(err, listener.Close())
	}
	m := &Mesh{MeshConfig: config, fingerprint: config.Codec.Fingerprint(), security: credentials.NewTLS(security), links: map[NodeID]*link{}}
	m.identity.Store(new(Identity))
	m.server = grpc.NewServer(
		grpc.Creds(m.security), grpc.ForceServerCodec(rawCodec{}), grpc.MaxRecvMsgSize(maxMessage), grpc.WaitForHandlers(true),
		grpc.StaticStreamWindowSize(window), grpc.StaticConnWindowSize(window), grpc.ReadBufferSize(buffer), grpc.WriteBufferSize(buffer),
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: silence, Timeout: silence}), grpc.ConnectionTimeout(silence),
		grpc.NumStreamWorkers(8),
	)
	m.server.RegisterService(&grpc.ServiceDesc{ServiceName: service, Methods: []grpc.MethodDesc{{MethodName: method, Handler: m.answer}}}, nil)
	m.served.Go(func() { _ = m.server.Serve(listener) }) // Its peers notice if it stops early.
	return m, nil
}

// rawCodec has gRPC pass on bytes as they are.
type rawCodec struct{}

func (rawCodec) Name() string                  { return "bynet" }
func (rawCodec) Marshal(v any) ([]byte, error) { return v.([]byte), nil }
func (rawCodec) Unmarshal(data []byte, v any) error {
	*v.(*[]byte) = data
	return nil
}

// Assume sets the node's identity.
func (m *Mesh) Assume(id Identity) { m.identity.Store(&id) }

// CutOff makes the node drop all calls, in and out, as if its cable were pulled; or ends that.
func (m *Mesh) CutOff(cut bool) { m.cutOff.Store(cut) }

// IsCutOff reports whether CutOff is in force.
func (m *Mesh) IsCutOff() bool { return m.cutOff.Load() }

func (m *Mesh) drops(request Message) bool {
	_, exempt := request.(Exempt)
	return m.cutOff.Load() && !exempt
}

func (m *Mesh) link(id NodeID) *link {
	m.mu.Lock()
	defer m.mu.Unlock()
	if m.links[id] == nil {
		m.links[id] = new(link)
	}
	return m.links[id]
}

// Locate says where a node listens, and that it is worth calling now.
func (m *Mesh) Locate(id NodeID, address string) {
	l := m.link(id)
	m.mu.Lock()
	moved, conn := l.address != address, l.conn
	l.address = address
	m.mu.Unlock()
	host, _, _ := net.SplitHostPort(address)
	l.far.Store(host != "localhost" && !net.ParseIP(host).IsLoopback())
	// A new connection need not wait out the backoff of one that has failed.
	if moved || conn != nil && conn.GetState() == connectivity.TransientFailure {
		m.Disconnect(id)
	}
}

// Disconnect fails the calls that wait for a node. Later ones connect again.
func (m *Mesh) Disconnect(id NodeID) {
	l := m.link(id)
	m.mu.Lock()
	conn := l.conn
	l.conn = nil
	m.mu.Unlock()
	if conn != nil {
		_ = conn.Close() // It fails only if it is closed.
	}
}

func (m *Mesh) dial(address string) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address,
		grpc.WithTransportCredentials(m.security), grpc.WithNoProxy(), grpc.WithAuthority(ServerName), grpc.WithDisableRetry(),
		grpc.WithDefaultCallOptions(grpc.ForceCodec(rawCodec{}), grpc.MaxCallRecvMsgSize(maxMessage)),
		grpc.WithStaticStreamWindowSize(window), grpc.WithStaticConnWindowSize(window), grpc.WithReadBufferSize(buffer), grpc.WithWriteBufferSize(buffer),
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.5, MaxDelay: 200 * time.Millisecond},
			MinConnectTimeout: 2 * time.Second,
		}))
}

// Call implements Peers.
func (m *Mesh) Call(ctx context.Context, to NodeID, request Message) (Message, error) {
	if to == m.identity.Load().Node {
		return m.Switch.Handle(ctx, request)
	}
	l := m.link(to)
	var err error
	m.mu.Lock()
	if l.conn == nil && l.address != "" && !m.closed {
		l.conn, err = m.dial(l.address)
	}
	conn, address := l.conn, l.address
	m.mu.Unlock()
	if conn == nil || err != nil {
		return nil, sqlerr.New(sqlerr.Unavailable, "node number %d cannot be reached", to)
	}
	return m.invoke(ctx, conn, l, address, to, request)
}

// CallAt is Call for a node that knows its peer only by address.
func (m *Mesh) CallAt(ctx context.Context, address string, request Message) (Message, error) {
	conn, err := m.dial(address)
	if err != nil {
		return nil, err
	}
	defer func() { _ = conn.Close() }() // It fails only if it is closed.
	return m.invoke(ctx, conn, new(link), address, 0, request)
}

func (m *Mesh) invoke(ctx context.Context, conn *grpc.ClientConn, l *link, address string, to NodeID, request Message) (Message, error) {
	if m.drops(request) {
		return nil, sqlerr.New(sqlerr.Unavailable, "this node is cut off for a drill")
	}
	out, err := m.pack(header{m.fingerprint, *m.identity.Load(), to}.append(nil), l, request, nil)
	if err != nil {
		return nil, err
	}
	var in []byte
	if err := conn.Invoke(ctx, "/"+service+"/"+method, out, &in); err != nil {
		return nil, m.explain(ctx, address, status.Convert(err))
	}
	l.count(len(out), len(in))
	return m.unpack(in)
}

func (l *link) count(sent, received int) {
	l.sent.Add(int64(sent))
	l.received.Add(int64(received))
	l.calls.Add(1)
}

func (m *Mesh) explain(ctx context.Context, address string, s *status.Status) error {
	switch {
	case ctx.Err() != nil:
		return context.Cause(ctx)
	case s.Code() == codes.FailedPrecondition:
		return sqlerr.New(sqlerr.Refused, "the node at %s refused this one, which is release %s: %s", address, m.Release, s.Message())
	case strings.Contains(s.Message(), "unknown authority"):
		return sqlerr.New(sqlerr.Refused, "the node at %s refused this one: it has another cluster token", address).
			WithHint("Give every node the same WAREHOUSE_CLUSTER_TOKEN.")
	}
	return sqlerr.New(sqlerr.Unavailable, "the node at %s cannot be reached: %s", address, s.Message())
}

func (m *Mesh) answer(_ any, ctx context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
	var in []byte
	if err := decode(&in); err != nil {
		return nil, err
	}
	h, body := parseHeader(in)
	switch own := m.identity.Load(); {
	case h.fingerprint != m.fingerprint:
		return nil, status.Errorf(codes.FailedPrecondition, "it is release %s, whose protocol is incompatible", m.Release)
	case h.to != 0 && own.Node == 0:
		return nil, status.Error(codes.Unavailable, "it has not joined")
	case h.from.Cluster != 0 && own.Cluster != 0 && h.from.Cluster != own.Cluster:
		return nil, status.Error(codes.FailedPrecondition, "it belongs to another cluster")
	case h.to != 0 && h.to != own.Node:
		return nil, status.Error(codes.Unavailable, "another node has its address")
	}
	reply, err := m.unpack(body)
	if err == nil && m.drops(reply) {
		return nil, status.Error(codes.Unavailable, "it is cut off for a drill")
	} else if err == nil {
		reply, err = m.handle(ctx, reply)
	}
	l := m.link(h.from.Node)
	out, err := m.pack(nil, l, reply, err)
	l.count(len(out), len(in))
	return out, err
}

// handle keeps a bug in a handler from ending the process.
func (m *Mesh) handle(ctx context.Context, request Message) (reply Message, err error) {
	defer sqlerr.Recover(&err)
	return m.Switch.Handle(ctx, request)
}

// Traffic returns the counts for each node that this one has dealt with.
func (m *Mesh) Traffic() map[NodeID]Traffic {
	m.mu.Lock()
	defer m.mu.Unlock()
	all := map[NodeID]Traffic{}
	for id, l := range m.links {
		all[id] = Traffic{l.sent.Load(), l.received.Load(), l.calls.Load()}
	}
	return all
}

// Close fails all calls, in and out, and waits for the handlers.
func (m *Mesh) Close() error {
	m.mu.Lock()
	m.closed = true
	ids := slices.Collect(maps.Keys(m.links))
	m.mu.Unlock()
	for _, id := range ids {
		m.Disconnect(id)
	}
	m.server.Stop()
	m.served.Wait()
	return nil
}
