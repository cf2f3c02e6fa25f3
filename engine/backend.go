package engine

import (
	"cmp"
	"context"
	"sync"

	"github.com/warehouse/warehouse/engine/internal/remote"
	"github.com/warehouse/warehouse/engine/session"
	"github.com/warehouse/warehouse/internal/expr"
)

// A backend is a session, in this process or on a server.
type backend interface {
	execute(ctx context.Context, sql string, params []*expr.Expr) (cursor, error)
	load(ctx context.Context, request session.Load) (_ cursor, rejected int64, _ error)
	Expect(statements []string)
	Close()
}

type localSession struct{ *session.Session }

func (s localSession) execute(ctx context.Context, sql string, params []*expr.Expr) (cursor, error) {
	return s.Execute(ctx, sql, params)
}

func (s localSession) load(ctx context.Context, request session.Load) (cursor, int64, error) {
	return s.Load(ctx, request)
}

type remoteSession struct {
	*remote.Conn
	of *server
}

func (s remoteSession) execute(ctx context.Context, sql string, params []*expr.Expr) (cursor, error) {
	return s.Execute(ctx, sql, params)
}

func (s remoteSession) load(ctx context.Context, request session.Load) (cursor, int64, error) {
	return s.Load(ctx, request)
}

func (s remoteSession) Close() {
	s.Conn.Close()
	s.of.mu.Lock()
	defer s.of.mu.Unlock()
	delete(s.of.sessions, s.Conn)
}

// A site is where sessions run.
type site interface {
	connect() backend
	Close() error
}

type folder struct{ *session.Host }

func (f folder) connect() backend { return localSession{f.Connect()} }

type server struct {
	*remote.Server
	mu       sync.Mutex
	first    *remote.Conn // opened by Dial, and not yet handed out
	sessions map[*remote.Conn]bool
	closed   bool
}

func (s *server) connect() backend {
	s.mu.Lock()
	defer s.mu.Unlock()
	c := cmp.Or(s.first, s.Connect())
	if s.first, s.sessions[c] = nil, true; s.closed {
		c.Close()
	}
	return remoteSession{c, s}
}

func (s *server) Close() error {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	for c := range s.sessions {
		c.Close()
	}
	return nil
}
