package session

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"maps"
	"os"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/adapt"
	"github.com/warehouse/warehouse/engine/internal/cache"
	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/engine/internal/move"
	"github.com/warehouse/warehouse/engine/internal/node"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/expr"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// Config says what to open.
type Config struct {
	Dir    string
	FS     vfs.FS // nil for the machine's
	Vprocs int
	Memory int64
	// Database is where sessions begin.
	Database string
	// Files is the only folder whose files clients may read and write. They may use none if it is empty.
	Files string
	// Cluster makes the host a node of a cluster.
	Cluster *ClusterConfig
	Log     *slog.Logger // nil for none
}

// Host is what the sessions of one node share.
type Host struct {
	*node.Node
	// Net reaches the vprocs by their numbers. It is for programs: sessions do not use it.
	Net bynet.Network

	database  string
	files     string
	started   time.Time
	stats     statsCache
	cache     *cache.Cache
	versions  versionMemo
	admission admission
	rejects   rejectLog
	mover     *move.Mover
	// resized says that the program which opened the folder has ordered a move.
	resized  atomic.Bool
	findings findingLog
	history  statementLog

	stopAdapting func()

	mu          sync.Mutex
	closed      bool
	lastSession uint64
	sessions    map[uint64]*Session
	globals     map[string]*expr.Expr
	sequences   map[catalog.TableID]*sequence
	passwords   map[catalog.AccountName]knownPassword
}

// Open opens a data folder.
func Open(config Config) (*Host, error) { return OpenContext(context.Background(), config) }

// OpenContext is Open with a way to give up, since a node may wait for the rest of its cluster.
func OpenContext(ctx context.Context, config Config) (*Host, error) {
	n, err := node.Open(ctx, node.Config{
		Dir: config.Dir, FS: config.FS, Vprocs: config.Vprocs, Memory: config.Memory, Cluster: config.Cluster, Log: config.Log,
		Messages: slices.Concat(move.Messages(), adapt.Messages(), sessionMessages(), cache.Messages()),
	})
	if err != nil {
		return nil, err
	}
	h := &Host{
		Node: n, Net: vprocNetwork{bynet.NewLocal(), n.Coordinator},
		database: cmp.Or(config.Database, dictionary.FirstDatabase), admission: admission{free: usualTurns()},
		started: time.Now(), passwords: map[catalog.AccountName]knownPassword{},
		sessions: map[uint64]*Session{}, globals: map[string]*expr.Expr{}, sequences: map[catalog.TableID]*sequence{},
	}
	if !n.Dictionary.Current().HasDatabase(h.database) && !catalog.SameName(h.database, dictionary.FirstDatabase) && !catalog.IsSystemDatabase(h.database) {
		return nil, errors.Join(unknownDatabase(h.database), n.Close())
	}
	if h.files, err = filesFolder(config.Files, config.Dir); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	h.answerOtherNodes()
	h.openCache()
	h.globals["secure_file_priv"] = expr.String(h.files)
	// A full disk must not keep the folder from opening. Session ids then pass over the owners of what stays.
	h.lastSession = h.firstSession()
	_ = h.dropTemporaries(func(owner uint64) bool {
		return nodeOfSession(owner) == h.ID || h.Layout.Current().Node(nodeOfSession(owner)) == nil
	})
	for _, t := range n.Dictionary.Current().Temporaries() {
		if nodeOfSession(t.Session) == h.ID {
			h.lastSession = max(h.lastSession, t.Session)
		}
	}
	if h.Member.AllowsDrills() {
		h.globals["allow_fault_drills"] = expr.Int(1)
	}
	h.mover = move.Start(move.Config{Node: n.ID, Peers: n.Peers, Layout: n.Layout, Coordinator: n.Coordinator, Dictionary: n.Dictionary, Log: n.Log}, n.Switch)
	h.stopAdapting = h.startAdapting()
	return h, nil
}

func unknownDatabase(name string) error {
	return sqlerr.New(sqlerr.UnknownDatabase, "unknown database '%s'", name)
}

// Connect starts a session for the program that opened the folder.
func (h *Host) Connect() *Session {
	id := h.Reserve()
	h.mu.Lock()
	defer h.mu.Unlock()
	return h.newSession(id, nil, nil)
}

// newSession needs the host's mutex.
func (h *Host) newSession(id uint64, client *Client, account *catalog.Account) *Session {
	s := &Session{host: h, id: id, client: client, account: account, closed: h.closed, idleSince: time.Now()}
	if account.Sees(catalog.Object{Database: h.database}) {
		s.database, s.shownDatabase = h.database, h.database
	}
	s.initialize()
	h.sessions[id] = s
	return s
}

// DescribeServer sets the variables that tell clients of the server.
func (h *Host) DescribeServer(port, maxConnections int64) {
	name, _ := os.Hostname() // It may as well be empty.
	h.mu.Lock()
	defer h.mu.Unlock()
	h.globals["hostname"], h.globals["port"], h.globals["max_connections"] = expr.String(name), expr.Int(port), expr.Int(maxConnections)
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
	h.stopAdapting()
	// All are interrupted before any is waited for, since one may wait for another's locks.
	sessions := h.allSessions()
	for _, s := range sessions {
		s.interrupt(errClosed())
	}
	for _, s := range sessions {
		s.Close()
	}
	return errors.Join(h.stopMoving(), h.Node.Close())
}

func errClosed() error { return sqlerr.New(sqlerr.ShuttingDown, "the connection is closed") }
