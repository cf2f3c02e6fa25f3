package node

import (
	"math"
	"testing"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/engine/internal/commit"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/registry"
)

func TestAStaleMapIsFetchedOnceAndNeverUsed(t *testing.T) {
	r := newRig(t)
	mover, stale := r.nodes[1], r.nodes[2]
	old, moved := r.begin(2), catalog.NewPartitionMap(catalog.DefaultMap, []int{1})
	defer old.Rollback()
	moved.Epoch = 2
	r.must(r.begin(1).Commit(r.ctx, func() (commit.Change, error) {
		draft := mover.Dictionary.Current().Edit()
		draft.PutMap(moved)
		return mover.Dictionary.Change(draft)
	}))
	for _, want := range []int{1, 0} {
		fetches := r.script(math.MaxInt, passed, func(from, _ bynet.NodeID, m bynet.Message) bool {
			q, isRegistry := m.(registry.Request)
			return from == stale.ID && isRegistry && q.Prefix == "dictionary/"
		})
		x := r.begin(2)
		x.Rollback()
		d := stale.Dictionary.Current()
		if got := r.lift(fetches); got > want || d.Map(catalog.DefaultMap).Epoch != 2 || d.Time <= old.Time() || d.Time > x.Time() {
			t.Errorf("a statement at time %d fetched the map %d times, and has epoch %d from time %d", x.Time(), got, d.Map(catalog.DefaultMap).Epoch, d.Time)
		}
	}
}
