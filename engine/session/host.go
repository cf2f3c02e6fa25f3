package session

import (
	"cmp"
	"context"
	"errors"
	"maps"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/engine/internal/dictionary"
	"github.com/warehouse/warehouse/engine/internal/node"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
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
}

// Host is what the sessions of one node share.
type Host struct {
	*node.Node
	database  string
	files     string
	started   time.Time
	stats     statsCache
	admission admission
	rejects   rejectLog
	findings  findingLog
	history   statementLog
	// changing is held from the editing of a dictionary draft until its commit.
	changing sync.Mutex

	mu          sync.Mutex
	closed      bool
	lastSession uint64
	sessions    map[uint64]*Session
	globals     map[string]*expr.Expr
	sequences   map[catalog.TableID]*exec.Sequence
	passwords   map[catalog.AccountName]knownPassword
}

// Open opens a data folder.
func Open(config Config) (*Host, error) {
	n, err := node.Open(context.Background(), node.Config{Dir: config.Dir, FS: config.FS, Vprocs: config.Vprocs, Memory: config.Memory})
	if err != nil {
		return nil, err
	}
	h := &Host{
		Node: n, database: cmp.Or(config.Database, dictionary.FirstDatabase), admission: admission{free: usualTurns()},
		started: time.Now(), passwords: map[catalog.AccountName]knownPassword{},
		sessions: map[uint64]*Session{}, globals: map[string]*expr.Expr{}, sequences: map[catalog.TableID]*exec.Sequence{},
	}
	if !n.Dictionary.Current().HasDatabase(h.database) && !catalog.SameName(h.database, dictionary.FirstDatabase) && !catalog.IsSystemDatabase(h.database) {
		return nil, errors.Join(unknownDatabase(h.database), n.Close())
	}
	if h.files, err = filesFolder(config.Files, config.Dir); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	h.globals["secure_file_priv"] = expr.String(h.files)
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

// filesFolder checks that clients who use a folder's files cannot reach the data.
func filesFolder(files, data string) (string, error) {
	if files == "" {
		return "", nil
	}
	files, err := realPath(files)
	if err != nil {
		return "", sqlerr.New(sqlerr.FileNotFound, "cannot use the folder of files: %v", err)
	}
	if data, err = realPath(data); err != nil || isInside(files, data) || isInside(data, files) {
		return "", sqlerr.New(sqlerr.BadArgument, "the folder of files and the data folder must lie apart")
	}
	return files, nil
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
