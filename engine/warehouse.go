package engine

import (
	"github.com/warehouse/warehouse/engine/internal/node"
	"github.com/warehouse/warehouse/engine/internal/session"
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
	host *session.Host
}

// Open opens the data folder dir, making it if it is missing or empty, and
// recovers it if its last user crashed. One process at a time can hold a folder.
func Open(dir string, opts Options) (*Warehouse, error) {
	host, err := session.Open(session.Config{Config: node.Config{Dir: dir, Vprocs: opts.Vprocs, Memory: opts.Memory}, Database: opts.Database})
	if err != nil {
		return nil, public(err)
	}
	return &Warehouse{host: host}, nil
}

// Connect starts a session.
func (w *Warehouse) Connect() *Conn { return &Conn{session: w.host.Connect()} }

// Close cancels running statements, rolls back open transactions and releases
// the folder.
func (w *Warehouse) Close() error { return public(w.host.Close()) }
