// Package mysqlwire serves sessions to MySQL's clients.
//
// Vitess runs the protocol: the handshake, queries, prepared statements and the framing of results.
// It reads and writes through a socket of ours, which bounds what a client may send, notices one
// that has gone, and answers the commands that Vitess lacks:
//
//	client ── TCP ── socket (TLS, limits, commands.go) ── Vitess ── handler ── session
//
// One goroutine serves a connection. Lock order: Server.mu, then connection.mu.
// No log holds a password or the text of a statement.
package mysqlwire

import (
	"context"
	"crypto/rsa"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"time"

	"vitess.io/vitess/go/mysql"
	vtlog "vitess.io/vitess/go/vt/log"
	"vitess.io/vitess/go/vt/vtenv"

	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/internal/version"
)

// Config configures a server.
type Config struct {
	TLS *tls.Config
	// RequireTLS refuses the clients that do not ask for it.
	RequireTLS     bool
	MaxConnections int
	// HandshakeTimeout is how long a client has from connecting until it is admitted.
	HandshakeTimeout time.Duration
	Log              *slog.Logger
}

// Server serves one warehouse.
type Server struct {
	Config
	host *session.Host
	env  *vtenv.Environment
	// key lets a client without TLS send its password.
	key func() (*rsa.PrivateKey, error)

	mu          sync.Mutex
	connections map[*connection]bool
	open        sync.WaitGroup
	draining    atomic.Bool
}

// New returns a server.
func New(host *session.Host, config Config) (*Server, error) {
	// Vitess has one logger for the process, to which it writes packets that it does not understand.
	vtlog.SwapLogger(slog.New(slog.DiscardHandler))
	env, err := vtenv.New(vtenv.Options{MySQLServerVersion: version.Server})
	return &Server{Config: config, host: host, env: env, key: sync.OnceValues(newKey), connections: map[*connection]bool{}}, err
}

// lastWords is how long a statement that a shutdown cancels has to send its error.
const lastWords = 500 * time.Millisecond

// Serve serves clients until ctx ends. It then lets statements and transactions finish for the
// time of grace, cancels those that are left, and returns when every connection has closed.
func (s *Server) Serve(ctx context.Context, l net.Listener, grace time.Duration) error {
	listener, err := mysql.NewListenerWithConfig(mysql.ListenerConfig{
		Listener: admitting{l, s}, AuthServer: authServer{}, Handler: handler{server: s}, MultiQuery: true,
	})
	if err != nil {
		return err
	}
	address, _ := netip.ParseAddrPort(l.Addr().String())
	s.host.DescribeServer(int64(address.Port()), int64(s.MaxConnections))
	defer context.AfterFunc(ctx, listener.Close)()
	listener.Accept()

	s.draining.Store(true)
	s.Log.Info("draining", "grace", grace.String())
	s.each((*connection).hangUpIfIdle)
	defer time.AfterFunc(grace, func() { s.each((*connection).interrupt) }).Stop()
	defer time.AfterFunc(grace+lastWords, func() { s.each((*connection).hangUp) }).Stop()
	s.open.Wait()
	return nil
}

func (s *Server) each(do func(*connection)) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for c := range s.connections {
		do(c)
	}
}

// admitting gives Vitess a socket for each client that there is room for.
type admitting struct {
	net.Listener
	server *Server
}

func (l admitting) Accept() (net.Conn, error) {
	for {
		raw, err := l.Listener.Accept()
		switch {
		case errors.Is(err, net.ErrClosed):
			return nil, err
		case err != nil: // Such as too many open files, which passes. Vitess would stop for good.
			l.server.Log.Error("cannot accept a connection", "error", err)
			time.Sleep(100 * time.Millisecond)
		default:
			if c := l.server.admit(raw); c != nil {
				return c.socket, nil
			}
		}
	}
}

func (s *Server) admit(raw net.Conn) *connection {
	c := newConnection(s, raw)
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.connections) >= s.MaxConnections {
		_ = c.socket.refuse(sqlerr.New(sqlerr.TooManyConnections, "too many connections: the limit is %d", s.MaxConnections))
		c.hangUp()
		return nil
	}
	s.connections[c] = true
	s.open.Add(1)
	return c
}

func (s *Server) forget(c *connection) {
	s.mu.Lock()
	defer s.mu.Unlock()
	delete(s.connections, c)
	s.open.Done()
}
