package commit

import (
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strconv"

	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

const (
	// clockKey holds the latest commit time, in decimal.
	clockKey = "commit/clock"
	// maxGroup keeps a write to the registry within what a replicated one accepts.
	maxGroup = 60
)

// Change is what a commit does to the registry besides deciding. It is zero for most.
type Change struct {
	Conditions []registry.Condition
	Writes     []registry.Write
	// Publish, if set, is called with the commit time once the change is durable, and before any
	// snapshot includes it. It must not commit.
	Publish func(storage.Time)
}

func (c Change) isEmpty() bool { return len(c.Writes) == 0 }

// proposal is a prepared transaction that waits for its decision. Whoever holds
// Coordinator.deciding fills it in.
type proposal struct {
	decision vproc.Decision
	change   Change

	done    chan struct{}
	err     error
	inDoubt bool // the registry may or may not have the decision
}

// decide returns when p is done. While one caller writes to the registry the others queue, and
// the next of them writes for all.
func (c *Coordinator) decide(ctx context.Context, p *proposal) {
	p.done = make(chan struct{})
	c.mu.Lock()
	c.queue = append(c.queue, p)
	c.mu.Unlock()
	for !p.isDone() {
		select {
		case <-p.done:
		case c.deciding <- struct{}{}:
			if !p.isDone() {
				c.decideGroup(ctx)
			}
			<-c.deciding
		}
	}
}

func (p *proposal) isDone() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

func (c *Coordinator) decideGroup(ctx context.Context) {
	group, clock, err := c.nextGroup()
	inDoubt := false
	if err == nil {
		inDoubt, err = c.record(ctx, group, clock)
	}
	for _, member := range group {
		member.err, member.inDoubt = err, inDoubt
		close(member.done)
	}
}

// nextGroup takes proposals from the queue. One with a change goes alone, so that a condition
// that fails takes no other commit with it.
func (c *Coordinator) nextGroup() ([]*proposal, storage.Time, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := slices.IndexFunc(c.queue, func(p *proposal) bool { return !p.change.isEmpty() || len(p.change.Conditions) > 0 })
	if n < 0 {
		n = len(c.queue)
	}
	n = min(max(n, 1), maxGroup)
	group := c.queue[:n:n]
	c.queue = c.queue[n:]
	return group, c.clock, c.failure
}

// record commits a group in one write, giving its members the times after clock.
func (c *Coordinator) record(ctx context.Context, group []*proposal, clock storage.Time) (inDoubt bool, err error) {
	conditions := []registry.Condition{{Key: clockKey, Revision: c.clockRevision}}
	var writes []registry.Write
	for _, p := range group {
		clock++
		p.decision.Time = clock
		conditions, writes = append(conditions, p.change.Conditions...), append(writes, p.change.Writes...)
		if len(p.decision.Logged) == 0 {
			continue
		}
		absent, write, err := firstDecision(p.decision)
		if err != nil {
			return false, err
		}
		conditions, writes = append(conditions, absent), append(writes, write)
	}
	revision, err := c.registry.Swap(ctx, conditions, append(writes, numberWrite(clockKey, uint64(clock))))
	if errors.Is(err, registry.ErrConflict) {
		return false, err
	}
	if err != nil {
		c.fail(err)
		return true, sqlerr.New(sqlerr.StorageFailure, "the commit may or may not have taken effect: %v", err).
			WithHint("Mend the cause and open the warehouse again. The transaction is then either whole or absent.")
	}
	c.clockRevision = revision
	for _, p := range group {
		if p.change.Publish != nil {
			p.change.Publish(p.decision.Time)
		}
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	c.clock = clock
	return false, nil
}

// fail refuses all further writes.
func (c *Coordinator) fail(cause error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.failure == nil {
		c.failure = sqlerr.New(sqlerr.StorageFailure, "the warehouse is read-only after a failure: %v", cause).
			WithHint("Mend the cause and open the warehouse again.")
	}
	c.contention.raise()
}

// firstDecision returns the compare-and-set that records d unless its transaction is decided already.
func firstDecision(d vproc.Decision) (registry.Condition, registry.Write, error) {
	key := vproc.DecisionKey(d.Txn)
	value, err := json.Marshal(d)
	return registry.Condition{Key: key}, registry.Write{Key: key, Value: value}, err
}

func numberWrite(key string, n uint64) registry.Write {
	return registry.Write{Key: key, Value: strconv.AppendUint(nil, n, 10)}
}
