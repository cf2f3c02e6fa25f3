package session

import (
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan"
)

// isMirrored reports whether the nodes that need a table read their own copies of it.
func (st *statement) isMirrored(t *catalog.Table, _ plan.Route) bool {
	stats, err := st.statistics(t)
	return t.Placement.Method == catalog.Replicated && err == nil && stats.Bytes <= st.host.Mirrors.Limit/2
}
