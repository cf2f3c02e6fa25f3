package session

import (
	"slices"
	"strings"
	"sync"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/cache"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/plan/form"
	"github.com/warehouse/warehouse/storage"
)

func (h *Host) openCache() {
	h.cache = cache.New(cache.Config{Node: h.ID, Peers: h.Peers, Switch: h.Switch, Memory: h.Memory, Nodes: func() (up []bynet.NodeID) {
		l := h.Layout.Current()
		for _, n := range l.Nodes {
			if n.ID == h.ID || l.IsUp(n.ID) {
				up = append(up, n.ID)
			}
		}
		return up
	}})
}

// versionMemo has the versions of tables at one time. Until the clock moves, no vproc need be asked again.
type versionMemo struct {
	mu     sync.Mutex
	time   storage.Time
	tables map[catalog.TableID]form.Digest
}

func (m *versionMemo) get(at storage.Time, id catalog.TableID) (form.Digest, bool) {
	m.mu.Lock()
	defer m.mu.Unlock()
	version, found := m.tables[id]
	return version, found && m.time == at
}

func (m *versionMemo) put(at storage.Time, id catalog.TableID, version form.Digest) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if at > m.time || m.tables == nil {
		m.time, m.tables = at, map[catalog.TableID]form.Digest{}
	}
	if at == m.time {
		m.tables[id] = version
	}
}

// versionOf returns what is equal for statements that see the same rows in a table. It is zero if the
// transaction has written the table, or sees it as it no longer is.
func (st *statement) versionOf(id catalog.TableID) form.Digest {
	at, isWriter := st.txn.Time(), st.txn.IsWriter()
	if version, found := st.host.versions.get(at, id); found && !isWriter {
		return version
	}
	shares, err := st.txn.Describe(st.ctx, id, false)
	if err != nil {
		return form.Digest{} // If the query needs what cannot be reached, it will say so.
	}
	text := form.Begin("version").Number(int64(id)).Number(int64(st.catalog.Map(catalog.DefaultMap).Epoch))
	for i, share := range shares {
		if share.Version == 0 {
			return form.Digest{}
		}
		text = text.Number(int64(st.txn.Vprocs[i])).Number(int64(share.Version))
	}
	version := text.Sum()
	st.host.versions.put(at, id, version)
	return version
}

// versionsOf returns the versions of tables as one digest, if all are known. It asks for those that seen lacks.
func (st *statement) versionsOf(tables []*catalog.Table, seen map[catalog.TableID]form.Digest) (form.Digest, bool) {
	versions := make([]form.Digest, len(tables))
	for i, t := range tables {
		if _, found := seen[t.ID]; !found {
			seen[t.ID] = st.versionOf(t.ID)
		}
		versions[i] = seen[t.ID]
	}
	return form.Begin("versions").List(form.Set(versions)).Sum(), !slices.Contains(versions, form.Digest{})
}

// listCache shows the entries that the user's own queries made, or all to one who may see others' queries.
func listCache(st *statement, l *listing) error {
	visible := map[catalog.TableID]string{}
	for _, t := range st.catalog.visibleTables() {
		visible[t.ID] = t.Database + "." + t.Name
	}
	nodes := st.host.Layout.Current()
	st.host.cache.List(st.ctx, func(id bynet.NodeID, e *cache.Entry) {
		node := nodes.Node(id)
		if node == nil || !st.watchesUser(e.User) {
			return
		}
		var tables []string
		for _, id := range e.Tables {
			if name, seen := visible[id]; seen {
				tables = append(tables, name)
			}
		}
		slices.Sort(tables)
		kind := "intermediate"
		if e.Final {
			kind = "final"
		}
		l.add(text(node.Name), number(e.ID), text(kind), textOrNull(strings.Join(tables, ",")), number(e.Count), number(e.Bytes), number(e.Hits),
			number(e.Took.Microseconds()), text(e.User.User), text(e.Query))
	})
	return nil
}
