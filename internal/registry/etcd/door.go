package etcd

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"log"
	"net"
	"net/http"
	"sync"
	"time"

	"go.etcd.io/etcd/server/v3/etcdserver/api/rafthttp"
)

// A door is where a member answers the others.
//
// It replaces etcd's own listener so that connections can be reset. Raft's messages flow down
// lasting HTTP responses, whose readers have no time limit. When a cut link is mended they would wait
// for TCP to send again, which takes about as long as the cut lasted.
type door struct {
	listener net.Listener
	security *tls.Config
	server   http.Server
	served   sync.WaitGroup

	mu      sync.Mutex
	callers map[*net.TCPConn]caller
}

// caller is the member whose request is being answered on a connection.
type caller struct {
	url   string
	since time.Time
}

type connKey struct{}

func openDoor(config Config) (*door, error) {
	security, err := config.Credentials.TLS()
	if err != nil {
		return nil, err
	}
	listener, err := new(net.ListenConfig).Listen(context.Background(), "tcp", config.Address)
	return &door{listener: listener, security: security, callers: map[*net.TCPConn]caller{}}, err
}

func (d *door) serve(raft http.Handler) {
	d.server.ReadHeaderTimeout, d.server.ErrorLog = rafthttp.DefaultConnReadTimeout, log.New(io.Discard, "", 0)
	d.server.ConnContext = func(ctx context.Context, c net.Conn) context.Context {
		return context.WithValue(ctx, connKey{}, c.(*tls.Conn).NetConn())
	}
	d.server.Handler = http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		defer d.admit(r.Context().Value(connKey{}).(*net.TCPConn), r.Header.Get("X-PeerURLs"))()
		raft.ServeHTTP(w, r)
	})
	d.served.Go(func() { _ = d.server.Serve(tls.NewListener(d.listener, d.security)) }) // The others notice if it stops early.
}

func (d *door) admit(conn *net.TCPConn, url string) (leave func()) {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.callers[conn] = caller{url, time.Now()}
	return func() {
		d.mu.Lock()
		defer d.mu.Unlock()
		delete(d.callers, conn)
	}
}

// Reset breaks the requests that the member at an address made before some time, so that it makes them anew.
func (m *Member) Reset(address string, before time.Time) {
	url := urlOf(address)
	m.door.mu.Lock()
	defer m.door.mu.Unlock()
	for conn, c := range m.door.callers {
		if c.url == url.String() && c.since.Before(before) {
			// An orderly close would queue behind the data that is stuck. Both fail only if it is closed.
			_, _ = conn.SetLinger(0), conn.Close()
		}
	}
}

func (d *door) close() error {
	err := d.listener.Close()
	_ = d.server.Close() // It can only say that the listener is closed.
	d.served.Wait()
	if errors.Is(err, net.ErrClosed) {
		return nil
	}
	return err
}
