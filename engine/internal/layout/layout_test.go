package layout

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// settle does at once what the nodes would do.
func settle(t *testing.T, l *Layout) {
	for range 5 {
		l.Plan()
		l.Advance()
		for i := range l.Vprocs {
			v := &l.Vprocs[i]
			v.Made = true
			for s := range v.Standbys {
				v.Standbys[s].InSync = l.IsUp(v.Standbys[s].Node)
			}
			if heir := l.Heir(v); heir != 0 {
				l.HandOver(v, heir)
			}
		}
		l.ExpelDrained()
	}
	if !l.IsSettled() {
		t.Fatalf("it does not settle: %+v", l)
	}
}

func grown(t *testing.T, vprocs int, sites ...string) *Layout {
	l := new(Layout)
	for i, site := range sites {
		name := strconv.Itoa(i + 1)
		id, err := l.Admit(Node{Key: name, Name: name, Address: name, Site: strings.TrimPrefix(site, "spare"), Spare: site == "spare"})
		if err != nil {
			t.Fatal(err)
		}
		for v := 0; v < vprocs && i == 0; v++ {
			l.AddVproc(v, id)
		}
		l.MarkUp(id)
		settle(t, l)
	}
	return l
}

func spreadOf[K comparable](counts map[K]int, keys int) int {
	all := slices.Collect(maps.Values(counts))
	if len(all) < keys {
		all = append(all, 0)
	}
	return slices.Max(all) - slices.Min(all)
}

func TestCopiesAreEvenAndEachNodesStandbysAreSpread(t *testing.T) {
	for nodes := 3; nodes <= 8; nodes++ {
		for _, vprocs := range []int{nodes, 2 * nodes, nodes * (nodes - 1), 64} {
			l := grown(t, vprocs, make([]string, nodes)...)
			primaries, copies, pairs := map[bynet.NodeID]int{}, map[bynet.NodeID]int{}, map[bynet.NodeID]map[bynet.NodeID]int{}
			for _, v := range l.Vprocs {
				if primaries[v.Primary]++; pairs[v.Primary] == nil {
					pairs[v.Primary] = map[bynet.NodeID]int{}
				}
				copies[v.Primary]++
				copies[v.Standbys[0].Node]++
				pairs[v.Primary][v.Standbys[0].Node]++
			}
			if spreadOf(primaries, nodes) > 1 || spreadOf(copies, nodes) > 2 {
				t.Errorf("%d vprocs on %d nodes: primaries %v, copies %v", vprocs, nodes, primaries, copies)
			}
			for node, standbys := range pairs {
				if spreadOf(standbys, nodes-1) > 1 {
					t.Errorf("%d vprocs on %d nodes: the standbys of node %d are on %v", vprocs, nodes, node, standbys)
				}
			}
		}
	}
}

func TestStandbysGoToOtherSites(t *testing.T) {
	l := grown(t, 12, "east", "east", "east", "west")
	for _, v := range l.Vprocs {
		if site := l.Node(v.Primary).Site; site == l.Node(v.Standbys[0].Node).Site {
			t.Errorf("both copies of vproc %d are in the %s", v.ID, site)
		}
	}
}

func TestOnlyAStandbyInSyncTakesOver(t *testing.T) {
	l := grown(t, 6, "", "", "")
	behind := find(l.Vprocs, func(v *Vproc) bool { return v.Primary == 1 })
	behind.Standbys[0].InSync = false
	l.MarkDown(1)
	for _, v := range l.Vprocs {
		if _, err := l.Home(v.ID); sqlerr.Has(err, sqlerr.VprocLost) != (v.ID == behind.ID) {
			t.Errorf("vproc %d: %v", v.ID, err)
		}
	}
	if err := l.Drain("1"); !sqlerr.Has(err, sqlerr.VprocLost) {
		t.Errorf("dropping the node with the only copy: %v", err)
	}
}

func TestASpareTakesThePlaceOfANodeThatStaysAway(t *testing.T) {
	l := grown(t, 6, "", "", "", "spare")
	copiesOn := func(node bynet.NodeID) int {
		return len(slices.DeleteFunc(slices.Clone(l.Vprocs), func(v Vproc) bool { return !v.IsCurrentAt(node) }))
	}
	before := copiesOn(4)
	l.MarkDown(2)
	l.MarkAway(2)
	if settle(t, l); before != 0 || copiesOn(4) != 4 || copiesOn(2) != 0 {
		t.Errorf("the spare had %d copies and has %d, and the lost node has %d", before, copiesOn(4), copiesOn(2))
	}
}
