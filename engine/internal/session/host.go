package session

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"slices"
	"sync"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/engine/internal/node"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/planner"
)

// Config says what to open.
type Config struct {
	node.Config
	// Database is where sessions begin.
	Database string
}

// Host is what the sessions of one node share.
type Host struct {
	*node.Node
	database  string
	stats     statsCache
	admission admission
	rejects   rejectLog
	// changing is held from the editing of a dictionary draft until its commit.
	changing sync.Mutex

	mu          sync.Mutex
	closed      bool
	lastSession uint64
	sessions    map[uint64]*Session
	globals     map[string]*expr.Expr
	sequences   map[catalog.TableID]*exec.Sequence
}

// Open opens a data folder.
func Open(config Config) (*Host, error) {
	n, err := node.Open(context.Background(), config.Config)
	if err != nil {
		return nil, err
	}
	h := &Host{
		Node: n, database: cmp.Or(config.Database, dictionary.FirstDatabase), admission: newAdmission(),
		sessions: map[uint64]*Session{}, globals: map[string]*expr.Expr{}, sequences: map[catalog.TableID]*exec.Sequence{},
	}
	if !n.Dictionary.Current().HasDatabase(h.database) && !catalog.SameName(h.database, dictionary.FirstDatabase) && !isSystemDatabase(h.database) {
		return nil, errors.Join(unknownDatabase(h.database), n.Close())
	}
	// A full disk must not keep the folder from opening. Session ids then pass over the owners of what stays.
	_ = h.dropTemporaries(func(uint64) bool { return true })
	for _, t := range n.Dictionary.Current().Temporaries() {
		h.lastSession = max(h.lastSession, t.Session)
	}
	return h, nil
}

func unknownDatabase(name string) error {
	return sqlerr.New(sqlerr.UnknownDatabase, "unknown database '%s'", name)
}

// Connect starts a session.
func (h *Host) Connect() *Session {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.lastSession++
	s := &Session{
		host: h, id: h.lastSession, database: h.database, closed: h.closed,
		variables: maps.Clone(h.globals), afterwards: map[string]*expr.Expr{}, userVariables: map[string]*expr.Expr{},
	}
	h.sessions[s.id] = s
	return s
}

// allSessions lists the open sessions, oldest first.
func (h *Host) allSessions() []*Session {
	h.mu.Lock()
	defer h.mu.Unlock()
	return slices.SortedFunc(maps.Values(h.sessions), func(a, b *Session) int { return cmp.Compare(a.id, b.id) })
}

// Close ends every session, and closes the folder.
func (h *Host) Close() error {
	h.mu.Lock()
	closed := h.closed
	h.closed = true
	h.mu.Unlock()
	if closed {
		return nil
	}
	// All are interrupted before any is waited for, since one may wait for another's locks.
	sessions := h.allSessions()
	for _, s := range sessions {
		s.interrupt(errClosed())
	}
	for _, s := range sessions {
		s.Close()
	}
	return h.Node.Close()
}

func errClosed() error { return sqlerr.New(sqlerr.ShuttingDown, "the connection is closed") }

func (h *Host) kill(k *planner.Kill) error {
	h.mu.Lock()
	target := h.sessions[k.ID]
	h.mu.Unlock()
	if target == nil {
		return sqlerr.New(sqlerr.NoSuchConnection, "there is no connection %d", k.ID)
	}
	target.interrupt(sqlerr.New(sqlerr.Interrupted, "the statement was killed"))
	if !k.QueryOnly {
		go target.Close() // It waits for the target's statement, which may be this one.
	}
	return nil
}
