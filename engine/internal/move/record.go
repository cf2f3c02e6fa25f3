package move

import (
	"context"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/sqlerr"
)

// The states of a move.
const (
	stateCopying    = "copying"
	stateCatchingUp = "catching up"
	stateSwitching  = "switching"
	stateTidying    = "tidying"
	stateDone       = "done"
	stateUndone     = "undone"
)

// keptRecords is how many moves a mover remembers.
const keptRecords = 100

// Record tells of a move, or of a heavy key.
type Record struct {
	Kind, State, Reason string
	// Vprocs give up rows, and Targets get them.
	Vprocs, Targets []int
	Rows, Bytes     int64
}

type (
	// Inquire is answered by Status. With Round, the mover first looks for work.
	Inquire struct {
		bynet.Plain
		Round bool
	}
	// Status has the latest moves, oldest first. Idle says that a round was made, and found none to make.
	Status struct {
		bynet.Plain
		Records []Record
		Idle    bool
		// Failure is why that round failed, if it did.
		Failure string
	}
)

// Messages lists the messages of this package.
func Messages() []bynet.Message { return []bynet.Message{Inquire{}, Status{}} }

// Ask asks the mover that acts.
func (m *Mover) Ask(ctx context.Context, q Inquire) (Status, error) {
	l := m.Layout.Current()
	for _, id := range l.UpNodes() {
		if l.Leads(id) {
			return bynet.As[Status](m.Peers.Call(ctx, id, q))
		}
	}
	return Status{}, nil
}

func (m *Mover) answer(ctx context.Context, q Inquire) (status Status, _ error) {
	if q.Round {
		if err := m.Coordinator.Sync(ctx); err != nil {
			return status, err
		}
		idle := make(chan Status, 1)
		select {
		case m.asked <- idle:
			select {
			case status = <-idle:
			case <-ctx.Done():
			}
		case <-ctx.Done():
		}
		status.Idle = status.Idle && m.Layout.Current().Leads(m.Node)
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	for _, r := range m.records {
		status.Records = append(status.Records, *r)
	}
	status.Records = append(status.Records, m.heavy...)
	return status, context.Cause(ctx)
}

func (m *Mover) begin(o *order, next *catalog.PartitionMap) *Record {
	r := &Record{Kind: o.kind, State: stateCopying, Reason: o.reason}
	for bucket, from := range o.old.Owners {
		if to := next.Owners[bucket]; to != from {
			r.Vprocs, r.Targets = append(r.Vprocs, from), append(r.Targets, to)
		}
	}
	if r.Vprocs == nil {
		r.Vprocs, r.Targets = next.Vprocs, next.Vprocs
	}
	r.Vprocs, r.Targets = slices.Compact(slices.Sorted(slices.Values(r.Vprocs))), slices.Compact(slices.Sorted(slices.Values(r.Targets)))
	m.Log.Info("moving buckets", "state", r.State, "kind", r.Kind, "from", r.Vprocs, "to", r.Targets, "reason", r.Reason)
	m.mu.Lock()
	defer m.mu.Unlock()
	m.records = append(m.records[max(len(m.records)-keptRecords+1, 0):], r)
	return r
}

func (m *Mover) advance(r *Record, state string) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if r.State != state {
		r.State = state
		m.Log.Info("a move has advanced", "state", state, "rows", r.Rows)
	}
}

func (m *Mover) abandon(r *Record, cause error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r.State, r.Reason = stateUndone, sqlerr.From(cause).Message
}

func (m *Mover) count(r *Record, rows, bytes int64) {
	m.mu.Lock()
	defer m.mu.Unlock()
	r.Rows, r.Bytes = r.Rows+rows, r.Bytes+bytes
}

func (m *Mover) noteHeavy(keys []Record) {
	m.mu.Lock()
	defer m.mu.Unlock()
	if len(keys) > len(m.heavy) {
		m.Log.Warn("a heavy key cannot be split", "reason", keys[0].Reason)
	}
	m.heavy = keys
}
