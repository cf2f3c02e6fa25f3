package exchange

import (
	"context"
	"errors"
	"slices"

	"github.com/warehouse/warehouse/bynet"
	"github.com/warehouse/warehouse/internal/catalog"
	"github.com/warehouse/warehouse/internal/exec"
	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// maxMessageBytes sends a batch of long strings before it has its usual rows.
const maxMessageBytes = 1 << 20

// errUnwanted stops a sender whose receivers have all closed their ports.
var errUnwanted = errors.New("no receiver wants more rows")

// Sent is what one site put into an exchange.
type Sent struct {
	Rows  int64
	Bytes int64 // to other sites
}

// outlet gathers the rows bound for one site, or in a broadcast for all.
type outlet struct {
	to      int          // a site, or Everyone
	ports   []bynet.Port // those still open
	kept    *exec.Buffer // takes the rows instead, if it is set
	pending *vector.Batch
	rows    []int32 // of the batch being redistributed
}

type sender struct {
	*Exchange
	site      int
	outlets   []outlet
	open      int // outlets with a port
	flushRows int
	sent      Sent

	turn     int // Deal
	keys     *exec.Picker
	hashes   []uint64
	outletOf []int32 // by vproc; -1 for one that does not receive
}

// Send drains input, the step's iterators at one site, into the exchange. It
// stops early if no receiver wants more.
func (x *Exchange) Send(ctx context.Context, site int, input vector.Iterator) (Sent, error) {
	return x.newSender(site).drain(ctx, input)
}

// Keep is Send, but puts the rows in a buffer for each receiver, or in one for Everyone. The caller
// must release the buffers, even after an error.
func (x *Exchange) Keep(ctx context.Context, site int, input vector.Iterator, env exec.Env) (map[int]*exec.Buffer, Sent, error) {
	s, kept := x.newSender(site), map[int]*exec.Buffer{}
	for i := range s.outlets {
		o := &s.outlets[i]
		o.kept = exec.NewBuffer(x.types, env)
		kept[o.to] = o.kept
	}
	sent, err := s.drain(ctx, input)
	return kept, sent, err
}

func (s *sender) drain(ctx context.Context, input vector.Iterator) (Sent, error) {
	route := s.forward
	if s.keys != nil {
		route = s.redistribute
	}
	err := exec.Drain(ctx, input, func(b *vector.Batch) error {
		s.sent.Rows += int64(b.Rows)
		return route(ctx, b)
	})
	for i := 0; i < len(s.outlets) && err == nil; i++ {
		if err = s.flush(ctx, &s.outlets[i]); err == nil {
			err = s.deliver(ctx, &s.outlets[i], nil)
		}
	}
	if errors.Is(err, errUnwanted) {
		err = nil
	}
	return s.sent, err
}

func (x *Exchange) newSender(site int) *sender {
	s := &sender{Exchange: x, site: site}
	if x.step.Route == plan.Broadcast {
		s.outlets = []outlet{{to: Everyone}}
		for _, receiver := range x.receivers {
			if o := &s.outlets[0]; !slices.Contains(o.ports, x.port(receiver)) { // A node is sent one copy.
				o.ports = append(o.ports, x.port(receiver))
			}
		}
	} else {
		for _, receiver := range x.receivers {
			s.outlets = append(s.outlets, outlet{to: receiver, ports: []bynet.Port{x.port(receiver)}})
		}
	}
	s.open, s.turn = len(s.outlets), (max(site, 0)+int(x.flow.Statement))%len(s.outlets)
	// With many outlets smaller batches are sent, so that few rows wait in all.
	s.flushRows = min(max(2*x.batchRows/len(s.outlets), x.batchRows/8), x.batchRows*3/4)
	if x.step.Route == plan.Redistribute || x.step.Route == plan.ToHolder {
		s.keys = exec.NewPicker(x.layout, x.step.Keys)
		s.outletOf = make([]int32, slices.Max(x.step.Map.Vprocs)+1)
		for vproc := range s.outletOf {
			s.outletOf[vproc] = int32(slices.Index(x.receivers, vproc))
		}
	}
	return s
}

// forward sends a whole batch to the outlet whose turn it is.
func (s *sender) forward(ctx context.Context, b *vector.Batch) error {
	o := &s.outlets[s.turn]
	s.turn = (s.turn + 1) % len(s.outlets)
	s.pendingOf(o).Append(b)
	return s.flushIfFull(ctx, o)
}

func (s *sender) redistribute(ctx context.Context, b *vector.Batch) error {
	outlets, outletOf := s.outlets, s.outletOf
	for row, owner := range s.owners(s.keys.Pick(b)) {
		if i := outletOf[owner]; i >= 0 {
			outlets[i].rows = append(outlets[i].rows, int32(row))
		}
	}
	for i := range outlets {
		o := &outlets[i]
		s.pendingOf(o).AppendRows(b, o.rows)
		o.rows = o.rows[:0]
		if err := s.flushIfFull(ctx, o); err != nil {
			return err
		}
	}
	return nil
}

// owners returns the vproc that each row goes to.
func (s *sender) owners(keys *vector.Batch) []uint64 {
	m := s.step.Map
	if s.step.Route == plan.ToHolder {
		s.hashes = s.hashes[:0]
		for row, id := range keys.Columns[0].Ints {
			if s.hashes = append(s.hashes, uint64(catalog.Holder(id))); keys.Columns[0].IsNull(row) {
				s.hashes[row] = uint64(m.Vprocs[row%len(m.Vprocs)])
			}
		}
		return s.hashes
	}
	s.hashes = vector.HashRows(s.hashes, keys.Columns, keys.Rows)
	for row, hash := range s.hashes {
		s.hashes[row] = uint64(m.Owner(hash))
	}
	return s.hashes
}

func (s *sender) pendingOf(o *outlet) *vector.Batch {
	if o.pending == nil {
		o.pending = s.emptyBatch()
	}
	return o.pending
}

func (s *sender) flushIfFull(ctx context.Context, o *outlet) error {
	if o.pending.Rows < s.flushRows && o.pending.DataSize() < maxMessageBytes {
		return nil
	}
	return s.flush(ctx, o)
}

func (s *sender) flush(ctx context.Context, o *outlet) error {
	b := o.pending
	if b == nil || b.Rows == 0 {
		return nil
	}
	o.pending = nil
	for _, port := range o.ports {
		if port.To != bynet.Address(s.site) {
			s.sent.Bytes += b.DataSize()
		}
	}
	return s.deliver(ctx, o, b)
}

// deliver sends a batch, or with nil the end of the rows.
func (s *sender) deliver(ctx context.Context, o *outlet, b *vector.Batch) error {
	switch {
	case o.kept != nil && b == nil:
		return o.kept.Finish()
	case o.kept != nil:
		return o.kept.Adopt(b)
	}
	var m bynet.Message = rows{from: s.site, to: o.to, batch: b, shared: len(o.ports) > 1}
	for i := 0; i < len(o.ports); {
		switch err := s.net.Send(ctx, o.ports[i], bynet.Address(s.site), m); {
		case err == nil:
			i++
		case errors.Is(err, bynet.ErrPortClosed):
			if o.ports = slices.Delete(o.ports, i, i+1); len(o.ports) == 0 {
				s.open--
			}
		default:
			return err
		}
	}
	if s.open == 0 {
		return errUnwanted
	}
	return nil
}
