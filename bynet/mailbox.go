package bynet

import (
	"context"
	"errors"
	"slices"
	"sync"
)

// Credits is how many unread messages one sender may have in one port. An Outbox allows more,
// since it serves several sites, and each taking of them costs a round trip.
const (
	Credits       = 8
	outboxCredits = 32
)

// ErrPortClosed tells a sender that the receiver has all the rows it needs.
var ErrPortClosed = errors.New("bynet: port closed")

type envelope struct {
	from    Address
	message Message
}

// mailbox is the queue behind a port. Credits are counted by sender, so a
// receiver that waits for one sender, as an ordered merge does, cannot find
// the queue filled by the others.
type mailbox struct {
	mu      sync.Mutex
	queue   []envelope
	unread  map[Address]int
	credits int
	closed  bool

	arrived, drained signal
}

func (b *mailbox) put(ctx context.Context, from Address, m Message) error {
	b.mu.Lock()
	defer b.mu.Unlock()
	for !b.closed && b.unread[from] >= b.credits {
		if err := b.drained.wait(ctx, &b.mu); err != nil {
			return err
		}
	}
	if b.closed {
		return ErrPortClosed
	}
	b.queue = append(b.queue, envelope{from, m})
	b.unread[from]++
	b.arrived.raise()
	return nil
}

func (b *mailbox) take(ctx context.Context, from Address) (Message, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	for !b.closed {
		i := slices.IndexFunc(b.queue, func(e envelope) bool { return from == AnySender || e.from == from })
		if i >= 0 {
			e := b.queue[i]
			b.queue = slices.Delete(b.queue, i, i+1)
			b.unread[e.from]--
			// A waiting sender is woken for several credits at once, not for each.
			if b.unread[e.from] == b.credits/2 {
				b.drained.raise()
			}
			return e.message, nil
		}
		if err := b.arrived.wait(ctx, &b.mu); err != nil {
			return nil, err
		}
	}
	return nil, ErrPortClosed
}

func (b *mailbox) takeAll(ctx context.Context, from Address) ([]Message, error) {
	first, err := b.take(ctx, from)
	if err != nil {
		return nil, err
	}
	taken := []Message{first}
	b.mu.Lock()
	defer b.mu.Unlock()
	b.queue = slices.DeleteFunc(b.queue, func(e envelope) bool {
		if from != AnySender && e.from != from {
			return false
		}
		taken = append(taken, e.message)
		b.unread[e.from]--
		return true
	})
	b.drained.raise()
	return taken, nil
}

func (b *mailbox) close() {
	b.mu.Lock()
	defer b.mu.Unlock()
	b.closed, b.queue = true, nil
	b.arrived.raise()
	b.drained.raise()
}

// signal is a condition variable whose wait can be cancelled.
type signal struct{ raised chan struct{} }

func (s *signal) wait(ctx context.Context, held *sync.Mutex) error {
	if s.raised == nil {
		s.raised = make(chan struct{})
	}
	raised := s.raised
	held.Unlock()
	defer held.Lock()
	select {
	case <-raised:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	}
}

func (s *signal) raise() {
	if s.raised != nil {
		close(s.raised)
		s.raised = nil
	}
}
