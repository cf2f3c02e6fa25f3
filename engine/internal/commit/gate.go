package commit

import (
	"cmp"
	"context"
	"time"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/pause"
	"github.com/warehouse/warehouse/storage"
)

// The gate lets a vproc change hands, or a move switch maps, at a moment when that would end no
// transaction. Nothing depends on it for safety.

type (
	// Hold shuts a node's gate for a time, or opens it if that is 0, and is answered by Held. While it
	// is shut, transactions wait before they first write, and so does BEGIN.
	Hold struct {
		bynet.Plain
		For time.Duration
		// Drain is how long to wait for the transactions that are already inside.
		Drain time.Duration
		// By is the incarnation of the sender, with whose end the gate opens.
		By uint64
	}
	// Held counts the transactions that are still inside, and those of them that have written.
	Held struct {
		bynet.Plain
		Inside, Writers int
		// Age is how long ago the first of those wrote.
		Age time.Duration
	}
)

// gate is guarded by Coordinator.mu.
type gate struct {
	shutUntil time.Time
	shutBy    uint64
	inside    int
	exempt    int           // among the writers
	mover     storage.TxnID // the last of those
}

const gatePause = time.Millisecond

func (c *Coordinator) hold(ctx context.Context, m Hold) (Held, error) {
	began := time.Now()
	c.mu.Lock()
	c.gate.shutUntil, c.gate.shutBy = began.Add(m.For), m.By
	c.mu.Unlock()
	for {
		c.mu.Lock()
		held := Held{Inside: c.gate.inside, Writers: len(c.writers) - c.gate.exempt}
		for id, since := range c.writers {
			if id != c.gate.mover {
				held.Age = max(held.Age, time.Since(since))
			}
		}
		c.mu.Unlock()
		if held.Inside == 0 || time.Since(began) >= m.Drain || !pause.For(ctx, gatePause) {
			return held, nil
		}
	}
}

// HoldAll sends a Hold to every node, and adds up their answers.
func (c *Coordinator) HoldAll(ctx context.Context, m Hold) (all Held, err error) {
	m.By = c.Incarnation()
	replies, errs := ask[Held](c.Layout.Current().UpNodes(), func(id bynet.NodeID) (bynet.Message, error) { return c.Peers.Call(ctx, id, m) })
	for _, held := range replies {
		all.Inside, all.Writers, all.Age = all.Inside+held.Inside, all.Writers+held.Writers, max(all.Age, held.Age)
	}
	return all, cmp.Or(errs...)
}

// Enter passes the gate, waiting while it is shut, and reports whether it had to. The first write does so by itself.
func (t *Txn) Enter(ctx context.Context) (waited bool, err error) {
	c := t.c
	for ; !t.entered; waited = true {
		c.mu.Lock()
		if t.entered = !time.Now().Before(c.gate.shutUntil) || c.Layout.Current().Incarnate(c.gate.shutBy) == nil; t.entered {
			c.gate.inside++
		}
		if c.mu.Unlock(); t.entered {
			break
		}
		if !pause.For(ctx, gatePause) {
			return true, context.Cause(ctx)
		}
	}
	return waited, nil
}

// Exempt keeps a transaction that has not written yet out of the gate's reckoning. It is for the one that shuts it.
func (t *Txn) Exempt() { t.entered, t.exempt = true, true }

// Patience spaces the tries of one who needs the gate, so that a long transaction does not have
// everyone else wait again and again.
type Patience struct {
	// Meek says never to go ahead of a transaction that has only read.
	Meek bool

	failures int
	longer   time.Duration // than usual, to wait next time
	next     time.Time
}

// IsDue reports whether it is time for another try.
func (p *Patience) IsDue() bool { return !time.Now().Before(p.next) }

// Quiesce shuts every gate, calls work once no transaction is inside, and opens them. It reports
// whether that moment came. After a few tries it no longer waits for those that have only read. It
// waits longer each time for writers that are short, but overlap; for a long one that is no use.
func (c *Coordinator) Quiesce(ctx context.Context, p *Patience, work func() error) (bool, error) {
	const drain, short, longest, courteousTries = 250 * time.Millisecond, 3 * time.Second, 5 * time.Second, 4
	defer func() { _, _ = c.HoldAll(context.WithoutCancel(ctx), Hold{}) }() // A gate that misses this opens by itself.
	held, err := c.HoldAll(ctx, Hold{For: longest + p.longer, Drain: drain + p.longer})
	if err != nil || held.Writers > 0 || held.Inside > 0 && (p.Meek || p.failures < courteousTries) {
		if p.longer = min(2*p.longer+drain, short-drain); held.Writers == 0 || held.Age >= short {
			p.longer = 0
		}
		p.failures++
		p.next = time.Now().Add(drain * time.Duration(min(2*p.failures, 20)))
		return false, err
	}
	*p = Patience{Meek: p.Meek}
	return true, work()
}
