package bynet

import (
	"context"
	"sync"
)

// Ports holds the ports of one node.
type Ports struct {
	mu    sync.Mutex // never held together with a mailbox's
	flows map[Flow]map[Port]*mailbox
}

// NewPorts returns a node's ports, none of which exists yet.
func NewPorts() *Ports { return &Ports{flows: map[Flow]map[Port]*mailbox{}} }

// Send puts m in a port, waiting for a credit if the sender has none. It
// returns ErrPortClosed if the receiver wants no more.
func (p *Ports) Send(ctx context.Context, port Port, from Address, m Message) error {
	return p.mailbox(port).put(ctx, from, m)
}

// Receive takes the next message from a sender, and returns its credit.
func (p *Ports) Receive(ctx context.Context, port Port, from Address) (Message, error) {
	return p.mailbox(port).take(ctx, from)
}

// ReceiveAll is Receive of every message that is waiting, and of one at least.
func (p *Ports) ReceiveAll(ctx context.Context, port Port, from Address) ([]Message, error) {
	return p.mailbox(port).takeAll(ctx, from)
}

// ClosePort drops a port's messages and refuses further ones.
func (p *Ports) ClosePort(port Port) { p.mailbox(port).close() }

// EndFlow forgets the ports of a flow whose steps have all returned.
func (p *Ports) EndFlow(flow Flow) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.flows, flow)
}

// mailbox returns a port's mailbox. Whichever end comes first makes it.
func (p *Ports) mailbox(port Port) *mailbox {
	p.mu.Lock()
	defer p.mu.Unlock()
	ports := p.flows[port.Flow]
	if ports == nil {
		ports = map[Port]*mailbox{}
		p.flows[port.Flow] = ports
	}
	box := ports[port]
	if box == nil {
		box = &mailbox{unread: map[Address]int{}, credits: Credits}
		if port.To < AnySender {
			box.credits = outboxCredits
		}
		ports[port] = box
	}
	return box
}
