package session

import (
	"fmt"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/planner"
)

// skewWarnings says if a large insert has left one vproc with far more than its share of a table, and what to do.
func (w *writer) skewWarnings(c *planner.Change) []string {
	const fewRows, badSkew = 1000, 1.5
	t := c.Table
	if w.affected < fewRows || c.Old != nil || t.Placement.Method != catalog.Hash {
		return nil
	}
	shares, _ := w.txn.Describe(w.ctx, t.ID, false) // Without them there is only no warning.
	var rows, most int64
	for _, share := range shares {
		rows, most = rows+share.Rows, max(most, share.Rows)
	}
	if vprocs := len(w.catalog.Map(t.Placement.Map).Vprocs); float64(most)*float64(vprocs) <= badSkew*float64(rows) {
		return nil
	}
	return []string{fmt.Sprintf("table '%s' is skewed: one vproc holds %d%% of its rows. Choose a primary index with more distinct values "+
		"with ALTER TABLE %[3]s PRIMARY INDEX (…), or use ALTER TABLE %[3]s NO PRIMARY INDEX", t.Name, 100*most/rows, catalog.QuoteName(t.Name))}
}
