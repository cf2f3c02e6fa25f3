package engine

import (
	"context"

	"github.com/warehouse/warehouse/engine/internal/remote"
	"github.com/warehouse/warehouse/engine/session"
)

// Options configure Open. The zero value gives the defaults.
type Options struct {
	// Vprocs is the number of virtual processors of a new folder: by default
	// one for each core, and at least 2. An existing folder keeps its own, and
	// asking for another number is an error.
	Vprocs int

	// Memory is the budget in bytes for all data in memory, caches included: by
	// default 75% of what the machine or its cgroup allows. Open leaves the
	// settings of Go's garbage collector to the program.
	Memory int64

	// Database is where sessions begin: by default "main", which a new folder has.
	Database string
}

// Warehouse is an open warehouse.
type Warehouse struct {
	site site
}

// Open opens the data folder dir, making it if it is missing or empty, and
// recovers it if its last user crashed. One process at a time can hold a folder.
func Open(dir string, opts Options) (*Warehouse, error) {
	host, err := session.Open(session.Config{Dir: dir, Vprocs: opts.Vprocs, Memory: opts.Memory, Database: opts.Database})
	if err != nil {
		return nil, public(err)
	}
	return &Warehouse{folder{host}}, nil
}

// DialOptions configure Dial. Each counts only if the URL leaves it out.
type DialOptions struct {
	Password string
	Database string
}

// Dial connects to a server, given as mysql://USER@HOST:PORT/DATABASE. It always uses TLS, and
// checks the server's certificate against those in a file if the URL ends with ?ca=FILE.
func Dial(ctx context.Context, url string, opts DialOptions) (*Warehouse, error) {
	address, err := remote.ParseURL(url, opts.Password)
	if err != nil {
		return nil, public(err)
	}
	address.UseDatabase(opts.Database)
	first := address.Connect()
	if err := first.Open(ctx); err != nil {
		return nil, public(err)
	}
	return &Warehouse{&server{Server: address, first: first, sessions: map[*remote.Conn]bool{first: true}}}, nil
}

// Connect starts a session.
func (w *Warehouse) Connect() *Conn { return &Conn{session: w.site.connect()} }

// Close cancels running statements, rolls back open transactions and releases
// the folder.
func (w *Warehouse) Close() error { return public(w.site.Close()) }
