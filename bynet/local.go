package bynet

import (
	"context"
	"fmt"
	"sync"
)

// Local is the Network of the sites in one process.
type Local struct {
	mu       sync.Mutex // never held together with a mailbox's
	handlers map[Address]Handler
	flows    map[Flow]map[Port]*mailbox
}

// NewLocal returns a network with no sites.
func NewLocal() *Local {
	return &Local{handlers: map[Address]Handler{}, flows: map[Flow]map[Port]*mailbox{}}
}

// Serve implements Network.
func (l *Local) Serve(at Address, h Handler) (stop func()) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.handlers[at] = h
	return func() {
		l.mu.Lock()
		defer l.mu.Unlock()
		delete(l.handlers, at)
	}
}

// Call implements Network. The handler runs on the caller's goroutine.
func (l *Local) Call(ctx context.Context, to Address, request Message) (Message, error) {
	l.mu.Lock()
	h := l.handlers[to]
	l.mu.Unlock()
	if h == nil {
		return nil, fmt.Errorf("vproc %d is not running", to)
	}
	return h.Handle(ctx, request)
}

// Send implements Network.
func (l *Local) Send(ctx context.Context, port Port, from Address, m Message) error {
	return l.mailbox(port).put(ctx, from, m)
}

// Receive implements Network.
func (l *Local) Receive(ctx context.Context, port Port, from Address) (Message, error) {
	return l.mailbox(port).take(ctx, from)
}

// ClosePort implements Network.
func (l *Local) ClosePort(port Port) { l.mailbox(port).close() }

// EndFlow implements Network.
func (l *Local) EndFlow(flow Flow) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.flows, flow)
}

// mailbox returns a port's mailbox. Whichever end comes first makes it.
func (l *Local) mailbox(port Port) *mailbox {
	l.mu.Lock()
	defer l.mu.Unlock()
	ports := l.flows[port.Flow]
	if ports == nil {
		ports = map[Port]*mailbox{}
		l.flows[port.Flow] = ports
	}
	box := ports[port]
	if box == nil {
		box = &mailbox{unread: map[Address]int{}}
		ports[port] = box
	}
	return box
}
