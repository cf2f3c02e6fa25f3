package cache

import (
	"context"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/memory"
	"github.com/warehouse/warehouse/internal/plan/form"
)

// A peer is another node, which can fall silent.
type peer struct {
	*bynet.Switch
	silent atomic.Bool
}

func (p *peer) Call(ctx context.Context, _ bynet.NodeID, m bynet.Message) (bynet.Message, error) {
	if p.silent.Load() {
		<-ctx.Done()
		return nil, ctx.Err()
	}
	return p.Handle(ctx, m)
}

func TestASilentHomeCostsOneWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		other := &peer{Switch: new(bynet.Switch)}
		New(Config{Node: 2, Switch: other.Switch, Memory: memory.NewBudget(1 << 20)})
		c := New(Config{Node: 1, Peers: other, Switch: new(bynet.Switch), Memory: memory.NewBudget(1 << 20), Nodes: func() []bynet.NodeID { return []bynet.NodeID{1, 2} }})
		// The key at position i has node i+1 for its home.
		keys := make([]Key, 2)
		for n := range uint64(32) {
			shape := form.Digest{Lo: n}
			keys[c.home(shape)-1].Form.Shape = shape
		}
		for _, key := range keys {
			c.Put(t.Context(), Entry{Form: key.Form}, &Rows{}, form.Digest{})
		}
		expect := func(farIsFound bool, wait time.Duration) {
			t.Helper()
			began := time.Now()
			found := c.Find(t.Context(), keys)
			_, rows := c.Fetch(t.Context(), keys[1], 0, false)
			c.Miss(t.Context(), keys)
			if took := time.Since(began); found[0] == nil || (found[1] != nil) != farIsFound || (rows != nil) != farIsFound || took != wait {
				t.Fatalf("found %v and fetched %v in %v, want the far entry %v in %v", found, rows, took, farIsFound, wait)
			}
		}
		expect(true, 0)
		other.silent.Store(true)
		expect(false, patience)
		expect(false, 0)
		other.silent.Store(false)
		time.Sleep(shunning)
		expect(true, 0)
	})
}
