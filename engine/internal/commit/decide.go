package commit

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"time"

	"github.com/warehouse/warehouse/internal/registry"
	"github.com/warehouse/warehouse/internal/sqlerr"
	"github.com/warehouse/warehouse/storage"
	"github.com/warehouse/warehouse/vproc"
)

const (
	// maxGroup bounds one write to the registry.
	maxGroup = 256
	// inquest is how long a coordinator tries to learn the outcome of a write that got no answer.
	inquest = 8 * time.Second
)

// Change is what a commit needs of the registry, and does to it, besides deciding.
type Change struct {
	Conditions []registry.Condition
	Writes     []registry.Write
	// Stamp, if set, is a key that is given the commit time.
	Stamp string
	// Publish, if set, may be called with the commit time once the change is durable, and before any
	// snapshot on this node includes it. It must not commit.
	Publish func(storage.Time, registry.Revision)
}

func (c Change) isEmpty() bool { return len(c.Writes) == 0 && c.Stamp == "" }

// proposal is a prepared transaction that waits for its decision. Whoever holds
// Coordinator.deciding fills it in.
type proposal struct {
	decision vproc.Decision
	change   Change
	layout   registry.Condition

	done    chan struct{}
	err     error // registry.ErrConflict if it is to be proposed again
	inDoubt bool  // the registry may or may not have the decision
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
	if c.clustered {
		time.Sleep(c.streak.wait(time.Now()))
	}
	group, err := c.nextGroup()
	inDoubt, began := false, time.Now()
	if err == nil {
		inDoubt, err = c.record(ctx, group)
	}
	c.streak.note(began, time.Now(), err == nil)
	c.mu.Lock()
	c.undecided = 0
	c.mu.Unlock()
	for _, member := range group {
		member.err, member.inDoubt = err, inDoubt
		close(member.done)
	}
}

// nextGroup takes proposals from the queue. One with a change goes alone, since it alters the terms of the others.
func (c *Coordinator) nextGroup() ([]*proposal, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	n := slices.IndexFunc(c.queue, func(p *proposal) bool { return !p.change.isEmpty() })
	if n < 0 {
		n = len(c.queue)
	}
	n = min(max(n, 1), maxGroup)
	group := c.queue[:n:n]
	c.queue, c.undecided = c.queue[n:], group[0].decision.Txn
	return group, c.failure
}

// record commits a group in one write, giving its members the next times.
func (c *Coordinator) record(ctx context.Context, group []*proposal) (inDoubt bool, err error) {
	c.mu.Lock()
	before, clock := registry.Condition{Key: vproc.ClockKey, Revision: c.clockRevision}, c.clock
	c.mu.Unlock()
	conditions, writes, err := compose(group, clock)
	if err != nil {
		return false, err
	}
	revision, err := c.Registry.Swap(ctx, append(conditions, before), writes)
	switch {
	case errors.Is(err, registry.ErrConflict):
		return false, cmp.Or(c.Poll(ctx), err)
	case sqlerr.Has(err, sqlerr.TooLarge):
		return false, err
	case sqlerr.Has(err, sqlerr.Unavailable):
		return c.resolve(ctx, group[0].decision.Txn, before, clock)
	case err != nil:
		c.fail(err)
		return true, sqlerr.New(sqlerr.StorageFailure, "the commit may or may not have taken effect: %v", err).
			WithHint("Mend the cause and open the warehouse again. The transaction is then either whole or absent.")
	}
	if p := group[0]; p.change.Publish != nil {
		p.change.Publish(p.decision.Time, revision)
	}
	c.advance(clock+storage.Time(len(group)), revision)
	c.mu.Lock()
	defer c.mu.Unlock()
	c.own, c.unforgotten = c.own+uint64(len(group)), c.unforgotten+len(group)
	return false, nil
}

func compose(group []*proposal, clock storage.Time) (conditions []registry.Condition, writes []registry.Write, _ error) {
	for _, p := range group {
		clock++
		p.decision.Time = clock
		for _, condition := range append(slices.Clip(p.change.Conditions), p.layout) {
			if !slices.Contains(conditions, condition) {
				conditions = append(conditions, condition)
			}
		}
		value, err := json.Marshal(p.decision)
		if err != nil {
			return nil, nil, err
		}
		writes = append(append(writes, registry.Write{Key: vproc.DecisionKey(p.decision.Txn), Value: value}), p.change.Writes...)
		if p.change.Stamp != "" {
			writes = append(writes, registry.NumberWrite(p.change.Stamp, uint64(clock)))
		}
	}
	return conditions, append(writes, registry.NumberWrite(vproc.ClockKey, uint64(clock))), nil
}

// resolve finds out whether a write that got no answer took effect. First it makes sure that the
// write no longer can, by moving the revision of the clock on which that was conditional.
func (c *Coordinator) resolve(ctx context.Context, txn storage.TxnID, before registry.Condition, clock storage.Time) (inDoubt bool, err error) {
	for began := time.Now(); time.Since(began) < inquest; time.Sleep(chorePause) {
		_, err = c.Registry.Swap(ctx, []registry.Condition{before}, []registry.Write{registry.NumberWrite(vproc.ClockKey, uint64(clock))})
		if err != nil && !errors.Is(err, registry.ErrConflict) {
			continue
		}
		entries, err := c.read(ctx, vproc.DecisionKey(txn))
		switch {
		case err != nil:
			continue
		case entries[0].Exists():
			return false, nil
		case c.Layout.Current().Incarnate(txn.Incarnation()) != nil:
			return false, registry.ErrConflict
		}
		break // The decisions of an incarnation that has ended may have been deleted.
	}
	// Ending the incarnation fences the write, and has the vprocs settle the group.
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.lastTxn.Incarnation() == txn.Incarnation() {
		c.lastTxn = 0
	}
	return true, sqlerr.New(sqlerr.CommitUnknown, "the commit may or may not have taken effect: this node lost touch with its cluster").
		WithHint("The transaction is either whole or absent. Look on another node.")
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
