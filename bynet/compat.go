package bynet

import (
	"context"
	"fmt"
	"sync"
)

// This file keeps the API of release 0.1.0, in which a call went to a site. The warehouse does not use it.

// Handler answers the calls to one address, any number at a time.
type Handler interface {
	Handle(ctx context.Context, request Message) (Message, error)
}

// Network connects the sites.
type Network interface {
	// Serve makes h answer the calls to an address, until stop is called.
	Serve(at Address, h Handler) (stop func())
	// Call sends a request and waits for the reply. Cancelling ctx cancels the handler's.
	Call(ctx context.Context, to Address, request Message) (Message, error)

	// Send puts m in a port, waiting for a credit if the sender has none. It
	// returns ErrPortClosed if the receiver wants no more.
	Send(ctx context.Context, port Port, from Address, m Message) error
	// Receive takes the next message from a sender, and returns its credit.
	Receive(ctx context.Context, port Port, from Address) (Message, error)
	// ClosePort drops a port's messages and refuses further ones.
	ClosePort(port Port)
	// EndFlow forgets the ports of a flow whose steps have all returned.
	EndFlow(flow Flow)
}

// Call sends a request whose reply is of type R.
func Call[R Message](ctx context.Context, net Network, to Address, request Message) (R, error) {
	return As[R](net.Call(ctx, to, request))
}

// Local is the Network of the sites in one process.
type Local struct {
	*Ports
	mu       sync.Mutex
	handlers map[Address]Handler
}

// NewLocal returns a network with no sites.
func NewLocal() *Local { return &Local{Ports: NewPorts(), handlers: map[Address]Handler{}} }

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
