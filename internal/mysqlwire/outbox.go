package mysqlwire

import (
	"encoding/binary"
	"net"
	"slices"
	"sync"
	"time"

	"vitess.io/vitess/go/mysql"

	"github.com/warehouse/warehouse/internal/plan"
	"github.com/warehouse/warehouse/internal/vector"
)

// sendBytes is how much of a result is gathered for one write.
const sendBytes = 64 << 10

// An outbox sends packets, Vitess's and ours, and gives them all their sequence numbers. Vitess may
// write from a timer.
type outbox struct {
	mu       sync.Mutex
	conn     net.Conn
	patience time.Duration // how long a write may take
	next     byte          // the sequence number

	buffer   []byte
	numbered int  // where the next header begins, which may be past the buffer's end
	holding  bool // more is about to follow
}

// Write takes any part of Vitess's stream of packets.
func (o *outbox) Write(p []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.buffer = append(o.buffer, p...); o.holding {
		return len(p), nil
	}
	return len(p), o.flush()
}

func (o *outbox) flush() error {
	for ; o.numbered+header <= len(o.buffer); o.next++ {
		o.buffer[o.numbered+header-1] = o.next
		o.numbered += header + lengthOf(o.buffer[o.numbered:])
	}
	ready := min(o.numbered, len(o.buffer))
	_ = o.conn.SetWriteDeadline(deadline(o.patience)) // If it is closed, the write will say so.
	_, err := o.conn.Write(o.buffer[:ready])
	if o.buffer, o.numbered = slices.Delete(o.buffer, 0, ready), o.numbered-ready; cap(o.buffer) > 4*sendBytes {
		o.buffer = slices.Clone(o.buffer)
	}
	return err
}

func lengthOf(head []byte) int { return int(binary.LittleEndian.Uint32(head) & mysql.MaxPacketSize) }

// set changes the outbox's fields.
func (o *outbox) set(change func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change()
}

// add makes packets of the payload that fill appends.
func (o *outbox) add(fill func([]byte) []byte) {
	at := len(o.buffer)
	o.buffer = fill(append(o.buffer, 0, 0, 0, 0))
	for ; len(o.buffer)-at-header >= mysql.MaxPacketSize; at += header + mysql.MaxPacketSize {
		binary.LittleEndian.PutUint32(o.buffer[at:], mysql.MaxPacketSize)
		o.buffer = slices.Insert(o.buffer, at+header+mysql.MaxPacketSize, 0, 0, 0, 0)
	}
	binary.LittleEndian.PutUint32(o.buffer[at:], uint32(len(o.buffer)-at-header))
}

// send sends some payloads at once.
func (o *outbox) send(payloads ...[]byte) error {
	o.mu.Lock()
	defer o.mu.Unlock()
	for _, payload := range payloads {
		o.add(func(dst []byte) []byte { return append(dst, payload...) })
	}
	return o.flush()
}

// addRows keeps the last of them for the next write.
func (o *outbox) addRows(format rowFormat, columns []plan.Column, b *vector.Batch) (err error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for row := 0; row < b.Rows && err == nil; row++ {
		if o.add(func(dst []byte) []byte { return format(dst, columns, b, row) }); len(o.buffer) >= sendBytes {
			err = o.flush()
		}
	}
	return err
}
