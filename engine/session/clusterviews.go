package session

import (
	"context"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/cluster"
	"github.com/warehouse/warehouse/engine/internal/move"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/types"
	"github.com/warehouse/warehouse/vproc"
)

func clusterViews() []systemView {
	return []systemView{
		{"sys", "nodes", "node address site state cores# primaries# standbys#", listNodes},
		{"sys", "vprocs", "vproc# node role buckets# bytes# state", listVprocs},
		{"sys", "moves", "kind vproc# source target state row_count# bytes# reason", listMoves},
		{"sys", "traffic", "node peer bytes_sent# bytes_received# calls#", listTraffic},
		{"sys", "placement", "decided action table_schema table_name vproc# nodes bytes# state reason", listPlacement},
	}
}

func listNodes(st *statement, l *listing) error {
	lay := st.host.Layout.Current()
	for _, n := range lay.Nodes {
		state, primaries, standbys := "up", 0, 0
		switch {
		case !n.Up:
			state = "down"
		case n.Draining:
			state = "draining"
		case n.Spare:
			state = "spare"
		}
		for _, v := range lay.Vprocs {
			if v.Primary == n.ID {
				primaries++
			} else if v.IsCurrentAt(n.ID) {
				standbys++
			}
		}
		l.add(text(n.Name), textOrNull(n.Address), textOrNull(n.Site), text(state), number(n.Cores), number(primaries), number(standbys))
	}
	return nil
}

// sizes returns the rows and bytes, in the tables that the user sees, of the vprocs that answer at once.
func (st *statement) sizes() map[int]vproc.Description {
	ctx, cancel := context.WithTimeout(st.ctx, time.Second)
	defer cancel()
	return st.host.measure(ctx, st.txn.Snapshot(), st.catalog.visibleTables())
}

// listVprocs leaves out a standby until it is in sync, since till then it could not take over. It shows in sys.moves.
func listVprocs(st *statement, l *listing) error {
	lay, sizes, buckets := st.host.Layout.Current(), st.sizes(), map[int]int{}
	for _, owner := range st.catalog.Map(catalog.DefaultMap).Owners {
		buckets[owner]++
	}
	for _, v := range lay.Vprocs {
		if buckets[v.ID] == 0 {
			continue
		}
		bytes, state := types.NullValue(), "serving"
		if size, known := sizes[v.ID]; known {
			bytes = number(size.Bytes)
		}
		if !lay.IsUp(v.Primary) {
			state = "lost"
		}
		l.add(number(v.ID), text(lay.Node(v.Primary).Name), text("primary"), number(buckets[v.ID]), bytes, text(state))
		for _, s := range v.Standbys {
			if s.InSync {
				l.add(number(v.ID), text(lay.Node(s.Node).Name), text("standby"), number(buckets[v.ID]), bytes, text("in sync"))
			}
		}
	}
	return nil
}

func listMoves(st *statement, l *listing) error {
	lay := st.host.Layout.Current()
	sizes := sync.OnceValue(st.sizes)
	for _, v := range lay.Vprocs {
		add := func(kind string, target bynet.NodeID, state, reason string) {
			l.add(text(kind), number(v.ID), text(lay.Node(v.Primary).Name), text(lay.Node(target).Name), text(state),
				number(sizes()[v.ID].Rows), number(sizes()[v.ID].Bytes), text(reason))
		}
		for _, s := range v.Standbys {
			switch {
			case s.InSync:
			case !lay.IsUp(s.Node) || !lay.IsUp(v.Primary):
				add("copy", s.Node, "waiting", "a node is down")
			case s.Afresh:
				add("copy", s.Node, "copying", "its copy was damaged")
			default:
				add("copy", s.Node, "copying", "the node needs a current copy")
			}
		}
		if heir := lay.Heir(&v); heir != 0 {
			add("handover", heir, "waiting", "it goes when no transaction has written")
		}
	}
	ctx, cancel := context.WithTimeout(st.ctx, time.Second)
	defer cancel()
	status, _ := st.host.mover.Ask(ctx, move.Inquire{}) // A node that does not answer is moving nothing.
	for _, r := range status.Records {
		only, reason := types.NullValue(), types.NullValue()
		if len(r.Vprocs) == 1 {
			only = number(r.Vprocs[0])
		}
		if st.account.Has(catalog.MaySeeProcesses) { // It may name a table.
			reason = text(r.Reason)
		}
		l.add(text(r.Kind), only, vprocList(r.Vprocs), vprocList(r.Targets), text(r.State), number(r.Rows), number(r.Bytes), reason)
	}
	return nil
}

func vprocList(ids []int) types.Value {
	names := make([]string, len(ids))
	for i, id := range ids {
		names[i] = strconv.Itoa(id)
	}
	return textOrNull(strings.Join(names, ","))
}

func listTraffic(st *statement, l *listing) error {
	if st.host.Member == nil {
		return nil
	}
	ctx, cancel := context.WithTimeout(st.ctx, time.Second)
	defer cancel()
	lay := st.host.Layout.Current()
	for _, id := range lay.UpNodes() {
		traffic, _ := bynet.As[cluster.Traffic](st.host.Peers.Call(ctx, id, cluster.AskTraffic{})) // A node that does not answer has no rows.
		for _, peer := range lay.Nodes {
			if t, known := traffic.Peers[peer.ID]; known && peer.ID != id {
				l.add(text(lay.Node(id).Name), text(peer.Name), number(t.Sent), number(t.Received), number(t.Calls))
			}
		}
	}
	return nil
}
