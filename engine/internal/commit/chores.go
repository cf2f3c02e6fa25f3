package commit

import (
	"context"
	"slices"
	"time"

	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/vproc"
)

const (
	// chorePause spaces the rounds of chores, so that a stream of commits does not set off one each.
	chorePause = 20 * time.Millisecond
	// keptDecisions is how many delivered decisions gather before they are worth a sync of every log.
	keptDecisions = 1024
	// forgetGroup is how many decisions one write to the registry deletes.
	forgetGroup = 2 * maxGroup
)

func (c *Coordinator) doChores(ctx context.Context) {
	for c.chores.wait(ctx) && pause(ctx, chorePause) {
		c.announceHorizon(ctx)
		// Decisions that cannot be deleted now do no harm, and the next recovery deletes them.
		_ = c.forgetDecisions(ctx, keptDecisions)
	}
}

// wait reports whether the signal was raised before ctx ended.
func (s signal) wait(ctx context.Context) bool {
	select {
	case <-s:
		return true
	case <-ctx.Done():
		return false
	}
}

// pause reports whether the time passed before ctx ended.
func pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}

// announceHorizon tells the vprocs how much history they may discard.
func (c *Coordinator) announceHorizon(ctx context.Context) {
	c.mu.Lock()
	oldest, known := c.horizon(), c.announced
	c.announced = oldest
	c.mu.Unlock()
	if oldest > known {
		// A vproc that misses this only keeps its history longer.
		_ = c.tell(ctx, c.vprocs, vproc.Horizon{Oldest: oldest})
	}
}

// forgetDecisions deletes the delivered decisions, if there are at least the given number.
func (c *Coordinator) forgetDecisions(ctx context.Context, atLeast int) error {
	c.mu.Lock()
	delivered := c.delivered
	if len(delivered) < atLeast {
		c.mu.Unlock()
		return nil
	}
	c.delivered = nil
	c.mu.Unlock()

	if err := c.tell(ctx, c.vprocs, vproc.SyncLog{}); err != nil {
		return err
	}
	for group := range slices.Chunk(delivered, forgetGroup) {
		deletes := make([]registry.Write, len(group))
		for i, txn := range group {
			deletes[i] = registry.Write{Key: vproc.DecisionKey(txn), Delete: true}
		}
		if _, err := c.registry.Swap(ctx, nil, deletes); err != nil {
			return err
		}
	}
	return nil
}
