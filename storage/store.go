package storage

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"syscall"

	"github.com/cockroachdb/pebble/v2"
	"github.com/cockroachdb/pebble/v2/vfs"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/failstop"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/wal"
)

const (
	// spaceReserve is the free disk space that inserts leave for deletes, drops and checkpoints.
	spaceReserve = 64 << 20

	minDeltaLimit = 1 << 20
	maxDeltaLimit = 64 << 20
	// memTableSize is small because only checkpoints write through the memtable.
	memTableSize = 1 << 20
)

// Cache is the block cache that a node's stores share.
type Cache struct{ blocks *pebble.Cache }

// NewCache returns a cache that grows to the given size.
func NewCache(bytes int64) *Cache { return &Cache{pebble.NewCache(bytes)} }

// Close releases the cache once its stores are closed too.
func (c *Cache) Close() { c.blocks.Unref() }

// Config says where a store lives and what it may use.
type Config struct {
	Vproc int
	Dir   string
	FS    vfs.FS
	Cache *Cache
	// LastRow is the last row id of an earlier vproc with the same number, if there was one.
	LastRow RowID
	// Memory bounds the delta, in bytes.
	Memory int64
	// Decision returns a prepared transaction's commit time, or 0 if it has none yet.
	Decision func(context.Context, TxnID) (Time, error)
	// Decisions, if set, is asked in its place, for several at once.
	Decisions func(context.Context, []TxnID) ([]Time, error)
	// Replicated keeps the tail of the log for followers, and Standby opens the store as one.
	Replicated, Standby bool
	// ManualUpkeep stops the store from calling Upkeep by itself.
	ManualUpkeep bool
}

// counters are the last values given out. They are saved at checkpoints and advanced by replay.
type counters struct {
	run    runID
	chunk  uint64
	row    RowID
	commit Time // the latest applied
}

// Store holds one vproc's tables. It is safe for concurrent use.
type Store struct {
	config Config
	fs     *failstop.FS
	db     *pebble.DB
	log    *wal.Log
	locks  lock.Manager

	upkeep       sync.Mutex // held by the mover and by checkpoints
	checkpointed wal.LSN    // guarded by upkeep
	wakeup       chan struct{}
	stop         context.CancelFunc
	stopped      sync.WaitGroup

	mu         sync.Mutex
	tables     map[catalog.TableID]*table
	txns       map[TxnID]*txn
	prepared   map[TxnID]*txn
	counters   counters
	horizon    Time // no snapshot is older
	deltaBytes int64
	obsolete   [][]byte // keys for the next checkpoint to delete

	standby   bool
	tail      tail
	followers map[*Follower]bool
	lastRun   runID // that this store made
	runs      map[runID]*run
	garbage   []garbage      // oldest first
	epoch     uint64         // advances with each addition to garbage
	views     map[uint64]int // how many are open, by epoch
}

// Open opens a store, creating it if need be, and recovers it. The transactions that InDoubt
// lists must be committed or aborted before any other writes.
func Open(config Config) (*Store, error) {
	s := &Store{
		config:    config,
		fs:        failstop.New(config.FS),
		wakeup:    make(chan struct{}, 1),
		tables:    map[catalog.TableID]*table{},
		txns:      map[TxnID]*txn{},
		prepared:  map[TxnID]*txn{},
		counters:  counters{row: RowID(config.Vproc) << catalog.RowSequenceBits},
		runs:      map[runID]*run{},
		views:     map[uint64]int{},
		standby:   config.Standby,
		followers: map[*Follower]bool{},
	}
	if err := s.openPebble(); err != nil {
		return nil, s.describe(err)
	}
	if err := s.recover(); err != nil {
		return nil, errors.Join(s.describe(err), s.db.Close())
	}
	s.lastRun, s.counters.row = s.counters.run, max(s.counters.row, config.LastRow)
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	if !config.ManualUpkeep {
		s.stopped.Go(func() { s.keepUp(ctx) })
	}
	return s, nil
}

func (s *Store) pebbleDir() string  { return s.fs.PathJoin(s.config.Dir, "pebble") }
func (s *Store) logDir() string     { return s.fs.PathJoin(s.config.Dir, "log") }
func (s *Store) stagingDir() string { return s.fs.PathJoin(s.config.Dir, "staging") }

func (s *Store) openPebble() (err error) {
	opts := &pebble.Options{
		Cache:             s.config.Cache.blocks,
		DisableWAL:        true,
		MemTableSize:      memTableSize,
		DisableTableStats: true,
	}
	// With Pebble's log off, an ingest queued behind the memtable would be lost in a crash.
	opts.Experimental.DisableIngestAsFlushable = func() bool { return true }
	// Reads must not set off compactions, which would merge the files of different runs.
	opts.Experimental.ReadSamplingMultiplier = -1
	s.db, err = s.fs.OpenPebble(s.pebbleDir(), opts)
	return err
}

// Close checkpoints the store and releases it. Every View and Inserter must be closed already.
func (s *Store) Close() error {
	s.stop()
	s.stopped.Wait()
	s.upkeep.Lock()
	defer s.upkeep.Unlock()
	s.tidy()
	err := s.reclaim(context.Background())
	if err == nil {
		err = s.checkpoint()
	}
	// Pebble may still be writing until it is closed, and a failure then shows only afterwards.
	return cmp.Or(errors.Join(err, s.log.Close(), s.db.Close()), s.Err())
}

// Err returns the failure that stopped the store, or nil.
func (s *Store) Err() error {
	if err := s.fs.Err(); err != nil {
		return s.describe(fmt.Errorf("stopped after a failure: %w", err)).
			WithHint("No committed data is lost. Mend the cause and open the warehouse again.")
	}
	return nil
}

// outcome returns the true result of a write to Pebble, and stops the store if it failed.
func (s *Store) outcome(err error) error {
	if sqlerr.Has(err, sqlerr.Unavailable) {
		return err // The store was demoted, and wrote nothing.
	} else if err != nil {
		s.fs.Fail(failstop.NameDamage(err))
	}
	return s.Err()
}

// describe returns a failure of the disk as a user should see it.
func (s *Store) describe(err error) *sqlerr.Error {
	code := sqlerr.StorageFailure
	var damage *wal.DamageError
	switch {
	case errors.Is(err, syscall.ENOSPC):
		code = sqlerr.DiskFull
	case errors.As(err, &damage) || errors.Is(err, errMalformed) || pebble.IsCorruptionError(err):
		code = sqlerr.Corrupt
	}
	return sqlerr.New(code, "vproc %d: %v", s.config.Vproc, err)
}

// checkSpace refuses a write that would eat into the reserve.
func (s *Store) checkSpace(bytes int64) error {
	usage, err := s.fs.GetDiskUsage(s.config.Dir)
	if known := err == nil; known && usage.AvailBytes < uint64(spaceReserve+bytes) {
		return sqlerr.New(sqlerr.DiskFull, "vproc %d: the disk that holds %s has only %d MiB free",
			s.config.Vproc, s.config.Dir, usage.AvailBytes>>20).
			WithHint("Free some space. Reading, deleting and dropping still work.")
	}
	return nil
}

func (s *Store) deltaLimit() int64 { return min(max(s.config.Memory, minDeltaLimit), maxDeltaLimit) }

func (s *Store) newRowIDs(n int) RowIDs {
	s.mu.Lock()
	defer s.mu.Unlock()
	first := s.counters.row + 1
	s.counters.row += RowID(n)
	return consecutiveIDs(first, n)
}

// Waits returns who waits for whom in this store's lock manager.
func (s *Store) Waits() []lock.Wait { return s.locks.Waits() }

// Interrupt makes a transaction's waits for locks fail with cause.
func (s *Store) Interrupt(id TxnID, cause error) { s.locks.Interrupt(lock.Owner(id), cause) }

// Vproc returns the number of the store's vproc.
func (s *Store) Vproc() int { return s.config.Vproc }
