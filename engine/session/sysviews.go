package session

import (
	"slices"
	"strings"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/storage/lock"
	"github.com/warehouse/warehouse/vproc"
)

// A systemView is a table whose rows are made when it is read.
type systemView struct {
	database, name string
	columns        string // as newListing takes them, between spaces
	fill           func(*statement, *listing) error
}

func systemViews() []systemView {
	return slices.Concat(schemaViews(), checkViews(), historyViews(), clusterViews(), []systemView{
		{"sys", "table_distribution", "table_schema table_name vproc# row_count# bytes#", listDistribution},
		{"sys", "queries", "id# user state elapsed_ms# memory_bytes# query node", listQueries},
		{"sys", "cache", "node entry_id# kind table_names row_count# bytes# hits# elapsed_us# user query", listCache},
		{"sys", "users", "user host methods locked query_memory# max_execution_time# max_user_connections# priority", listUsers},
		{"sys", "locks", "vproc# waiter# blocker# table_schema table_name level mode waiter_session# blocker_session#", listLocks},
		{"sys", "load_errors", "load_id# table_schema table_name file line# column_name reason text", listRejects},
	})
}

func (v systemView) empty() *listing { return newListing(strings.Fields(v.columns)...) }

type viewSource struct {
	systemView
	statement *statement
}

// Reopens lets a statement that reads it start over.
func (viewSource) Reopens() {}

func (s viewSource) Open(n *plan.Source, env exec.Env) (vector.Iterator, error) {
	l := s.empty()
	if err := s.fill(s.statement, l); err != nil {
		return nil, err
	}
	return l.Open(n, env)
}

// eachShare calls see with each vproc's share of each table.
func (st *statement) eachShare(see func(t *catalog.Table, vproc int, share vproc.Description)) error {
	for _, t := range st.catalog.visibleTables() {
		shares, err := st.txn.Describe(st.ctx, t.ID, false)
		if err != nil {
			return err
		}
		for i, id := range st.catalog.Map(catalog.DefaultMap).Vprocs {
			if slices.Contains(st.catalog.Map(t.Placement.Map).Vprocs, id) {
				see(t, id, shares[i])
			}
		}
	}
	return nil
}

func listDistribution(st *statement, l *listing) error {
	return st.eachShare(func(t *catalog.Table, id int, share vproc.Description) {
		l.add(text(t.Database), text(t.Name), number(id), number(share.Rows), number(share.Bytes))
	})
}

func listLocks(st *statement, l *listing) error {
	waits, err := st.host.Coordinator.Locks(st.ctx)
	tables := map[catalog.TableID]catalog.Table{}
	for _, t := range st.catalog.visibleTables() {
		tables[t.ID] = *t
	}
	sessions := map[uint64]types.Value{}
	if len(waits) > 0 {
		for _, s := range st.visibleSessions() {
			sessions[s.Txn] = number(s.ID)
		}
	}
	sessionOf := func(txn lock.Owner) types.Value {
		if id, ok := sessions[uint64(txn)]; ok {
			return id
		}
		return types.Value{Null: true}
	}
	for _, w := range waits {
		t, seen := tables[catalog.TableID(w.Resource.Table)]
		if !seen && !st.account.Has(catalog.MaySeeProcesses) {
			continue
		}
		l.add(number(w.Vproc), number(w.Waiter), number(w.Blocker), textOrNull(t.Database), textOrNull(t.Name),
			text(w.Resource.Level.String()), text(w.Mode.String()), sessionOf(w.Waiter), sessionOf(w.Blocker))
	}
	return err
}
