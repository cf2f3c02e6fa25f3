package session

import (
	"slices"
	"strings"
	"time"

	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/internal/vector"
	"github.com/warehouse/warehouse/vproc"
)

// nodeName is what a warehouse of one node calls it.
const nodeName = "local"

// A systemView is a table whose rows are made when it is read.
type systemView struct {
	database, name string
	columns        string // as newListing takes them, between spaces
	fill           func(*statement, *listing) error
}

func systemDatabases() []string { return []string{"information_schema", "sys"} }

func isSystemDatabase(name string) bool {
	return slices.Contains(systemDatabases(), catalog.Fold(name))
}

func systemViews() []systemView {
	return append(schemaViews(), []systemView{
		{"sys", "nodes", "node address site state", func(_ *statement, l *listing) error {
			l.add(text(nodeName), types.NullValue(), types.NullValue(), text("up"))
			return nil
		}},
		{"sys", "vprocs", "vproc# node role buckets# bytes#", listVprocs},
		{"sys", "table_distribution", "table_schema table_name vproc# row_count# bytes#", listDistribution},
		{"sys", "queries", "id# user state elapsed_ms# memory_bytes# query", listQueries},
		{"sys", "locks", "vproc# waiter# blocker# table_schema table_name level mode", listLocks},
		{"sys", "load_errors", "load_id# table_schema table_name file line# column_name reason text", listRejects},
	}...)
}

func (v systemView) empty() *listing { return newListing(strings.Fields(v.columns)...) }

type viewSource struct {
	systemView
	statement *statement
}

func (s viewSource) Open(fields []int, env exec.Env) (vector.Iterator, error) {
	l := s.empty()
	if err := s.fill(s.statement, l); err != nil {
		return nil, err
	}
	return l.Open(fields, env)
}

// eachShare calls see with each vproc's share of each table.
func (st *statement) eachShare(see func(t *catalog.Table, vproc int, share vproc.Description)) error {
	for _, t := range st.catalog.AllTables() {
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

func listVprocs(st *statement, l *listing) error {
	m, buckets, bytes := st.catalog.Map(catalog.DefaultMap), map[int]int{}, map[int]int64{}
	for _, owner := range m.Owners {
		buckets[owner]++
	}
	err := st.eachShare(func(_ *catalog.Table, id int, share vproc.Description) { bytes[id] += share.Bytes })
	for _, id := range m.Vprocs {
		l.add(number(id), text(nodeName), text("primary"), number(buckets[id]), number(bytes[id]))
	}
	return err
}

func listDistribution(st *statement, l *listing) error {
	return st.eachShare(func(t *catalog.Table, id int, share vproc.Description) {
		l.add(text(t.Database), text(t.Name), number(id), number(share.Rows), number(share.Bytes))
	})
}

func listQueries(st *statement, l *listing) error {
	for _, s := range st.host.allSessions() {
		if a := s.current(); a != nil {
			state := "running"
			if a.queued.Load() {
				state = "queued"
			}
			l.add(number(s.id), text(rootUser), text(state), number(time.Since(a.began).Milliseconds()), number(a.memory.Used()),
				text(strings.ToValidUTF8(a.sql, "?")))
		}
	}
	return nil
}

func listLocks(st *statement, l *listing) error {
	waits, err := st.host.Coordinator.Locks(st.ctx)
	tables := map[catalog.TableID]catalog.Table{}
	for _, t := range st.catalog.AllTables() {
		tables[t.ID] = *t
	}
	for _, w := range waits {
		t := tables[catalog.TableID(w.Resource.Table)]
		l.add(number(w.Vproc), number(w.Waiter), number(w.Blocker), textOrNull(t.Database), textOrNull(t.Name),
			text(w.Resource.Level.String()), text(w.Mode.String()))
	}
	return err
}
