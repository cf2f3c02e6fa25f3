package session

import (
	"context"
	"sync"
	"time"

	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/storage/stats"
)

// staleShare is the part of a table, as a divisor, that may change before its statistics are gathered again.
const staleShare = 10

// statsCache keeps the statistics of tables, merged over the vprocs.
type statsCache struct {
	mu     sync.Mutex
	tables map[catalog.TableID]*cachedStats
}

type cachedStats struct {
	stats   *catalog.TableStats
	changed int64 // rows, since
	// checked is when it was last known to be good, and foreign the count of other nodes' commits then.
	checked time.Time
	foreign uint64
}

// recheck is how long statistics are trusted while other nodes commit.
const recheck = time.Second

func (st *statement) statistics(t *catalog.Table) (*catalog.TableStats, error) {
	_, foreign := st.host.Coordinator.Clock()
	return st.host.stats.get(st.ctx, st.txn.Txn, t.ID, foreign)
}

func (c *statsCache) get(ctx context.Context, txn *commit.Txn, id catalog.TableID, foreign uint64) (*catalog.TableStats, error) {
	c.mu.Lock()
	cached := c.tables[id]
	doubtful := cached != nil && cached.foreign != foreign && (cached.stats.Rows == 0 || time.Since(cached.checked) > recheck)
	if doubtful {
		cached.checked, cached.foreign = time.Now(), foreign
	}
	c.mu.Unlock()
	if cached != nil && (!doubtful || isClose(ctx, txn, id, cached.stats.Rows)) {
		return cached.stats, nil
	}
	shares, err := txn.Describe(ctx, id, true)
	if err != nil {
		return nil, err
	}
	var summary stats.Summary
	var rows, bytes int64
	for _, share := range shares {
		summary.Merge(share.Stats)
		rows, bytes = rows+share.Rows, bytes+share.Bytes
	}
	cached = &cachedStats{stats: summary.TableStats(rows, bytes), checked: time.Now(), foreign: foreign}
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tables == nil {
		c.tables = map[catalog.TableID]*cachedStats{}
	}
	c.tables[id] = cached
	return cached.stats, nil
}

// isClose reports whether a table has about so many rows, as far as can be told.
func isClose(ctx context.Context, txn *commit.Txn, id catalog.TableID, rows int64) bool {
	shares, err := txn.Describe(ctx, id, false)
	growth := -rows
	for _, share := range shares {
		growth += share.Rows
	}
	return err != nil || max(growth, -growth) <= rows/staleShare
}

// noteChange counts rows that were added to a table or removed from it.
func (c *statsCache) noteChange(id catalog.TableID, rows int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if cached := c.tables[id]; cached != nil {
		if cached.changed += rows; cached.changed > cached.stats.Rows/staleShare {
			delete(c.tables, id)
		}
	}
}

// forget drops the statistics of a table that has been emptied.
func (c *statsCache) forget(id catalog.TableID) {
	c.mu.Lock()
	defer c.mu.Unlock()
	delete(c.tables, id)
}
